"""Taylor models, written as more graph: a polynomial in the offsets from a box's centre, and a remainder.

Each operation is expanded about its operands' values at the centre, and their models are put in. So only the
derivatives of single operations are bounded over the box, and not those of the whole formula, whose natural
enclosures are many times too wide.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce

from veribox.expression import build
from veribox.expression.derivatives import partials
from veribox.expression.graph import ONE, TRUE, ZERO, Node, make, ordered, rational, variable
from veribox.expression.regularity import Level, Regularity, along_variables

Monomial = tuple[int, ...]  # the variables whose offsets are multiplied, ascending


# A remainder's node stands for a set, and two that look alike need not be one number: nothing may cancel.
def _sum(terms: Iterable[Node]) -> Node:
    total = ZERO
    for term in terms:
        if total is ZERO or term is ZERO:
            total = term if total is ZERO else total
        else:
            total = make("sub", total, term.args[0]) if term.op == "neg" else make("add", total, term)
    return total


def _times(a: Node, b: Node) -> Node:
    if a.op == "rational" or b.op == "rational":
        return ZERO if ZERO in (a, b) else build.mul(a, b)
    if a.op == "neg" or b.op == "neg":  # so that it may end in a difference
        return build.neg(_times(build.neg(a), b) if a.op == "neg" else _times(a, build.neg(b)))
    return make("mul", a, b)


def _power(base: Node, degree: int) -> Node:
    return ONE if degree == 0 else build.power(base, rational(degree))


@dataclass(frozen=True)
class _Change:
    """A value less the value at the centre."""

    terms: dict[Monomial, Node]
    remainder: Node
    whole: Node


_HALF, _THIRD = rational(Fraction(1, 2)), rational(Fraction(1, 3))
_TINY, _FAR = rational(Fraction(1, 2**30)), rational(2**300)
_ONE_SIGNED = frozenset({"exp", "exp2", "exp10", "expm1", "log", "log2", "log10", "log1p", "sqrt", "pow"})
_NONE = _Change({}, ZERO, ZERO)


def _combination(*parts: tuple[Node, _Change]) -> tuple[dict[Monomial, Node], Node]:
    """The terms and the remainder of a sum of multiples."""
    terms: dict[Monomial, Node] = {}
    for factor, change in parts:
        for monomial, coefficient in change.terms.items():
            terms[monomial] = _sum([terms.get(monomial, ZERO), _times(factor, coefficient)])
    return terms, _sum(_times(factor, change.remainder) for factor, change in parts)


def _ends(steps: Node) -> tuple[tuple[Node, Node], Node]:
    """The two ends of an enclosure widened to hold 0, as single numbers; and the claim that they are finite."""
    above, below = (make("width", make(op, make("hull", steps, ZERO), ZERO)) for op in ("max", "min"))
    return (above, make("neg", below)), make("lt", make("abs", steps), _FAR)


class TaylorModels:
    """Models of degree `order` in the variables `moving`. Variable k has its centre in variable `shift` + k.

    Those for `wide` boxes take chords where a series would diverge.
    """

    def __init__(self, moving: Collection[int], shift: int, order: int, wide: bool = False) -> None:
        self._moving, self._order, self._wide = moving, order, wide
        self._centres = {variable(k): variable(shift + k) for k in moving}
        self._changes: dict[Node, _Change] = {}

    def of(self, formula: Node, regularity: Regularity | None = None) -> dict[Monomial, Node]:
        """Coefficients c such that the formula lies in Σ c[m]·m over the box; c[()] includes the remainder.

        That one evaluates to all reals unless the formula is smooth on the box. Formulas without columns may
        share a `regularity` for that claim.
        """
        for node in ordered([formula], lambda node: node not in self._changes and not node.is_constant):
            self._expand(node)
        if regularity is None:
            needed = along_variables(formula, Level.SMOOTH)
        else:
            needed = dict.fromkeys(self._moving, regularity.of(formula))
        smooth = {k: claim for k, claim in needed.items() if k in self._moving and claim is not TRUE}
        change = self._changes.get(formula, _NONE)
        value, claim = (
            _sum([self._centres.get(formula, formula), change.remainder]),
            build.all_of(*smooth.values()),
        )
        jumps = {(k,): make("guard", own, ZERO) for k, own in smooth.items()}  # they tell which side to cut
        terms = sorted((jumps | change.terms).items(), key=lambda term: len(term[0]))
        return {(): value if claim is TRUE else make("guard", claim, value), **dict(terms)}

    def _offset(self, k: int) -> Node:
        return make("sub", variable(k), self._centres[variable(k)])

    def _expand(self, node: Node) -> None:
        if node.op == "variable" and node.value in self._moving:
            self._changes[node] = _Change({(node.value,): ONE}, ZERO, self._offset(node.value))
        if node in self._changes or not any(arg in self._centres for arg in node.args):
            return
        self._centres[node] = centre = make(node.op, *(self._centres.get(arg, arg) for arg in node.args))
        if node.is_claim:
            return
        if node.op == "where":  # smooth only where the condition is decided on all of the box
            a, b = (self._changes.get(arg, _NONE) for arg in node.args[1:])
            terms = {
                m: make("where", node.args[0], a.terms.get(m, ZERO), b.terms.get(m, ZERO))
                for m in a.terms | b.terms
            }
            remainder = make("where", node.args[0], a.remainder, b.remainder)
        elif node.op == "logaddexp":
            terms, remainder = self._of_logaddexp(node)
        elif node.op == "div" and all(arg in self._changes for arg in node.args):
            product = make("mul", node.args[0], make("div", ONE, node.args[1]))
            for part in (product.args[1], product):
                self._expand(part)
            terms, remainder = self._changes[product].terms, self._changes[product].remainder
        else:
            terms, remainder = self._composed(node)
        self._changes[node] = _Change(terms, remainder, make("sub", node, centre))

    def _parts(self, change: _Change) -> list[Node]:
        """The ranges of the terms of degree 1, 2 and so on."""

        def size(monomial: Monomial) -> Node:
            return reduce(_times, (_power(self._offset(k), monomial.count(k)) for k in sorted(set(monomial))))

        return [
            _sum(_times(c, size(m)) for m, c in change.terms.items() if len(m) == degree)
            for degree in range(1, self._order + 1)
        ]

    def _product(self, a: _Change, b: _Change, whole: Node) -> _Change:
        terms: dict[Monomial, Node] = {}
        for m, c in a.terms.items():
            for n, d in b.terms.items():
                if len(m) + len(n) <= self._order and (a is not b or m <= n):
                    key, term = tuple(sorted(m + n)), _times(c, d)
                    terms[key] = _sum([terms.get(key, ZERO), term, term if a is b and m < n else ZERO])
        own, other = self._parts(a), self._parts(b)
        beyond = (_times(part, _sum(other[self._order - 1 - i :])) for i, part in enumerate(own))
        return _Change(
            terms, _sum([*beyond, _times(a.remainder, b.whole), _times(_sum(own), b.remainder)]), whole
        )

    def _composed(self, node: Node) -> tuple[dict[Monomial, Node], Node]:
        """Taylor's theorem for one operation.

        Where its derivatives keep their signs, the remainder is monotone on either side of the centre, and so is
        known exactly. Otherwise the series goes two degrees further than the model, which sharpens Lagrange's.
        """
        positions = [k for k, arg in enumerate(node.args) if arg in self._changes]
        changes = [self._changes[node.args[k]] for k in positions]
        spare = [variable(k) for k in range(len(node.args))]
        shape = make(node.op, *(arg if arg.is_constant else spare[k] for k, arg in enumerate(node.args)))
        at_centre = {x: self._centres.get(arg, arg) for x, arg in zip(spare, node.args, strict=True)}
        is_reciprocal = (node.op, positions) == ("div", [1]) or (node.op == "pown" and node.args[1].value < 0)
        keeps_signs = is_reciprocal or (node.op in _ONE_SIGNED and len(positions) == 1)
        multiples: list[tuple[Node, _Change]] = []
        rest: list[Node] = []
        derivatives: dict[Monomial, Node] = {(): shape}
        powers: dict[Monomial, _Change] = {}
        for degree in range(1, self._order + (1 if keeps_signs else 3)):
            derivatives = {
                (*index, k): slope
                for index, derivative in derivatives.items()
                for k in range(index[-1] if index else 0, len(positions))
                if (slope := partials(derivative).get(positions[k], ZERO)) is not ZERO
            }
            for index, derivative in derivatives.items():
                counts = [index.count(k) for k in range(len(positions))]
                place = at_centre if degree < self._order + 2 else dict(zip(spare, node.args, strict=True))
                weight = rational(Fraction(1, math.prod(map(math.factorial, counts))))
                factor = _times(weight, _put(derivative, place))
                whole = reduce(_times, (_power(x.whole, n) for x, n in zip(changes, counts, strict=True)))
                if degree > self._order:
                    rest.append(_times(factor, whole))
                    continue
                last = changes[index[-1]]
                powers[index] = self._product(powers[index[:-1]], last, whole) if degree > 1 else last
                multiples.append((factor, powers[index]))
        if keeps_signs:
            operand = spare[positions[0]]

            def moved(formula: Node, step: Node) -> Node:
                return _put(formula, at_centre | {operand: make("add", at_centre[operand], step)})

            def departure(step: Node) -> Node:
                series = reduce(
                    lambda inner, term: _times(_sum([inner, term[0]]), step), multiples[::-1], ZERO
                )
                return make("sub", make("sub", moved(shape, step), self._centres[node]), series)

            ends, bounded = _ends(changes[0].whole)
            smooth = moved(Regularity(Level.SMOOTH).of(shape), make("hull", *ends))
            rest.append(
                make(
                    "guard",
                    build.all_of(bounded, smooth),
                    reduce(partial(make, "hull"), map(departure, ends), ZERO),
                )
            )
        terms, remainder = _combination(*multiples)
        return terms, _sum([remainder, *rest])

    def _of_logaddexp(self, node: Node) -> tuple[dict[Monomial, Node], Node]:
        """It is b + s(a - b) with s(t) = log(1 + e^t), whose series is of no use over more than a unit or so.

        Beyond, a chord serves. For any slope w, the convex s(t) - wt is largest at an end of the range, and
        is at least the entropy -w log w - (1 - w) log(1 - w).
        """
        own, other = (self._changes.get(x, _NONE) for x in node.args)
        a, b = (self._centres.get(x, x) for x in node.args)
        centre, at_centre = make("sub", a, b), make("sub", self._centres[node], b)
        step = make("sub", make("sub", *node.args), centre)
        if self._wide:
            ends, bounded = _ends(step)
            rises = [
                make("sub", make("logaddexp", ZERO, make("add", centre, end)), at_centre) for end in ends
            ]
            slope = make("div", make("sub", *rises), make("add", make("sub", *ends), _TINY))
            weight = _ends(make("min", make("max", slope, _TINY), build.sub(ONE, _TINY)))[0][0]
            counter = make("sub", ONE, weight)
            at_ends = (make("sub", rise, _times(weight, end)) for rise, end in zip(rises, ends, strict=True))
            least = make(
                "sub",
                _times(weight, centre),
                _sum([at_centre, make("xlogx", weight), make("xlogx", counter)]),
            )
            terms, remainder = _combination((weight, own), (counter, other))
            return terms, make(
                "guard", bounded, _sum([remainder, make("hull", least, make("hull", *at_ends))])
            )

        # With w = expit(t), the derivatives of s are w, w(1 - w) and w(1 - w)(1 - 2w).
        weight, counter = make("expit", centre), make("expit", make("neg", centre))
        change = _Change(*_combination((ONE, own), (rational(-1), other)), step)
        step = make("intersect", step, _sum([*self._parts(change), change.remainder]))
        offset = make("sub", _HALF, make("expit", make("add", centre, make("hull", step, ZERO))))
        third = _times(_times(_THIRD, make("sub", _times(_HALF, _HALF), _power(offset, 2))), offset)
        bend, square = _times(_HALF, _times(weight, counter)), self._product(change, change, _power(step, 2))
        terms, remainder = _combination((weight, own), (counter, other), (bend, square))
        return terms, _sum([remainder, _times(third, _power(step, 3))])


def _put(formula: Node, values: dict[Node, Node]) -> Node:
    """Substitution that simplifies nothing: each operand may be anywhere in its range, whatever the other is."""
    result = dict(values)
    for node in ordered([formula]):
        if node not in values:
            result[node] = make(node.op, *(result[arg] for arg in node.args)) if node.args else node
    return result[formula]
