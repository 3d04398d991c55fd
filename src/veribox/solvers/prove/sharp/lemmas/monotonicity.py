"""A formula that rises away from a boundary is least there; and cuts that make a curve of contact a boundary."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import permutations
from typing import NamedTuple

from veribox.expression import build
from veribox.expression.algebra.exact.factors import factors_of
from veribox.expression.algebra.exact.normal import NONNEGATIVE, POSITIVE
from veribox.expression.algebra.exact.ring import Form, scaled
from veribox.expression.derivatives import partials
from veribox.expression.graph import ONE, TRUE, ZERO, Node, make, ordered, rational, variable, variables_of
from veribox.expression.regularity import Level, along_variables
from veribox.solvers.prove.sharp.goals import (
    LINE,
    NONZERO,
    NULL,
    End,
    Goal,
    Plan,
    Region,
    a_point_of,
    by_powers,
    claim_goal,
    linear_in,
    signed,
    times,
)
from veribox.solvers.prove.sharp.lemmas.cases import is_defined
from veribox.solvers.prove.sharp.signs import Setting

# Every other operation is continuous where it is defined. The kinks go by cases first.
_ROUGH = ("floor", "ceil", "sign", "where", "atan2", "abs", "min", "max", "slope")
_INVERSES = {"log": "exp", "exp": "log"}
_MAX_CUTS = 5


class Boundary(NamedTuple):
    """inward·(x - place) >= 0 on the region, or > 0; `place` is free of x, and defined on the region."""

    axis: int
    inward: int
    place: Node
    open: bool

    @property
    def distance(self) -> Node:
        return signed(self.inward, build.sub(variable(self.axis), self.place))


def _is_rough(formula: Node) -> bool:
    return any(node.op in _ROUGH and not node.is_constant for node in ordered([formula]))


def _boundaries(index: int, setting: Setting) -> list[Boundary]:
    region, normal, found = setting.region, setting.normal, []
    for fact in region.facts:
        line = linear_in(normal, normal.of(fact.formula), index)
        rising = setting.signs(line[0]) if line else NONZERO
        if line and fact.signs in (POSITIVE, NONNEGATIVE) and rising in ({1}, {-1}):
            place = normal.simplified(build.neg(build.div(line[1], line[0])))
            found.append(Boundary(index, min(rising), place, fact.signs == POSITIVE))
    return found + [Boundary(index, inward, *end) for inward in (1, -1) if (end := region.end(index, inward))]


def _segments(base: Boundary, boundaries: list[Boundary], setting: Setting, *, interior: bool) -> Region:
    """Holds the segment from each point of the region to the boundary, or that segment without its ends."""
    index, inward, region = base.axis, base.inward, setting.region
    result = Region(region.sides, tuple(f for f in region.facts if index not in variables_of(f.formula)))
    result = result.with_side(index, (None, None))
    near = region.end(index, inward)
    for place in (near.place, ZERO) if near else (ZERO,):
        if -1 not in (room := setting.signs(signed(inward, build.sub(base.place, place)))):
            result = result.with_end(index, inward, End(place, interior or 0 not in room))
            break
    for boundary in (base._replace(open=False), *(other for other in boundaries if other.inward != inward)):
        result = result.assuming(boundary.distance, POSITIVE if interior or boundary.open else NONNEGATIVE)
    return result


def _rises(goal: Goal, setting: Setting, from_zero: bool) -> Iterator[Plan]:
    f = goal.formula
    if _is_rough(f):
        return
    smooth = along_variables(f, Level.SMOOTH)
    for index, slope in sorted(partials(f).items()):
        seen, boundaries = setting.sampled_signs(slope), _boundaries(index, setting)
        for base in (boundary for boundary in boundaries if -boundary.inward not in seen):
            (there,) = build.substitute([f], {variable(index): base.place})
            if setting.vanishes(there) != from_zero:
                continue
            closed, inside = (_segments(base, boundaries, setting, interior=flag) for flag in (False, True))
            regular = [is_defined(f, closed), claim_goal(smooth.get(index, TRUE), inside)]
            start, rise = goal.on(closed).changed({index: base.place}), signed(base.inward, slope)
            details = {"along": variable(index), "from": base.place, "inward": base.inward}
            if not (goal.strict and from_zero):
                yield Plan("monotonicity", [start, *regular, Goal(rise, NONNEGATIVE, inside)], details)
            if goal.strict:
                apart = Goal(base.distance, POSITIVE, goal.region)
                weak = start.about(start.formula, NONNEGATIVE)
                yield Plan("monotonicity", [apart, weak, *regular, Goal(rise, POSITIVE, inside)], details)


def rise_from_zero(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """From a boundary on which the formula vanishes. Repeated, this divides out a zero of any order."""
    yield from _rises(goal, setting, True)


def rise(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """From any other boundary, on which a goal of one dimension less remains."""
    yield from _rises(goal, setting, False)


def constancy(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """A formula whose derivative vanishes may be taken at any one place of that side."""
    f, region = goal.formula, Region(goal.region.sides)
    for index, slope in sorted(partials(f).items()) if not _is_rough(f) else ():
        if not setting.vanishes(slope):
            continue
        lower, upper = (end and end._replace(open=True) for end in region.sides[index])
        inside = region.with_side(index, (lower, upper))
        regular = [
            is_defined(f, region),
            claim_goal(along_variables(f, Level.SMOOTH).get(index, TRUE), inside),
        ]
        for place in (ZERO, ONE, rational(-1), a_point_of(region.sides[index])):
            ends = [Goal(*fact, Region((LINE,) * len(region.sides))) for fact in region.end_facts([index])]
            within = [end.changed({index: place}) for end in ends]
            there = goal.on(region).changed({index: place})
            goals = [*within, there, *regular, Goal(slope, NULL, inside)]
            yield Plan("constancy", goals, {"along": variable(index), "from": place})
        return


def _solutions(form: Form, setting: Setting) -> Iterator[tuple[int, Node]]:
    """Guesses at the zeros of a form in which a variable occurs once, as a power, logarithm or exponential."""
    normal = setting.normal
    for key in sorted({key for term in form for key, _ in term}):
        atom, powers = normal.atoms[key], by_powers(normal, form, key)
        x = atom.args[0] if atom.op in _INVERSES else atom
        if x.op == "variable" and len(powers) == 2 and 0 in powers:
            value = build.div(normal.node(scaled(powers[0], -1)), normal.node(powers[max(powers)]))
            if x.value not in variables_of(value):
                root = build.power(value, rational(1 / Fraction(max(powers))))
                yield x.value, root if x is atom else make(_INVERSES[atom.op], root)


def _is_sum_of_logarithms(formula: Node, setting: Setting) -> bool:
    normal = setting.normal
    terms = normal.cancelled(normal.of(formula))
    return all(len(term) == 1 and normal.atoms[term[0][0]].op == "log" for term in terms)


def cuts(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """Two cases, on the sides of a curve x = φ where the formula vanishes or is stationary along x."""
    f, normal = goal.formula, setting.normal
    if _is_rough(f):
        return
    slopes = partials(f)
    guesses = [(i, signed(sign, variable(j))) for sign in (1, -1) for i, j in permutations(sorted(slopes), 2)]
    guesses += [(i, place) for place in (ZERO, ONE) for i in sorted(slopes)]
    products = [build.sub(make("exp", s), ONE) for s in slopes.values() if _is_sum_of_logarithms(s, setting)]
    for formula in (f, *slopes.values(), *products):
        if not normal.vanishes(formula):
            for factor, _ in factors_of(normal, normal.of(formula))[1]:
                guesses += _solutions(factor, setting)
    found: dict[frozenset[object], tuple[int, Plan]] = {}
    for index, place in dict.fromkeys(guesses):
        distance = build.sub(variable(index), place)
        if index not in slopes or setting.sampled_signs(distance) != NONZERO:
            continue
        value, slope = map(setting.vanishes, build.substitute([f, slopes[index]], {variable(index): place}))
        if value or slope:
            cases = [goal.given(distance, times(NONNEGATIVE, sign)) for sign in (1, -1)]
            plan = Plan("cases", [is_defined(place, goal.region), *cases], {"of": distance})
            found.setdefault(frozenset(normal.of(distance)), (-2 * value - slope, plan))
    yield from (plan for _, plan in sorted(found.values(), key=lambda pair: pair[0])[:_MAX_CUTS])
