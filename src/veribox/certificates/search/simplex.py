"""The dual simplex method on a batch of small dense linear programs, in floats. It only proposes."""

import numpy as np

from veribox.engine.boxes import Floats

PENALTY = 1e7  # on the largest violation, and so the most that the multipliers sum to
_FEASIBLE, _PIVOT, _TIE = 1e-15, 1e-11, 1e-14


def multipliers(cost: Floats, rows: Floats, offsets: Floats, lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
    """For the least cost·z between `lo` and `hi` with rows·z + offsets <= 0: the rows' multipliers, and z.

    The first axis runs over the programs, and entries are scaled to about 1. Rows may be violated by t >= 0 at the
    cost `PENALTY`·t, so a program without a feasible point gets large multipliers that show it.
    """
    count, m, n = rows.shape
    sign, corner = np.where(cost >= 0, 1.0, -1.0), np.where(cost >= 0, lo, hi)
    # The slacks of the rows, the near bounds, t and the far bounds, and then the cost. Each is its last entry
    # plus a combination of the n + 1 slacks that are 0 at the current vertex.
    tableau, sides = np.zeros((count, m + 2 * n + 2, n + 2)), np.arange(n)
    tableau[:, :m, :n], tableau[:, :m, n] = -rows * sign[:, None], 1.0
    tableau[:, :m, -1] = -offsets - (rows @ corner[..., None])[..., 0]
    tableau[:, m : m + n + 1, :-1] = np.eye(n + 1)
    tableau[:, m + n + 1 + sides, sides], tableau[:, m + n + 1 : -1, -1] = -1.0, hi - lo
    tableau[:, -1, :n], tableau[:, -1, n] = abs(cost), PENALTY
    tight = np.tile(np.arange(m, m + n + 1), (count, 1))
    active, work = np.arange(count), tableau
    for _ in range(4 * (m + n) + 10):
        each, entering = np.arange(len(active)), work[:, :-1, -1].argmin(axis=1)
        row = work[each, entering]
        ratios = np.where(row[:, :-1] > _PIVOT, (work[:, -1, :-1].clip(0) + _TIE) / row[:, :-1], np.inf)
        if not (going := (row[:, -1] < -_FEASIBLE) & (ratios.min(axis=1) < np.inf)).all():
            tableau[active[~going]] = work[~going]
            active, work, entering, row, ratios = (u[going] for u in (active, work, entering, row, ratios))
            if not len(each := np.arange(len(active))):
                break
        leaving = ratios.argmin(axis=1)
        column = work[each, :, leaving] / row[each, leaving, None]
        work -= column[:, :, None] * row[:, None]
        work[each, :, leaving], tight[active, leaving] = column, entering
    tableau[active] = work
    prices = np.zeros(tableau.shape[:2])
    np.put_along_axis(prices, tight, np.nan_to_num(tableau[:, -1, :-1]).clip(0), axis=1)
    return prices[:, :m], np.nan_to_num(corner + sign * tableau[:, m : m + n, -1]).clip(lo, hi)
