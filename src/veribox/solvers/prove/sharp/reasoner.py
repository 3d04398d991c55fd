"""The search for a proof: plans are tried in order, the dearer ones only as the depth grows."""

import math
from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.expression import build
from veribox.expression.algebra.exact.normal import NONNEGATIVE, POSITIVE
from veribox.expression.algebra.polynomials import TooLargeError
from veribox.expression.graph import ZERO, Node, rational, variable, variables_of
from veribox.expression.regularity import truth
from veribox.expression.statement import Statement
from veribox.solvers.prove.sharp.contacts.cover import Cover
from veribox.solvers.prove.sharp.contacts.guesses import middle
from veribox.solvers.prove.sharp.effort import Effort
from veribox.solvers.prove.sharp.goals import End, Goal, Plan, Region, claim_goal
from veribox.solvers.prove.sharp.lemmas import algebraic, cases, monotonicity, substitutions
from veribox.solvers.prove.sharp.lemmas.minimum import by_minimizing
from veribox.solvers.prove.sharp.refutation import witness_on
from veribox.solvers.prove.sharp.signs import Setting, certainly

Lemma = Callable[[Goal, Setting], Iterator[Plan]]

MAX_DEPTH = 6
_MAX_NESTING = 40
_MAX_VARIABLES = 12  # beyond this, a goal gets only the normal form and the minimizer
_MAX_SUSPECTS = 60
_COVER_BOXES = 12_000  # at depth 0, and four times as many at each further one

# Each lemma with the depth that it costs. Those that cost none make a goal simpler, so they cannot go on for ever.
_FIRST: list[tuple[Lemma, int]] = [
    (substitutions.elimination, 0),
    (algebraic.factors, 0),
    (substitutions.periods, 0),
]
_BEFORE_CONTACTS: list[tuple[Lemma, int]] = [
    (cases.branches, 0),
    (cases.faces, 0),
    (substitutions.shifting, 0),
    (algebraic.quadratic, 0),
    (algebraic.discriminant, 1),
    (algebraic.radicals, 1),
    (algebraic.logarithms, 1),
    (substitutions.scaling, 0),
    (monotonicity.rise_from_zero, 0),
]
_LAST: list[tuple[Lemma, int]] = [
    (algebraic.numerator, 0),
    (cases.exclusions, 1),
    (monotonicity.cuts, 1),
    (substitutions.ordering, 1),
    (monotonicity.rise, 1),
    (substitutions.elimination_by_roots, 1),
]


class Strategy(Enum):
    """No one order of the lemmas suits all claims, so three take turns and share what they prove."""

    CONTACTS = "seek contacts in every goal"
    ALGEBRA = "seek them only in goals of one variable, and so get deep sooner"
    MINIMUM = "minimize the user's own comparisons"


class Step(NamedTuple):
    goal: Goal
    plan: Plan
    premises: "tuple[Step, ...]"  # one for each of the plan's goals


class RefutedError(Exception):
    def __init__(self, witness: IntervalArray) -> None:
        self.witness = witness


class _Study:
    """All that is known of one goal."""

    def __init__(self, goal: Goal, setting: Setting) -> None:
        self.goal, self.setting = goal, setting
        self.proof: Step | None = None
        self.failed_at = dict.fromkeys(Strategy, -1)  # the greatest depth that was not enough
        self.is_open = False  # it is being tried, so that it must not be its own premise
        self.plans: dict[Lemma, list[Plan]] = {}
        self.cover: Cover | None = None
        self.covered_at = -1  # likewise for the cover
        self.glanced = False

    @cached_property
    def counterexample(self) -> dict[int, Node] | None:
        """A sample at which the goal seems to fail."""
        goal, samples = self.goal, self.setting.samples
        if goal.formula.is_claim:
            return None
        values = self.setting.at(goal.formula, samples)
        failing = np.flatnonzero(certainly(values, frozenset({-1, 1}) - goal.signs) & ~values.is_empty)
        return (
            {i: rational(Fraction(samples[failing[0], i])) for i in goal.variables} if len(failing) else None
        )


class Reasoner:
    """Proves or refutes one statement. After a `PausedError`, `decide` goes on from what is proved."""

    def __init__(self, statement: Statement, effort: Effort) -> None:
        self._statement, self._effort = statement, effort
        self._studies: dict[Goal, _Study] = {}
        self._settings: dict[Region, Setting] = {}
        self._suspects: set[tuple[Node, ...]] = set()
        self._depths = dict.fromkeys(Strategy, 0)
        self._strategy, self._nesting = Strategy.CONTACTS, 0
        self.contacts: dict[tuple[Node | None, ...], None] = {}  # in the user's variables; None is infinity
        self.tried: dict[str, None] = {}  # the names of lemmas

    @cached_property
    def _root(self) -> tuple[Goal, Plan]:
        statement, domain = self._statement, self._statement.domain
        ends = zip(domain.lower, domain.upper, strict=True)
        box = Region(tuple((End(a) if a else None, End(b) if b else None) for a, b in ends))
        goal = claim_goal(truth(statement.claim), box, tuple(map(variable, range(len(domain)))))
        assumed = build.all_of(*statement.assumptions)
        whole = goal.about(build.any_of(build.negate(truth(assumed)), goal.formula))
        return whole, Plan("logic", [goal.on(region) for region in cases.regions_where(assumed, box)])

    def decide(self, strategy: Strategy) -> Step | None:
        """The proof, or None if the strategy does not reach. Raises `RefutedError` at a counterexample."""
        self._strategy = strategy
        while self._depths[strategy] <= MAX_DEPTH:
            if proof := self._follow(*self._root, self._depths[strategy], True):
                return proof
            self._depths[strategy] += 1
        return None

    def _setting(self, region: Region) -> Setting:
        if region not in self._settings:
            self._settings[region] = Setting(region, self._effort)
        return self._settings[region]

    def _study(self, goal: Goal) -> _Study:
        """Like goals share one. The facts that the sides imply are dropped."""
        sides, facts = goal.region
        needed = (fact for fact in facts if not self._setting(Region(sides)).implies(fact))
        goal = goal.on(Region(sides, tuple(needed))).trimmed()
        if goal not in self._studies:
            self._studies[goal] = _Study(goal, self._setting(goal.region))
        return self._studies[goal]

    def _follow(self, goal: Goal, plan: Plan, depth: int, main: bool) -> Step | None:
        """`main` marks the user's own comparisons."""
        studies = [self._study(premise) for premise in plan.goals]
        for study in studies:
            if study.counterexample is not None:
                self._suspect(study.goal, study.counterexample)
                return None
        premises = []
        for study in studies:
            if (proof := self._prove(study, depth, main and plan.lemma == "logic")) is None:
                return None
            premises.append(proof)
        return Step(goal, plan, tuple(premises))

    def _prove(self, study: _Study, depth: int, main: bool) -> Step | None:
        if (
            study.proof
            or study.failed_at[self._strategy] >= depth
            or study.is_open
            or self._nesting >= _MAX_NESTING
        ):
            return study.proof
        self._effort.open_goal()
        study.is_open, self._nesting = True, self._nesting + 1
        try:
            for plan, cost in self._plans(study, depth, main):
                self.tried[plan.lemma] = None
                if proof := self._follow(study.goal, plan, depth - cost, main):
                    study.proof = proof
                    return proof
        finally:
            study.is_open, self._nesting = False, self._nesting - 1
        study.failed_at[self._strategy] = depth
        return None

    def _plans(self, study: _Study, depth: int, main: bool) -> Iterator[tuple[Plan, int]]:
        goal, setting = study.goal, study.setting

        def by(lemmas: list[tuple[Lemma, int]]) -> Iterator[tuple[Plan, int]]:
            for lemma, cost in lemmas:
                if cost <= depth:
                    if lemma not in study.plans:
                        study.plans[lemma] = _all_plans(lemma, goal, setting)
                    yield from ((plan, cost) for plan in study.plans[lemma])

        if setting.is_empty:
            yield Plan("empty region"), 0
        elif goal.formula.is_claim:
            yield from by([(cases.logic, 0)])
            return
        yield from by([(_evident, 0)])
        if not goal.variables:
            self._suspect(goal, {})
        elif goal.signs not in (POSITIVE, NONNEGATIVE):
            yield from by(
                [
                    (substitutions.elimination, 0),
                    (cases.branches, 0),
                    (monotonicity.constancy, 0),
                    (cases.two_sided, 0),
                ]
            )
        elif self._strategy == Strategy.MINIMUM:
            if main and not depth:
                self.tried["minimum"] = None
                plan = by_minimizing(goal, self._effort, partial(self._suspect, goal))
                yield from [(plan, 0)] if plan else []
        elif len(goal.variables) <= _MAX_VARIABLES:
            alone = len(goal.variables) == 1
            if self._strategy == Strategy.ALGEBRA:
                yield from by([(substitutions.homogenization, 0)])
            yield from by(_FIRST)
            yield from self._by_cover(study, depth if alone else None)
            if self._strategy == Strategy.ALGEBRA:
                yield from by([(substitutions.whole_powers, 0), (substitutions.polynomial_ordering, 0)])
            yield from by(_BEFORE_CONTACTS)
            yield from self._by_cover(study, depth if self._strategy == Strategy.CONTACTS else None)
            yield from by(_LAST)

    def _by_cover(self, study: _Study, depth: int | None) -> Iterator[tuple[Plan, int]]:
        """With no depth, by a little subdivision alone."""
        goal, plan = study.goal, None
        if study.cover is None:
            study.cover = Cover(goal, study.setting, partial(self._suspect, goal), partial(self._touch, goal))
        if not study.glanced:
            plan, study.glanced = study.cover.glance(), True
        if plan is None and depth is not None and depth > study.covered_at:
            self.tried["contacts"] = None
            plan = study.cover.attempt(_COVER_BOXES * 4 ** min(depth, 3))
            study.covered_at = depth if plan is None else -1
        yield from [(plan, 0)] if plan else []

    def _in_user_variables(self, goal: Goal, places: Mapping[int, Node]) -> tuple[Node, ...] | None:
        if goal.origin is None:
            return None
        new = {variable(i): places.get(i, ZERO) for i in variables_of(*goal.origin)}
        return tuple(build.substitute(goal.origin, new))

    def _suspect(self, goal: Goal, places: Mapping[int, Node]) -> None:
        curve = self._in_user_variables(goal, places)
        if curve is not None and curve not in self._suspects and len(self._suspects) < _MAX_SUSPECTS:
            try:
                if (witness := witness_on(self._statement, curve, self._effort)) is not None:
                    raise RefutedError(witness)
            except TooLargeError:
                pass
            self._suspects.add(curve)

    def _touch(self, goal: Goal, places: Mapping[int, Node | None]) -> None:
        finite = {i: place for i, place in places.items() if place is not None}
        if goal.origin and (point := self._in_user_variables(goal, finite)):
            far = [not set(variables_of(x)).isdisjoint(places.keys() - finite.keys()) for x in goal.origin]
            if all(math.isfinite(middle(x)) for flag, x in zip(far, point, strict=True) if not flag):
                self.contacts[tuple(None if flag else x for flag, x in zip(far, point, strict=True))] = None


def _all_plans(lemma: Lemma, goal: Goal, setting: Setting) -> list[Plan]:
    plans: list[Plan] = []
    try:
        for plan in lemma(goal, setting):
            plans.append(plan)
    except TooLargeError:
        pass
    return plans


def _evident(goal: Goal, setting: Setting) -> Iterator[Plan]:
    if setting.signs(goal.formula) <= goal.signs:
        yield Plan("signs")
        return
    form = setting.normal.of(goal.formula)
    simple = setting.normal.node(setting.normal.cancelled(form))
    if setting.form_signs(form) <= goal.signs or setting.signs(simple) <= goal.signs:
        yield Plan("normal form", details={"form": simple})
    elif len(variables_of(simple)) < len(variables_of(goal.formula)):
        yield Plan("normal form", [goal.about(simple)], {"form": simple})
