"""Which of the boxes that a `Function` is called on are worth a comparison. Most calls must stay cheap."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from veribox.arithmetic import IntervalArray
from veribox.expression import build
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import ZERO, Node
from veribox.expression.regularity import Level, Regularity
from veribox.frontends.python.recording import Branch, Recording

_TRIES = 8  # for a function that may raise an error, but was not seen to


def _results(root: Branch) -> Iterator[Node]:
    waiting = [root]
    while waiting:
        branch = waiting.pop()
        yield from branch.operations
        waiting += branch.inner.values()


class DirectCalls:
    def __init__(self, formulas: Sequence[Node], state: Recording) -> None:
        self._formulas, self._state = formulas, state
        self._tries = _TRIES if state.has_python_floats or state.numpy_raises else 0
        self._latest: IntervalArray | None = None
        self.is_suspect = False  # it is known to differ somewhere

    @cached_property
    def _tape(self) -> Tape:
        """Whether all operations, also those with unused results, are defined and off their cuts."""
        nodes = [*self._formulas, *_results(self._state.branches)]
        off_cuts = (
            build.any_of(build.compare("le", ZERO, re), build.compare("ne", im, ZERO))
            for re, im in self._state.cuts
        )
        return Tape([build.all_of(*map(Regularity(Level.DEFINED).of, nodes), *off_cuts)])

    def to_sample(self, boxes: IntervalArray) -> IntervalArray | None:
        """The hull of the boxes in these rows that may hold a pole or a cut, unless it lies within the last."""
        if not (self.is_suspect or self._tries > 0) or not len(
            boxes := boxes[self._tape(boxes).lo[:, 0] != 1]
        ):
            return None
        lo, hi, latest = boxes.lo.min(axis=0), boxes.hi.max(axis=0), self._latest
        if latest is not None and (latest.lo <= lo).all() and (hi <= latest.hi).all():
            return None
        self._tries -= 1
        self._latest = IntervalArray.unchecked(lo, hi)
        return self._latest
