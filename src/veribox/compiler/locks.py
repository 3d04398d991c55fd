"""One process at a time compiles an entry of the cache, so that jobs started together share the work.

The locks only save time. Where none can be had, as on Windows, each process compiles what it lacks.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from veribox.compiler import cache

if sys.platform != "win32":
    import fcntl

_PATIENCE = 30.0  # seconds; the holder may be suspended
_PAUSE = 0.02


def _acquire(key: str, patience: float, releases: ExitStack) -> bool:
    """False if another process still holds the lock after so many seconds. One that dies lets go of it."""
    if sys.platform != "win32":
        path, deadline = cache.folder() / f"{key}.lock", time.monotonic() + patience
        with suppress(OSError):
            file = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
            releases.callback(os.close, file)
            while True:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    releases.callback(_release, file, path)
                    return True
                if time.monotonic() >= deadline:
                    return False
                time.sleep(_PAUSE)
    return True


def _release(file: int, path: os.PathLike[str]) -> None:
    if sys.platform != "win32":
        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_UN)  # a forked child would otherwise keep it
            os.unlink(path)


@contextmanager
def locked(key: str) -> Iterator[None]:
    """Wait for any process that is compiling this entry; so look into the cache again before compiling it."""
    with ExitStack() as releases:
        _acquire(key, _PATIENCE, releases)
        yield


def is_locked(key: str) -> bool:
    with ExitStack() as releases:
        return not _acquire(key, 0.0, releases)
