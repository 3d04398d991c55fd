"""Search time, told from set-up time, and the deadline that the long steps of a job consult."""

import gc
import math
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_MANY_OBJECTS = 5000
_OVERTIME, _OVERTIME_SHARE = 0.1, 0.05  # seconds, and of the time limit
_OVERTIME_AFTER_SIGNAL = 1.0


class Clock:
    """One thread's seconds without its set-up: kernels and tapes are prepared only when first needed."""

    def __init__(self) -> None:
        self.skipped = 0.0
        self.paused_at: float | None = None
        self.deadlines = 0  # made so far; a job has one from the start of its first search

    def __call__(self) -> float:
        paused_at = self.paused_at
        return time.perf_counter() - self.skipped if paused_at is None else paused_at


class _Thread(threading.local):
    enforced: "tuple[Deadline, bool] | None" = None  # and whether its overtime may be used

    def __init__(self) -> None:
        self.clock = Clock()


_thread = _Thread()
if hasattr(os, "register_at_fork"):  # a pool forks its workers in the middle of a run
    os.register_at_fork(after_in_child=lambda: setattr(_thread, "enforced", None))


def own_clock() -> Clock:
    return _thread.clock


def search_clock() -> float:
    """Seconds on a clock that stands still while this thread sets something up."""
    return _thread.clock()


class Expired(BaseException):
    """Abandons a step at the deadline. It never leaves `Deadline.enforced`."""


class Deadline:
    """When a job's search must end, by its time limit or by a signal. Any thread may consult it.

    A little *overtime* follows, for what makes an answer useful: the first box, and the final proofs.
    """

    def __init__(self, seconds: float, spent: float = 0.0, *, counts_set_up: bool = False) -> None:
        self.seconds, self._clock = seconds, Clock() if counts_set_up else own_clock()
        self.started = self._clock() - spent
        self.reason: str | None = None  # once it has passed
        self._overtime_ends = math.inf  # on the performance counter: after the stop, set-up counts too
        self._clock.deadlines += 1

    @property
    def elapsed(self) -> float:
        return self._clock() - self.started

    def left(self, overtime: bool = False) -> float:
        if self.reason is not None:
            return self._overtime_ends - time.perf_counter() if overtime else 0.0
        return self.seconds - self.elapsed + (_OVERTIME + _OVERTIME_SHARE * self.seconds if overtime else 0.0)

    def stop(self, reason: str) -> None:
        """Let it pass now."""
        self._pass(reason, min(self.left(overtime=True), _OVERTIME_AFTER_SIGNAL))

    def passed(self, reserve: float = 0.0) -> str | None:
        """Why the search must end, if it must. It keeps back `reserve` seconds for its result."""
        if self.reason is None and self.left() <= reserve:
            self._pass(f"the time limit of {self.seconds:g} s was reached", self.left(overtime=True))
        return self.reason

    def _pass(self, reason: str, overtime: float) -> None:
        self._overtime_ends = time.perf_counter() + overtime
        self.reason = reason

    @contextmanager
    def enforced(self, overtime: bool = False) -> Iterator[None]:
        """Skip the rest of the block at the first `check_deadline` after the time is up.

        So whatever the block changes must be valid at each evaluation and each set-up within it.
        """
        outer, _thread.enforced = _thread.enforced, (self, overtime)
        try:
            yield
        except Expired:
            pass
        finally:
            _thread.enforced = outer


def check_deadline() -> None:
    """Long work calls this between its parts. It does nothing outside `Deadline.enforced`."""
    enforced = _thread.enforced
    if enforced is not None and enforced[0].left(enforced[1]) <= 0:
        raise Expired


def check_time_for(seconds: float) -> None:
    """Before a step that cannot be abandoned: if it would outlast the overtime, the deadline passes now."""
    check_deadline()
    if _thread.enforced is not None and seconds > (deadline := _thread.enforced[0]).left(overtime=True):
        deadline.stop(deadline.passed() or f"the time limit of {deadline.seconds:g} s was too near")
        raise Expired


@contextmanager
def without_deadline() -> Iterator[None]:
    """For work that must not be abandoned midway."""
    outer, _thread.enforced = _thread.enforced, None
    try:
        yield
    finally:
        _thread.enforced = outer


@contextmanager
def setting_up() -> Iterator[None]:
    """Also pauses the cycle collector: graphs have no cycles, and its passes make large ones superlinear."""
    check_deadline()
    clock, collecting = _thread.clock, gc.isenabled()
    outer, stopped_at = clock.paused_at, clock()
    try:
        clock.paused_at = stopped_at
        if collecting:
            gc.disable()
        yield
    finally:
        if collecting:
            if gc.get_count()[0] > _MANY_OBJECTS:  # the pass that was put off belongs to the set-up too
                gc.collect(1)
            gc.enable()
        clock.skipped = time.perf_counter() - stopped_at
        clock.paused_at = outer
