"""Telling search time from set-up time, though kernels and tapes are prepared only when first needed."""

import gc
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class _Spent(threading.local):
    seconds = 0.0


_spent = _Spent()
_MANY_OBJECTS = 5000


def search_clock() -> float:
    """Seconds on a clock that stands still while this thread sets something up."""
    return time.perf_counter() - _spent.seconds


@contextmanager
def setting_up() -> Iterator[None]:
    """Also pauses the cycle collector: graphs have no cycles, and its passes make large ones superlinear."""
    stopped_at, collecting = search_clock(), gc.isenabled()
    try:
        if collecting:
            gc.disable()
        yield
    finally:
        if collecting:
            if gc.get_count()[0] > _MANY_OBJECTS:  # the pass that was put off belongs to the set-up too
                gc.collect(1)
            gc.enable()
        _spent.seconds = time.perf_counter() - stopped_at
