"""Deciding any number of statements within one set of limits."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from veribox.arithmetic import IntervalArray
from veribox.engine.history import History
from veribox.engine.loop import run
from veribox.engine.options import RunOptions
from veribox.engine.outcome import INTERRUPTED, Outcome
from veribox.engine.search import Search
from veribox.errors import InputError
from veribox.expression.statement import Statement
from veribox.solvers.prove.search import ProofSearch
from veribox.solvers.prove.witnesses import on_equalities
from veribox.solvers.results import Status
from veribox.solvers.resuming import as_saved
from veribox.stopwatch import Deadline

BUDGET = 10_000_000  # boxes per statement, unless the user sets a limit
_OPERATIONS = 4 * 10**9  # of the tape, likewise: a long formula gets fewer boxes
PATIENCE = 100_000  # boxes spent on finding a counterexample once a proof seems out of reach
_BY_ROUNDING = (
    "the claim fails in a part of a very narrow side, but that may only enclose a number at which it holds; "
    "if all its values count, give the side c as Interval(c.lo, c.hi)"
)


@dataclass(frozen=True)
class Verdict:
    status: Status
    message: str
    witness: IntervalArray | None
    undecided: IntervalArray
    _counterexample: tuple[Statement, IntervalArray] | None = None  # for the result's field of this name

    def on(self, statement: Statement) -> "Verdict":
        """It keeps what the witness refutes, whatever coordinates that is given later."""
        return self if self.witness is None else replace(self, _counterexample=(statement, self.witness))


class Prover:
    """Sums the effort of its runs. Once a limit has stopped one, `stopped` says which."""

    def __init__(self, options: RunOptions, *, resumable: bool = False, budget: float | None = None) -> None:
        if options.checkpoint is not None and not resumable:
            raise InputError("checkpoint saves one search, and this job is a series of them")
        self.stopped: str | None = None
        self.budget = budget  # boxes after which a statement is given up
        self._options = options
        self._deadline: Deadline | None = None
        self._counts: Counter[str] = Counter()
        self._max_list = 0
        self._history: History | None = None

    @property
    def options(self) -> RunOptions:
        return self._options

    @property
    def boxes(self) -> int:
        return self._counts["boxes"]

    @property
    def is_limited(self) -> bool:
        """Whether the user has set a limit, which then replaces our budgets."""
        return self._options.time_limit is not None or self._options.max_boxes is not None

    def charge(self, seconds: float) -> Deadline:
        """Start the time limit, of which `seconds` were spent before the first run."""
        self._deadline = Deadline(self._options.seconds, seconds)
        return self._deadline

    @contextmanager
    def while_time_lasts(self) -> Iterator[None]:
        """For work between runs too: it is abandoned at the time limit, and `stopped` then says so."""
        deadline, finished = self._deadline or self.charge(0.0), False
        with deadline.enforced():
            yield
            finished = True
        if not finished:
            self.stopped = self.stopped or deadline.passed()

    def stop_saving(self) -> None:
        """Leave the checkpoint to the search that has run: what follows is another."""
        self._options = replace(self._options, checkpoint=None)

    def run(self, search: Search) -> Outcome:
        """Run a search within what is left of the limits."""
        options, deadline = self._options, self._deadline or self.charge(0.0)
        boxes = 1 if self.stopped else options.max_boxes and max(1, options.max_boxes - self.boxes)
        outcome = run(search, replace(options, max_boxes=boxes), deadline)
        self._counts.update(outcome.counts.values)
        self._max_list, self._history = max(self._max_list, outcome.max_list), outcome.history
        self.stopped = self.stopped or deadline.passed() or self._boxes_spent() or outcome.limit
        return outcome

    def must_stop(self) -> bool:
        """For work between two runs: also notices that the time is up."""
        self.stopped = self.stopped or (self._deadline.passed() if self._deadline else None)
        return self.stopped is not None

    def _boxes_spent(self) -> str | None:
        options = self._options
        if self._counts["boxes"] >= (options.max_boxes or math.inf):
            return f"the limit of {options.max_boxes:,} boxes was reached"
        return None

    def decide(self, statement: Statement) -> Verdict:
        """Prove or refute one statement. A proof may be of wider sides, but a refutation is of the narrowest."""
        domain = statement.domain
        saved = as_saved(domain, self._options)
        verdict = self._decide(statement if saved is domain else replace(statement, domain=saved))
        if verdict.witness is None or (cautious := domain.cautious()) is saved:
            return verdict
        self.stop_saving()
        confirmed = self._decide(replace(statement, domain=cautious))
        if confirmed.witness is not None or cautious is domain:
            return confirmed
        return Verdict(Status.UNDECIDED, self.stopped or _BY_ROUNDING, None, domain.outer.reshape(1, -1))

    def _decide(self, statement: Statement) -> Verdict:
        search = ProofSearch(statement)
        if self._options.max_boxes is None:
            budget = min(BUDGET, _OPERATIONS // (search.evaluator.cost + 1))
            search.patience = min(PATIENCE, budget // 10)
            search.budget = budget if self._options.time_limit is None else math.inf
        search.budget = self.budget or search.budget
        outcome = self.run(search)
        left = outcome.left
        witness, logic = search.witness, search.evaluator.logic
        if witness is None and len(left) and not outcome.limit and len(logic.equalities()) > 1:
            with outcome.while_time_lasts():
                witness = on_equalities(statement, left.sides)
        if witness is not None:
            return Verdict(Status.REFUTED, "the claim fails at the witness", witness, left[:0].sides)
        if not len(left):
            return Verdict(Status.PROVED, "the claim holds at every point", None, left.sides)
        if outcome.limit:
            reason = self.stopped or outcome.limit
        elif search.doubt_since < math.inf:
            reason = "somewhere the claim is too close to equality, or to being undefined, to be decided"
        else:
            reason = f"{search.budget:,.0f} boxes were not enough (max_boxes or time_limit allows more)"
        return Verdict(Status.UNDECIDED, f"{reason}; no counterexample was found", None, left.sides)

    def effort(self, called: float) -> dict[str, Any]:
        """The effort in a `Result`, for a job called at this time on the performance counter."""
        seconds = 0.0 if self._deadline is None else self._deadline.elapsed
        return {name: self._counts[name] for name in ("nit", "nfev", "njev", "boxes")} | {
            "max_list": self._max_list,
            "seconds": seconds,
            "setup_seconds": time.perf_counter() - called - seconds,
            "history": self._history,
            "_interrupted": INTERRUPTED in (self.stopped, self._deadline and self._deadline.reason),
        }
