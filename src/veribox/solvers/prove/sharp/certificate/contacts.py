"""Contacts: charts prove a neighbourhood of each, and a subdivision the rest."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from veribox.expression import build
from veribox.expression.algebra.exact.normal import NONNEGATIVE
from veribox.expression.graph import ONE, ZERO, Node, make, rational, variable
from veribox.solvers.prove.sharp.certificate import StuckError
from veribox.solvers.prove.sharp.certificate.germs import Germs, TooWideError
from veribox.solvers.prove.sharp.certificate.plans.translation import Translation
from veribox.solvers.prove.sharp.certificate.scope import Scope
from veribox.solvers.prove.sharp.certificate.steps import Lemma
from veribox.solvers.prove.sharp.contacts.guesses import middle
from veribox.solvers.prove.sharp.contacts.neighbourhoods import is_smooth
from veribox.solvers.prove.sharp.goals import NULL, End, Fact, Goal, Region, Side, constant_signs, signed

_FEW_BOXES, _BOXES = 20_000, 300_000
_SHRINKING = (1, 2, 4, 8, 16, 64, 256, 4096)
_MAX_FAILURES = 2  # of a chart, other than by being too wide


class Neighbourhood:
    """One of the solver's, with a radius that the checker's rules can reach.

    A point is centre + t·u, or u/t about infinity, where one of the `directions` has u = ±1 and no |u| is larger.
    """

    def __init__(self, translation: Translation, record: Mapping[str, Any], on_centre: Lemma | None) -> None:
        self._translation, self._on_centre, goal = translation, on_centre, translation.goal
        self._centre = {entry["variable"].value: entry["at"] for entry in record["centre"]}
        self._is_far = "infinity" in self._centre.values()
        self._directions = [(i, sign) for i in self._centre for sign in (1, -1) if self._is_open(i, sign)]
        self._held = [
            signed(inward, build.sub(entry["variable"], rational(Fraction(entry[key]))))
            for entry in record["within"]
            for key, inward in (("lo", 1), ("hi", -1))
            if not self._bounds(entry["variable"].value, inward, entry[key])
        ]
        signs = dict([*goal.region.facts, *goal.region.end_facts(self._centre)])
        self._weights = [
            (
                Fact(entry["of"], signs[entry["of"]]),
                build.sub(entry["multiplier"], build.mul(entry["penalty"], entry["of"])),
            )
            for entry in record.get("multipliers", ())
        ]
        self._bound = build.sub(goal.formula, build.total(build.mul(f.formula, w) for f, w in self._weights))
        self.radius = Fraction(record["radius"] if self._weights else self._widest())
        self._charts = [self._chart(*direction) for direction in self._directions]

    def _bounds(self, index: int, inward: int, place: float) -> bool:
        end = self._translation.goal.region.end(index, inward)
        return end is not None and inward * (middle(end.place) - place) >= -1e-12

    def _is_open(self, index: int, sign: int) -> bool:
        end = self._translation.goal.region.end(index, -sign)
        if self._is_far or end is None:
            return end is None
        return not constant_signs(signed(sign, build.sub(self._centre[index], end.place))) <= NONNEGATIVE

    def _widest(self) -> float:
        if not self._is_far:
            return 1.0
        ends = [end for i in self._centre for end in self._translation.goal.region.sides[i] if end]
        return 2.0 ** -math.frexp(max([0.5, *(abs(middle(end.place)) for end in ends)]))[1]

    def _offset(self, index: int, sign: int = 1) -> Node:
        x = variable(index)
        return signed(sign, x if self._is_far else build.sub(x, self._centre[index]))

    def _ratios(self, index: int) -> Side:
        signs = {sign for i, sign in self._directions if i == index}
        if self._is_far:
            signs = set(
                self._translation.lemmas.library.setting(self._translation.goal.region).signs(variable(index))
            )
        return End(rational(-(-1 in signs))), End(rational(1 in signs))

    def _chart(self, lead: int, sign: int) -> Lemma:
        goal, t, failures = self._translation.goal.about(self._bound), variable(lead), 0
        goal = goal.on(Region(goal.region.sides)) if self._weights else goal
        for held in self._held:
            goal = goal.given(held, NONNEGATIVE)
        ratios = {i: rational(sign) if i == lead else variable(i) for i in self._centre}
        places = {
            i: build.div(u, t) if self._is_far else build.add(self._centre[i], build.mul(t, u))
            for i, u in ratios.items()
        }
        for radius in (self.radius / factor for factor in _SHRINKING):
            sides = {i: self._ratios(i) for i in ratios} | {lead: (End(ZERO, True), End(rational(radius)))}
            try:
                lemma = Germs(self._translation.lemmas, lead).chart(goal.changed(places, sides))
            except StuckError as error:
                failures += not isinstance(error, TooWideError)
                if failures == _MAX_FAILURES or radius * _SHRINKING[-1] == self.radius:
                    raise
            else:
                self.radius = radius
                return lemma
        raise StuckError

    def _beyond(self, size: Node) -> Node:
        """That a point at this distance lies outside."""
        return (
            make("le", size, rational(1 / self.radius))
            if self._is_far
            else make("lt", rational(self.radius), size)
        )

    @property
    def outside(self) -> Node:
        claims = [self._beyond(self._offset(*direction)) for direction in self._directions]
        if self._is_far:
            return build.all_of(*claims)
        return build.any_of(*claims, *(make("lt", held, ZERO) for held in self._held))

    def _in_chart(self, scope: Scope, k: int) -> None:
        (lead, sign), translation = self._directions[k], self._translation
        size = self._offset(lead, sign)
        values = {i: build.div(self._offset(i), size) for i in self._centre}
        values[lead] = build.div(ONE, size) if self._is_far else size
        charted = scope.formula_of(scope.use(self._charts[k], values))
        scope.deduce(whole := scope.position(self._bound), translation.goal.signs, charted)
        if not self._weights:
            return None
        scope.region = Region(translation.goal.region.sides)
        for direction in self._directions:
            scope.region = scope.region.assuming(
                build.sub(rational(self.radius), self._offset(*direction)), NONNEGATIVE
            )
        for fact, weight in self._weights:
            scope.show(scope.position(fact.formula), fact.signs)
            if fact.signs != NULL:
                scope.show(scope.position(weight), NONNEGATIVE)
            whole = scope.table.make(
                "+", whole, scope.table.make("*", *map(scope.position, (fact.formula, weight)))
            )
        return translation.by_way_of(scope, whole)

    def cover(self, scope: Scope, claim: int, held: int = 0) -> None:
        """Show the claim that the goal holds or the point lies outside."""
        zero, sizes = scope.table.zero, [self._offset(*direction) for direction in self._directions]
        if held < len(self._held):
            return scope.compare(
                scope.position(self._held[held]),
                zero,
                claim,
                lambda _: None,
                lambda s: self.cover(s, claim, held + 1),
            )

        def on_centre(inner: Scope) -> None:
            self._translation.at(inner, self._centre, *filter(None, [self._on_centre]))

        def led_by(inner: Scope, k: int) -> None:
            size = inner.position(sizes[k])

            def in_chart(case: Scope) -> None:
                self._in_chart(case, k)

            def within(case: Scope) -> None:
                case.compare(zero, size, claim, in_chart, on_centre)

            def outside(case: Scope) -> None:
                case.establish(case.position(self.outside))

            limit = inner.position(rational(1 / self.radius if self._is_far else self.radius))
            inner.compare(limit, size, claim, *((in_chart, outside) if self._is_far else (outside, within)))

        return self._translation.lemmas.largest(scope, sizes, claim, led_by)


def _rough_ends(goal: Goal, records: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """More neighbourhoods for a goal in one variable, where the solver's boxes had bounds from series."""
    if len(goal.variables) != 1:
        return []
    (index,), known = goal.variables, [record["centre"][0]["at"] for record in records]
    ends = dict.fromkeys(end.place if end else "infinity" for end in goal.region.sides[index])
    rough = [
        x for x in ends if x not in known and (isinstance(x, str) or not is_smooth(goal.formula, {index: x}))
    ]
    return [{"centre": [{"variable": variable(index), "at": x}], "within": []} for x in rough]


def _around(translation: Translation, scope: Scope, records: Sequence[Mapping[str, Any]]) -> None:
    premises, claim = iter(translation.premises), translation.claim(scope)
    found = [
        Neighbourhood(
            translation, record, None if record["centre"][0]["at"] == "infinity" else next(premises, None)
        )
        for record in records
    ]

    def beyond(inner: Scope, count: int) -> None:
        if count == len(found):
            return translation.lemmas.subdivide(
                inner, translation.goal, _BOXES if found else _FEW_BOXES, [near.outside for near in found]
            )
        either = inner.table.make("or", claim, inner.position(found[count].outside))
        inner.facts, inner.region = list(scope.facts), scope.region
        found[count].cover(inner, either)
        return inner.cases(either, claim, lambda _: None, lambda case: beyond(case, count + 1))

    beyond(scope, 0)


def contacts(translation: Translation, scope: Scope) -> None:
    records = translation.details.get("neighbourhoods", [])
    try:
        _around(translation, scope, records)
    except StuckError:
        if not (more := _rough_ends(translation.goal, records)):
            raise
        _around(translation, scope, [*records, *more])
