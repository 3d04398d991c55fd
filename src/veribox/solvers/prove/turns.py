"""The prover behind `prove`: once plain subdivision stalls, exact arguments take turns with it."""

import math
import signal
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from veribox.engine.options import Progress, RunOptions
from veribox.engine.outcome import INTERRUPTED, Outcome
from veribox.engine.search import Search
from veribox.expression.statement import Statement
from veribox.signals import on_signal
from veribox.solvers.prove.precise_prover import PreciseProver
from veribox.solvers.prove.prover import Verdict
from veribox.solvers.prove.search import ProofSearch
from veribox.solvers.results import Status
from veribox.stopwatch import setting_up

if TYPE_CHECKING:
    from veribox.solvers.prove.sharp.arguments import ExactArguments

_STALLED, _STALLED_IN_DOUBT = 60_000, 6000  # boxes
_WITH_MARGIN = ("logic", "signs", "subdivision", "minimum", "factors", "cases", "empty region")
_WORK = 10_000_000  # units for the exact arguments, unless there is a time limit


class SharpProver(PreciseProver):
    """For one statement."""

    def __init__(self, options: RunOptions) -> None:
        super().__init__(replace(options, callback=self._between_steps), resumable=True)
        self._callback = options.callback
        self._arguments: ExactArguments | None = None

    @property
    def steps(self) -> tuple[dict[str, Any], ...]:
        return self._arguments.steps if self._arguments else ()

    @property
    def seems_sharp(self) -> bool:
        """Whether the proof needed more than a better subdivision, so that the checker's will hardly do."""
        in_doubt = self._search.doubt_since < math.inf
        return any(in_doubt or step["lemma"] not in _WITH_MARGIN for step in self.steps)

    def stop_saving(self) -> None:
        super().stop_saving()
        self._arguments = None  # they are about the search that has run

    def run(self, search: Search) -> Outcome:
        if isinstance(search, ProofSearch):
            self._search = search
        outcome = super().run(search)
        if len(outcome.left) and self._search.witness is None and not self.stopped:
            self._take_turn()
        if self._arguments and self._arguments.decided:
            outcome.left = outcome.left[:0]
            if self._search.witness is None:
                self._search.witness = self._arguments.witness
        return outcome

    def _exact(self) -> "ExactArguments":
        if self._arguments is None:
            with setting_up():
                from veribox.solvers.prove.sharp.arguments import ExactArguments  # easy proofs never load it

            work = _WORK if self._options.time_limit is None else math.inf
            deadline, memory = self._deadline or self.charge(0.0), self._options.memory_limit / 2
            self._arguments = ExactArguments(self._search.spec, deadline, work, max(memory, 1))
        self._arguments.effort.max_boxes = (self._options.max_boxes or math.inf) - self._search.counts[
            "boxes"
        ]
        return self._arguments

    def _between_steps(self, progress: Progress) -> object:
        if self._callback and self._callback(progress):
            return True
        search = self._search
        stalled = progress.boxes >= (_STALLED_IN_DOUBT if search.doubt_since < math.inf else _STALLED)
        if stalled and progress.boxes < (self._options.max_boxes or math.inf):
            self._exact().take_turn(progress.boxes, search.evaluator.cost)
            search.finished |= self._exact().decided
        return False

    def _take_turn(self, *, last: bool = False) -> None:
        """Outside the search, which otherwise sees to Ctrl-C."""
        arguments = self._exact()
        with on_signal(signal.SIGINT, lambda: arguments.effort.deadline.stop(INTERRUPTED)):
            arguments.take_turn(self._search.counts["boxes"], self._search.evaluator.cost, last=last)

    def effort(self, called: float) -> dict[str, Any]:
        effort = super().effort(called)
        return effort | {"boxes": effort["boxes"] + (self._arguments.effort.boxes if self._arguments else 0)}

    def _decide(self, statement: Statement) -> Verdict:
        verdict = super()._decide(statement)
        if verdict.status != Status.UNDECIDED or (self.stopped and self._arguments is None):
            return verdict
        arguments = self._exact()
        message = verdict.message
        if not self.stopped:
            self._take_turn(last=True)
            self.stopped = arguments.effort.deadline.passed()
            message = f"{self.stopped}; {message}" if self.stopped else message
        none = verdict.undecided[:0]
        if arguments.witness is not None:
            return Verdict(Status.REFUTED, "the claim fails at the witness", arguments.witness, none)
        if arguments.steps:
            return Verdict(Status.PROVED, "the claim holds at every point", None, none)
        return replace(verdict, message=message + arguments.remarks())
