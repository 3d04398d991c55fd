"""Weights for assumed comparisons, from a linear program on the slopes of each box."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from veribox.certificates.search.batch import Rows, as_arrays, as_sides, columns
from veribox.certificates.search.simplex import multipliers
from veribox.checker.doubles import Ranges
from veribox.checker.formulas import Formulas
from veribox.checker.ranges import LIPSCHITZ
from veribox.checker.rules import centred, mean_value
from veribox.engine.boxes import Floats, Mask

_NOISE = 1e-14  # relative
_REACH = 100  # along an unbounded side, in units of the way on which it can outweigh the other sides


class Linearization(NamedTuple):
    """On a box, formula j is at least ``values[j] + slopes[j]·z - errors[j].sum()`` at ``centre + radius·z``.

    The first axis of every field runs over the boxes. What is not `usable` has zeros.
    """

    values: Floats
    slopes: Floats
    errors: Floats  # per side
    usable: Mask
    most: Floats  # the upper ends of the formulas' ranges
    centre: Floats
    radius: Floats
    lo: Floats  # of z
    hi: Floats

    def of(self, boxes: Rows) -> "Linearization":
        return Linearization(*(field[boxes] for field in self))  # type: ignore[arg-type]

    @property
    def sizes(self) -> Floats:
        return np.asarray(abs(self.values) + (abs(self.slopes) + self.errors).sum(axis=2) + 1e-150)


def linearized(table: Formulas, formulas: Sequence[int], box: Ranges) -> Linearization:
    """As rule m sees them. Along an unbounded side only the worse end of a slope counts, and a little less."""
    (n, count), sides = box.lo.shape, as_sides(box)
    known, middle = mean_value(table, sides, *formulas), centred(sides)[0]
    whole = as_arrays(table.ranges(sides, *formulas, known=known), count)
    values = as_arrays(table.ranges(middle, *formulas), count).lo.T
    first, last = np.zeros((2, count, len(formulas), n))
    for j, formula in enumerate(formulas):
        gradient = {k: d for k, d in table.gradient(formula).items() if k < n}
        for k, slope in zip(gradient, table.ranges(sides, *gradient.values(), known=known), strict=True):
            first[:, j, k], last[:, j, k] = slope.lo, slope.hi
    centre, width = as_arrays(middle, count).lo.T, (box.hi - box.lo).T
    upward, downward = ((np.isinf(width) & (centre == end.T)) for end in (box.lo, box.hi))
    slopes = np.select(
        [upward[:, None], downward[:, None]],
        [first - 10 * _NOISE * abs(first), last + 10 * _NOISE * abs(last)],
        first / 2 + last / 2,
    )
    errors = np.where((upward | downward)[:, None], 0.0, (last - first) / 2 + _NOISE * abs(slopes))
    radius = np.where(np.isinf(width), 0.0, width / 2)
    if np.isinf(width).any():
        others = abs(values) + np.nan_to_num((abs(slopes) + errors) * radius[:, None]).sum(axis=2)
        ways = others[..., None] / abs(slopes)
        way = np.where(ways < 1e12 * (abs(centre[:, None]) + 1), ways, 0.0).max(axis=1)
        radius = np.where(np.isinf(width), _REACH * (abs(centre) + 1 + way), radius)
    slopes, errors = (np.where(radius[:, None] > 0, u * radius[:, None], 0.0) for u in (slopes, errors))
    usable = (whole.grade.T >= LIPSCHITZ) & (abs(values) + (abs(slopes) + errors).sum(axis=2) < 1e150)
    slopes, errors = (np.where(usable[..., None], u, 0.0) for u in (slopes, errors))
    ends = np.where(upward, 0.0, -1.0), np.where(downward, 0.0, 1.0)
    return Linearization(
        np.where(usable, values, 0.0), slopes, errors, usable, whole.hi.T, centre, radius, *ends
    )


class Solution(NamedTuple):
    """Of the linear program of each box."""

    weights: Floats  # 1 for the goal
    bound: Floats  # of the weighted sum
    point: Floats  # where that is taken
    losses: Floats  # per side, what its width costs the bound
    is_free: Mask  # the weighted sum is not seen to be monotone along a side


def _weighted(weights: Floats, parts: Floats) -> Floats:
    return np.asarray((weights[:, None] @ parts)[:, 0])


def solve(model: Linearization, goal: int, pairs: Sequence[list[int]]) -> Solution:
    """Weights on the formulas whose sum with the goal has the best bound. Of a pair, only one gets a weight."""
    sizes, lowest = model.sizes, model.values - model.errors.sum(axis=2)
    used, rows = model.usable & (model.most > 0), model.slopes / sizes[..., None]
    used[:, goal] = False
    offsets, kept = np.where(used, lowest / sizes - 10 * _NOISE, -1e3), used.any(axis=0)
    weights = np.zeros(sizes.shape)
    weights[:, kept], z = multipliers(rows[:, goal], rows[:, kept], offsets[:, kept], model.lo, model.hi)
    weights = np.where(used & (weights > _NOISE / 100), weights * sizes[:, goal, None] / sizes, 0.0)
    for pair in pairs:
        weights[:, pair] -= weights[:, pair].min(axis=1, keepdims=True)
    weights[:, goal] = 1.0
    slopes, losses = _weighted(weights, model.slopes), _weighted(weights, model.errors)
    bound = (weights * lowest).sum(axis=1) + np.minimum(slopes * model.lo, slopes * model.hi).sum(axis=1)
    is_free = abs(slopes) <= losses + 1e-9 * _weighted(weights, abs(model.slopes))
    return Solution(weights, bound, model.centre + model.radius * z, losses, is_free)


def solve_on_faces(
    table: Formulas,
    formulas: Sequence[int],
    box: Ranges,
    model: Linearization,
    goal: int,
    pairs: Sequence[list[int]],
) -> Solution:
    """Rule m goes to a face where the sum is monotone. That face's own weights are better, if they lead there."""
    first = solve(model, goal, pairs)
    way = np.where(first.is_free, 0.0, np.sign(_weighted(first.weights, model.slopes)))
    way[np.isinf(np.where(way > 0, box.lo.T, box.hi.T))] = 0.0
    gain = (first.losses * abs(way)).sum(axis=1)
    if not len(rows := np.flatnonzero((first.bound < 0) & (gain > -first.bound / 100))):
        return first
    (lo, hi, _), way = columns(box, rows), way[rows]
    face = Ranges(np.where(way.T < 0, hi, lo), np.where(way.T > 0, lo, hi))
    second = solve(linearized(table, formulas, face)._replace(usable=model.usable[rows]), goal, pairs)
    slopes, errors = (_weighted(second.weights, parts[rows]) for parts in (model.slopes, model.errors))
    leads_there = ((way == 0) | (way * slopes > errors)).all(axis=1)
    for old, new in zip(first, second._replace(is_free=way == 0), strict=True):
        old[rows[leads_there]] = new[leads_there]
    return first


def shortened(numbers: Floats, digits: Sequence[int]) -> Floats:
    """Each row with so many significant digits."""
    rows = zip(numbers.tolist(), digits, strict=True)
    return np.array([[x and float(f"{x:.{d - 1}e}") for x in row] for row, d in rows]).reshape(numbers.shape)
