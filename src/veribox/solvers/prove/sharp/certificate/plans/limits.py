"""A formula that rises with t, and is at least -t, is not negative: a limit, with no step for limits."""

from veribox.expression import build
from veribox.expression.algebra.exact.normal import POSITIVE
from veribox.expression.graph import ZERO, rational, variable
from veribox.solvers.prove.sharp.certificate.plans.translation import Translation
from veribox.solvers.prove.sharp.certificate.scope import Scope
from veribox.solvers.prove.sharp.goals import End


def _rise_from(step: Translation, scope: Scope, start: int) -> int:
    """f(t) - f(start), by the last premise, which is for the slope."""
    t, slope, table = step.details["along"], step.plan.goals[-1], scope.table
    end = slope.region.end(t.value, -1)

    def inside(inner: Scope, derivative: int) -> None:
        inner.use(step.premises[-1])
        inner.deduce(derivative, slope.signs, inner.position(slope.formula))

    scope.show(table.make("-", scope.position(t), start), POSITIVE)
    interior = slope.region.with_end(t.value, -1, end and End(end.place, True))
    return scope.mean_value(step.goal.formula, t.value, (start, scope.position(t)), interior, inside)


def by_limit(step: Translation, scope: Scope) -> None:
    """If f(t) = -e < 0, then s = t·e/(t + e) is below both t and e, so f(t) >= f(s) >= -s > -e.

    The variable after the goal's own stands for e, in a lemma: f(t) + e > 0 for every e > 0.
    """
    t, f, region = step.details["along"], step.goal.formula, step.goal.region
    e, zero = variable(len(region.sides)), scope.table.zero
    s = build.div(build.mul(t, e), build.add(t, e))
    wider = region._replace(sides=(*region.sides, (End(ZERO, True), None)))
    padded = step.goal.on(wider).about(build.add(f, e), POSITIVE)

    def for_every_margin(inner: Scope) -> None:
        make, start = inner.table.make, inner.position(s)
        inner.define(start)
        inner.show(make("-", inner.position(t), start), POSITIVE)
        inner.note(make("-", inner.position(t), start))
        bound = inner.formula_of(inner.use(step.premises[0], {t.value: s}))
        inner.show(room := make("-", inner.position(e), start), POSITIVE)
        rise = _rise_from(step, inner, start)
        inner.identity(inner.position(padded.formula), make("+", make("+", rise, bound), room))

    lemma = step.lemmas.of(padded, for_every_margin)

    def absurd(inner: Scope) -> None:
        inner.identity(inner.formula_of(inner.use(lemma, {e.value: build.neg(f)})), zero)

    scope.cases(scope.law("order", scope.position(f), zero), step.claim(scope), absurd, lambda _: None)


def from_halfway(step: Translation, scope: Scope) -> None:
    """It is positive if it is not negative, and rises strictly."""
    t = step.details["along"]
    half = build.div(t, rational(2))
    there = scope.formula_of(scope.use(step.premises[0], {t.value: half}))
    rise = _rise_from(step, scope, scope.position(half))
    scope.identity(step.formula(scope), scope.table.make("+", rise, there))
