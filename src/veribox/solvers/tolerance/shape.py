"""The boxes that a user allows, each given by the distances of its faces from the seed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Floats, Mask
from veribox.expression.domain import Domain


@dataclass(frozen=True)
class Shape:
    """A *handle* moves one face, or in a symmetric box two; its *reach* is their distance from the seed."""

    seed: Floats
    meant: Domain  # the one point that those floats stand for
    core: IntervalArray  # it holds that point
    outer: IntervalArray  # it holds the bounds
    lowest: Floats
    highest: Floats
    free: Mask
    weights: Floats
    symmetric: bool
    rtol: float  # of a face
    gap: float | None  # if the largest box is sought: by what share another may be larger

    @cached_property
    def handles(self) -> NDArray[np.intp]:
        """Those of the lower faces, and those of the upper faces."""
        count = len(self.seed)
        return np.arange(count) + np.array([[0], [0 if self.symmetric else count]])

    @cached_property
    def axes(self) -> NDArray[np.intp]:
        """Per handle."""
        return np.arange(self.handles.max() + 1) % len(self.seed)

    def per_handle(self, down: Floats, up: Floats) -> Floats:
        """The reaches that distances to a lower and an upper corner allow."""
        room = np.array([down, up]).clip(0) * self.free
        return room.min(axis=0) if self.symmetric else room.ravel()

    @cached_property
    def room(self) -> Floats:
        return self.per_handle(self.seed - self.lowest, self.highest - self.seed)

    def box(self, reach: Floats) -> Floats:
        """The lower ends and the upper ends."""
        down, up = reach[self.handles]
        lo = np.where((down > 0) & (down >= self.seed - self.lowest), self.lowest, self.seed - down)
        hi = np.where((up > 0) & (up >= self.highest - self.seed), self.highest, self.seed + up)
        lo, hi = np.maximum(lo, self.lowest), np.minimum(hi, self.highest)
        return np.array([np.minimum(lo, self.core.lo), np.maximum(hi, self.core.hi)])

    def sides(self, reach: Floats) -> Floats:
        """Per handle, the width of the box along its axis."""
        lo, hi = self.box(reach)
        return np.asarray((hi - lo)[self.axes])

    def size(self, reach: Floats) -> float:
        """The logarithm of what is to be enlarged."""
        lo, hi = self.box(reach)
        weights = self.weights[self.free]
        return float(weights / weights.max(initial=1e-300) @ np.log(hi - lo + 1e-300)[self.free])

    def volume(self, reach: Floats) -> float:
        """A lower bound."""
        lo, hi = self.box(reach)
        return float((IntervalArray(hi) - IntervalArray(lo))[self.free].prod().lo)
