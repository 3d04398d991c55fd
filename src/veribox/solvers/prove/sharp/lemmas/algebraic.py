"""Factors, discriminants, and the removal of roots."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import permutations

from veribox.expression import build
from veribox.expression.algebra.exact.factors import factors_of
from veribox.expression.algebra.exact.normal import NONNEGATIVE, POSITIVE
from veribox.expression.algebra.exact.ring import Form, Term, difference, scaled
from veribox.expression.graph import ONE, Node, make, rational
from veribox.solvers.prove.sharp.goals import (
    LINE,
    NONZERO,
    Goal,
    Plan,
    by_powers,
    is_algebraic,
    signed,
    times,
)
from veribox.solvers.prove.sharp.signs import Setting, sign_power

_MAX_ROOT = 6


def _numerator(goal: Goal, setting: Setting) -> Form | None:
    """A form with no negative exponent and the sign of the goal's formula."""
    above, below = setting.normal.as_fraction(setting.normal.of(goal.formula))
    sign = setting.term_signs(below) & NONZERO
    return scaled(above, min(sign)) if len(sign) == 1 else None


def _by_factors(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """Each factor has the sign that it is seen to have; one that is seen to have both gives two cases."""
    normal = setting.normal
    form = normal.of(goal.formula)
    if normal.is_zero(form):
        return
    coefficient, powers = factors_of(normal, form)
    if len(powers) == 1 and powers[0][1] == 1:
        return
    sign, goals = 1 if coefficient > 0 else -1, []
    unsigned: list[tuple[Node, bool]] = []
    cases: dict[str, object] = {}
    for part, exponent in sorted(powers, key=lambda pair: len(pair[0])):
        factor, strict = normal.node(part), goal.strict and exponent > 0
        if exponent.denominator != 1 or exponent % 2 == 0:
            goals += [goal.about(factor, NONZERO)] * strict
        elif len(seen := _one_sign(factor, setting)) == 1:
            sign *= min(seen)
            goals.append(goal.about(signed(min(seen), factor), POSITIVE if strict else NONNEGATIVE))
        else:
            unsigned.append((factor, strict))
    if unsigned:
        (first, strict), rest = unsigned[0], ONE
        for factor, _ in unsigned[1:]:
            rest = make("mul", rest, factor) if rest is not ONE else factor
        if rest is ONE:
            goals.append(goal.about(signed(sign, first), POSITIVE if strict else NONNEGATIVE))
        else:
            goals += [goal.about(first, NONZERO)] * strict
            goals += [goal.about(signed(s * sign, rest)).given(first, times(POSITIVE, s)) for s in (1, -1)]
            cases = {"of": first, "others": [factor for factor, _ in unsigned[1:]]}
    elif sign < 0:
        return
    listed = [{"factor": normal.node(part), "exponent": rational(exponent)} for part, exponent in powers]
    yield Plan("factors", goals, {"constant": rational(coefficient), "powers": listed} | cases)


def _only_clears_denominators(plan: Plan, setting: Setting) -> bool:
    """Of a formula with functions, whose series and derivatives are then seldom simpler."""
    left = [goal.formula for goal in plan.goals if not setting.signs(goal.formula) <= goal.signs]
    return len(left) == 1 and not is_algebraic(left[0])


def factors(goal: Goal, setting: Setting) -> Iterator[Plan]:
    yield from (plan for plan in _by_factors(goal, setting) if not _only_clears_denominators(plan, setting))


def numerator(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """What `factors` leaves for later."""
    yield from (plan for plan in _by_factors(goal, setting) if _only_clears_denominators(plan, setting))


def _one_sign(formula: Node, setting: Setting) -> frozenset[int]:
    evident = setting.signs(formula) & NONZERO
    return evident if len(evident) == 1 else setting.sampled_signs(formula)


def _discriminants(goal: Goal, setting: Setting, free: bool) -> Iterator[Plan]:
    normal, options = setting.normal, []
    if (form := _numerator(goal, setting)) is None:
        return
    for key in sorted({key for term in form for key, _ in term}):
        powers, atom = by_powers(normal, form, key), normal.atoms[key]
        if (top := max(powers)) and powers.keys() <= {0, top / 2, top} and top / 2 in powers:
            u = sign_power(setting.signs(atom), Fraction(top) / 2)
            is_free = atom.op == "variable" and goal.region.sides[key] == LINE and not goal.region.facts
            if is_free == free and (top % 2 == 0 or -1 not in setting.signs(atom)):
                options.append((len(powers[top]), key, u, [powers.get(k, {}) for k in (top, top / 2, 0)]))
    for _, key, u, abc in sorted(options, key=lambda option: option[:2])[: 1 if free else 3]:
        a, b, c = map(normal.node, abc)
        gap = difference(scaled(normal.product(abc[0], abc[2]), 4), normal.product(abc[1], abc[1]))
        main = Goal(normal.node(gap), goal.signs, goal.region)
        outer = [a] if goal.strict or setting.form_signs(abc[0]) <= POSITIVE else [a, c]
        if -1 not in u and -1 in setting.sampled_signs(main.formula):  # where B > 0, no term is negative
            main, outer = main.given(build.neg(b), NONNEGATIVE), [a, c]
        goals = [main, *(Goal(part, goal.signs, goal.region) for part in outer)]
        root = normal.term_node(((key, Fraction(max(by_powers(normal, form, key))) / 2),))
        yield Plan("discriminant", goals, {"in": normal.atoms[key], "u": root, "abc": [a, b, c]})


def quadratic(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """A·u² + B·u + C is not negative if A, C and 4AC - B² are not. For a free variable nothing is lost."""
    yield from _discriminants(goal, setting, True)


def discriminant(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """The same for a power u of any other atom, on which A, B and C may depend."""
    yield from _discriminants(goal, setting, False)


def radicals(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """P >= N follows from P >= 0 and P^q >= N^q, where one of the two is a multiple of a q-th root."""
    normal = setting.normal
    if (form := _numerator(goal, setting)) is None:
        return
    roots = {key: e.denominator for term in form for key, e in term if e.denominator > 1}
    for key, degree in [
        (k, q) for k, q in roots.items() if q <= _MAX_ROOT and not normal.atoms[k].is_constant
    ][:3]:
        rooted = {term: c for term, c in form.items() if dict(term).get(key, 0).denominator > 1}
        if len({dict(term)[key] % 1 for term in rooted}) > 1 or normal.atoms[key].op == "exp":
            continue
        rest = difference(form, rooted)
        for larger, smaller in ((rest, scaled(rooted, -1)), (rooted, scaled(rest, -1))):
            p, n = normal.node(larger), normal.node(smaller)
            if -1 not in setting.sampled_signs(p):
                gap = normal.node(difference(normal.power(larger, degree), normal.power(smaller, degree)))
                powered = goal.about(gap)
                powered = powered.given(n, NONNEGATIVE) if -1 in setting.sampled_signs(n) else powered
                yield Plan(
                    "powers", [goal.about(p, NONNEGATIVE), powered], {"sides": [p, n], "degree": degree}
                )


def logarithms(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """Two positive sides compare as their logarithms do. The sides are the multiples of two exponentials."""
    normal, groups = setting.normal, dict[Term, Form]()
    for term, c in (_numerator(goal, setting) or {}).items():
        growth = (pair for pair in term if normal.atoms[pair[0]].op == "exp")
        groups.setdefault(tuple(pair for pair in growth if not normal.atoms[pair[0]].is_constant), {})[
            term
        ] = c
    for larger, smaller in permutations(groups.values()) if len(groups) == 2 else ():
        sides = [normal.node(larger), normal.node(scaled(smaller, -1))]
        if all(setting.sampled_signs(side) == POSITIVE for side in sides):
            gap = normal.simplified(build.sub(*(make("log", side) for side in sides)))
            positive = [Goal(side, POSITIVE, goal.region) for side in sides]
            yield Plan("logarithms", [*positive, goal.about(gap)], {"sides": sides})
