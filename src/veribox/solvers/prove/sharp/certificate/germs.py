"""The sign of a formula for small t > 0, with other variables as parameters: derivatives take the place of series."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial

from veribox.expression import build
from veribox.expression.algebra.exact.normal import NONNEGATIVE, POSITIVE
from veribox.expression.algebra.exact.ring import Form, Term, common_term, joined
from veribox.expression.algebra.polynomials import TooLargeError
from veribox.expression.derivatives import partials
from veribox.expression.graph import ONE, PI, ZERO, Node, make, rational, variable, variables_of
from veribox.expression.regularity import defined
from veribox.solvers.prove.sharp.certificate import StuckError
from veribox.solvers.prove.sharp.certificate.lemmas import Lemmas
from veribox.solvers.prove.sharp.certificate.plans import algebraic
from veribox.solvers.prove.sharp.certificate.plans.limits import by_limit, from_halfway
from veribox.solvers.prove.sharp.certificate.plans.monotonicity import monotonicity
from veribox.solvers.prove.sharp.certificate.plans.translation import Translation
from veribox.solvers.prove.sharp.certificate.scope import Scope
from veribox.solvers.prove.sharp.certificate.steps import Lemma
from veribox.solvers.prove.sharp.contacts.curvature import at
from veribox.solvers.prove.sharp.contacts.subdivision import Subdivision
from veribox.solvers.prove.sharp.goals import NULL, End, Fact, Goal, Plan, Region, by_powers, signed
from veribox.solvers.prove.sharp.lemmas.algebraic import logarithms
from veribox.solvers.prove.sharp.signs import Setting

_MAX_DEPTH, _GLANCE, _BOXES = 30, 3_000, 30_000


class TooWideError(StuckError):
    """A formula is seen to have the wrong sign, which it may not have nearer to 0."""


class Germs:
    """Proves goals on a region in which the variable with this index runs from 0, which is left out."""

    def __init__(self, lemmas: Lemmas, index: int, *, may_take_limits: bool = True) -> None:
        self._lemmas, self._index, self._t = lemmas, index, variable(index)
        self._may_take_limits = may_take_limits

    def _setting(self, goal: Goal) -> Setting:
        return self._lemmas.library.setting(goal.region)

    def _stripped(self, formula: Node, setting: Setting) -> tuple[Node, list[Node]]:
        """Its numerator with no positive factor; and the formulas that must be positive, for one sign."""
        normal, sign, doubtful = setting.normal, 1, []
        above, below = normal.as_fraction(normal.of(formula))
        for atom in (normal.atoms[key] for key, exponent in below if exponent % 2 == 1):
            if len(seen := setting.signs(atom) - {0}) != 1:
                if len(seen := setting.sampled_signs(atom)) != 1:
                    raise TooWideError
                doubtful.append(signed(min(seen), atom))
            sign *= min(seen)
        shared = [pair for pair in common_term(above) if setting.signs(normal.atoms[pair[0]]) == POSITIVE]
        return normal.node({joined(term, shared, -1): sign * c for term, c in above.items()}), doubtful

    def chart(self, goal: Goal) -> Lemma:
        """The facts are stripped too, so that they still say something at t = 0."""
        region, facts = Region(goal.region.sides), []
        setting = self._lemmas.library.setting(region)
        for fact in goal.region.facts:
            with suppress(StuckError, TooLargeError):
                formula, doubtful = self._stripped(fact.formula, setting)
                facts += [] if doubtful or setting.implies(fact) else [Fact(formula, fact.signs)]
        return self.lemma(goal.on(region._replace(facts=tuple(facts))), 0)

    def lemma(self, goal: Goal, depth: int) -> Lemma:
        setting = self._setting(goal)
        if -1 in setting.sampled_signs(goal.formula):
            raise TooWideError
        if depth > _MAX_DEPTH:
            raise StuckError
        if setting.signs(goal.formula) <= goal.signs:
            with suppress(StuckError):
                return self._written(goal, Translation.signs)
        top, doubtful = self._stripped(goal.formula, setting)
        premises = [self.lemma(goal.about(part, POSITIVE), depth + 1) for part in doubtful]
        lemma = self._of_numerator(goal.about(top), depth + 1)
        return lemma if top is goal.formula else self._written(goal, Translation.directly, *premises, lemma)

    def _written(
        self,
        goal: Goal,
        way: Callable[[Translation, Scope], None],
        *premises: Lemma,
        plan: Plan | None = None,
    ) -> Lemma:
        translation = Translation(self._lemmas, goal, plan or Plan(""), premises)
        return self._lemmas.of(goal, lambda scope: way(translation, scope))

    def _is_singular(self, atom: Node, setting: Setting) -> bool:
        box = setting.region.outer(range(len(setting.region.sides)))
        box.lo[0, self._index] = box.hi[0, self._index] = 0
        return self._index in variables_of(atom) and setting.effort.values([defined(atom)], box).lo[0, 0] < 1

    def _of_numerator(self, goal: Goal, depth: int) -> Lemma:
        setting = self._setting(goal)
        normal, form = setting.normal, setting.normal.of(goal.formula)
        if setting.form_signs(form) <= goal.signs:
            with suppress(StuckError):
                return self._written(goal, Translation.directly)
        singular = {key for key, _ in set().union(*form) if self._is_singular(normal.atoms[key], setting)}
        if not singular:
            if not setting.vanishes(at(goal.formula, {self._index: ZERO})):
                return self._subdivided(goal, _BOXES)
            return self._monotone(goal, ZERO, 1, depth)
        failure = StuckError()
        for way in self._ways(goal, form, singular, depth):
            try:
                return way()
            except StuckError as error:
                failure = failure if isinstance(failure, TooWideError) else error
        raise failure

    def _subdivided(self, goal: Goal, boxes: int) -> Lemma:
        """The solver's subdivision fails far sooner than the checker's, so it looks first."""
        setting, strict = self._setting(goal), goal.about(goal.formula, POSITIVE)
        if not Subdivision(strict, setting).run(_GLANCE):
            at_zero = strict.on(goal.region.with_side(self._index, (End(ZERO), End(ZERO))))
            may_vanish = (
                not goal.strict and len(goal.variables) > 1 and not Subdivision(at_zero, setting).run(_GLANCE)
            )
            if not (may_vanish and Subdivision(goal, setting).run(_GLANCE)):
                raise TooWideError
        return self._lemmas.of(goal, lambda scope: self._lemmas.subdivide(scope, goal, boxes))

    def _monotone(self, goal: Goal, place: Node, inward: int, depth: int) -> Lemma:
        """It rises from 0, where it vanishes, or from the far end, where it has its sign."""
        facts = tuple(fact for fact in goal.region.facts if self._index not in variables_of(fact.formula))
        region, weak = goal.region._replace(facts=facts), goal.signs if inward < 0 else NONNEGATIVE
        start = Goal(
            at(goal.formula, {self._index: place}), weak, region.with_side(self._index, (None, None))
        )
        if -1 in self._setting(start).sampled_signs(start.formula):
            raise TooWideError
        rate = signed(inward, partials(goal.formula).get(self._index, ZERO))
        slope = Goal(
            self._setting(goal).normal.simplified(rate), goal.signs if inward > 0 else NONNEGATIVE, region
        )
        premises = [self.lemma(slope, depth), self._lemmas.library.find(start)][::-1]
        plan = Plan("monotonicity", [start, slope], {"along": self._t, "from": place, "inward": inward})
        return self._written(goal, monotonicity, *premises, plan=plan)

    def _ways(self, goal: Goal, form: Form, singular: set[int], depth: int) -> Iterator[Callable[[], Lemma]]:
        """For a formula with parts that are undefined at 0."""
        setting = self._setting(goal)
        normal, box = setting.normal, goal.region.outer(range(len(goal.region.sides)))
        box.hi[0, self._index] *= 2.0**-20
        if setting.effort.values([goal.formula], box).lo[0, 0] > 0:
            yield lambda: self._subdivided(goal, 2000)
        for key in sorted(singular):
            if normal.atoms[key].op == "erf" and (powers := by_powers(normal, form, key)).keys() <= {0, 1}:
                yield partial(self._by_tail, goal, normal.atoms[key].args[0], normal.node(powers[1]), depth)
                if self._may_take_limits:
                    yield partial(self._by_limit, goal, normal.node(powers[1]), depth)
            if normal.atoms[key].op == "atan":
                yield partial(self._by_reflection, goal, normal.atoms[key], depth)
        for plan in logarithms(goal, setting):
            yield partial(self._by_logarithms, goal, plan, depth)
        groups: dict[Term, Form] = {}
        for term, c in form.items():
            groups.setdefault(tuple(pair for pair in term if pair[0] in singular), {})[term] = c
        ranked = sorted(groups.items(), key=lambda pair: -sum(e for _, e in pair[0]))
        for scale, group in ranked if any(normal.atoms[key].op == "exp" for key in singular) else ranked[:1]:
            # Over a whole exponential part, or over the factor of a logarithm, the derivative has one part less.
            others = [pair for pair in scale if normal.atoms[pair[0]].op != "exp"]
            divisor = normal.node({joined(term, others, -1): c for term, c in group.items()})
            yield partial(self._by_quotient, goal, divisor, depth)

    def _by_logarithms(self, goal: Goal, plan: Plan, depth: int) -> Lemma:
        premises = [self.lemma(premise, depth) for premise in plan.goals[::-1]][::-1]
        return self._written(goal, algebraic.logarithms, *premises, plan=plan)

    def _by_quotient(self, goal: Goal, divisor: Node, depth: int) -> Lemma:
        """Over a part of itself that is not the largest, it grows as t falls."""
        end, seen = goal.region.end(self._index, -1), self._setting(goal).sampled_signs(divisor)
        if end is None or end.open or len(seen) != 1:
            raise TooWideError
        size = signed(min(seen), divisor)
        quotient = goal.about(build.div(goal.formula, size))
        return self._multiplied(goal, size, self._monotone(quotient, end.place, -1, depth + 4), depth)

    def _multiplied(self, goal: Goal, size: Node, of_quotient: Lemma, depth: int) -> Lemma:
        positive = self.lemma(goal.about(size, POSITIVE), depth)

        def multiplied(translation: Translation, scope: Scope) -> None:
            scope.use(positive)
            quotient = scope.formula_of(scope.use(of_quotient))
            translation.by_way_of(scope, scope.table.make("*", quotient, scope.position(size)))

        return self._written(goal, multiplied)

    def _by_limit(self, goal: Goal, weight: Node, depth: int) -> Lemma:
        """Over the weight of erf, its derivative has no erf, and it falls to 0 with t."""
        if len(seen := self._setting(goal).sampled_signs(weight)) != 1:
            raise TooWideError
        size, normal = signed(min(seen), weight), self._setting(goal).normal
        quotient = goal.about(build.div(goal.formula, size))
        slope = goal.about(normal.simplified(partials(quotient.formula)[self._index]))
        rising, plan = self.lemma(slope, depth), Plan("limit", [slope], {"along": self._t})
        crude = Germs(self._lemmas, self._index, may_take_limits=False)
        bound = crude.lemma(goal.about(build.add(quotient.formula, self._t), NONNEGATIVE), depth)
        lemma = self._written(
            quotient.about(quotient.formula, NONNEGATIVE), by_limit, bound, rising, plan=plan
        )
        if goal.strict:
            lemma = self._written(quotient, from_halfway, lemma, rising, plan=plan)
        return self._multiplied(goal, size, lemma, depth)

    def _by_reflection(self, goal: Goal, angle: Node, depth: int) -> Lemma:
        """atan(u) = ±π/2 - atan(1/u) for a large u."""
        if len(seen := self._setting(goal).signs(angle.args[0])) != 1:
            raise StuckError

        def reflected(u: Node) -> Node:
            return build.sub(build.mul(rational(Fraction(min(seen), 2)), PI), make("atan", build.div(ONE, u)))

        x, end = variable(0), End(ZERO, True)
        side = (end, None) if 1 in seen else (None, end)
        law = self._lemmas.library.find(Goal(build.sub(make("atan", x), reflected(x)), NULL, Region((side,))))
        (bound,) = build.substitute([goal.formula], {angle: reflected(angle.args[0])})
        premise = self.lemma(goal.about(bound), depth)

        def replaced(translation: Translation, scope: Scope) -> None:
            scope.use(law, {0: angle.args[0]})
            old, new = scope.position(angle), scope.position(reflected(angle.args[0]))
            scope.show(scope.table.make("-", old, new), NULL)
            scope.use(premise)
            scope.define(
                same := scope.context.copied(scope.table, f := translation.formula(scope), {old: new})
            )
            scope.show(same, goal.signs)
            scope.replacing(f, same, old, new)

        return self._written(goal, replaced)

    def _by_tail(self, goal: Goal, u: Node, weight: Node, depth: int) -> Lemma:
        """erf(u) lies between 1 and 1 - exp(-u²)/(√π·u)."""
        if len(seen := self._setting(goal).sampled_signs(weight)) != 1:
            raise TooWideError
        tail = build.div(make("exp", build.neg(build.mul(u, u))), build.mul(make("sqrt", PI), u))
        excess = signed(min(seen), build.sub(make("erf", u), build.sub(ONE, tail) if 1 in seen else ONE))
        size = signed(min(seen), weight)
        bound = self._setting(goal).normal.simplified(build.sub(goal.formula, build.mul(size, excess)))
        premises = [
            self.lemma(goal.about(bound, NONNEGATIVE), depth),
            self.lemma(goal.about(size, POSITIVE), depth),
        ]

        def bounded(translation: Translation, scope: Scope) -> None:
            scope.absorb(scope.law("tail", scope.position(u)))
            scope.show(scope.position(excess), POSITIVE)
            for lemma in premises:
                scope.use(lemma)
            product = scope.table.make("*", scope.position(size), scope.position(excess))
            translation.by_way_of(scope, scope.table.make("+", scope.position(bound), product))

        return self._written(goal, bounded)
