"""Plain arrays of objects in code that has no sites, so that nothing can make them follow the rules of floats."""

import dis
from functools import lru_cache
from types import CodeType, FrameType

from veribox.frontends.python import recording, storage
from veribox.frontends.python.sites import has_sites

_OTHER_RULES = (
    "may use a plain array of objects where it has other rules than one of numbers, in code that veribox cannot "
    "copy: write np.real(a), np.imag(a) or np.logical_not(a), and store into a new array of floats"
)
_PARTS = frozenset({"real", "imag", "getattr", "attrgetter"})
_STORES = frozenset({"STORE_SUBSCR", "STORE_SLICE", "fill", "put"})


@lru_cache(maxsize=1024)
def _words(code: CodeType) -> frozenset[str]:
    """The names and operations in it."""
    return frozenset([*code.co_names, *(step.opname for step in dis.get_instructions(code))])


def check_plain_arrays(frame: FrameType) -> None:
    """`frame` is about to return. Such an array is its own `.real`, converts nothing, and has -2 for ~True."""
    state = recording.current()
    if state.has_plain_arrays and not has_sites(frame.f_code):
        words = _words(frame.f_code)
        if (
            (state.has_complex and words & _PARTS)
            or (state.has_plain_integers and words & {*_STORES, "UNARY_INVERT"})
            or (words & _STORES and words & {"conj", "conjugate"})
        ):
            storage.doubt(_OTHER_RULES)
