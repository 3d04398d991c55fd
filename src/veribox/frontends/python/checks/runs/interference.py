"""Functions of one problem that pass values to each other. Each is traced alone, and sees a stale number."""

from contextlib import suppress

import numpy as np

from veribox.frontends.python.checks.runs.comparison import Comparison
from veribox.frontends.python.checks.runs.messages import title, warn
from veribox.frontends.python.checks.samples import Floats

_STALE = (
    "reads a value that {} stores. Its formula takes that for a constant: "
    "compute the value from the variables in each function"
)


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
    for reader, writer, places in ((one, other, points), (other, one, points and (points[1], points[0]))):
        if reader.is_usable and _reads_from(reader, writer, places):
            reader.is_usable = False
            warn(reader.trace, _STALE.format(title(writer.trace)))
