"""The memory that a thread's temporary arrays may take, which follows the `memory_limit` of its run."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SHARE = 0.25  # of the limit
_LEAST = 2**20  # bytes; smaller parts would cost time and save next to nothing


class _Thread(threading.local):
    room = math.inf


_thread = _Thread()


@contextmanager
def workspace_for(memory_limit: float) -> Iterator[None]:
    """A run within a run gets no more than the outer one."""
    outer = _thread.room
    _thread.room = min(outer, max(_SHARE * memory_limit, _LEAST))
    try:
        yield
    finally:
        _thread.room = outer


def at_once(most: int, bytes_each: float) -> int:
    """How many items to work on together: at least one, and up to `most` if their temporaries have room."""
    return max(1, int(min(most, _thread.room / bytes_each)))
