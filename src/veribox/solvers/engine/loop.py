"""The branch-and-bound loop: advance, report, save, and stop at a limit."""

import signal
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from veribox.arithmetic import check_environment
from veribox.errors import InputError
from veribox.solvers.engine.books import Books
from veribox.solvers.engine.boxes import Boxes
from veribox.solvers.engine.crews import hire
from veribox.solvers.engine.display import progress_line
from veribox.solvers.engine.history import History
from veribox.solvers.engine.options import Progress, RunOptions
from veribox.solvers.engine.search import Counts, Search
from veribox.solvers.engine.signals import on_signal
from veribox.stopwatch import search_clock

if TYPE_CHECKING:
    from veribox.solvers.engine.checkpoint import Checkpoint

INTERRUPTED = "the run was interrupted"

_DRAW_EVERY = 0.1  # seconds


@dataclass(frozen=True)
class Outcome:
    """`settled` and `waiting` together hold every point that no rule ruled out."""

    settled: Boxes
    waiting: Boxes
    limit: str | None  # what stopped the run early, in words
    counts: Counts
    max_list: int
    started: float  # on the search clock
    history: History | None


class _Run:
    def __init__(self, search: Search, options: RunOptions, cleanup: ExitStack) -> None:
        self._search, self._options, self._cleanup = search, options, cleanup
        self._started = search_clock()
        self._books = Books(search, options.memory_limit, History() if options.record else None)
        self._crew = hire(self._books, options)
        self._checkpoint: Checkpoint | None = None
        self._stop_reason: str | None = None
        self._draw: Callable[[Progress], None] | None = None
        self._draw_at, self._save_at = _DRAW_EVERY, options.checkpoint_every
        cleanup.callback(self._crew.dismiss)
        cleanup.enter_context(on_signal(signal.SIGINT, partial(self._stop, INTERRUPTED)))
        self._resumed_count = 0
        self._begin()

    def complete(self) -> Outcome:
        books, search, limit = self._books, self._search, None
        while not search.finished and (len(books.work) or books.taken or books.reopen()):
            self._report()
            if limit := self._limit():
                break
            if self._checkpoint and self._seconds() >= self._save_at:
                self._save(self._checkpoint)
            self._crew.advance()
        self._crew.dismiss()
        if self._checkpoint:
            self._save(self._checkpoint)
        if books.history is not None:
            books.history.progress.append(self._progress())
        waiting, settled = self._boxes()
        return Outcome(settled, waiting, limit, search.counts, books.max_list, self._started, books.history)

    def _begin(self) -> None:
        """Open the books, from the checkpoint if there is one."""
        books, path = self._books, self._options.checkpoint
        if path is not None:
            from veribox.solvers.engine.checkpoint import Checkpoint

            self._checkpoint = Checkpoint(path, self._search)
            self._cleanup.enter_context(on_signal(signal.SIGTERM, partial(self._stop, INTERRUPTED)))
            if entries := self._checkpoint.resume():
                self._resumed_count = self._search.counts["boxes"]
                books.book(entries)
                self._none = entries.waiting[0][:0]
                return
        first = self._search.start()
        self._none = first[:0]
        books.book(books.examine(first))
        if self._checkpoint:  # find out now, not in a week, whether the file can be written
            try:
                self._checkpoint.save(*self._boxes())
            except OSError as error:
                raise InputError(f"the checkpoint {path} cannot be written: {error.strerror}") from error

    def _seconds(self) -> float:
        return search_clock() - self._started

    def _stop(self, reason: str) -> None:
        self._stop_reason = reason

    def _boxes(self) -> tuple[Boxes, Boxes]:
        entries = self._books.entries()
        return Boxes.join([self._none, *entries.waiting]), Boxes.join([self._none, *entries.settled])

    def _save(self, checkpoint: "Checkpoint") -> None:
        began = self._seconds()
        try:
            checkpoint.save(*self._boxes())
        except OSError as error:
            message = (
                f"the checkpoint {checkpoint.path} was not saved ({error.strerror}); the last one stands"
            )
            warnings.warn(message, stacklevel=2)
        now = self._seconds()
        self._save_at = now + max(self._options.checkpoint_every, 4 * (now - began))

    def _limit(self) -> str | None:
        options, examined = self._options, self._search.counts["boxes"] - self._resumed_count
        if self._stop_reason:
            return self._stop_reason
        if self._seconds() >= options.seconds:
            return f"the time limit of {options.seconds:g} s was reached"
        if options.max_boxes is not None and examined >= options.max_boxes:
            return f"the limit of {options.max_boxes:,} box{'es' * (options.max_boxes > 1)} was reached"
        if self._books.nbytes > options.memory_limit:
            return f"the memory limit of {options.memory_limit:,.0f} bytes was reached"
        return None

    def _progress(self) -> Progress:
        search, books = self._search, self._books
        return Progress(
            self._seconds(), search.counts["boxes"], len(books.work), search.enclosure(books.lowest_bound())
        )

    def _report(self) -> None:
        options, history = self._options, self._books.history
        draw = options.progress and self._seconds() >= self._draw_at
        if not (draw or options.callback or history):
            return
        progress = self._progress()
        if draw:
            self._draw = self._draw or self._cleanup.enter_context(progress_line())
            self._draw(progress)
            self._draw_at = progress.seconds + _DRAW_EVERY
        if history is not None:
            history.progress.append(progress)
        try:
            if options.callback and options.callback(progress):
                raise StopIteration
        except StopIteration:
            self._stop("the callback stopped the run")
        except KeyboardInterrupt:
            self._stop(INTERRUPTED)


def run(search: Search, options: RunOptions) -> Outcome:
    check_environment()
    with ExitStack() as cleanup:
        return _Run(search, options, cleanup).complete()
