"""The state of the processor that every bound relies on."""

import numpy as np
from numpy.typing import ArrayLike

from veribox.errors import FloatingPointEnvironmentError

# Globals, so that Python does the arithmetic at each call instead of folding it.
_ONE, _SPACING = 1.0, 2.0**-52
_SMALLEST_NORMAL = 2.0**-1022

NOT_NEAREST = "the processor is not rounding to nearest; another library has changed the rounding mode"
FLUSHING = (
    "the processor flushes subnormal numbers to zero; importing a library that was built with "
    "-ffast-math can cause this"
)


def check_environment() -> None:
    """Raise FloatingPointEnvironmentError unless this thread rounds to nearest and keeps subnormals."""
    if _ONE + 0.25 * _SPACING != _ONE or _ONE + 0.75 * _SPACING == _ONE:
        raise FloatingPointEnvironmentError(NOT_NEAREST)
    if (_SMALLEST_NORMAL / 2) * 2 != _SMALLEST_NORMAL:
        raise FloatingPointEnvironmentError(FLUSHING)


def check_subnormals(*ends: ArrayLike) -> None:
    """For comparing and converting ends, which goes wrong only where a subnormal one is taken for zero."""
    if (_SMALLEST_NORMAL / 2) * 2 != _SMALLEST_NORMAL:
        for values in ends:
            bits = np.asarray(values, np.float64).view(np.int64) & (2**63 - 1)
            if ((bits > 0) & (bits < 2**52)).any():
                raise FloatingPointEnvironmentError(FLUSHING)
