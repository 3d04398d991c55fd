"""The limits of the exact arguments. Work is counted, not timed, so that a run repeats on any machine."""

import math
from collections.abc import Sequence

from veribox.arithmetic import IntervalArray
from veribox.expression.algebra.polynomials import Budget
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import Node
from veribox.stopwatch import Deadline

_MAX_STEPS = 150_000  # of one normal form

# The work of each kind of step. Fitted to processor times, in which one unit is about a microsecond.
_GOAL, _ALGEBRA, _TERM = 400, 35, 4
_NEW_TAPE, _NEW_OPERATION = 150, 25
_BATCH, _BOX, _OPERATION = 800, 0.2, 0.014


class PausedError(Exception):
    """The turn of the exact arguments is over. What they have proved so far is kept."""


class Effort:
    """A turn ends after some work, or at the job's deadline, which Ctrl-C brings on too."""

    def __init__(self, deadline: Deadline, memory_limit: float = 2**30) -> None:
        self.memory_limit = memory_limit  # for the boxes of a search that an argument starts
        self.deadline, self.boxes, self.max_boxes = deadline, 0, math.inf
        self.work = self._turn_ends = 0.0

    @property
    def is_spent(self) -> bool:
        return bool(self.deadline.passed()) or self.boxes >= self.max_boxes

    @property
    def must_pause(self) -> bool:
        return self.work >= self._turn_ends or self.is_spent

    def begin(self, work: float) -> None:
        self._turn_ends = self.work + work

    def poll(self) -> None:
        if self.must_pause:
            raise PausedError

    def open_goal(self) -> None:
        self.poll()
        self.work += _GOAL

    def open_batch(self, count: int, tape: Tape) -> None:
        self.poll()
        self.boxes += count
        self.work += _BATCH + count * (_BOX + _OPERATION * tape.cost)

    def tape(self, outputs: Sequence[Node]) -> Tape:
        tape = Tape(outputs)
        self.work += _NEW_TAPE + _NEW_OPERATION * tape.cost
        return tape

    def values(self, outputs: Sequence[Node], boxes: IntervalArray) -> IntervalArray:
        tape = self.tape(outputs)
        self.work += _OPERATION * tape.cost * len(boxes)
        return tape(boxes)

    def budget(self) -> Budget:
        return _Steps(self)


class _Steps(Budget):
    def __init__(self, effort: Effort) -> None:
        super().__init__(_MAX_STEPS, "steps to be brought to its normal form")
        self._effort, self._calls = effort, 0

    def poll(self) -> None:
        self._calls += 1
        self._effort.work += _ALGEBRA
        if self._calls % 32 == 0:
            self._effort.poll()

    def spend(self, amount: int) -> None:
        super().spend(amount)
        self._effort.work += _TERM * amount
