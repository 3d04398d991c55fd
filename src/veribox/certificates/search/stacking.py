"""The checker's ranges, bit for bit, with fewer calls of NumPy: like steps are stacked and taken as one."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from veribox.certificates.work import charge
from veribox.checker.exact import Box
from veribox.checker.formulas import Formulas
from veribox.checker.ranges import SMOOTH, Range
from veribox.checker.steps import apply
from veribox.stopwatch import check_deadline

_STACKED = frozenset({*"+-*/^", "neg", "sqrt", "exp", "log", "sin", "cos"})
_MOST_BOXES = 600  # in a larger batch the calls cost less than the copies
_MOST_PLANS = 2_000

Group = tuple[list[int], list[tuple[int, ...]]]  # steps, and their first and second operands


def _stack(parts: list[Any]) -> Any:
    lo, hi, grades = zip(*parts, strict=True)
    if all(grade is SMOOTH for grade in grades):
        return Range(np.array(lo), np.array(hi))  # type: ignore[arg-type]
    each = np.empty((len(parts), len(lo[0])), dtype=np.int64)
    for row, grade in enumerate(grades):
        each[row] = grade
    return Range(np.array(lo), np.array(hi), each)  # type: ignore[arg-type]


class StackingFormulas(Formulas):
    """It takes the place of `table`."""

    def __init__(self, table: Formulas) -> None:
        vars(self).update(vars(table))
        self._plans: dict[tuple[int, ...], list[Group]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_plans": {}, "_given": {}}

    def _plan(self, order: tuple[int, ...]) -> list[Group]:
        """Stacks, none of which needs a later one. Any other step is computed when it is needed."""
        levels, alike = dict[int, int](), defaultdict(list)
        for position in order:
            op, args, _ = self.steps[position]
            level = levels[position] = 1 + max((levels.get(arg, 0) for arg in args), default=0)
            stacks = op in _STACKED and position not in self.rows
            kind = (op, op == "^" and args[1], *(arg in self.constants for arg in args)) if stacks else ()
            alike[level, kind].append(position)
        return [
            (steps, [*zip(*(self.steps[k][1] for k in steps), strict=True)])
            for (_, kind), steps in sorted(alike.items(), key=lambda item: item[0][0])
            if kind and len(steps) > 2
        ]

    def _evaluate(
        self, box: Box, order: Sequence[int], roots: Sequence[int], found: dict[int, Any]
    ) -> list[Any]:
        check_deadline()  # the engine holds Ctrl-C back until then
        plain = super()._evaluate
        boxes = len(box[0].lo) if box and isinstance(box[0].lo, np.ndarray) else None
        charge(self, order := tuple(order), boxes)
        if boxes is None or boxes > _MOST_BOXES:
            return plain(box, order, roots, found)
        if order not in self._plans:
            if len(self._plans) > _MOST_PLANS:
                self._plans.clear()
            self._plans[order] = self._plan(order)
        for steps, operands in self._plans[order]:
            op = self.steps[steps[0]][0]
            parts = [plain(box, self.order(*places, known=found), places, found) for places in operands]
            if any(part[0].lo.ndim > 1 or len({u.lo.shape for u in part}) > 1 for part in parts):
                continue
            lo, hi, grade = apply(
                op, _stack(parts[0]), *(p[0] if op == "^" else _stack(p) for p in parts[1:])
            )
            grades = [grade] * len(steps) if np.ndim(grade) == 0 else np.broadcast_to(grade, lo.shape)
            found.update(zip(steps, map(Range, lo, hi, grades), strict=True))
        return plain(box, [step for step in order if step not in found], roots, found)
