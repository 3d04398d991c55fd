"""Exact identities: a formula is multiplied out to a sum of terms, equal to it wherever it is defined.

A term is a product of atoms with rational exponents. An atom with a negative exponent is not 0. One with a
fractional exponent c is not negative, or it is exp(z) for a complex z, and then the power means exp(c·z).
"""

from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import cache
from typing import Any

from .formulas import Formulas, require

Term = frozenset[tuple[int, Fraction | int]]  # atoms with their exponents
Sum = dict[Term, Fraction | int]  # terms with their coefficients
MAX_BITS, _ONE, _I = 8_000, Term(), Term({(1, Fraction(1, 2))})  # atom 0 is pi, and atom 1 is exp(i·pi)
DEFINITIONS = {  # each is defined wherever its function is
    "neg": "0 - u", "sqrt": "realpow(u, 0.5)", "abs": "sqrt(u^2)", "xlogx": "log(u)*u", "erfc": "1 - erf(u)",
    "sinh": "(exp(u) - exp(-u))/2", "cosh": "(exp(u) + exp(-u))/2", "tanh": "sinh(u)/cosh(u)", "tan": "sin(u)/cos(u)",
    "asinh": "log(u + sqrt(u^2 + 1))", "acosh": "log(u + sqrt(u^2 - 1))", "atanh": "(log(1 + u) - log(1 - u))/2",
    "max": "(u + v + abs(u - v))/2", "min": "(u + v - abs(u - v))/2", "acos": "pi/2 - asin(u)",
}  # fmt: skip


class Algebra:
    def __init__(self, table: Formulas, spend: Callable[[int], None]) -> None:
        self._table, self._spend, self.expanded = table, spend, cache(self._expand)
        self._atoms: list[tuple[Any, Sum]] = [(table.pi, {}), ("exp", {_I | {(0, 1)}: 1})]  # f and z of f(z)
        self._values: dict[int, Sum] = {1: {_ONE: -1}}  # of the atoms that stand for a sum
        self._logarithms: dict[Term, int] = {}  # each with the atom of which it is taken

    def _collected(self, pairs: Iterable[tuple[Any, Fraction | int]]) -> dict[Any, Fraction | int]:
        sums: dict[Any, Fraction | int] = {}
        for key, x in pairs:
            sums[key] = x = sums.get(key, 0) + x
            self._spend(1 + (bits := (abs(x.numerator) + x.denominator).bit_length()) // 100)
            require(bits <= MAX_BITS, "an identity has a number that is too long")
        return {key: x.numerator if x.denominator == 1 else x for key, x in sums.items() if x}

    def _plus(self, a: Sum, b: Sum, factor: int = 1) -> Sum:
        return self._collected([*a.items(), *((term, factor * c) for term, c in b.items())])

    def _times(self, a: Sum, b: Sum) -> Sum:
        return self._collected((Term(self._collected([*s, *t]).items()), a[s] * b[t]) for s in a for t in b)

    def _power(self, a: Sum, n: int) -> Sum:
        half: Sum = self._power(a, n // 2) if n > 1 else {_ONE: 1}
        return self._times(self._times(half, half), a if n % 2 else {_ONE: 1})

    def is_zero(self, a: Sum) -> bool:
        """From the last atom back: clear it from the denominators, and put its value for its whole powers."""
        for atom in sorted(self._values, reverse=True):
            counts = {term: dict(term).get(atom, 0) // 1 for term in a}
            self._spend(1 + len(a) * len(powers := set(counts.values())) + sum(map(len, a)) // 20)
            if any(powers):
                old, a, lowest = a, {}, min(0, *powers)
                for k in powers:
                    part = self._times({t: old[t] for t in old if counts[t] == k}, {Term({(atom, -k)}): 1})
                    a = self._plus(a, self._times(part, self._power(self._values[atom], k - lowest)))
        return not a

    def _atom(self, function: object, argument: Sum) -> int:
        """Equal arguments give one atom. With None for a function, it stands for the argument itself."""
        self._spend(len(self._atoms))
        for atom, (other, z) in enumerate(self._atoms):
            if other == function and self.is_zero(self._plus(argument, z, -1)):
                return atom
        self._values |= {len(self._atoms): argument} if function is None else {}
        self._atoms.append((function, argument))
        return len(self._atoms) - 1

    def _exp(self, z: Sum) -> Sum:
        powers = [(self._logarithms.get(term) or self._atom("exp", {term: 1}), c) for term, c in z.items()]
        return {Term(self._collected(powers).items()): 1}

    def _expand(self, position: int) -> Sum:
        table, (op, args, number) = self._table, self._table.steps[position]
        if op in DEFINITIONS:
            return self.expanded(table.parse(DEFINITIONS[op], {"u": args[0], "v": args[-1], "pi": table.pi}))
        if op == "number":
            return self._collected([(_ONE, number)])
        if not args or op == "where":  # a branch that is not taken may be undefined
            return {Term({(self._atom(position, {}), 1)}): 1}
        u, v = self.expanded(args[0]), self.expanded(args[-1])
        match op:
            case "+" | "-":
                return self._plus(u, v, 1 if op == "+" else -1)
            case "*" | "^":
                return self._times(u, v) if op == "*" else self._power(u, int(v.get(_ONE, 0)))
            case "/" if len(v) == 1:
                return self._times(u, {Term((k, -e) for k, e in t): 1 / Fraction(c) for t, c in v.items()})
            case "/":
                return self._times(u, {Term({(self._atom(None, v), -1)}): 1})
            case "realpow" if v.keys() == {_ONE}:
                return {Term({(self._atom(None, u), v[_ONE])}): 1}
            case "exp":
                return self._exp(u)
            case "sin" | "cos":  # by Euler's formulas
                down, up = (self._exp(self._times({_I: sign}, u)) for sign in (-1, 1))
                sign, factor = (1, _ONE) if op == "cos" else (-1, _I)
                return self._times(self._plus(down, up, sign), {factor: Fraction(1, 2)})
        operands = [self._atom(None, self.expanded(arg)) for arg in args]
        term = Term({(self._atom((op, *operands), {}), 1)})
        self._logarithms |= {term: operands[0]} if op == "log" else {}
        return {term: 1}
