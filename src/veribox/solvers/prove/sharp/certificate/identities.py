"""Identities. The checker multiplies out; what the solver's normal form knows beyond that comes from laws."""

import math
from contextlib import suppress
from fractions import Fraction

from numpy.polynomial import Polynomial

from veribox.checker.algebra import DEFINITIONS, Algebra
from veribox.expression import build
from veribox.expression.algebra.exact.normal import NONNEGATIVE
from veribox.expression.graph import PI, rational
from veribox.solvers.prove.sharp.certificate import StuckError
from veribox.solvers.prove.sharp.certificate.steps import Steps
from veribox.solvers.prove.sharp.contacts.guesses import middle
from veribox.solvers.prove.sharp.goals import NULL, Goal

_ARITHMETIC = ("+", "-", "*", "/", "^", "neg", "where")
_SPLIT_INTO_TERMS = ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh")


class Identities(Steps):
    def identity(self, f: int, g: int) -> None:
        """Show that f has the signs of g, which has the same normal form."""
        self.define(f, g)
        equals = self.spelling.equals
        if self._are_identical(f, g, equals):
            return self._take_identity(f, g, equals)
        first, second = (self.context.copied(self.table, side, dict(equals)) for side in (f, g))
        if (first, second) != (f, g):
            self.define(first, second)
            self._take_identity(second, g, equals)
            self.identity(first, second)
            return self._take_identity(f, first, equals)
        for part in sorted({*self.spelling.parts(f), *self.spelling.parts(g)}):
            if part not in self.normalised and self.table.steps[part][0] not in _ARITHMETIC:
                self.normalised[part] = part
                with suppress(StuckError):
                    self._normalise(part)
        return self._take_identity(f, g, self._known_equals(f, g))

    def _take_identity(self, f: int, g: int, equals: dict[int, int]) -> None:
        self.take(
            "identity", *(self.spelling.text(side) for pair in [(f, g), *equals.items()] for side in pair)
        )

    def replacing(self, f: int, g: int, *equals: int) -> None:
        """The same for formulas that are identical once parts are replaced: each by the next, its known equal."""
        self.define(f, g)
        self.take("identity", *map(self.spelling.text, (f, g, *equals)))
        self.note(f)

    def _are_identical(self, f: int, g: int, equals: dict[int, int]) -> bool:
        algebra = Algebra(self.table, self.context.spend)
        gap = self.context.copied(self.table, self.table.make("-", f, g), dict(equals))
        return algebra.is_zero(algebra.expanded(gap))

    def _known_equals(self, *formulas: int) -> dict[int, int]:
        parts = {part for f in formulas for part in (f, *self.spelling.parts(f))}
        return {old: new for old, new in self.normalised.items() if old in parts and old != new}

    def _simplified(self, f: int) -> int:
        return self.position(self.setting.normal.simplified(self.node(f)))

    def _equate(self, f: int, new: int, zero: int) -> None:
        """Since f - new is identical to a formula that is known to vanish."""
        self.identity(self.table.make("-", f, new), zero)
        if self.signs(self.table.make("-", f, new)) - NULL:
            raise StuckError
        self.normalised[f] = new

    def _by_law(self, f: int, new: int, name: str, *values: int) -> None:
        claim = self.law(name, *values)
        self.absorb(claim)
        zero = self.facts.pop()
        brought = {*self.spelling.parts(zero)} - {
            part for value in values for part in self.spelling.parts(value)
        }
        kept = {part: self.normalised.get(part) for part in brought if name != "power"}
        self.normalised |= {part: part for part in kept}
        try:
            self._equate(f, new, zero)
        finally:
            for part in kept.keys() - {f}:
                del self.normalised[part]

    def _normalise(self, f: int) -> None:
        """Make it known that one function's value equals its normal form. Its operands have been seen to."""
        table, (op, args, _) = self.table, self.table.steps[f]
        if self._are_identical(f, new := self._simplified(f), self._known_equals(f)):
            return
        self.define(*self.spelling.parts(f), new)
        exponent = self.node(args[-1]) if op == "realpow" else rational(Fraction(1, 2))
        if op in ("sqrt", "abs", "realpow") and exponent.op == "rational" and exponent.value:
            degree = exponent.value.denominator
            root = (
                self.node(f)
                if op == "abs"
                else build.power(self.node(args[0]), rational(Fraction(1, degree)))
            )
            self.show(base := self.position(self.setting.normal.simplified(root)), NONNEGATIVE)
            self._by_law(f, new, "root", base, table.number(Fraction(degree)), self.position(exponent))
        elif op == "realpow":
            self._by_law(f, new, "power", *args)
        elif op == "log":
            self._by_law(f, new, "log", new)
        elif op in DEFINITIONS and op not in _SPLIT_INTO_TERMS:
            self._equate(spelled := self.context.formula(DEFINITIONS[op], *args), new, table.zero)
            self._equate(f, new, table.make("-", spelled, new))
        else:
            self._by_operands(f, new)

    def _by_operands(self, f: int, new: int) -> None:
        table, (op, args, _) = self.table, self.table.steps[f]
        self.define(inner := self._simplified(args[0]))
        if inner != args[0] and self.normalised.get(args[0], args[0]) == args[0]:
            self._equate(args[0], inner, table.zero)
        if self._are_identical(f, new, self._known_equals(f)):
            return
        self.define(plain := table.make(op, inner, *args[1:]))
        self.normalised.setdefault(plain, plain)
        if self.signs(gap := table.make("-", plain, new)) - NULL:
            self._by_special_law(plain, new)
        self._equate(f, new, gap)

    def _by_special_law(self, f: int, new: int) -> None:
        """For what the normal form knows of angles, and laws such as atan(-u) = -atan(u)."""
        table, op, node = self.table, self.table.steps[f][0], self.node(f)
        gap, text = table.make("-", f, new), self.spelling.text
        if op in ("atan", "asin") and node.is_constant:
            self.absorb(self.law(op, new))
            zero = self.facts.pop()
            angle = table.steps[zero][1][0]
            self.normalised[angle] = angle
            self.identity(gap, zero)
        elif op in ("sin", "cos") and node.is_constant:
            self._by_chebyshev(f, new)
        elif op in ("sin", "cos"):
            normal = self.setting.normal
            if not (turn := normal.of(node.args[0]).get(next(iter(normal.atom(PI))))):
                raise StuckError
            fixed = build.mul(rational(turn), PI)
            rest = self.position(normal.simplified(build.sub(node.args[0], fixed)))
            added = "sin(u)*cos(v) + cos(u)*sin(v)" if op == "sin" else "cos(u)*cos(v) - sin(u)*sin(v)"
            self.identity(
                spelled := table.make("-", self.context.formula(added, rest, self.position(fixed)), new),
                table.zero,
            )
            self.take("identity", text(gap), text(spelled))
        else:
            self.use(self.library.find(Goal(self.node(gap), NULL, self.region)))
            self.identity(gap, self.position(self.node(gap)))

    def _by_chebyshev(self, f: int, surd: int) -> None:
        """Both are cosines of multiples of 15°, so roots of one polynomial, and too close to be two."""
        table, text = self.table, self.spelling.text
        turns = Fraction(math.acos(max(-1, min(middle(self.node(surd)), 1))) / math.pi).limit_denominator(12)
        before, chebyshev = Polynomial([0]), Polynomial([-1, 0, 1])
        for _ in range(turns.denominator - 1):  # to (y² - 1)·Uₙ₋₁(y), whose roots are the cos(k·π/n)
            before, chebyshev = chebyshev, Polynomial([0, 2]) * chebyshev - before
        quotient = carry = table.zero  # by Horner's rule, of the polynomial over y - surd, at y = f
        for coefficient in map(int, chebyshev.coef[:0:-1]):
            carry = table.make("+", table.make("*", carry, surd), self.position(rational(coefficient)))
            quotient = table.make("+", table.make("*", quotient, f), carry)
        product = table.make("*", gap := table.make("-", f, surd), quotient)
        self.take("identity", text(product), "0")
        self.take("identity", text(gap), text(table.make("/", product, quotient)))
