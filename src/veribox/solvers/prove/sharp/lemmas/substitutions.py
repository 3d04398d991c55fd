"""Changes of variables. Each covers the region by the images of some others, so it needs no symmetry."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise, permutations

from veribox.expression import build
from veribox.expression.algebra.exact.normal import NONNEGATIVE, POSITIVE, NormalForm
from veribox.expression.algebra.exact.ring import common_term, joined, scaled
from veribox.expression.algebra.polynomials import TooLargeError
from veribox.expression.graph import ONE, PI, TRUE, ZERO, Node, ordered, rational, variable, variables_of
from veribox.expression.regularity import defined
from veribox.solvers.prove.sharp.goals import (
    NONZERO,
    NULL,
    End,
    Goal,
    Plan,
    Region,
    Side,
    by_powers,
    constant_signs,
    is_algebraic,
    linear_in,
    signed,
)
from veribox.solvers.prove.sharp.signs import Setting

_MAX_ORDERED = 4
_MAX_ROOT = 12


def _plan(lemma: str, cases: Sequence[tuple[Mapping[int, Node], Goal]], *others: Goal) -> Plan:
    changes = [[{"variable": variable(i), "becomes": x} for i, x in places.items()] for places, _ in cases]
    return Plan(lemma, [*(goal for _, goal in cases), *others], {"substitutions": changes})


def _eliminations(goal: Goal, setting: Setting, linear: bool) -> Iterator[Plan]:
    normal, found = setting.normal, []
    for fact in (fact for fact in goal.region.facts if fact.signs == NULL):
        form, rest = normal.as_fraction(normal.of(fact.formula))[0], goal.on(goal.region.without(fact))
        for index in reversed(variables_of(fact.formula)):
            powers = by_powers(normal, form, index)
            if len(powers.keys() - {0}) != 1 or linear != ((power := max(powers)) == 1):
                continue
            a, b = normal.node(powers[power]), normal.node(scaled(powers.get(0, {}), -1))
            either_sign = power != 1 and -1 in setting.signs(variable(index))
            if index in variables_of(a, b) or (either_sign and power % 2):
                continue
            root = build.power(build.div(b, a), rational(1 / Fraction(power)))
            places = [{index: root}] + [{index: build.neg(root)}] * either_sign
            cases = [(place, rest.changed(place)) for place in places]
            found.append((not a.is_constant, _plan("elimination", cases, Goal(a, NONZERO, rest.region))))
    yield from (plan for _, plan in sorted(found, key=lambda pair: pair[0])[: 1 if linear else 2])


def elimination(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """A side of one point, or an equality A·x = B with A ≠ 0, fixes a variable."""
    for index in goal.variables:
        lower, upper = goal.region.sides[index]
        if lower and upper and constant_signs(build.sub(upper.place, lower.place)) == NULL:
            yield _plan("elimination", [({index: lower.place}, goal.changed({index: lower.place}))])
            return
    yield from _eliminations(goal, setting, True)


def elimination_by_roots(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """Likewise for A·x^r = B."""
    yield from _eliminations(goal, setting, False)


def homogenization(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """Where h(x) = c > 0, multiplying each variable by (c/h)^(1/d) changes nothing."""
    normal, indices = setting.normal, goal.variables
    for fact in (fact for fact in goal.region.facts if fact.signs == NULL):
        form = normal.of(fact.formula)
        degrees = {sum(e for _, e in term) for term in form if term}
        if (
            () not in form
            or len(degrees) != 1
            or 0 in degrees
            or any(k not in indices for t in form for k, _ in t)
        ):
            continue
        h = normal.node(scaled({term: c for term, c in form.items() if term}, -1 / Fraction(form[()])))
        factor = build.power(h, rational(-1 / Fraction(degrees.pop())))
        places = {variable(i): build.mul(variable(i), factor) for i in indices}
        region = goal.region.without(fact)
        for i in indices:
            region = region.with_side(i, _cone(setting, i))
        formula, *origin = build.substitute([goal.formula, *(goal.origin or ())], places)
        wider = Goal(formula, goal.signs, region.assuming(h, POSITIVE), tuple(origin) or None)
        yield Plan("homogenization", [wider], {"factor": factor, "of": h})


def _cone(setting: Setting, index: int) -> Side:
    signs = setting.signs(variable(index))
    zero = End(ZERO, 0 not in signs)
    return None if -1 in signs else zero, None if 1 in signs else zero


def _free_of(formula: Node, index: int, setting: Setting) -> Node | None:
    """The formula over its positive common factors in a variable, if that leaves no trace of it."""
    normal = setting.normal
    try:
        form = normal.cancelled(normal.of(formula))
    except TooLargeError:
        return None
    shared = [
        (key, exponent) for key, exponent in common_term(form) if setting.signs(normal.atoms[key]) == POSITIVE
    ]
    power = [pair for pair in shared if index in variables_of(normal.atoms[pair[0]])]
    rest = normal.node({joined(term, power, -1): c for term, c in form.items()})
    return None if index in variables_of(rest) else rest


def scaling(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """Each variable as a multiple of the largest, which then cancels from a homogeneous formula."""
    exponents = (node.args[-1] for node in ordered([goal.formula]) if node.op in ("pow", "exp"))
    indices, cases = sorted(set(variables_of(goal.formula)) - set(variables_of(*exponents))), []
    for lead in indices if len(indices) > 1 else ():
        for sign in sorted(setting.signs(variable(lead)) & NONZERO, reverse=True):
            places = {i: build.mul(variable(lead), variable(i)) for i in indices}
            places[lead] = signed(sign, variable(lead))
            region = Region(goal.region.sides)
            for i in indices:
                ratios = (End(ZERO, True), None) if i == lead else _ratios(setting, i, lead, sign)
                region = region.with_side(i, ratios)
            inner, new = Setting(region, setting.effort), {variable(i): x for i, x in places.items()}
            if (formula := _free_of(build.substitute([goal.formula], new)[0], lead, inner)) is None:
                return
            for fact in goal.region.facts:
                if kept := _free_of(build.substitute([fact.formula], new)[0], lead, inner):
                    region = region.assuming(kept, fact.signs)
            far = goal.region.end(lead, -sign)
            size = signed(sign, far.place) if far and not far.open else ONE
            origin = goal.origin and build.substitute(
                build.substitute(goal.origin, new), {variable(lead): size}
            )
            cases.append((places, Goal(formula, goal.signs, region, tuple(origin) if origin else None)))
    if cases:
        yield _plan("scaling", cases, goal.changed(dict.fromkeys(indices, ZERO)))


def _ratios(setting: Setting, index: int, lead: int, sign: int) -> Side:
    """The range of one variable over the size of the largest."""
    lower, upper = _cone(setting, index)
    least, largest = setting.region.end(index, 1), setting.region.end(lead, -sign)
    if (
        least
        and largest
        and constant_signs(least.place) == constant_signs(signed(sign, largest.place)) == {1}
    ):
        lower = End(build.div(least.place, signed(sign, largest.place)))
    return lower or End(rational(-1)), upper or End(ONE)


def ordering(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """For each order of the variables, the least and the gaps: the diagonal becomes an axis."""
    indices = variables_of(goal.formula)
    if not 1 < len(indices) <= _MAX_ORDERED or not is_algebraic(goal.formula):
        return
    diagonal = dict.fromkeys(map(variable, indices), variable(indices[0]))
    if setting.sampled_signs(*build.substitute([goal.formula], diagonal)) and not _is_cyclic(goal, setting):
        return
    cases = []
    for order in permutations(indices):
        sums = [build.total(map(variable, indices[: k + 1])) for k in range(len(indices))]
        places = dict(sorted(zip(order, sums, strict=True)))
        sides: dict[int, Side] = dict.fromkeys(indices, (End(ZERO), None))
        sides[indices[0]] = goal.region.sides[order[0]]
        case = goal.changed(places, sides)
        for index, (below, above) in zip(indices[1:], pairwise(order), strict=True):
            lower, upper = goal.region.end(below, 1), goal.region.end(above, -1)
            if lower and upper:
                case = case.given(
                    build.sub(build.sub(upper.place, lower.place), variable(index)), NONNEGATIVE
                )
        cases.append((places, _in_normal_form(case, setting)))
    yield _plan("ordering", cases)


def polynomial_ordering(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """The same for a polynomial alone, whose terms then often have one sign."""
    normal = setting.normal
    atoms = {normal.atoms[key] for term in normal.of(goal.formula) for key, _ in term}
    if all(atom.op == "variable" or atom.is_constant for atom in atoms):
        yield from ordering(goal, setting)


def _is_cyclic(goal: Goal, setting: Setting) -> bool:
    names = [variable(i) for i in variables_of(goal.formula)]
    (turned,) = build.substitute([goal.formula], dict(zip(names, [*names[1:], names[0]], strict=True)))
    return not setting.sampled_signs(build.sub(goal.formula, turned))


def _in_normal_form(goal: Goal, setting: Setting) -> Goal:
    """So that the cases of a symmetric formula are one goal. Facts that the sides imply are dropped."""
    bare = Setting(Region(goal.region.sides), setting.effort)
    facts = {
        fact._replace(formula=bare.normal.simplified(fact.formula)): None
        for fact in goal.region.facts
        if not bare.implies(fact)
    }
    region = Region(
        goal.region.sides, tuple(sorted(facts, key=lambda fact: sorted(bare.normal.of(fact.formula))))
    )
    return replace(goal, formula=bare.normal.simplified(goal.formula), region=region)


def whole_powers(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """x = u^q, for the variables that are not negative and stand under a q-th root."""
    normal = setting.normal
    form = normal.of(goal.formula)
    forms = [form, *(normal.relations[key][1] for term in form for key, _ in term if key in normal.relations)]
    places, sides = {}, {}
    for index in variables_of(goal.formula):
        degree = math.lcm(*(dict(term).get(index, 0).denominator for each in forms for term in each))
        if 1 < degree <= _MAX_ROOT and -1 not in setting.signs(variable(index)):
            places[index] = build.power(variable(index), rational(degree))
            lower, upper = (
                end._replace(place=build.power(end.place, rational(Fraction(1, degree))))
                if end and constant_signs(end.place) == POSITIVE
                else None
                for end in goal.region.sides[index]
            )
            sides[index] = lower or _cone(setting, index)[0], upper
    if places:
        yield _plan("substitution", [(places, _in_normal_form(goal.changed(places, sides), setting))])


def shifting(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """Each variable measured from one of its ends, if all terms then have one sign."""
    for inward in (1, -1):
        ends = {i: end for i in variables_of(goal.formula) if (end := goal.region.end(i, inward))}
        if any(end.place is not ZERO for end in ends.values()):
            places = {i: build.add(end.place, signed(inward, variable(i))) for i, end in ends.items()}
            case = goal.changed(places, {i: (End(ZERO, end.open), None) for i, end in ends.items()})
            inner = Setting(case.region, setting.effort)
            if inner.form_signs(inner.normal.of(case.formula)) <= goal.signs:
                yield _plan("substitution", [(places, case)])


def _rates(formula: Node, index: int, normal: NormalForm) -> list[Fraction]:
    """The q of each angle q·x + r; none if the variable x occurs in any other way."""
    rates = []

    def enter(node: Node) -> bool:
        if node.op in ("sin", "cos", "tan") and defined(node.args[0]) is TRUE:
            line = linear_in(normal, normal.of(node.args[0]), index)
            if line and line[0].op == "rational":
                rates.append(line[0].value)
                return False
        return True

    return [] if variable(index) in ordered([formula], enter) else rates


def periods(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """One period is enough, for a variable that occurs only in angles, as a rational multiple."""
    normal = NormalForm(budget=setting.effort.budget())
    for index in variables_of(goal.formula):
        rates = _rates(goal.formula, index, normal) if goal.region.outer([index]).width[0, index] > 7 else []
        if not rates:
            continue
        turns = Fraction(math.lcm(*(q.denominator for q in rates)), math.gcd(*(q.numerator for q in rates)))
        half = build.mul(rational(turns), PI)
        if goal.region.outer([index]).width[0, index] > 7 * turns:
            facts = tuple(fact for fact in goal.region.facts if index not in variables_of(fact.formula))
            region = Region(goal.region.sides, facts).with_side(index, (End(build.neg(half)), End(half)))
            yield Plan("period", [goal.on(region)], {"along": variable(index), "half_period": half})
            return
