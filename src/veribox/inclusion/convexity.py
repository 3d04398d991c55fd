"""Proving that a formula is convex or concave on a box, by the rules of composition.

*Convex* means here that the points of the box where the formula is defined lie in a convex set, on which it
extends to a convex function. docs/internals/searches/constraints.md lists the rules.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from enum import Flag
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray
from veribox.expression.algebra.logarithms import relative_entropy, with_convex_logarithms
from veribox.expression.algebra.terms import is_combination, weighted_terms
from veribox.expression.build import add, mul
from veribox.expression.constants import constant_range
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import ONE, ZERO, Node, ordered
from veribox.inclusion.forms.taylor import least_eigenvalue

Floats = NDArray[np.float64]

_MAX_QUADRATIC = 300  # variables in one form
_MAX_DEPTH = 40
_NEARLY = 1e-9  # of the diagonal: a matrix of rounded data may miss being semidefinite by this much


class Shape(Flag):
    UNKNOWN = 0
    CONVEX = 1
    CONCAVE = 2
    AFFINE = 3

    def __neg__(self) -> "Shape":
        return {Shape.CONVEX: Shape.CONCAVE, Shape.CONCAVE: Shape.CONVEX}.get(self, self)


# On its whole domain: the shape of a function, and whether it rises (1), falls (-1) or neither.
_CURVES = dict.fromkeys(("exp", "exp2", "exp10", "expm1"), (Shape.CONVEX, 1))
_CURVES |= dict.fromkeys(("log", "log2", "log10", "log1p", "sqrt"), (Shape.CONCAVE, 1))
_CURVES |= {"xlogx": (Shape.CONVEX, 0)}
_EVEN = ("sqr", "abs", "cosh")


def _scaled(shape: Shape, weight: Node) -> Shape:
    lo, hi = constant_range(weight)
    if shape is Shape.AFFINE or 0 <= lo <= hi:
        return shape
    return -shape if lo <= hi <= 0 else Shape.UNKNOWN


def _exponent(node: Node) -> Fraction | None:
    """a, if the node is its first operand to a rational power a."""
    if node.op in ("pow", "pown") and node.args[1].op == "rational":
        return node.args[1].value
    return {"sqr": Fraction(2), "sqrt": Fraction(1, 2)}.get(node.op)


def _affine(formula: Node) -> dict[int, Node] | None:
    """The weight of each variable."""
    if formula.op == "variable":
        return {formula.value: ONE}
    terms = [(weight, term) for weight, term in weighted_terms(formula) if not term.is_constant]
    return {term.value: w for w, term in terms} if all(term.op == "variable" for _, term in terms) else None


class _Rules:
    """The shapes of the parts of one formula. `atoms` are further nodes that count as variables."""

    def __init__(self, formula: Node, box: IntervalArray, atoms: frozenset[Node] = frozenset()) -> None:
        self._formula, self._box, self._atoms = formula, box, atoms
        self._known = dict.fromkeys(atoms, Shape.AFFINE)
        self._depth = 0

    @cached_property
    def _ranges(self) -> Mapping[Node, tuple[float, float]]:
        nodes = ordered([self._formula], lambda node: node.op != "where")
        found = Tape(nodes)(self._box[None])
        return dict(zip(nodes, zip(found.lo[0].tolist(), found.hi[0].tolist(), strict=True), strict=True))

    def _sign(self, node: Node) -> int:
        """1 if it is never negative, -1 if never positive."""
        is_variable = node.op == "variable"
        lo, hi = (self._box.lo[node.value], self._box.hi[node.value]) if is_variable else self._ranges[node]
        return 1 if 0 <= lo <= hi else -1 if lo <= hi <= 0 else 0

    def of(self, node: Node) -> Shape:
        if node in self._known:
            return self._known[node]
        if self._atoms and node.op == "variable":
            return Shape.UNKNOWN
        if node.is_constant or node.op == "variable":
            return Shape.AFFINE
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            shape = Shape.UNKNOWN
        elif is_combination(node):
            shape = self._of_terms(weighted_terms(node))
            for sign, wanted in (
                ((1, Shape.CONVEX), (-1, Shape.CONCAVE)) if not (shape or self._atoms) else ()
            ):
                moduli = self.moduli(node, sign)
                shape |= wanted if moduli is not None and (moduli >= 0).all() else Shape.UNKNOWN
        else:
            shape = self._of_curve(node) or self._of_monomial(node) or self._of_perspective(node)
        self._depth -= 1
        return self._known.setdefault(node, shape)

    def _of_terms(self, terms: list[tuple[Node, Node]]) -> Shape:
        shape = Shape.AFFINE
        for weight, term in terms:
            if not (shape := shape & _scaled(self.of(term), weight)):
                break
        return shape

    def _of_curve(self, node: Node) -> Shape:
        """φ(u) has the shape of φ if u is affine, or has that shape and φ rises, or the other and φ falls."""
        op, u = node.op, node.args[0]
        if op in ("max", "min"):
            return self.of(u) & self.of(node.args[1]) & (Shape.CONVEX if op == "max" else Shape.CONCAVE)
        if op == "sqrt" and self._is_sum(u, "sqr"):  # a Euclidean norm
            return Shape.CONVEX
        if op == "log" and self._is_sum(u, "exp"):
            return Shape.CONVEX
        if pair := relative_entropy(node):
            plain = all(self.of(part) is Shape.AFFINE for part in pair) and 1 in map(self._sign, pair)
            return Shape.CONVEX if plain else Shape.UNKNOWN
        a = _exponent(node)
        if op in _CURVES:
            outer, trend = _CURVES[op]
        elif op == "pow" and u.is_constant and (base := constant_range(u))[0] > 0:
            u, outer, trend = node.args[1], Shape.CONVEX, 1 if base[0] >= 1 else -1 if base[1] <= 1 else 0
        elif op in _EVEN or (op == "pown" and a and a > 0 and a % 2 == 0):
            outer, trend = Shape.CONVEX, 0 if self.of(u) is Shape.AFFINE else self._sign(u)
        elif a and self.of(u) and (self._sign(u) == 1 or (op == "pow" and self.of(u) is Shape.AFFINE)):
            outer, trend = Shape.CONCAVE if 0 < a < 1 else Shape.CONVEX, 1 if a > 0 else -1
        else:
            return Shape.UNKNOWN
        needed = Shape.AFFINE if not trend else outer if trend > 0 else -outer
        return outer if needed in self.of(u) else Shape.UNKNOWN

    def _is_sum(self, formula: Node, op: str) -> bool:
        """Whether it adds up constants and `op` of affine formulas, none with a negative weight."""
        return all(
            constant_range(mul(weight, term) if term.is_constant else weight)[0] >= 0
            and (term.is_constant or (term.op == op and self.of(term.args[0]) is Shape.AFFINE))
            for weight, term in weighted_terms(formula)
        )

    def _of_monomial(self, node: Node) -> Shape:
        """A product of powers of factors that are never negative; an affine one may be so under a square."""
        if node.op not in ("mul", "div") and not _exponent(node):
            return Shape.UNKNOWN
        factors: dict[Node, Fraction] = defaultdict(Fraction)
        waiting, sign, squared = [(node, Fraction(1), True)], Shape.CONVEX, []
        for count, (part, a, outermost) in enumerate(waiting):
            inner = None if part in self._atoms else _exponent(part)
            if count > 1000:
                return Shape.UNKNOWN
            if part.is_constant:
                sign = _scaled(sign, part) if outermost or constant_range(part)[0] > 0 else Shape.UNKNOWN
            elif part.op in ("mul", "div") and part not in self._atoms:
                waiting += [
                    (part.args[0], a, outermost),
                    (part.args[1], a if part.op == "mul" else -a, outermost),
                ]
            elif part.op == "sqr" and inner and a > 0 and self.of(part.args[0]) is Shape.AFFINE:
                squared.append((part.args[0], 2 * a))
            elif inner:
                waiting.append((part.args[0], a * inner, False))
            else:
                factors[part] += a
        powers = [*factors.items(), *squared]
        rising, degree = [part for part, a in powers if a > 0], sum(a for _, a in powers)
        if not rising or (len(rising) == 1 and degree >= 1):
            shape, needed = Shape.CONVEX, [Shape.CONVEX if a > 0 else Shape.CONCAVE for _, a in powers]
        elif len(rising) == len(powers) and degree <= 1 and not squared:
            shape, needed = Shape.CONCAVE, [Shape.CONCAVE] * len(powers)
        else:
            return Shape.UNKNOWN
        fits = all(wanted in self.of(part) for wanted, (part, _) in zip(needed, powers, strict=True))
        if not (sign and fits and all(self._sign(part) == 1 for part in factors)):
            return Shape.UNKNOWN
        return shape if sign is Shape.CONVEX else -shape

    def _of_perspective(self, node: Node) -> Shape:
        """t·h(u/t, v/t, ...) has the shape of h, for affine u, v, ... and an affine t > 0."""
        for t, h in (node.args, node.args[::-1]) if node.op == "mul" and not self._atoms else ():
            ratios = [part for part in ordered([h]) if part.op == "div" and part.args[1] is t]
            if ratios and all(self.of(arg) is Shape.AFFINE for part in ratios for arg in part.args):
                return _Rules(h, self._box, frozenset(ratios)).of(h) if self._sign(t) == 1 else Shape.UNKNOWN
        return Shape.UNKNOWN

    def moduli(self, formula: Node, sign: int) -> Floats | None:
        """Numbers m for which sign·formula - Σ m[i]·x[i]² is convex, and none of which is far below 0."""
        products, rest = [], []
        for weight, term in weighted_terms(formula):
            factors = (
                [*map(_affine, term.args)] if term.op in ("mul", "sqr") and not term.is_constant else [None]
            )
            if None in factors:
                rest.append((weight, term))
            else:
                products.append((weight, factors[0] or {}, factors[-1] or {}))
        moduli = np.zeros(len(self._box))
        if (Shape.CONVEX if sign > 0 else Shape.CONCAVE) not in self._of_terms(rest):
            return None
        squares = all(a is b and sign * constant_range(w)[sign < 0] >= 0 for w, a, b in products)
        used = sorted({i for _, a, b in products for i in (*a, *b)})
        work = sum(len(a) * len(b) for _, a, b in products)
        if not used or len(used) > _MAX_QUADRATIC or (squares and work > 2000) or work > 200_000:
            return moduli if squares else None
        if (found := _quadratic_moduli(products, used, sign)) is None:
            return moduli if squares else None
        moduli[used] = np.maximum(found, 0.0) if squares else found
        return moduli


def _quadratic_moduli(
    products: list[tuple[Node, dict[int, Node], dict[int, Node]]], used: list[int], sign: int
) -> Floats | None:
    """The least eigenvalue of the matrix, scaled to a diagonal near 1, is bounded in interval arithmetic."""
    entries: dict[tuple[int, int], Node] = {}
    for weight, first, second in products:
        for i, a in first.items():
            for j, b in second.items():
                entries[i, j] = add(entries.get((i, j), ZERO), mul(weight, mul(a, b)))
    ends = np.zeros((2, len(used), len(used)))
    rows, columns = np.searchsorted(used, np.array(list(entries)).T)
    ends[:, rows, columns] = np.array([constant_range(entry) for entry in entries.values()]).T
    diagonal = (sign * ends).min(axis=0).diagonal()
    if not ((diagonal > 1e-100).all() and (np.abs(ends) < 1e100).all()):
        return None
    scale = np.exp2(-np.rint(np.log2(diagonal) / 2))
    matrix = IntervalArray.unchecked(*ends) * (sign / 2)
    least = float(least_eigenvalue(((matrix + matrix.T) * scale * scale[:, None])[None])[0])
    if not -_NEARLY < least < math.inf:
        return None
    return (IntervalArray.unchecked(np.array([least]), np.array([least])) / scale / scale).lo


class Convexity:
    """What can be proved of one formula on one box."""

    def __init__(self, formula: Node, box: IntervalArray) -> None:
        self._formula = with_convex_logarithms(formula)
        self._rules = _Rules(self._formula, box)

    def moduli(self, sign: int = 1) -> Floats | None:
        """Numbers m for which sign·formula - Σ m[i]·x[i]² is convex; None unless it is convex or very nearly."""
        return self._rules.moduli(self._formula, sign)
