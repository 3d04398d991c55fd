"""Who does the steps of a run: this thread, several threads, or the workers of an executor."""

import hashlib
import math
import os
import platform
import threading
import time
import uuid
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from veribox.arithmetic import check_environment
from veribox.engine.boxes import Boxes
from veribox.engine.options import RunOptions
from veribox.engine.runtime.allocator import roomy_heap
from veribox.engine.search import Findings, Search
from veribox.engine.state import Entries, RunState
from veribox.errors import InputError
from veribox.messages import warn
from veribox.stopwatch import Deadline, check_deadline
from veribox.workspace import workspace_for

_PATIENCE = 0.03  # seconds to wait for a result before the limits are looked at again
_SLICE = 0.5  # seconds that a remote worker keeps a part, unless the deadline is near
_MAX_PART = 20_000  # boxes
_MAX_FAILURES = 8  # in a row, before an executor is given up
_ASK_SIZE_EVERY = 2.0  # seconds; the workers of a cluster come and go


class OtherRelease(Exception):
    """A worker's veribox is not the caller's, so their boxes and notes may not mean the same."""


@cache
def release() -> str:
    """A digest of veribox's source, since a version's number stays the same between releases."""
    files = sorted(Path(__file__).parents[2].rglob("*.py"), key=lambda file: file.parts)
    return hashlib.sha256(b"".join(file.read_bytes().replace(b"\r", b"") for file in files)).hexdigest()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """One step at a time in the calling thread, which makes a run repeatable."""

    def __init__(self, state: RunState) -> None:
        self.state = state

    def advance(self) -> None:
        """Do a little of the work; the state is valid before and after."""
        batch = self.state.take(self.state.batch_size())
        self.state.add(self.state.step(batch), replacing=batch)

    def shutdown(self) -> None:
        """Stop. Boxes whose results have not arrived simply count as waiting."""


class ThreadWorkers(Workers):
    """Steps in several threads, once enough boxes wait; the kernels release the GIL."""

    def __init__(self, state: RunState, workers: int, deadline: Deadline) -> None:
        super().__init__(state)
        self._count, self._deadline = workers, deadline
        self._pool: ThreadPoolExecutor | None = None
        self._running: dict[Future[Entries | None], Boxes] = {}

    def advance(self) -> None:
        state = self.state
        if not self._running and len(state.work) < 2 * state.search.batch:
            return super().advance()
        # A new thread inherits the floating-point modes of this one, which were checked; make sure anyway.
        self._pool = self._pool or ThreadPoolExecutor(self._count, "veribox", check_environment)
        # One batch more than threads, so that none idles while the state is updated.
        while len(self._running) <= self._count and len(state.work):
            batch = state.take(state.batch_size())
            self._running[self._pool.submit(self._step, batch)] = batch
        for future in wait(self._running, _PATIENCE, FIRST_COMPLETED).done:
            batch = self._running.pop(future)
            state.add(future.result() or Entries([batch]), replacing=batch)
        return None

    def _step(self, batch: Boxes) -> Entries | None:
        with self._deadline.enforced(), workspace_for(self.state.memory_limit / self._count):
            return self.state.step(batch)
        return None

    def shutdown(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        self._running.clear()


@dataclass(frozen=True)
class _Report:
    entries: Entries
    findings: Findings
    counts: Counter[str]


_remote = threading.local()  # the search that this worker built last, to be used again for the next part


class _Part:
    """Boxes with all that another process needs to work on them for a while."""

    def __init__(
        self, run_id: str, search: Search, boxes: Boxes, memory_limit: float, seconds_left: float
    ) -> None:
        self.run_id, self.kind, self.spec = run_id, type(search), search.spec
        self.boxes, self.findings, self.memory_limit = boxes, search.findings(), memory_limit
        self.seconds_left, self.sent_at, self.machine = seconds_left, time.time(), platform.node()
        self.release = release()

    @roomy_heap()
    def __call__(self) -> _Report:
        if getattr(self, "release", None) != release():
            raise OtherRelease
        check_environment()
        # Another machine's clock may be off by any amount, so there the time in the queue is not known.
        queued = max(time.time() - self.sent_at, 0.0) if platform.node() == self.machine else 0.0
        deadline = Deadline(self.seconds_left, queued, counts_set_up=True)  # the caller's clock runs on
        with deadline.enforced():
            return self._worked(deadline)
        _remote.run_id = None  # an abandoned search is not used again
        return _Report(Entries([self.boxes]), self.findings, Counter())

    def _worked(self, deadline: Deadline) -> _Report:
        check_deadline()
        if getattr(_remote, "run_id", None) != self.run_id:
            _remote.search, _remote.run_id = self.kind(self.spec), self.run_id
        search: Search = _remote.search
        search.absorb(self.findings)
        search.counts.values.clear()
        state = RunState(search, self.memory_limit)
        state.add(Entries([self.boxes]))
        # The caller needs time to take in and save the boxes, in proportion to the time that made them.
        workers, due = Workers(state), time.perf_counter() + min(_SLICE, deadline.left() / 2)
        while len(state.work) and not search.finished:
            workers.advance()
            if time.perf_counter() > due or state.nbytes > self.memory_limit:
                break
        entries = state.entries()
        joined = ([Boxes.join(parts)] if parts else [] for parts in (entries.waiting, entries.settled))
        return _Report(Entries(*joined), search.findings(), search.counts.values.copy())


class ExecutorWorkers(Workers):
    """Parts of the work list go out with the findings so far, and what is left of them comes back."""

    def __init__(self, state: RunState, executor: Any, workers: int | None, deadline: Deadline) -> None:
        super().__init__(state)
        self._deadline = deadline
        self._client = executor if hasattr(executor, "get_executor") else None  # dask.distributed.Client
        self._executor: Executor = executor.get_executor(pure=False) if self._client else executor
        if not isinstance(self._executor, Executor):
            raise InputError(
                "executor must be a dask.distributed.Client or a concurrent.futures executor, "
                f"not {type(executor).__name__}"
            )
        self._count = workers or getattr(executor, "_max_workers", None) or cores()
        self._count_is_given = workers is not None
        self._ask_size_at = 0.0 if self._client else math.inf
        self._demand: Future[int] | None = (
            None  # waits on a cluster without workers, which may then start some
        )
        self._run_id = uuid.uuid4().hex
        self._running: dict[Future[_Report], Boxes] = {}
        self._failures = 0
        self._ask_size()

    def advance(self) -> None:
        state = self.state
        self._ask_size()
        few = len(state.work) < min(state.search.batch, 256)
        unusable = self._failures >= _MAX_FAILURES or self._demand is not None
        if len(state.work) and (unusable or (few and not self._running)):
            return super().advance()
        for future in self._running:
            if future.done():  # `wait` can miss a cancelled one
                return self._receive(future)  # only one, as the limits must be looked at again
        self._send()
        wait(self._running, _PATIENCE, FIRST_COMPLETED)
        return None

    def _ask_size(self) -> None:
        if self._client is None or time.monotonic() < self._ask_size_at:
            return
        self._ask_size_at = time.monotonic() + _ASK_SIZE_EVERY
        try:
            threads = sum(self._client.nthreads().values())
            if threads or self._demand is not None:
                self._demand = None if threads else self._demand
                self._count = self._count if self._count_is_given else max(1, threads)
                return
            self._demand = self._executor.submit(int)
        except Exception:  # a closed client; sending a part fails too, and that is reported
            self._ask_size_at = math.inf
            return
        while self._running:
            future, batch = self._running.popitem()
            future.cancel()
            self.state.add(Entries([batch]), replacing=batch)
        warn("the cluster has no workers; the run goes on in this process until one joins")

    def _send(self) -> None:
        state = self.state
        while len(state.work) and (idle := self._count + 1 - len(self._running)) > 0:
            batch = state.take(min(-(-len(state.work) // idle), _MAX_PART))
            memory_limit = state.memory_limit / (4 * self._count)
            part = _Part(self._run_id, state.search, batch, memory_limit, self._deadline.left())
            try:
                self._running[self._executor.submit(part)] = batch
            except Exception as error:  # each executor has its own errors for being broken or closed
                self._give_back(batch, error)
                return

    def _receive(self, future: Future[_Report]) -> None:
        batch, search = self._running.pop(future), self.state.search
        # Not raised here: Ctrl-C at a terminal makes the workers fail with KeyboardInterrupt.
        error = CancelledError() if future.cancelled() else future.exception()
        if error is not None:
            self._give_back(batch, error)
            return
        report, self._failures = future.result(), 0
        search.absorb(report.findings)
        for name, amount in report.counts.items():
            search.counts.add(name, amount)
        self.state.add(report.entries, replacing=batch)

    def _give_back(self, batch: Boxes, error: BaseException) -> None:
        self.state.add(Entries([batch]), replacing=batch)
        if self._failures >= _MAX_FAILURES:
            return
        if isinstance(error, OtherRelease):
            self._failures, cause = _MAX_FAILURES, "the executor's workers have another release of veribox"
        else:  # a part cannot even be unpickled where veribox is absent or laid out otherwise
            self._failures += 1
            cause = f"the executor keeps failing ({error!r}), perhaps for lack of this release of veribox"
        if self._failures == _MAX_FAILURES:
            warn(f"{cause}; the run goes on in this process")

    def shutdown(self) -> None:
        for future in self._running:
            future.cancel()
        self._running.clear()
        if self._demand is not None:
            self._demand.cancel()


def start_workers(state: RunState, options: RunOptions, deadline: Deadline) -> Workers:
    if options.executor is not None:
        return ExecutorWorkers(state, options.executor, options.workers, deadline)
    workers = options.workers or cores()
    # A search that goes box by box is defined by its order, and a history is painted in order.
    alone = workers == 1 or state.search.batch == 1 or options.record
    return Workers(state) if alone else ThreadWorkers(state, workers, deadline)
