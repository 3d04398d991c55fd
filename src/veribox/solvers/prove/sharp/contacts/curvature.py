"""Exact multipliers for the constraints that are active at a point, and definite Hessians."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.linear.matrices import roughly
from veribox.engine.boxes import Floats
from veribox.expression import build
from veribox.expression.algebra.exact.normal import NONNEGATIVE, NormalForm
from veribox.expression.derivatives import partials
from veribox.expression.graph import ZERO, Node, rational, variable
from veribox.inclusion.enclosures import Enclosures
from veribox.solvers.prove.sharp.contacts.guesses import middle
from veribox.solvers.prove.sharp.goals import NONZERO, NULL, Fact, Goal, constant_signs, is_number

Point = Mapping[int, Node]


class Lagrangian(NamedTuple):
    """f - Σ g·(λ - ρ·g). It is at most f at the points of the region where no weight is negative."""

    formula: Node
    weights: list[Node]  # λ - ρ·g, for the inequalities
    multipliers: list[dict[str, Node]]


def at(formula: Node, point: Point) -> Node:
    return build.substitute([formula], {variable(i): place for i, place in point.items()})[0]


def exact_gradient(formula: Node, point: Point) -> list[Node]:
    slopes = partials(formula)
    return [at(slopes.get(i, ZERO), point) for i in point]


def _solved(columns: Sequence[list[Node]], right: list[Node], normal: NormalForm) -> list[Node]:
    """Gauss-Jordan elimination in exact constants; an unknown that has no pivot is zero."""
    rows = [[*(column[i] for column in columns), value] for i, value in enumerate(right)]
    pivots: dict[int, int] = {}
    for k in range(len(columns)):
        free = [i for i in range(len(rows)) if i not in pivots.values() and abs(middle(rows[i][k])) > 1e-9]
        if not free:
            continue
        pivots[k] = top = max(free, key=lambda i: abs(middle(rows[i][k])))
        rows[top] = [normal.simplified(build.div(entry, rows[top][k])) for entry in rows[top]]
        for i in set(range(len(rows))) - {top}:
            pairs = zip(rows[i], rows[top], strict=True)
            rows[i] = [normal.simplified(build.sub(a, build.mul(rows[i][k], b))) for a, b in pairs]
    return [rows[pivots[k]][-1] if k in pivots else ZERO for k in range(len(columns))]


def _hessian(formula: Node, point: Point, dimension: int) -> Floats:
    x = np.zeros((1, dimension))
    x[0, list(point)] = [middle(place) for place in point.values()]
    full = Enclosures(formula, dimension).hessian(IntervalArray.unchecked(x, x))[0]
    return np.asarray(full.mid[np.ix_(list(point), list(point))])


def _is_multiplier(value: Node, fact: Fact) -> bool:
    return is_number(value) and (fact.signs == NULL or constant_signs(value) <= NONNEGATIVE)


def lagrangian(goal: Goal, point: Point, normal: NormalForm) -> Lagrangian:
    """With multipliers that make it stationary at the point, if there are such."""
    facts = [*goal.region.facts, *goal.region.end_facts(point)]
    active: list[Fact] = [
        f for f in facts if f.signs != NONZERO and constant_signs(at(f.formula, point)) == NULL
    ]
    slope = exact_gradient(goal.formula, point)
    while True:
        gradients = [exact_gradient(fact.formula, point) for fact in active]
        found = list(zip(active, _solved(gradients, slope, normal), gradients, strict=True))
        wrong = [fact for fact, value, _ in found if not _is_multiplier(value, fact)]
        if not wrong:
            break
        active.remove(wrong[0])
    found = [entry for entry in found if entry[1] is not ZERO or entry[0].signs == NULL]
    if not found:
        return Lagrangian(goal.formula, [], [])
    plain = build.sub(goal.formula, build.total(build.mul(value, fact.formula) for fact, value, _ in found))
    normals = np.array([[middle(entry) for entry in gradient] for _, _, gradient in found])
    penalty = rational(_penalty(_hessian(plain, point, len(goal.region.sides)), normals))
    weights = [(fact, build.sub(value, build.mul(penalty, fact.formula))) for fact, value, _ in found]
    formula = build.sub(
        goal.formula, build.total(build.mul(fact.formula, weight) for fact, weight in weights)
    )
    record = [{"of": fact.formula, "multiplier": value, "penalty": penalty} for fact, value, _ in found]
    return Lagrangian(formula, [weight for fact, weight in weights if fact.signs != NULL], record)


def _penalty(hessian: Floats, normals: Floats) -> Fraction:
    """A ρ that makes the Hessian definite across the constraints too."""
    with np.errstate(all="ignore"):
        across = 2 * normals.T @ normals
        start = max(np.abs(hessian).max(), 1e-3) / np.abs(across).max()
    if not (np.isfinite(hessian).all() and 0 < start < 1e100):
        return Fraction(1)
    first = round(math.log2(start))
    definite = (
        k for k in range(first, first + 12) if roughly(np.linalg.eigvalsh, hessian + 2.0**k * across)[0] > 0
    )
    return Fraction(2) ** (next(definite, first) + 1)


def are_definite(matrices: IntervalArray) -> np.ndarray:
    """Whether every symmetric matrix within each is positive definite: C·H·Cᵀ has a dominant diagonal."""
    definite = np.zeros(len(matrices), np.bool_)
    for k in np.flatnonzero((matrices.mag < 1e150).all(axis=(1, 2)) & ~matrices.is_empty.any(axis=(1, 2))):
        values, vectors = roughly(np.linalg.eigh, matrices[k].mid)
        if values[0] > 1e-150:
            c = vectors.T / np.sqrt(values)[:, None]
            left = (matrices[k][None] * c[:, :, None]).sum(axis=1)
            whole = (left[:, None] * c[None]).sum(axis=2)
            others = (abs(whole) * (1 - np.eye(len(c)))).sum(axis=1)
            definite[k] = (whole.lo.diagonal() > others.hi).all()
    return definite
