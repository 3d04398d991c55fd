"""Sums of products of powers of *atoms*, with rational coefficients and exponents.

An atom is a node: a variable, a prime, a function's value, or a sum that stands in a denominator or under
a root. Every operation gives a form that is defined, and has the right value, at each point where its
operands and the operation itself are defined. So an atom with a negative exponent is not zero there, and
one with a fractional exponent is not negative.
"""

import math
from collections.abc import Iterable
from fractions import Fraction

from veribox.expression import build
from veribox.expression.algebra.polynomials import Budget, TooLargeError
from veribox.expression.graph import ONE, Node, make, rational
from veribox.stopwatch import check_deadline

Number = int | Fraction
Term = tuple[tuple[int, Number], ...]  # (key of an atom, its exponent), by ascending key
Form = dict[Term, Number]  # no coefficient is zero; never changed once made

_FIRST_KEY = 10**9  # variables are their own keys, so that equal forms are written alike in every ring
_MAX_BITS = 20_000
_MAX_DIVISION_STEPS = 400


class NoFormError(TooLargeError):
    """The formula has no normal form, since it is defined nowhere or its numbers are too long."""


def plain(number: Number) -> Number:
    """Whole numbers as `int`, which is many times faster."""
    return number.numerator if number.denominator == 1 else number


def constant(value: Number) -> Form:
    return {(): plain(value)} if value else {}


def as_rational(form: Form) -> Fraction | None:
    return None if any(form) else Fraction(form.get((), 0))


def scaled(form: Form, factor: Number) -> Form:
    return {term: plain(c * factor) for term, c in form.items()} if factor else {}


def total(*forms: Form) -> Form:
    result: Form = {}
    for form in forms:
        for term, c in form.items():
            result[term] = result.get(term, 0) + c
    return {term: c for term, c in result.items() if c}


def difference(a: Form, b: Form) -> Form:
    return total(a, scaled(b, -1))


def joined(a: Iterable[tuple[int, Number]], b: Iterable[tuple[int, Number]], times: Number = 1) -> Term:
    """The term a·b^times, with no relation applied."""
    exponents = dict(a)
    for key, exponent in b:
        exponents[key] = plain(exponents.get(key, 0) + times * exponent)
    return tuple(sorted(pair for pair in exponents.items() if pair[1]))


def common_term(form: Form) -> Term:
    """Each atom to its least exponent."""
    rows = [dict(term) for term in form]
    least = {key: min(row.get(key, 0) for row in rows) for key in set().union(*rows)}
    return joined((), least.items())


def _lexicographic(term: Term) -> list[tuple[int, Number]]:
    return [(-key, exponent) for key, exponent in term]


def _bits(form: Form) -> int:
    return max((c.numerator.bit_length() + c.denominator.bit_length() for c in form.values()), default=0)


class Ring:
    """The atoms of some forms, and the relations ``atom^n = form`` that keep their exponents below n."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.atoms: dict[int, Node] = {}
        self.relations: dict[int, tuple[int, Form]] = {}  # their forms have no negative exponent
        self._keys: dict[Node, int] = {}

    def key(self, atom: Node) -> int:
        if atom not in self._keys:
            key = self._keys[atom] = atom.value if atom.op == "variable" else _FIRST_KEY + len(self.atoms)
            self.atoms[key] = atom
        return self._keys[atom]

    def atom(self, node: Node) -> Form:
        return {((self.key(node), 1),): 1}

    def key_of_sum(self, form: Form) -> int:
        """A form with no negative exponent, as one atom."""
        if len(form) == 1:
            ((term, c),) = form.items()
            if c == 1 and len(term) == 1 and term[0][1] == 1:
                return term[0][0]
        key = self.key(node := self.node(form))
        if node.op not in ("exp", "variable"):
            self.relations.setdefault(key, (1, form))
        return key

    def monomial(self, term: Term, coefficient: Number = 1) -> Form:
        """With the relations applied."""
        for key, exponent in term:
            if key in self.relations:
                degree, form = self.relations[key]
                if exponent >= degree or (exponent < 0 and not any(form)):
                    times = int(exponent // degree)
                    rest = self.monomial(joined(term, [(key, degree)], -times), coefficient)
                    return self.product(rest, self.power(form, times))
        return {term: coefficient}

    def product(self, a: Form, b: Form) -> Form:
        bits = _bits(a) + _bits(b)
        if bits > _MAX_BITS:
            raise NoFormError("the numbers of the normal form are too long")
        self.budget.spend(len(a) * len(b) * (1 + bits // 1000))
        result: Form = {}
        for left, x in a.items():
            check_deadline()
            for right, y in b.items():
                term = joined(left, right) if left and right else left or right
                result[term] = result.get(term, 0) + x * y
        if not self.relations:
            return {term: c for term, c in result.items() if c}
        return total(*(self.monomial(term, c) for term, c in result.items() if c))

    def power(self, form: Form, exponent: int) -> Form:
        if exponent < 0:
            coefficient, term = self.as_product(form)
            form = self.monomial(joined((), term, -1), plain(1 / coefficient))
        result = constant(1)
        for bit in f"{abs(exponent):b}":
            result = self.product(result, result)
            result = self.product(result, form) if bit == "1" else result
        return result

    def as_fraction(self, form: Form) -> tuple[Form, Term]:
        """A numerator with no negative exponent, and a denominator, which is not zero."""
        below = tuple((key, -exponent) for key, exponent in common_term(form) if exponent < 0)
        if not below:
            return form, ()
        above = total(*(self.monomial(joined(term, below), c) for term, c in form.items()))
        for key, exponent in below:
            degree, divisor = self.relations.get(key, (0, {}))
            while degree == 1 and exponent >= 1 and (quotient := self.divided(above, divisor)) is not None:
                above, below, exponent = quotient, joined(below, [(key, -1)]), exponent - 1
        return above, below

    def is_zero(self, form: Form) -> bool:
        return not self.as_fraction(form)[0]

    def cancelled(self, form: Form) -> Form:
        """Over one denominator, which makes most equal forms alike."""
        above, below = self.as_fraction(form)
        return self.product(above, {joined((), below, -1): 1}) if below else above

    def as_product(self, form: Form) -> tuple[Fraction, Term]:
        """One term, in which all that is no monomial is a new atom. The relations are not applied."""
        above, below = self.as_fraction(form)
        if not above:
            raise NoFormError("a denominator or the argument of a logarithm is always zero")
        shared = common_term(above)
        rest = {joined(term, shared, -1): c for term, c in above.items()}
        content = Fraction(
            math.gcd(*(c.numerator for c in rest.values())), math.lcm(*(c.denominator for c in rest.values()))
        )
        content *= 1 if rest[max(rest, key=_lexicographic)] > 0 else -1
        term = joined(shared, below, -1)
        if len(rest) > 1:
            term = joined(term, [(self.key_of_sum(scaled(rest, 1 / content)), 1)])
        return content, term

    def divided(self, form: Form, divisor: Form) -> Form | None:
        """The quotient of two forms with no negative exponent, if long division leaves no remainder."""
        lead = max(divisor, key=_lexicographic)
        quotient: Form = {}
        for _ in range(_MAX_DIVISION_STEPS):
            if not form:
                return quotient
            top = max(form, key=_lexicographic)
            term = joined(top, lead, -1)
            if any(exponent < 0 for _, exponent in term):
                break
            self.budget.spend(len(form) // 4)
            step = {term: plain(Fraction(form[top]) / divisor[lead])}
            quotient, form = total(quotient, step), difference(form, self.product(step, divisor))
        return None

    def term_node(self, term: Term) -> Node:
        """Exponentials are joined, so that their product cannot meet 0·∞."""
        above, below, rates = ONE, ONE, []
        for key, exponent in sorted(term, key=lambda pair: not self.atoms[pair[0]].is_constant):
            atom = self.atoms[key]
            if atom.op == "exp":
                rates.append(build.mul(rational(exponent), atom.args[0]))
            elif exponent > 0:
                above = build.mul(above, build.power(atom, rational(exponent)))
            else:
                below = build.mul(below, build.power(atom, rational(-exponent)))
        return build.div(build.mul(above, make("exp", build.total(rates))) if rates else above, below)

    def node(self, form: Form) -> Node:
        self.budget.spend(len(form))
        return build.total(build.mul(rational(form[term]), self.term_node(term)) for term in sorted(form))
