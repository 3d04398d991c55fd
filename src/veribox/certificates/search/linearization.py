"""Weights for assumed comparisons, from a linear program on the slopes of each box."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from veribox.certificates.search.batch import Rows, as_arrays, as_sides
from veribox.certificates.search.simplex import multipliers
from veribox.checker.doubles import Ranges
from veribox.checker.formulas import Formulas
from veribox.checker.ranges import LIPSCHITZ
from veribox.checker.rules import centred, mean_value
from veribox.engine.boxes import Floats, Mask

_NOISE = 1e-14  # relative
_REACH = 1e3  # along an unbounded side, in units of the size of its end


class Linearization(NamedTuple):
    """On a box, formula j is at least ``values[j] + slopes[j]·z - errors[j].sum()`` at ``centre + radius·z``.

    The first axis of every field runs over the boxes. What is not `usable` has zeros.
    """

    values: Floats
    slopes: Floats
    errors: Floats  # per side
    usable: Mask
    least: Floats  # the ranges of the formulas
    most: Floats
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
    radius = np.where(np.isinf(width), _REACH * (abs(centre) + 1), width / 2)
    slopes = np.select(
        [upward[:, None], downward[:, None]],
        [first - 10 * _NOISE * abs(first), last + 10 * _NOISE * abs(last)],
        first / 2 + last / 2,
    )
    errors = np.where((upward | downward)[:, None], 0.0, (last - first) / 2 + _NOISE * abs(slopes))
    slopes, errors = (np.where(radius[:, None] > 0, u * radius[:, None], 0.0) for u in (slopes, errors))
    usable = (whole.grade.T >= LIPSCHITZ) & (abs(values) + (abs(slopes) + errors).sum(axis=2) < 1e150)
    slopes, errors = (np.where(usable[..., None], u, 0.0) for u in (slopes, errors))
    ends = np.where(upward, 0.0, -1.0), np.where(downward, 0.0, 1.0)
    return Linearization(
        np.where(usable, values, 0.0), slopes, errors, usable, whole.lo.T, whole.hi.T, centre, radius, *ends
    )


def best_weights(model: Linearization, goal: int, allowed: Mask) -> tuple[Floats, Floats, Floats]:
    """Weights on the `allowed` formulas, whose sum with the goal has the best bound; that bound; and its z."""
    sizes, lowest = model.sizes, model.values - model.errors.sum(axis=2)
    used, rows = allowed & model.usable & (model.most > 0), model.slopes / sizes[..., None]
    offsets, columns = np.where(used, lowest / sizes - 10 * _NOISE, -1e3), used.any(axis=0)
    weights = np.zeros(sizes.shape)
    weights[:, columns], z = multipliers(
        rows[:, goal], rows[:, columns], offsets[:, columns], model.lo, model.hi
    )
    weights = np.where(used & (weights > _NOISE / 100), weights * sizes[:, goal, None] / sizes, 0.0)
    heights = lowest + (model.slopes @ z[..., None])[..., 0]
    return weights, heights[:, goal] + (weights * heights).sum(axis=1), z


def shortened(numbers: Floats, digits: Sequence[int]) -> Floats:
    """Each row with so many significant digits."""
    rows = zip(numbers.tolist(), digits, strict=True)
    return np.array([[x and float(f"{x:.{d - 1}e}") for x in row] for row, d in rows]).reshape(numbers.shape)
