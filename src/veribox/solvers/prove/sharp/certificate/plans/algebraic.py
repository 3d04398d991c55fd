"""Factors, discriminants, powers and logarithms."""

import math
from functools import reduce

from veribox.expression import build
from veribox.expression.algebra.exact.normal import NONNEGATIVE, POSITIVE
from veribox.expression.graph import ONE, ZERO, make, rational, variable
from veribox.solvers.prove.sharp.certificate.plans.translation import Translation
from veribox.solvers.prove.sharp.certificate.scope import Scope
from veribox.solvers.prove.sharp.goals import End, Goal, Region


def factors(step: Translation, scope: Scope) -> None:
    last = len(step.premises) - 2 * ("of" in step.details)
    for lemma in step.premises[:last]:
        scope.use(lemma)
    if "powers" not in step.details:
        return step.conclude(scope)
    powers = [(entry["factor"], entry["exponent"]) for entry in step.details["powers"]]
    first = step.details.get("of")

    def product(inner: Scope, rest: int | None = None) -> None:
        """With `rest` for one power of each factor, other than the first, whose sign changes."""
        parts = [inner.position(step.details["constant"]), *([rest] if rest else [])]
        for factor, exponent in powers:
            reduced = exponent.value - (factor in step.details.get("others", ()) and rest is not None)
            parts += [inner.position(build.power(factor, rational(reduced)))] if reduced else []
        step.by_way_of(inner, reduce(lambda a, b: inner.table.make("*", a, b), parts))

    def with_sign(inner: Scope, sign: int) -> None:
        if sign:
            inner.use(step.premises[last + (sign < 0)])
        product(inner, inner.position(reduce(lambda a, b: make("mul", a, b), step.details["others"])))

    return (
        product(scope) if first is None else scope.split(scope.position(first), step.claim(scope), with_sign)
    )


def discriminant(step: Translation, scope: Scope) -> None:
    (a, b, c), u, main = step.details["abc"], step.details["u"], step.premises[0]
    table, claim, signs = scope.table, step.claim(scope), step.goal.signs
    for lemma in step.premises[1:]:
        scope.use(lemma)
    scope.define(*(parts := [scope.position(node) for node in (a, b, c, u, step.plan.goals[0].formula)]))
    A, B, C, U, D = parts
    whole = scope.context.formula("u*w^2 + v*w", A, B, U)
    whole = table.make("+", whole, C)

    def done(inner: Scope, equal: int | None = None) -> None:
        if equal is None:
            inner.sharpen(whole)
        else:
            inner.identity(whole, equal)
        inner.note(whole)
        step.conclude(inner)

    def completed_square(inner: Scope) -> None:
        square = table.make("+", inner.context.formula("(2*u*w + v)^2", A, B, U), D)
        done(inner, inner.context.formula("v/(4*u)", A, square))

    def linear(inner: Scope, sign: int) -> None:
        if sign:
            inner.identity(D, inner.context.formula("4*u*w - v^2", A, B, C))
        else:
            done(inner)

    def by_leading(inner: Scope) -> None:
        inner.use(main)
        inner.show(D, signs)
        inner.show(A, NONNEGATIVE)
        inner.compare(table.zero, A, claim, completed_square, lambda flat: flat.split(B, claim, linear))

    if step.plan.goals[0].region == step.goal.region:
        return by_leading(scope)
    return scope.compare(table.zero, B, claim, done, by_leading)


def powers(step: Translation, scope: Scope) -> None:
    """If N exceeded P, the binomial theorem would make N^q exceed P^q."""
    (p, n), q, table = step.details["sides"], step.details["degree"], scope.table
    scope.use(step.premises[0])
    scope.show(larger := scope.position(p), NONNEGATIVE)
    scope.define(smaller := scope.position(n))
    excess = table.make("-", smaller, larger)

    def absurd(inner: Scope) -> None:
        inner.show(excess, NONNEGATIVE if step.goal.strict else POSITIVE)
        inner.use(step.premises[1])
        terms = (
            inner.context.formula(f"{math.comb(q, k)}*u^{q - k}*v^{k}", larger, excess)
            for k in range(1, q + 1)
        )
        gap = inner.position(step.plan.goals[1].formula)
        inner.identity(gap, table.make("neg", reduce(lambda a, b: table.make("+", a, b), terms)))

    if step.goal.strict:
        return scope.compare(smaller, larger, step.claim(scope), step.conclude, absurd)
    return scope.compare(larger, smaller, step.claim(scope), absurd, step.conclude)


def logarithms(step: Translation, scope: Scope) -> None:
    """P - N = N·(exp(gap) - 1)."""
    for lemma in step.premises:
        scope.use(lemma)
    (larger, smaller), gap = step.details["sides"], step.plan.goals[2].formula
    growth = build.sub(make("exp", variable(0)), ONE)
    side = (End(ZERO, step.goal.strict), None)
    scope.use(scope.library.find(Goal(growth, step.goal.signs, Region((side,)))), {0: gap})
    table, whole = scope.table, scope.position(build.sub(larger, smaller))
    excess = table.make("-", table.make("exp", scope.position(gap)), table.one)
    scope.identity(whole, table.make("*", scope.position(smaller), excess))
    scope.note(whole)
    step.conclude(scope)
