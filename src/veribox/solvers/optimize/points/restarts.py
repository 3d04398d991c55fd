"""Starts for the local searches of a long run: basin hopping and variable neighbourhood search by turns."""

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Floats
from veribox.heuristics.neighbourhoods import Hops, Shells
from veribox.solvers.optimize.points.incumbent import Incumbent

_TURNS = (Hops(0.05), Shells(5), Hops(0.2), Shells(5))
_HUGE = 1e300


class Restarts:
    """The seed is fixed, so that runs repeat."""

    def __init__(self, best: Incumbent) -> None:
        self._best, self._random = best, np.random.default_rng(0)
        self._turn = self._improvements = 0

    def __call__(self, region: IntervalArray) -> Floats:
        """A point of `region` near the best one; anywhere in it, if there is none."""
        box = self._best.box
        least, most = region.lo.clip(-_HUGE, _HUGE), region.hi.clip(-_HUGE, _HUGE)
        centre = np.clip(0.0 if box is None else box.mid, least, most)
        reach = 10 + 2 * np.abs(centre)
        lo = np.where(region.lo > centre - 1e3 * reach, least, centre - reach)
        hi = np.where(region.hi < centre + 1e3 * reach, most, centre + reach)
        if box is None:
            return self._random.uniform(lo, hi)
        self._turn = self._turn + 1 if self._improvements == self._best.improvements else 0
        self._improvements = self._best.improvements
        return _TURNS[self._turn % len(_TURNS)].sample(self._random, centre, lo, hi, self._turn // 2)
