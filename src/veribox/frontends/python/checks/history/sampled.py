"""Functions that pass values through objects that are not copied. Only runs on floats can show that."""

from contextlib import suppress

import numpy as np

from veribox.frontends.python.checks.history.dependence import warn_of_stale
from veribox.frontends.python.checks.runs.comparison import Comparison
from veribox.frontends.python.checks.runs.messages import title
from veribox.frontends.python.checks.samples import Floats


def _reads_from(reader: Comparison, writer: Comparison, points: tuple[Floats, Floats] | None) -> bool:
    """Its value follows the point of the other's last call, and not the count of calls."""
    with suppress(Exception):
        here, there = writer.regular_points
        own, there = points or (reader.regular_points[0], there)

        def after(point: Floats) -> Floats:
            writer.values(point)
            return reader.values(own)

        first, second = after(here), after(there)
        if not np.allclose(first, second, rtol=1e-11, atol=0, equal_nan=True):
            return np.array_equal(first, after(here), equal_nan=True)
    return False


def warn_of_interference(
    one: Comparison, other: Comparison, points: tuple[Floats, Floats] | None = None
) -> None:
    """Try each as the reader, at seeded points, or else at `points`, of which each has its own."""
    if one.trace.call is other.trace.call or (
        one.trace.footprint.is_complete and other.trace.footprint.is_complete
    ):
        return
    for reader, writer, places in ((one, other, points), (other, one, points and (points[1], points[0]))):
        if reader.is_usable and _reads_from(reader, writer, places):
            reader.is_usable = False
            warn_of_stale(reader.trace, title(writer.trace))
