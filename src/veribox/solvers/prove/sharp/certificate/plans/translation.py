"""What all translations share."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from veribox.expression.algebra.exact.normal import NONNEGATIVE, POSITIVE
from veribox.expression.graph import Node, variable
from veribox.solvers.prove.sharp.certificate import StuckError
from veribox.solvers.prove.sharp.certificate.lemmas import Lemmas, claim_of
from veribox.solvers.prove.sharp.certificate.scope import Scope
from veribox.solvers.prove.sharp.certificate.steps import Lemma
from veribox.solvers.prove.sharp.goals import Goal, Plan

_FEW_BOXES = 200


class Translation:
    """A plan for a goal. There is one premise for each of the plan's goals."""

    def __init__(self, lemmas: Lemmas, goal: Goal, plan: Plan, premises: Sequence[Lemma]) -> None:
        self.lemmas, self.goal, self.plan, self.premises = lemmas, goal, plan, premises
        self.details = plan.details

    def claim(self, scope: Scope) -> int:
        return scope.position(claim_of(self.goal.formula, self.goal.signs))

    def formula(self, scope: Scope) -> int:
        scope.define(f := scope.position(self.goal.formula))
        return f

    def conclude(self, scope: Scope, *used: Lemma, values: Mapping[int, Node] | None = None) -> None:
        for lemma in used:
            scope.use(lemma, values)
        if not scope.is_evident(self.formula(scope), self.goal.signs):
            raise StuckError
        scope.establish(self.claim(scope))

    def by_way_of(self, scope: Scope, formula: Node | int) -> None:
        """The goal's formula is identical to this one, whose sign follows from those of its parts."""
        scope.define(g := formula if isinstance(formula, int) else scope.position(formula))
        scope.sharpen(g, lambda: scope.signs(g) <= self.goal.signs)
        scope.identity(self.formula(scope), g)
        self.conclude(scope)

    def at(self, scope: Scope, places: Mapping[int, Node], *used: Lemma) -> None:
        """Where the variables equal these formulas."""
        for index, place in places.items():
            scope.put(scope.position(variable(index)), scope.position(place))
        self.conclude(scope, *used)

    def directly(self, scope: Scope) -> None:
        self.conclude(scope, *self.premises)

    def signs(self, scope: Scope) -> None:
        with suppress(StuckError):
            return self.directly(scope)
        if self.premises or self.goal.signs not in (POSITIVE, NONNEGATIVE):
            raise StuckError
        return self.lemmas.subdivide(scope, self.goal, _FEW_BOXES)
