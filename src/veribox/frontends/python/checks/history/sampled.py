"""Functions that pass values through objects that are not copied. Only runs on floats can show that."""

from contextlib import suppress

import numpy as np

from veribox.frontends.python.checks.history.dependence import warn_of_stale
from veribox.frontends.python.checks.runs.comparison import Comparison
from veribox.frontends.python.checks.runs.messages import title
from veribox.frontends.python.checks.samples import INSIDE, Floats


def _is_close(a: Floats, b: Floats) -> bool:
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-11, atol=0, equal_nan=True)


def _reads_from(reader: Comparison, writer: Comparison, points: tuple[Floats, Floats] | None) -> bool:
    """Its value follows the point of the other's last call, and not the count of calls."""
    with suppress(Exception):
        here, there = writer.regular_points[:2]
        own, others = ([points[0]], [points[1]]) if points else (reader.regular_points[:1], [there])
        if not points:
            # The value may be read in one branch only, and stored in one: add those, and two corners.
            own += reader.regular_points[INSIDE:]
            others += writer.regular_points[INSIDE : INSIDE + 2]

        def after(point: Floats) -> Floats:
            writer.values(point)
            found = [reader.values(own[0])]
            for other in own[1:]:
                with suppress(Exception):  # an error at one point must not hide the rest
                    found.append(reader.values(other))
            return np.concatenate(found)

        first = after(here)
        if not all(_is_close(first, after(point)) for point in others):
            return np.array_equal(first, after(here), equal_nan=True)
    return False


def warn_of_interference(
    one: Comparison, other: Comparison, points: tuple[Floats, Floats] | None = None
) -> None:
    """Try each as the reader, at seeded points, or else at `points`, of which each has its own."""
    if one.trace.call is other.trace.call:
        return
    for reader, writer, places in ((one, other, points), (other, one, points and (points[1], points[0]))):
        if reader.is_usable and _reads_from(reader, writer, places):
            reader.is_usable = False
            warn_of_stale(reader.trace, title(writer.trace))
