"""The branch-and-bound loop: advance, report, save, and stop at a limit."""

import signal
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from veribox.arithmetic import check_environment
from veribox.engine.boxes import Boxes
from veribox.engine.history import History
from veribox.engine.options import Progress, RunOptions
from veribox.engine.outcome import INTERRUPTED, Outcome
from veribox.engine.runtime.display import Display, displaying
from veribox.engine.runtime.workers import start_workers
from veribox.engine.search import Search
from veribox.engine.state import RunState
from veribox.errors import InputError
from veribox.messages import warn
from veribox.signals import on_signal
from veribox.stopwatch import Deadline, without_deadline
from veribox.workspace import workspace_for

if TYPE_CHECKING:
    from veribox.engine.runtime.checkpoint import Checkpoint

_PASSES = 6  # over all boxes, near the stop: a last merge, and then to join, sort and sum them
_PASSES_TO_SAVE = 4  # more, to hash and write them
_FEW_BYTES = 2**23  # these take no time to speak of


class _Run:
    def __init__(
        self, search: Search, options: RunOptions, deadline: Deadline, display: Display, cleanup: ExitStack
    ) -> None:
        self._search, self._options, self._cleanup = search, options, cleanup
        self._deadline, self._display = deadline, display
        self._state = RunState(search, options.memory_limit, History() if options.record else None)
        self._workers = start_workers(self._state, options, deadline)
        self._checkpoint: Checkpoint | None = None
        self._stop_reason: str | None = None
        self._save_at = deadline.elapsed + options.checkpoint_every
        self._resumed_count = 0
        cleanup.callback(self._workers.shutdown)
        self._begin()

    def complete(self) -> Outcome:
        state, search, stopped = self._state, self._search, True
        with self._deadline.enforced():  # an abandoned step leaves its batch in the state
            while not search.finished and (len(state.work) or state.taken or self._reopen()):
                self._report()
                if self._limit():
                    break
                if self._checkpoint and self._deadline.elapsed >= self._save_at:
                    self._save(self._checkpoint, *self._boxes())
                self._workers.advance()
            else:
                stopped = False
        limit = self._limit() if stopped else None
        self._workers.shutdown()
        if state.history is not None:
            state.history.progress.append(self._progress())
        if self._options.progress:
            self._display.last = self._progress()
        left, settled = state.surrender() or (self._none, 0)
        if self._checkpoint:
            self._save(self._checkpoint, left[settled:], left[:settled])
        return Outcome(
            left, limit, search.counts, state.max_list, state.history, self._deadline, state.memory_limit
        )

    def _begin(self) -> None:
        """Fill the state, from the checkpoint if there is one."""
        state, path, entries = self._state, self._options.checkpoint, None
        if path is not None:
            from veribox.engine.runtime.checkpoint import Checkpoint

            self._checkpoint = Checkpoint(path, self._search)
            entries = self._checkpoint.resume()
        if not entries:
            with self._deadline.enforced(overtime=True):
                self._search.warm_up()
        first = entries.waiting[0] if entries else self._search.start()
        self._none = first[np.arange(0)]
        self._take_signals()  # until here there was nothing to lose
        if entries:
            self._resumed_count = self._search.counts["boxes"]
            state.add(entries)
        elif not state.begin(first, self._deadline):
            self._checkpoint = None  # boxes that have not been through the rules cannot be resumed
        elif self._checkpoint:  # find out now, not in a week, whether the disk has room
            try:
                self._checkpoint.save(*self._boxes())
            except OSError as error:
                raise InputError(f"the checkpoint {path} cannot be written: {error.strerror}") from error

    def _take_signals(self) -> None:
        enter, interrupt = self._cleanup.enter_context, partial(self._deadline.stop, INTERRUPTED)
        enter(on_signal(signal.SIGINT, interrupt))
        if self._checkpoint:
            enter(on_signal(signal.SIGTERM, interrupt))
            if hasattr(signal, "SIGHUP"):  # a closing terminal sends it, and then so does its shell
                enter(on_signal(signal.SIGHUP, interrupt, once=False))

    def _reopen(self) -> bool:
        if self._state.settled_bytes * self._search.reopening_copies > max(
            2 * self._options.memory_limit, 2**25
        ):
            self._stop_reason = self._memory_limit()
            return True
        return self._state.reopen()

    def _boxes(self) -> tuple[Boxes, Boxes]:
        entries = self._state.entries()
        return Boxes.join([self._none, *entries.waiting]), Boxes.join([self._none, *entries.settled])

    def _save(self, checkpoint: "Checkpoint", waiting: Boxes, settled: Boxes) -> None:
        began = self._deadline.elapsed
        try:
            checkpoint.save(waiting, settled)
        except OSError as error:
            message = (
                f"the checkpoint {checkpoint.path} was not saved ({error.strerror}); the last one stands"
            )
            warn(message)
        now = self._deadline.elapsed
        self._save_at = now + max(self._options.checkpoint_every, 4 * (now - began))

    def _limit(self) -> str | None:
        options, examined = self._options, self._search.counts["boxes"] - self._resumed_count
        passes = _PASSES + (_PASSES_TO_SAVE if self._checkpoint else 0)
        reserve = passes * self._state.work.seconds_to_sort(max(self._state.nbytes - _FEW_BYTES, 0))
        if reason := self._stop_reason or self._deadline.passed(reserve):
            return reason
        if options.max_boxes is not None and examined >= options.max_boxes:
            return f"the limit of {options.max_boxes:,} box{'es' * (options.max_boxes > 1)} was reached"
        return self._memory_limit() if self._state.nbytes > options.memory_limit else None

    def _memory_limit(self) -> str:
        return f"the memory limit of {self._options.memory_limit:,.0f} bytes was reached"

    def _progress(self) -> Progress:
        search, state = self._search, self._state
        return Progress(
            self._deadline.elapsed,
            search.counts["boxes"],
            len(state.work),
            search.enclosure(state.lowest_bound()),
        )

    def _report(self) -> None:
        options, history = self._options, self._state.history
        draw = options.progress and self._deadline.elapsed >= self._display.due_at
        if not (draw or options.callback or history):
            return
        progress = self._progress()
        if draw:
            self._display.draw(progress)
        if history is not None:
            history.progress.append(progress)
        try:
            with without_deadline():
                if options.callback and options.callback(progress):
                    raise StopIteration
        except StopIteration:
            self._stop_reason = "the callback stopped the run"
        except KeyboardInterrupt:
            self._deadline.stop(INTERRUPTED)


def run(search: Search, options: RunOptions, deadline: Deadline | None = None) -> Outcome:
    """A job of several searches gives all of them one `deadline`, which replaces the option ``time_limit``."""
    check_environment()
    with displaying(options.progress, options.time_limit) as display, ExitStack() as cleanup:
        cleanup.enter_context(workspace_for(options.memory_limit))
        return _Run(search, options, deadline or Deadline(options.seconds), display, cleanup).complete()
