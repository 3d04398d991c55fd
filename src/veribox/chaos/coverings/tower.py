"""Proposing a graph of covering relations, as Hofbauer's tower does for an interval map. Nothing here is verified.

The image of each set is tiled with sets that exist, and what is left of it gets new ones. The sets that
most paths lead to go first.
"""

import bisect
from collections.abc import Iterator

import numpy as np

from veribox.chaos.cells import adjacency
from veribox.chaos.coverings.fitting import CHART, LENGTH, THICKNESS, coverings, image_curve, longest_set
from veribox.chaos.coverings.graph import CoveringGraph
from veribox.chaos.coverings.setting import Setting
from veribox.engine.boxes import Floats
from veribox.stopwatch import check_deadline

_MAX_NEW = 200  # sets along one stretch of an image
_THICKEST = 4.0  # a set is used again unless it is this many times thicker than a new one
_APART = 1e-15  # between two pieces, at least
_POWER_STEPS, _RESTART = 60, 1e-3  # in each step this share of the paths starts anew, at the seeds


def best_tiling(pieces: Floats, worth: Floats) -> list[list[float]]:
    """Disjoint rows (set, start, end) of the greatest total worth, in the order of u."""
    lo, hi = pieces[:, 1:3].min(axis=1), pieces[:, 1:3].max(axis=1)
    order = hi.argsort()
    before, totals = hi[order].searchsorted(lo[order]).tolist(), [0.0]
    for count, value in zip(before, worth[order].tolist(), strict=True):
        totals.append(max(totals[-1], totals[count] + value))
    chosen, count = [], len(order)
    while count := bisect.bisect_left(totals, totals[count]):
        chosen.append(order[count - 1])
        count = before[count - 1]
    return pieces[chosen[::-1], :3].tolist()


class Tower:
    """`leak` is the share of the paths, by length, that end at sets whose images have not been tiled."""

    def __init__(self, setting: Setting, resolution: float) -> None:
        seeds = setting.lines(resolution)
        self.setting, self.resolution = setting, resolution
        self._rows, self.count, self._seeds = seeds.copy(), len(seeds), len(seeds)
        self._relations = np.empty((0, 4))
        self._tiled = np.zeros(self.count, dtype=np.bool_)
        self._visits = np.ones(self.count)
        self._take_stock()

    @property
    def sets(self) -> Floats:
        return self._rows[: self.count]

    def grow(self) -> None:
        """Tile the images of the heaviest waiting sets."""
        waiting = np.where(self._tiled, 0.0, self._weights)
        order = np.argsort(-waiting, kind="stable")[: 8 + self.count // 12]
        chosen = order[waiting[order] > waiting[order[0]] / 16]
        found: list[list[float]] = []
        for source, lo, hi in self.setting.usable_ranges(self.sets, chosen):
            for relation in self._tiling(source, lo, hi):
                found += [*self._fill(source, lo, min(relation[2:])), relation]
                lo = max(relation[2:])
            found += self._fill(source, lo, hi)
        self._relations = np.vstack([self._relations, np.reshape(found, (-1, 4))])
        self._tiled[chosen] = True
        self._take_stock()

    def graph(self) -> CoveringGraph:
        return CoveringGraph.of(self.sets[:, :CHART], self._relations)

    def _take_stock(self) -> None:
        """Weigh the sets by their lengths and the left Perron vector, and sort them for the search by place."""
        sets, (source, target) = self.sets, self._relations[:, :2].T.astype(np.int64)
        backward, new = adjacency(target, source, self.count), self.count - len(self._visits)
        visits, self._tiled = np.pad(self._visits, (0, new)), np.pad(self._tiled, (0, new))
        for _ in range(_POWER_STEPS):
            visits = visits / visits.sum()
            visits = backward @ visits + visits / 2
            visits[: self._seeds] += _RESTART / self._seeds
        self._visits, self._weights = visits, visits * sets[:, LENGTH]
        self.leak = float(self._weights[~self._tiled].sum() / (self._weights.sum() or 1.0))
        x = sets[:, 0] + sets[:, 6] * sets[:, 4]
        self._by_x, self._sorted_x = x.argsort(kind="stable"), np.sort(x)

    def _tiling(self, source: int, lo: float, hi: float) -> list[list[float]]:
        """The relations of this range of a set with those that exist."""
        check_deadline()
        work, row = self.setting.work, self._rows[source]
        curve = image_curve(work, row, lo, hi, self.resolution)
        reach = 8 * self.resolution * self.setting.scale[0]
        first, last = self._sorted_x.searchsorted([curve[:, 1].min() - reach, curve[:, 1].max() + reach])
        among = np.concatenate([self._by_x[first:last], np.arange(len(self._by_x), self.count)])
        pieces = coverings(work, row, curve, self._rows, among, self.resolution)
        length, thickness = self._rows[pieces[:, 0].astype(np.int64), LENGTH : THICKNESS + 1].T
        is_thin = thickness <= _THICKEST * (self.resolution + pieces[:, 3] * thickness)
        return [[source, *tile] for tile in best_tiling(pieces[is_thin], (length - thickness)[is_thin])]

    def _fill(self, source: int, lo: float, hi: float) -> Iterator[list[float]]:
        """Lay new sets along the image of the open range from `lo` to `hi`; these are their relations."""
        work, resolution, hi = self.setting.work, self.resolution, hi - _APART
        for _ in range(_MAX_NEW):
            if (lo := lo + _APART) >= hi:
                break
            check_deadline()
            if self.count == len(self._rows):
                self._rows = np.vstack([self._rows, self._rows])
            row, new = self._rows[source], np.array([self.count])
            end, is_made = longest_set(work, row, lo, hi, resolution, self._rows[self.count])
            if is_made:
                curve = image_curve(work, row, lo, end, resolution)
                for relation in coverings(work, row, curve, self._rows, new, resolution)[:1, :3].tolist():
                    self.count += 1
                    yield [source, *relation]
            lo = end
