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


def _after(writer: Comparison, point: Floats, reader: Comparison) -> Floats:
    writer.values(point)
    return reader.values(reader.regular_points[0])


def _reads_from(reader: Comparison, writer: Comparison) -> bool:
    """Its value follows the point of the other's last call, and not the count of calls."""
    with suppress(Exception):
        here, there = writer.regular_points
        first, second = _after(writer, here, reader), _after(writer, there, reader)
        if not np.allclose(first, second, rtol=1e-11, atol=0, equal_nan=True):
            return np.array_equal(first, _after(writer, here, reader), equal_nan=True)
    return False


def warn_of_interference(new: Comparison, others: list[Comparison]) -> None:
    for other in others:
        for reader, writer in ((new, other), (other, new)):
            if reader.is_usable and _reads_from(reader, writer):
                reader.is_usable = False
                warn(reader.trace, _STALE.format(title(writer.trace)))
