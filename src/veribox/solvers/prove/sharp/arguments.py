"""All exact arguments for one statement, a turn at a time."""

from typing import Any

from veribox.arithmetic import IntervalArray
from veribox.expression.statement import Statement
from veribox.solvers.prove.sharp.effort import Effort, PausedError
from veribox.solvers.prove.sharp.reasoner import Reasoner, RefutedError, Strategy
from veribox.solvers.prove.sharp.report import as_data, remarks
from veribox.stopwatch import Deadline

_FIRST_TURN = 600_000  # units of work for each strategy, and for plain subdivision; then it doubles
_BOX, _OPERATION = 1, 0.04  # the work of plain subdivision for each box, and for each operation on it


class ExactArguments:
    """`work` limits all turns together."""

    def __init__(self, statement: Statement, deadline: Deadline, work: float, memory_limit: float) -> None:
        self._statement, self._work = statement, work
        self.effort = Effort(deadline, memory_limit)
        self._reasoner = Reasoner(statement, self.effort)
        self._strategies = list(Strategy)  # those that have not failed yet
        self._turn, self._next_at = _FIRST_TURN, 0.0
        self.steps: tuple[dict[str, Any], ...] = ()  # of the proof, once there is one
        self.witness: IntervalArray | None = None

    @property
    def decided(self) -> bool:
        return bool(self.steps) or self.witness is not None

    def take_turn(self, boxes: int, operations: int, *, last: bool = False) -> None:
        """If one is due, now that plain subdivision has examined so many boxes at so many operations each.

        The last goes on until every strategy has failed, or a limit is reached.
        """
        elsewhere = boxes * (_BOX + _OPERATION * operations)
        due = last or elsewhere >= self._next_at
        while due and self._strategies and self.effort.work < self._work and not self.effort.is_spent:
            for strategy in self._strategies.copy():
                if self._pursue(strategy):
                    self._strategies.clear()
                    return
            due, self._next_at, self._turn = last, elsewhere + self._turn, 2 * self._turn

    def _pursue(self, strategy: Strategy) -> bool:
        self.effort.begin(min(self._turn, self._work - self.effort.work))
        try:
            proof = None
            with self.effort.deadline.enforced():  # one long step; no turn follows the deadline
                proof = self._reasoner.decide(strategy)
                self._strategies.remove(strategy)
            if proof:
                self.steps = as_data(proof, self._statement.domain.names)
        except RefutedError as refuted:
            self.witness = refuted.witness
        except PausedError:
            pass
        return self.decided

    def remarks(self) -> str:
        return remarks(self._reasoner, self._statement)
