"""The probability of a claim within a box, given that the variables lie in it."""

from dataclasses import dataclass

import numpy as np

from veribox.arithmetic import Interval, IntervalArray
from veribox.arithmetic.linear.matrices import points
from veribox.engine.boxes import Floats, Mask
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import Node, variables_of
from veribox.expression.regularity import truth_in_comparisons
from veribox.inclusion.enclosures import Enclosures
from veribox.inclusion.forms.taylor import expansion
from veribox.solvers.probability.slices import MAX_TERMS, negative_share
from veribox.solvers.probability.variables import Marginals
from veribox.solvers.prove.claims.logic import Logic

_UNIT, _HALF = Interval(0, 1), Interval(-0.5, 0.5)
_MAX_SMOOTH = 40  # variables of a formula whose Hessian is enclosed


def _fractions(amounts: Floats) -> Floats:
    amounts = np.nan_to_num(amounts).clip(0, 1e300)
    return amounts / (amounts.sum(axis=1, keepdims=True) + 1e-300)


@dataclass
class _Sign:
    """Of one difference, per box."""

    negative: IntervalArray  # holds P(g < 0) and P(g <= 0)
    blame: Floats  # per side: its part in the width of that
    change: Floats  # per side: its part in the change of g


class Shares:
    """Each comparison is bounded between two parallel planes, which are of second order apart.

    Where a comparison is undefined the goal does not depend on it, so there it may count as either.
    """

    def __init__(self, claim: Node, dimension: int) -> None:
        self._logic = logic = Logic(claim, (), truth_in_comparisons)
        self._truth = Tape(logic.on(logic.differences))
        self._formulas = [Enclosures(difference, dimension) for difference in logic.differences]
        self._uses: dict[Node, Mask] = {}
        for part in logic.parts:
            if part.op in ("and", "or"):  # its operands come first
                self._uses[part] = np.logical_or.reduce([self._uses[arg] for arg in part.args])
            else:
                self._uses[part] = np.isin(np.arange(dimension), variables_of(part))
        self._columns = {row: self._uses[part] for part, (row, _) in logic.tests.items()}

    def _open(self, is_open: dict[Node, Mask]) -> dict[int, Mask]:
        """Per difference: the boxes where the goal depends on it."""
        logic = self._logic
        matters, rows = {logic.goal: is_open[logic.goal]}, dict[int, Mask]()
        for part in reversed(logic.parts):
            if part in logic.tests:
                rows[logic.tests[part][0]] = rows.get(logic.tests[part][0], False) | matters[part]
            else:
                for arg in part.args:
                    matters[arg] = matters.get(arg, False) | (matters[part] & is_open[arg])
        return rows

    def _sign(self, row: int, boxes: IntervalArray, marginals: Marginals, due: Mask, size: Floats) -> _Sign:
        columns, count = self._columns[row], len(boxes)
        unbounded = np.isinf(boxes.width) & columns
        is_bounded = unbounded.sum(axis=1) == 0
        own_size = np.where(columns, size, 0.0)
        rough = _fractions(np.where(is_bounded[:, None], own_size, (marginals.mass.hi + 1e-300) * unbounded))
        sign = _Sign(IntervalArray(np.zeros(count), np.ones(count)), rough, rough.copy())
        due = due & is_bounded
        if not due.any() or not 0 < columns.sum() <= _MAX_SMOOTH:
            return sign
        own = IntervalArray.unchecked(*(np.where(columns, end[due], 0.0) for end in (boxes.lo, boxes.hi)))
        _, (value, slope, hessian), usable = expansion(self._formulas[row], own)
        due[due] = usable
        if not due.any():
            return sign
        marginals, used = marginals[due, columns], np.flatnonzero(columns)
        slope, hessian = slope[usable][:, used], hessian[np.ix_(usable, used, used)]
        step = boxes[np.ix_(due, columns)] - marginals.centre
        products = step[:, :, None] * step[:, None, :]
        products[:, range(len(used)), range(len(used))] = step**2
        across = slope * marginals.width
        errors = (hessian * products).sum(axis=2) / 2 + slope * marginals.bend + (across - across.mid) * _HALF
        sign.negative[due], dropped = negative_share(value[usable] + errors.sum(axis=1), across.mid)
        with np.errstate(over="ignore"):
            blame = errors.width + across.mag * np.where(dropped, 1.0, 1e-12)
            sign.blame[np.ix_(due, columns)] = _fractions(blame)
            sign.change[np.ix_(due, columns)] = _fractions(blame + across.mag)
        return sign

    def __call__(
        self, boxes: IntervalArray, marginals: Marginals, size: Floats
    ) -> tuple[IntervalArray, Floats, float]:
        """The shares, the merit of a cut along each side, and the work done. `size` is a relative width."""
        logic, truth = self._logic, self._truth(boxes)
        due = self._open(dict(zip(logic.parts, (truth.lo != truth.hi).T, strict=True)))
        signs = {row: self._sign(row, boxes, marginals, due[row], size) for row in due}
        shares: dict[Node, IntervalArray] = {}
        for position, part in enumerate(logic.parts):
            share = truth[:, position]
            if part in logic.tests:
                row, accepted = logic.tests[part]
                share = _of_signs(signs[row].negative, accepted) if accepted else share
            elif part.args:
                independent = not (self._uses[part.args[0]] & self._uses[part.args[1]]).any()
                share = _joined(part.op, shares[part.args[0]], shares[part.args[1]], independent)
            lo, hi = truth.lo[:, position], truth.hi[:, position]
            shares[part] = IntervalArray.unchecked(
                np.where(lo == hi, lo, share.lo.clip(0, 1)), np.where(lo == hi, hi, share.hi.clip(0, 1))
            )
        matters = self._open({part: (share.hi > 0) & (share.lo < 1) for part, share in shares.items()})
        gaps = {row: signs[row].negative.width * matters[row] for row in signs}
        unexplained = (shares[logic.goal].width - sum(gaps.values())).clip(min=0)
        score, work = np.zeros(boxes.shape), float(len(boxes) * (self._truth.cost + 30 * len(logic.parts)))
        for row, sign in signs.items():
            score += sign.blame * gaps[row][:, None] + sign.change * (unexplained * matters[row])[:, None]
            if count := int(due[row].sum()):
                terms = int(self._columns[row].sum())
                hessian = self._formulas[row].hessian_tape.cost if terms <= _MAX_SMOOTH else 0
                work += count * (2 * hessian + 20 * terms**2 + 10 * 2 ** min(terms, MAX_TERMS))
        return shares[logic.goal], score, work


def _of_signs(negative: IntervalArray, accepted: tuple[int, ...]) -> IntervalArray:
    if (-1 in accepted) != (1 in accepted):
        return negative if -1 in accepted else 1 - negative
    zero = points(negative.width) * _UNIT
    return zero if 0 in accepted else 1 - zero


def _joined(op: str, a: IntervalArray, b: IntervalArray, independent: bool) -> IntervalArray:
    """By Fréchet's bounds, which hold whatever the dependence."""
    if op == "and":
        return a * b if independent else IntervalArray.unchecked((a + (b - 1)).lo, np.minimum(a.hi, b.hi))
    if not independent:
        return IntervalArray.unchecked(np.maximum(a.lo, b.lo), (a + b).hi)
    least, most = (points(p) + q * (1 - points(p)) for p, q in ((a.lo, b.lo), (a.hi, b.hi)))
    return IntervalArray.unchecked(least.lo, most.hi)
