"""What is evident on a region: signs by enclosures, by the rules of signs and by the facts."""

from fractions import Fraction
from functools import cached_property, reduce

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Floats, Mask
from veribox.expression import build
from veribox.expression.algebra.exact.normal import (
    ANY_SIGN,
    NONNEGATIVE,
    POSITIVE,
    NormalForm,
    Signs,
    signs_between,
)
from veribox.expression.algebra.exact.ring import Form, Term, difference, scaled
from veribox.expression.algebra.polynomials import TooLargeError
from veribox.expression.graph import ONE, Node, ordered
from veribox.solvers.prove.sharp.effort import Effort
from veribox.solvers.prove.sharp.goals import NONZERO, NULL, Fact, Region, constant_signs, times

_SAMPLES = 384
_MAX_MATCHED = 100  # nodes of a formula that is compared with the facts, and the number of those
_KEEP_SIGN = ("sqrt", "sign", "atan", "asin", "sinh", "tanh", "asinh", "atanh", "erf", "expm1", "log1p")


def sign_sum(a: Signs, b: Signs) -> Signs:
    return frozenset(s for x in a for y in b for s in (ANY_SIGN if x * y < 0 else (x or y,)))


def sign_product(a: Signs, b: Signs) -> Signs:
    return frozenset(x * y for x in a for y in b)


def sign_power(base: Signs, exponent: Fraction | int) -> Signs:
    base = base - NULL if exponent < 0 else base
    if exponent.denominator != 1:
        return base & NONNEGATIVE
    return base if exponent % 2 else frozenset(abs(sign) if exponent else 1 for sign in base)


def certainly(values: IntervalArray, signs: Signs) -> Mask:
    """Whether all values, if there are any, have one of the signs."""
    possible = {-1: values.lo < 0, 0: (values.lo <= 0) & (values.hi >= 0), 1: values.hi > 0}
    return ~reduce(np.logical_or, (possible[sign] for sign in ANY_SIGN - signs))


class Setting:
    """One region, with the normal form that is valid on it."""

    def __init__(self, region: Region, effort: Effort) -> None:
        self.region, self.effort = region, effort
        self.normal = NormalForm(self.signs, effort.budget())
        self._box = region.outer(range(len(region.sides)))
        self._known: dict[Node, Signs] = {}
        self._sizes: dict[Node, int] = {}  # as trees
        self._plain = NormalForm(budget=effort.budget())  # knows nothing of the region, so it asks nothing

    @cached_property
    def is_empty(self) -> bool:
        for lower, upper in self.region.sides:
            if lower and upper:
                allowed = POSITIVE if lower.open or upper.open else NONNEGATIVE
                if not constant_signs(build.sub(upper.place, lower.place)) & allowed:
                    return True
        return any(not self.signs(fact.formula) & fact.signs for fact in self.region.facts)

    def implies(self, fact: Fact) -> bool:
        return bool(signs := self.signs(fact.formula)) and signs <= fact.signs

    def signs(self, formula: Node) -> Signs:
        """Those that the formula may have at the points of the region where it is defined."""
        known = self._known
        if formula not in known:
            order = ordered([formula], lambda n: n not in known and not n.is_constant and n.op != "where")
            nodes = [node for node in order if node not in known]
            values = self.effort.values(nodes, self._box)
            inner = {arg for node in nodes if node.op in ("add", "sub") for arg in node.args}
            for node, lo, hi in zip(nodes, values.lo[0].tolist(), values.hi[0].tolist(), strict=True):
                self._plain.budget.poll()
                self._sizes[node] = min(1 + sum(self._sizes.get(arg, 1) for arg in node.args), 10**6)
                signs = signs_between(lo, hi)
                if len(signs) > 1:
                    signs &= constant_signs(node) if node.is_constant else self._by_rules(node)
                if len(signs) > 1 and not node.is_constant and (node not in inner or node.op != "add"):
                    signs &= self._by_facts(node)
                known[node] = signs
        return known[formula]

    def _by_rules(self, node: Node) -> Signs:
        if not node.args or node.op == "where":
            return ANY_SIGN
        a, b = self._known[node.args[0]], self._known[node.args[-1]]
        match node.op:
            case "add" | "sub":
                return sign_sum(a, b if node.op == "add" else times(b, -1))
            case "neg":
                return times(a, -1)
            case "mul" | "div":
                return sign_product(a, b if node.op == "mul" else b - NULL)
            case "sqr" | "abs":
                return sign_power(a, 2)
            case "pown":
                return sign_power(a, node.args[1].value)
            case "pow":
                return a & NONNEGATIVE
            case "exp" | "exp2" | "exp10" | "cosh" | "erfc":
                return POSITIVE
            case "log" | "log2" | "log10" | "xlogx":
                return self.signs(build.sub(node.args[0], ONE))
        return a if node.op in _KEEP_SIGN else ANY_SIGN

    @cached_property
    def _facts(self) -> list[Fact]:
        return [*self.region.facts, *self.region.end_facts(range(len(self.region.sides)))]

    @cached_property
    def _stated(self) -> dict[Node, Signs]:
        stated: dict[Node, Signs] = {}
        for formula, signs in self._facts:
            stated[formula] = stated.get(formula, ANY_SIGN) & signs
        return stated

    def _by_facts(self, node: Node) -> Signs:
        """A multiple of a fact's formula, plus something whose enclosure has a sign."""
        signs = self._stated.get(node, ANY_SIGN)
        if self._sizes.get(node, 1) > _MAX_MATCHED or len(self._facts) > _MAX_MATCHED:
            return signs
        try:
            form = self._plain.of(node)
            for fact in self._facts:
                other = self._plain.of(fact.formula)
                if shared := next((term for term in other if term and term in form), None):
                    ratio = Fraction(form[shared]) / other[shared]
                    rest = self.enclosed(self._plain.node(difference(form, scaled(other, ratio))))
                    signs &= sign_sum(times(fact.signs, 1 if ratio > 0 else -1), rest)
        except TooLargeError:
            pass
        return signs

    def enclosed(self, formula: Node) -> Signs:
        if formula.is_constant:
            return constant_signs(formula)
        values = self.effort.values([formula], self._box)
        return signs_between(values.lo[0, 0], values.hi[0, 0])

    def term_signs(self, term: Term) -> Signs:
        powers = (sign_power(self.signs(self.normal.atoms[key]), exponent) for key, exponent in term)
        return reduce(sign_product, powers, POSITIVE)

    def form_signs(self, form: Form) -> Signs:
        """By the signs of its terms, over one denominator."""
        above, below = self.normal.as_fraction(form)
        terms = (times(self.term_signs(term), 1 if c > 0 else -1) for term, c in above.items())
        return sign_product(reduce(sign_sum, terms, NULL), self.term_signs(below) & NONZERO)

    @cached_property
    def samples(self) -> Floats:
        """Points that seem to lie in the region, many of them near its ends. They prove nothing."""
        random, lo, hi = np.random.default_rng(0), self._box.lo, self._box.hi
        share = random.random((_SAMPLES, lo.shape[1]))
        share = np.where(random.random(share.shape) < 0.5, share, share**4 / (share**4 + (1 - share) ** 4))
        share = share.clip(1e-6, 1 - 1e-6)
        odds = share / (1 - share)
        with np.errstate(all="ignore"):
            half_line = np.where(lo > -np.inf, lo + odds, np.where(hi < np.inf, hi - odds, odds - 1 / odds))
            points = np.where(np.isfinite(hi - lo), lo + share * (hi - lo), half_line)
        for fact in self.region.facts:
            values = self.at(fact.formula, points)
            points = points[certainly(values, fact.signs) & ~values.is_empty]
        return points

    def at(self, formula: Node, points: Floats) -> IntervalArray:
        values: IntervalArray = self.effort.values([formula], IntervalArray.unchecked(points, points))[:, 0]
        return values

    def sampled_signs(self, formula: Node) -> Signs:
        """The strict signs that the formula is seen to take."""
        values = self.at(formula, self.samples)
        values = values[~values.is_empty]
        return frozenset([-1] * bool((values.hi < 0).any()) + [1] * bool((values.lo > 0).any()))

    def vanishes(self, formula: Node) -> bool:
        """Whether it is identically zero, as far as the normal form knows."""
        try:
            return not self.sampled_signs(formula) and self.normal.vanishes(formula)
        except TooLargeError:
            return False
