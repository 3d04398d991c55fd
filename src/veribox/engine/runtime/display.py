"""What a job shows on standard error while it works."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import wraps
from typing import TYPE_CHECKING, ParamSpec, TypeVar

from veribox.engine.options import Progress
from veribox.stopwatch import own_clock

if TYPE_CHECKING:
    from rich.console import Console
    from rich.live import Live

P = ParamSpec("P")
R = TypeVar("R")

_DRAW_EVERY = 0.1  # seconds
_LONG_SET_UP = 2.0


def describe(progress: Progress) -> str:
    gap = "" if progress.optimum is None else f"gap {progress.optimum[1] - progress.optimum[0]:.2e}   "
    return f"{gap}boxes {progress.boxes:,} ({progress.waiting:,} waiting)   time {progress.seconds:.1f} s"


def _print(line: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError):  # a terminal that has hung up must not cost the answer
            print(line, file=sys.stderr, flush=True)


def _pause_after(seconds: float) -> float:
    """Between plain lines; it grows, so that the log of a long run stays short."""
    return min(max(1.0, seconds / 4), 60.0)


class Display:
    """One line that is redrawn on a terminal and erased at the end; plain lines anywhere else."""

    def __init__(self) -> None:
        self.due_at = _DRAW_EVERY  # seconds of search
        self.last: Progress | None = None  # to end a log with
        self._live: Live | None = None
        self._plain = False

    def draw(self, progress: Progress) -> None:
        self.show(describe(progress), progress.seconds)

    def show(self, line: str, seconds: float) -> None:
        from rich.text import Text

        with suppress(OSError):
            if live := self._redrawn_line():
                self.due_at = seconds + _DRAW_EVERY
                live.update(Text(line), refresh=True)
            else:
                self.due_at = seconds + _pause_after(seconds)
                _print(line)

    def close(self) -> None:
        if self._live is not None:
            with suppress(OSError):
                self._live.stop()
        elif self.last is not None and (self._plain or not _redraws(_console())):
            _print(describe(self.last))

    def _redrawn_line(self) -> "Live | None":
        if self._live is None and not self._plain:
            from rich.live import Live

            console = _console()
            self._plain = not _redraws(console)
            if not self._plain:
                self._live = Live(console=console, transient=True, auto_refresh=False)
                self._live.start()
        return self._live


def _redraws(console: "Console") -> bool:
    return console.is_interactive or console.is_jupyter


def _console() -> "Console":
    from rich.console import Console

    return Console(stderr=True)


@contextmanager
def watching(look: Callable[[], None], every: float, name: str) -> Iterator[None]:
    """While the block runs, a thread of this name calls `look` every so many seconds."""
    done = threading.Event()

    def watch() -> None:
        while not done.wait(every):
            look()

    watcher = threading.Thread(target=watch, name=name, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()


def _announcing_set_up(after: float) -> AbstractContextManager[None]:
    """A thread says how long this one has been setting up, once that is `after` seconds."""
    clock, spent, due_at, looked_at = own_clock(), 0.0, after, time.perf_counter()
    deadlines_before = clock.deadlines

    def look() -> None:
        nonlocal spent, due_at, looked_at
        now = time.perf_counter()
        if clock.paused_at is not None or clock.deadlines == deadlines_before:
            spent += now - looked_at
            if spent >= due_at:
                due_at = spent + 2 * _pause_after(spent)
                _print(f"veribox: setting up, {spent:.0f} s so far (outside any time limit; Ctrl-C stops)")
        looked_at = now

    return watching(look, _LONG_SET_UP / 8, "veribox-set-up")


_job = threading.local()


@contextmanager
def displaying(progress: object, time_limit: object) -> Iterator[Display]:
    """The display of the job that this thread is in; the outermost call makes it.

    A long set-up is announced with `progress`, and else once it has outlasted the time limit.
    """
    if (display := getattr(_job, "display", None)) is not None:
        yield display
        return
    after = 0.0 if progress else time_limit
    with ExitStack() as cleanup:
        if isinstance(after, int | float):
            cleanup.enter_context(_announcing_set_up(max(after, _LONG_SET_UP)))
        _job.display = display = Display()
        cleanup.callback(delattr, _job, "display")
        cleanup.callback(display.close)
        yield display


def displayed(job: Callable[P, R]) -> Callable[P, R]:
    """Give a job one display, from the reading of its formulas to the last of its searches."""

    @wraps(job)
    def call(*args: P.args, **keywords: P.kwargs) -> R:
        with displaying(keywords.get("progress"), keywords.get("time_limit")):
            return job(*args, **keywords)

    return call
