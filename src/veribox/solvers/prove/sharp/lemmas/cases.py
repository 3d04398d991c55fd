"""Logic, and proofs by cases."""

from collections.abc import Iterator

from veribox.expression import build
from veribox.expression.algebra.exact.normal import NONNEGATIVE, POSITIVE, Signs
from veribox.expression.graph import COMPARISONS, FALSE, ONE, TRUE, ZERO, Node, ordered, rational, variable
from veribox.expression.regularity import Level, Regularity, defined
from veribox.solvers.prove.sharp.goals import NONZERO, NULL, Goal, Plan, Region, claim_goal, signed, times
from veribox.solvers.prove.sharp.signs import Setting

_SIGNS = {"lt": POSITIVE, "le": NONNEGATIVE, "eq": NULL, "ne": NONZERO}
_MAX_CASES = 16


def _as_sign(comparison: Node) -> tuple[Node, Signs]:
    left, right = comparison.args
    return build.sub(right, left), _SIGNS[comparison.op]


def _compares_claims(comparison: Node) -> bool:
    """As in the condition for a `where` to be defined, whose branches are claims."""
    return comparison.args[0].op == "where" and comparison.args[0].args[1].is_claim


def regions_where(claim: Node, region: Region) -> list[Region]:
    """Regions that cover the points where a claim is true. Alternatives that are too many are ignored."""
    regions = [region]
    for part in build.conjuncts(claim):
        if part is FALSE:
            return []
        if part.op in COMPARISONS:
            if _compares_claims(part):  # an inner claim can be false without all its sides being defined
                continue
            needs = [need for side in part.args for need in build.conjuncts(defined(side))]
            for fact in (part, *needs):
                if fact.op in COMPARISONS and not _compares_claims(fact):
                    regions = [each.assuming(*_as_sign(fact)) for each in regions]
            continue
        options = [node for node in ordered([part], lambda node: node.op == "or") if node.op != "or"]
        if len(options) * len(regions) <= _MAX_CASES:
            finer = [case for each in regions for option in options for case in regions_where(option, each)]
            regions = finer if len(finer) <= _MAX_CASES else regions
    return regions


def logic(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """For a goal whose formula is a claim."""
    claim = goal.formula

    def given(condition: Node, conclusion: Node) -> list[Goal]:
        return [goal.about(conclusion).on(case) for case in regions_where(condition, goal.region)]

    if claim is FALSE:
        yield Plan("logic", [goal.about(rational(-1))])
    elif claim is TRUE or claim.op == "and":
        yield Plan("logic", [goal.about(part) for part in build.conjuncts(claim)])
    elif claim.op == "or":
        yield from (Plan("logic", [goal.about(part)]) for part in claim.args)
        yield from (Plan("logic", given(build.negate(a), b)) for a, b in (claim.args, claim.args[::-1]))
    elif not _compares_claims(claim):
        yield Plan("logic", [goal.about(*_as_sign(claim))])
    elif claim.op == "eq" and claim.args[1] is ONE:
        condition, if_true, if_false = claim.args[0].args
        yield Plan("logic", given(condition, if_true) + given(build.negate(condition), if_false))


def two_sided(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """For a goal that says = or ≠."""
    f = goal.formula
    if goal.signs == NULL:
        yield Plan("logic", [goal.about(signed(sign, f), NONNEGATIVE) for sign in (1, -1)])
        return
    if f.op in ("neg", "abs", "sqr", "sqrt", "pown", "pow", "div", "mul"):
        yield Plan("factors", [goal.about(arg) for arg in f.args[: 1 + (f.op == "mul")]])
    yield from (Plan("logic", [goal.about(signed(sign, f), POSITIVE)]) for sign in (1, -1))
    yield from exclusions(goal, setting)


def branches(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """One case for each branch of a kink or a jump. Its operands are defined, being in no other branch."""
    nodes = ordered([goal.formula], lambda node: node.op != "where" and not node.is_constant)
    kinds = ("abs", "sign", "min", "max", "where")
    if (node := next((n for n in nodes if n.op in kinds and not n.is_constant), None)) is None:
        return
    u, v = node.args[0], node.args[-1]
    if node.op == "where":
        cases = [(u, node.args[1]), (build.negate(u), v)]
    elif node.op == "sign":
        cases = [(build.compare(op, u, ZERO), rational(s)) for op, s in (("gt", 1), ("lt", -1), ("eq", 0))]
    elif node.op == "abs":
        cases = [(build.compare("ge", u, ZERO), u), (build.compare("le", u, ZERO), build.neg(u))]
    else:
        op = "le" if node.op == "min" else "ge"
        cases = [(build.compare(op, u, v), u), (build.compare(op, v, u), v)]
    goals = [
        goal.about(build.substitute([goal.formula], {node: value})[0]).on(region)
        for condition, value in cases
        for region in regions_where(condition, goal.region)
    ]
    yield Plan("cases", goals, {"of": node})


def exclusions(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """A fact that says ≠ leaves two cases."""
    for fact in [fact for fact in goal.region.facts if fact.signs == NONZERO][:1]:
        rest = goal.on(goal.region.without(fact))
        cases = [rest.given(fact.formula, times(POSITIVE, sign)) for sign in (1, -1)]
        yield Plan("cases", cases, {"of": fact.formula})


def faces(goal: Goal, setting: Setting) -> Iterator[Plan]:
    """A closed end at which the formula is not smooth, or that may hide a strict sign, is a case of its own."""
    smooth = Regularity(Level.SMOOTH).of(goal.formula)
    edges = [
        _as_sign(part)[0] for part in ordered([smooth], lambda n: n.op in ("and", "or")) if part.op == "lt"
    ]
    is_weak = goal.strict and setting.signs(goal.formula) == NONNEGATIVE
    for index in goal.variables:
        for inward in (1, -1):
            if (end := goal.region.end(index, inward)) is None or end.open:
                continue
            there = build.substitute(edges, {variable(index): end.place})
            if is_weak or any(a is not b and setting.vanishes(b) for a, b in zip(edges, there, strict=True)):
                inside = goal.on(goal.region.with_end(index, inward, end._replace(open=True)))
                details = {"of": variable(index), "at": end.place}
                yield Plan("cases", [goal.changed({index: end.place}), inside], details)
                return


def is_defined(formula: Node, region: Region) -> Goal:
    return claim_goal(defined(formula), region)
