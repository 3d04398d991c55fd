"""The mean value theorem along one variable."""

from veribox.expression.algebra.exact.normal import POSITIVE
from veribox.expression.graph import variable
from veribox.solvers.prove.sharp.certificate.plans.translation import Translation
from veribox.solvers.prove.sharp.certificate.scope import Scope
from veribox.solvers.prove.sharp.goals import End, times


def _rise(step: Translation, scope: Scope, inward: int, slope: int) -> None:
    """From the place of the plan. The premise at `slope` gives the derivative its sign."""
    index, table, goal = step.details["along"].value, scope.table, step.plan.goals[slope]
    x, place = scope.position(variable(index)), scope.position(step.details["from"])
    ends = (place, x) if inward > 0 else (x, place)

    def inside(inner: Scope, derivative: int) -> None:
        inner.use(step.premises[slope])
        inner.deduce(derivative, times(goal.signs, inward), inner.position(goal.formula), inward)

    if goal.strict:
        scope.show(table.make("-", ends[1], ends[0]), POSITIVE)
    lower, upper = (end and End(end.place, True) for end in goal.region.sides[index])
    interior = goal.region.with_side(index, (lower, upper))
    rise = scope.mean_value(step.goal.formula, index, ends, interior, inside)
    start = scope.context.copied(table, step.formula(scope), {x: place})
    scope.deduce(start, step.plan.goals[slope - 1].signs, scope.position(step.plan.goals[slope - 1].formula))
    scope.identity(step.formula(scope), table.make("+" if inward > 0 else "-", start, rise))
    step.conclude(scope)


def monotonicity(step: Translation, scope: Scope) -> None:
    for lemma in step.premises[:-1]:
        scope.use(lemma)
    _rise(step, scope, step.details["inward"], len(step.premises) - 1)


def constancy(step: Translation, scope: Scope) -> None:
    scope.use(step.premises[-2])
    x, place = (scope.position(step.details[key]) for key in ("along", "from"))
    last = len(step.premises) - 1
    scope.compare(
        x, place, step.claim(scope), lambda s: _rise(step, s, -1, last), lambda s: _rise(step, s, 1, last)
    )
