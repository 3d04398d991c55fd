"""Cases and changes of variables. The new variables get their values in terms of the old."""

from fractions import Fraction
from itertools import pairwise, permutations

from veribox.expression import build
from veribox.expression.algebra.exact.normal import POSITIVE, NormalForm
from veribox.expression.graph import PI, ZERO, Node, make, ordered, rational, variable, variables_of
from veribox.solvers.prove.sharp.certificate import StuckError
from veribox.solvers.prove.sharp.certificate.plans.translation import Translation
from veribox.solvers.prove.sharp.certificate.scope import Scope
from veribox.solvers.prove.sharp.goals import NULL, linear_in, signed


def cases(step: Translation, scope: Scope) -> None:
    """The first premise is for a face, or for where a formula is not negative."""
    of, claim, (first, *others) = step.details["of"], step.claim(scope), step.premises
    if len(others) != 1 or of.op == "where":
        raise StuckError
    if "at" in step.details:
        face = {of.value: step.details["at"]}
        distance = scope.position(build.sub(of, step.details["at"]))
        return scope.split(
            distance,
            claim,
            lambda s, sign: step.conclude(s, *others) if sign else step.at(s, face, first),
        )
    sides = (of, ZERO)
    if step.plan.goals[0].formula is not step.goal.formula:
        sides = {"abs": (of.args[0], ZERO), "min": of.args[::-1]}.get(of.op, of.args)
    u, v = (scope.position(side) for side in sides)
    return scope.compare(u, v, claim, lambda s: step.conclude(s, *others), lambda s: step.conclude(s, first))


def _substitutions(step: Translation) -> list[dict[int, Node]]:
    return [
        {entry["variable"].value: entry["becomes"] for entry in case}
        for case in step.details["substitutions"]
    ]


def elimination(step: Translation, scope: Scope) -> None:
    cases = _substitutions(step)
    for lemma in step.premises[len(cases) :]:
        scope.use(lemma)
    ((index, root),) = cases[0].items()
    x, table = scope.position(variable(index)), scope.table

    def with_sign(inner: Scope, k: int) -> None:
        size = inner.position(signed(1 - 2 * k, variable(index)))
        if root.op in ("sqrt", "pow"):  # of a formula that is known to equal a power of the variable
            exponent = root.args[1] if root.op == "pow" else rational(Fraction(1, 2))
            degree = inner.position(rational(1 / exponent.value))
            law = inner.law("root", size, degree, inner.position(exponent))
            inner.absorb(law)
            zero, base = inner.facts.pop(), inner.position(root.args[0])
            inner.define(power := table.make("realpow", size, degree))
            inner.show(table.make("-", base, power), NULL)
            inner.show(base, inner.signs(power))
            inner.replacing(table.make("-", inner.position(root), size), zero, base, power)
        step.at(inner, cases[k], step.premises[k])

    if len(cases) == 1:
        return with_sign(scope, 0)
    return scope.compare(
        x, scope.table.zero, step.claim(scope), lambda s: with_sign(s, 1), lambda s: with_sign(s, 0)
    )


def homogenization(step: Translation, scope: Scope) -> None:
    factor, h = (scope.position(step.details[key]) for key in ("factor", "of"))
    scope.show(scope.table.make("-", h, scope.table.one), NULL)
    scope.show(h, POSITIVE)
    scope.note(h)
    scope.define(factor)
    one = scope.table.one
    excess = scope.table.make("-", factor, one)
    scope.replacing(excess, scope.context.copied(scope.table, excess, {h: one}), h, one)
    scope.use(step.premises[0])
    scope.replacing(step.formula(scope), scope.position(step.plan.goals[0].formula), factor, one)


def substitution(step: Translation, scope: Scope) -> None:
    values, normal = {}, NormalForm()
    for index, place in _substitutions(step)[0].items():
        x = variable(index)
        if line := linear_in(normal, normal.of(place), index):
            values[index] = build.div(build.sub(x, line[1]), line[0])
        else:
            values[index] = build.power(
                x, rational(1 / Fraction(place.args[1].value if place.op == "pown" else 2))
            )
    step.conclude(scope, step.premises[0], values=values)


def scaling(step: Translation, scope: Scope) -> None:
    cases, claim = _substitutions(step), step.claim(scope)
    leads = [next(i for i, place in case.items() if variables_of(place) == [i]) for case in cases]
    sizes = [case[lead] for case, lead in zip(cases, leads, strict=True)]

    def led_by(inner: Scope, j: int) -> None:
        values = {i: sizes[j] if i == leads[j] else build.div(variable(i), sizes[j]) for i in cases[j]}
        inner.compare(
            inner.table.zero,
            inner.position(sizes[j]),
            claim,
            lambda case: step.conclude(case, step.premises[j], values=values),
            lambda case: step.at(case, dict.fromkeys(values, ZERO), step.premises[-1]),
        )

    step.lemmas.largest(scope, sizes, claim, led_by)


def ordering(step: Translation, scope: Scope) -> None:
    """By insertion, one variable after another."""
    indices, claim = variables_of(step.goal.formula), step.claim(scope)
    premises = dict(zip(permutations(indices), step.premises, strict=True))

    def insert(inner: Scope, order: tuple[int, ...], place: int) -> None:
        if len(order) == len(indices):
            gaps = [build.sub(variable(above), variable(below)) for below, above in pairwise(order)]
            return step.conclude(
                inner,
                premises[order],
                values=dict(zip(indices, [variable(order[0]), *gaps], strict=True)),
            )
        new = indices[len(order)]

        def here(case: Scope) -> None:
            insert(case, (*order[:place], new, *order[place:]), 0)

        if place == len(order):
            return here(inner)
        pair = (inner.position(variable(i)) for i in (new, order[place]))
        return inner.compare(next(pair), next(pair), claim, here, lambda case: insert(case, order, place + 1))

    insert(scope, (), 0)


def period(step: Translation, scope: Scope) -> None:
    """The variable is moved by whole periods, and each angle with it."""
    x, half, table = step.details["along"], step.details["half_period"], scope.table
    share = build.div(build.add(x, half), period := build.mul(rational(2), half))
    moved = build.sub(x, build.mul(period, make("floor", share)))
    equals, normal = [], scope.setting.normal
    for wave in ordered([step.goal.formula]):
        if wave.op in ("sin", "cos") and (line := linear_in(normal, normal.of(wave.args[0]), x.value)):
            turns = normal.simplified(build.div(build.mul(line[0], half), build.neg(PI)))
            angle = build.add(wave.args[0], build.div(PI, rational(2)) if wave.op == "cos" else ZERO)
            law = scope.law("floor", *map(scope.position, (angle, share, turns)))
            count, old = len(scope.facts), scope.position(wave)
            scope.absorb(law)
            new = scope.context.copied(table, old, {scope.position(x): scope.position(moved)})
            scope.identity(table.make("-", new, old), scope.facts[count])
            equals += [new, old]
    scope.replacing(
        step.formula(scope), scope.formula_of(scope.use(step.premises[0], {x.value: moved})), *equals
    )
