"""Arrays of intervals. Pickles of the first release name `_wrap` and the two classes in this module."""

from veribox.arithmetic.array.operations import (
    IntervalArray,
    TruthArray,
    binary,
    compare,
    equality,
    matmul,
    power,
    required_ends,
    stacked_product,
)
from veribox.arithmetic.array.storage import _wrap

__all__ = [
    "IntervalArray",
    "TruthArray",
    "_wrap",
    "binary",
    "compare",
    "equality",
    "matmul",
    "power",
    "required_ends",
    "stacked_product",
]
