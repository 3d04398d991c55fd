"""Telling search time from set-up time, though kernels and tapes are prepared only when first needed."""

import gc
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class _Spent(threading.local):
    seconds = 0.0


_spent = _Spent()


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
            gc.enable()
        _spent.seconds = time.perf_counter() - stopped_at
