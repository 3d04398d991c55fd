"""Which tactic settles a comparison on a box. Tapes rehearse what `interval` will do, bisection and all."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from veribox.arithmetic import IntervalArray, enclose
from veribox.certificates.coq.expansion import expanded, steps_under
from veribox.certificates.coq.steps import StepGraph
from veribox.certificates.coq.syntax import Syntax
from veribox.certificates.search.goal import Part
from veribox.certificates.search.subdivision import cut_point
from veribox.checker.exact import Box
from veribox.checker.leaves import holds_exactly
from veribox.checker.ranges import End
from veribox.checker.rules import Reason, gap
from veribox.checker.statement import Statement, corners
from veribox.engine.boxes import Floats, Mask
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import ZERO, Node, make, rational
from veribox.expression.regularity import defined
from veribox.stopwatch import check_deadline

_FEW_BOXES, _MANY_BOXES = 4_000, 200_000  # for one call of `interval`: where a cut is at hand, and where not
_MAX_DEPTH = 200
_SIDES_AT_ONCE = 200_000  # between two looks at the deadline
_SLACK = 256  # Interval's doubles are rounded less tightly than ours
_PIECEWISE_LINEAR = {"number", "variable", "neg", "+", "-", "*", "/", "abs", "min", "max"}
_ALGEBRAIC = _PIECEWISE_LINEAR | {"constant", "^", "sqrt"}
Point = Sequence[Fraction]


class _AsInterval(StepGraph):
    """Each step in the form that the tactic `elementary` hands to `interval`."""

    def _translate(self, position: int) -> Node:
        op, operands, _ = self.table.steps[position]
        args, two = [self._nodes[operand] for operand in operands], rational(2)
        match op:
            case "min" | "max":
                distance = make("abs", make("sub", *args))
                return make("div", make("sub" if op == "min" else "add", make("add", *args), distance), two)
            case "sinh" | "cosh" | "tanh":
                both = make("exp", *args), make("exp", make("neg", *args))
                odd, even = make("sub", *both), make("add", *both)
                return make("div", even if op == "cosh" else odd, even if op == "tanh" else two)
            case "tan":
                return make("div", make("sin", *args), make("cos", *args))
            case "sqrt":
                return make("sqrt", make("max", *args, ZERO))
            case "xlogx":
                return make("mul", *args, make("log", *args))
            case "realpow":
                return make("exp", make("mul", args[1], make("log", args[0])))
        return super()._translate(position)


def _doubles(end: End) -> tuple[float, float]:
    return enclose(end) if isinstance(end, Fraction) else (end, end)


def _middle(lo: Floats, hi: Floats) -> Floats:
    return np.where(np.isfinite(hi - lo), lo / 2 + hi / 2, np.clip(0.0, lo, hi))


def _halved(lo: Floats, hi: Floats, k: int) -> list[tuple[Floats, Floats]]:
    """Both halves of each box along side k, in small batches."""
    check_deadline()
    lo, hi, size = lo.repeat(2, axis=0), hi.repeat(2, axis=0), 1 + _SIDES_AT_ONCE // lo.shape[1]
    hi[::2, k] = lo[1::2, k] = _middle(lo[::2, k], hi[::2, k])
    return [(lo[start : start + size], hi[start : start + size]) for start in range(0, len(lo), size)]


class Tactics:
    """`boxes` counts the boxes that Coq will evaluate for the tactics chosen so far."""

    def __init__(self, statement: Statement, syntax: Syntax) -> None:
        self._statement, table = statement, statement.table
        self._table, self._syntax, self._graph = table, syntax, _AsInterval(table)
        self._variables = {int(k): step for step, (op, _, k) in enumerate(table.steps) if op == "variable"}
        self._tape, self._under = cache(self._new_tape), cache(lambda step: steps_under(table, step))
        self._not_polynomial: set[int] = set()
        self.boxes = 0

    def settle(self, atom: Part, box: Box, points: list[Point], *, last_chance: bool) -> str | None:
        """A tactic that gives the comparison its truth on the box. The gap may be least at one of `points`."""
        g, strict = gap(self._table, reason := Reason("m", *atom))
        opening, leaf = self._opening(atom), ("", corners(box), ())
        if self._is_linear(g) and holds_exactly(self._statement, reason, leaf):
            return f"{opening}; linear"
        for budget in (_FEW_BOXES, _MANY_BOXES)[: 1 + last_chance]:
            if call := self._call(g, box, budget, _SLACK):
                return f"{opening}; elementary; {call}"
            if (form := self._expansion(g, box, points)) and (call := self._call(form, box, budget, _SLACK)):
                return f"{opening}; expand_to {self._syntax.operand(form)}; {call}"
        # With more bits than a double has, Interval's arithmetic is as tight as ours, ties included.
        ties = not strict and all(self._table.steps[step][0] in _ALGEBRAIC for step in self._under(g))
        if last_chance and (call := self._call(g, box, _FEW_BOXES, 0 if ties else 1)):
            return f"{opening}; elementary; {call}"
        return None

    def settle_either(self, atoms: list[Part], box: Box) -> tuple[str, list[str]] | None:
        """A tactic that leaves two cases, and for each the tactic that settles one of the two comparisons."""
        gaps = [gap(self._table, Reason("m", *atom)) for atom in atoms]
        if not (call := self._call(self._table.make("max", *(g for g, _ in gaps)), box, _FEW_BOXES, _SLACK)):
            return None
        first, second = (self._syntax.operand(g) for g, _ in gaps)
        return f"destruct (by_max {first} {second}) as [G'0 | G'0]; [elementary; {call} | | ]", [
            f"{self._opening(atom)}; {'' if strict else 'apply Rlt_le; '}exact G'0"
            for atom, (_, strict) in zip(atoms, gaps, strict=True)
        ]

    def _opening(self, atom: Part) -> str:
        relation = "lt" if self._table.steps[atom[0]][0] == "<" else "le"
        return f"apply by_gap_{'' if atom[1] else 'not_'}{relation}"

    def _is_linear(self, g: int) -> bool:
        def is_linear(op: str, args: tuple[int, ...], _: object) -> bool:
            factors = args if op == "*" else args[1:]
            scaled = op not in ("*", "/") or any(self.is_numeral(factor) for factor in factors)
            return op in _PIECEWISE_LINEAR and scaled

        steps = [self._table.steps[step] for step in self._under(g)]
        kinks = sum(op in ("abs", "min", "max") for op, _, _ in steps)  # each doubles the cases
        return kinks <= 6 and all(is_linear(*step) for step in steps)

    def is_numeral(self, root: int) -> bool:
        return all(self._table.steps[step][0] in ("number", "neg", "/") for step in self._under(root))

    def _expansion(self, g: int, box: Box, points: list[Point]) -> int | None:
        if g in self._not_polynomial:
            return None
        inside = [p for p in points if all(s.lo <= x <= s.hi for x, s in zip(p, box, strict=True))]
        least = min(inside, key=lambda p: self._least(g, *np.array([[p], [p]], dtype=float))[0], default=None)
        centre: dict[int, Fraction] = {}
        for step in self._under(g):
            op, _, k = self._table.steps[step]
            if op in ("variable", "constant", "pi"):
                lo, hi, _ = box[int(k)] if op == "variable" else self._table.constants[step]
                start, stop = _doubles(lo)[0], _doubles(hi)[1]
                middle = cut_point(start, stop) if stop - start < math.inf else 0.0
                centre[step] = least[int(k)] if least and op == "variable" else Fraction(repr(middle))
        form = expanded(self._table, g, centre) if centre else None
        if form is None:
            self._not_polynomial.add(g)
        return form

    def _new_tape(self, step: int) -> Tape:
        return Tape([node := self._graph.node(step), defined(node)])

    def _range(self, step: int, lo: Floats, hi: Floats) -> IntervalArray:
        """Interval knows nothing of a formula that may be undefined on the box."""
        outputs = self._tape(step)(IntervalArray.unchecked(lo, hi))
        known = outputs.lo[:, 1] == 1
        return IntervalArray.unchecked(
            np.where(known, outputs.lo[:, 0], -np.inf), np.where(known, outputs.hi[:, 0], np.inf)
        )

    def _least(self, step: int, lo: Floats, hi: Floats) -> Floats:
        return self._range(step, lo, hi).lo

    def _call(self, g: int, box: Box, budget: int, slack: int) -> str | None:
        """`interval` halves the sides in turn, until the lower bound of g is positive on every piece."""
        lo, hi = (np.array([[_doubles(side[end])[end] for side in box]]) for end in (0, 1))
        sides = [k for k, step in self._variables.items() if step in self._under(g)]
        sides = [k for k in sides if box[k].lo < box[k].hi and np.isfinite(hi[0, k] - lo[0, k])]
        slope = self._table.gradient(g).get(sides[0]) if len(sides) == 1 and slack else None
        spent, batches = 0, [(lo, hi)]
        for depth in range(_MAX_DEPTH):
            autodiff = (slope, sides[0]) if slope is not None and depth else None
            verdicts = [self._verdicts(g, *batch, slack, autodiff) for batch in batches]
            left, hopeless = map(np.concatenate, zip(*verdicts, strict=True))
            spent += len(left)
            if not left.any():
                self.boxes += spent
                return self._written(sides, depth, slope is not None, slack < _SLACK)
            if not sides or spent + 2 * left.sum() > budget or hopeless[left].any():
                break
            batches = [
                halves
                for (lo, hi), (kept, _) in zip(batches, verdicts, strict=True)
                for halves in _halved(lo[kept], hi[kept], sides[depth % len(sides)])
            ]
        return None

    def _verdicts(
        self, g: int, lo: Floats, hi: Floats, slack: int, autodiff: tuple[int, int] | None
    ) -> tuple[Mask, Mask]:
        """Per box: whether the lower bound of g misses the margin, and whether even its value at the middle does."""
        middle = _middle(lo, hi)
        at_middle = self._range(g, np.nextafter(middle, -np.inf), np.nextafter(middle, np.inf))
        margin = slack * (np.nan_to_num(at_middle.width, posinf=0.0) + 1e-300)
        bound = self._least(g, lo, hi)
        if autodiff:
            bound = np.fmax(bound, self._mean_value(g, *autodiff, lo, hi))
        return ~(bound >= margin), at_middle.hi < margin

    def _mean_value(self, g: int, slope: int, k: int, lo: Floats, hi: Floats) -> Floats:
        """The lower bound that `i_autodiff` finds along side k."""
        slopes, start, stop = self._range(slope, lo, hi), lo.copy(), hi.copy()
        at = np.select([slopes.lo > 0, slopes.hi < 0], [lo[:, k], hi[:, k]], lo[:, k] / 2 + hi[:, k] / 2)
        start[:, k] = stop[:, k] = at
        loss = np.where((slopes.lo > 0) | (slopes.hi < 0), 0.0, slopes.mag * (hi - lo)[:, k] / 2)
        return np.asarray(self._least(g, start, stop) - loss)

    def _written(self, sides: list[int], depth: int, autodiff: bool, precise: bool) -> str:
        names = [self._syntax.names[self._variables[k]] for k in sides]
        options = [f"i_bisect {name}" for name in names]
        if names:  # spare depth costs nothing, and Interval's sine and cosine need some
            options += [f"i_autodiff {names[0]}"] * autodiff + [f"i_depth {depth + 8 * len(names)}"]
        options += ["i_prec 80"] * precise
        return f"interval with ({', '.join(options)})" if options else "interval"
