"""Who does the steps of a run: this thread, several threads, or the workers of an executor."""

import os
import threading
import time
import uuid
import warnings
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

from veribox.arithmetic import check_environment
from veribox.errors import InputError
from veribox.solvers.engine.books import Books, Entries
from veribox.solvers.engine.boxes import Boxes
from veribox.solvers.engine.heap import roomy_heap
from veribox.solvers.engine.options import RunOptions
from veribox.solvers.engine.search import Findings, Search

_PATIENCE = 0.1  # seconds to wait for a result before the limits are looked at again
_SLICE = 0.5  # seconds that a remote worker keeps a part
_MAX_PART = 20_000  # boxes
_MAX_FAILURES = 8  # in a row, before an executor is given up


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Crew:
    """One step at a time in the calling thread, which makes a run repeatable."""

    def __init__(self, books: Books) -> None:
        self.books = books

    def advance(self) -> None:
        """Do a little of the work; the books balance before and after."""
        batch = self.books.take(self.books.batch_size())
        self.books.book(self.books.step(batch), replacing=batch)

    def dismiss(self) -> None:
        """Stop. Boxes whose results have not arrived simply stay on the books."""


class ThreadCrew(Crew):
    """Steps in several threads, once enough boxes wait; the kernels release the GIL."""

    def __init__(self, books: Books, workers: int) -> None:
        super().__init__(books)
        self._workers = workers
        self._pool: ThreadPoolExecutor | None = None
        self._running: dict[Future[Entries], Boxes] = {}

    def advance(self) -> None:
        books = self.books
        if not self._running and len(books.work) < 2 * books.search.batch:
            return super().advance()
        # A new thread inherits the floating-point modes of this one, which were checked; make sure anyway.
        self._pool = self._pool or ThreadPoolExecutor(self._workers, "veribox", check_environment)
        # One batch more than threads, so that none idles while the books are kept.
        while len(self._running) <= self._workers and len(books.work):
            batch = books.take(books.batch_size())
            self._running[self._pool.submit(books.step, batch)] = batch
        for future in wait(self._running, _PATIENCE, FIRST_COMPLETED).done:
            books.book(future.result(), replacing=self._running.pop(future))
        return None

    def dismiss(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class _Report:
    entries: Entries
    findings: Findings
    counts: Counter[str]


_remote = threading.local()  # the search that this worker built last, to be used again for the next part


class _Part:
    """Boxes with all that another process needs to work on them for a while."""

    def __init__(self, run_id: str, search: Search, boxes: Boxes, memory_limit: float) -> None:
        self.run_id, self.kind, self.spec = run_id, type(search), search.spec
        self.boxes, self.findings, self.memory_limit = boxes, search.findings(), memory_limit

    @roomy_heap()
    def __call__(self) -> _Report:
        check_environment()
        if getattr(_remote, "run_id", None) != self.run_id:
            _remote.search, _remote.run_id = self.kind(self.spec), self.run_id
        search: Search = _remote.search
        search.absorb(self.findings)
        search.counts.values.clear()
        books = Books(search, self.memory_limit)
        books.book(Entries([self.boxes]))
        crew, deadline = Crew(books), time.perf_counter() + _SLICE
        while len(books.work) and not search.finished:
            crew.advance()
            if time.perf_counter() > deadline or books.nbytes > self.memory_limit:
                break
        entries = books.entries()
        joined = ([Boxes.join(parts)] if parts else [] for parts in (entries.waiting, entries.settled))
        return _Report(Entries(*joined), search.findings(), search.counts.values.copy())


class ExecutorCrew(Crew):
    """Parts of the work list go out with the findings so far, and what is left of them comes back."""

    def __init__(self, books: Books, executor: Any, workers: int | None) -> None:
        super().__init__(books)
        self._client = executor if hasattr(executor, "get_executor") else None  # dask.distributed.Client
        self._executor: Executor = executor.get_executor(pure=False) if self._client else executor
        if not isinstance(self._executor, Executor):
            raise InputError(
                "executor must be a dask.distributed.Client or a concurrent.futures executor, "
                f"not {type(executor).__name__}"
            )
        self._workers = workers or getattr(executor, "_max_workers", None) or cores()
        self._ask_size_at = 0.0 if self._client and not workers else float("inf")
        self._run_id = uuid.uuid4().hex
        self._running: dict[Future[_Report], Boxes] = {}
        self._failures = 0

    def advance(self) -> None:
        books = self.books
        few = len(books.work) < min(books.search.batch, 256)
        if len(books.work) and (self._failures >= _MAX_FAILURES or (few and not self._running)):
            return super().advance()
        self._send()
        wait(self._running, _PATIENCE, FIRST_COMPLETED)
        for future in list(self._running):
            if future.done():  # `wait` can miss a cancelled one
                self._receive(future)
        return None

    def _send(self) -> None:
        books = self.books
        while len(books.work) and (idle := self._workers + 1 - len(self._running)) > 0:
            batch = books.take(min(-(-len(books.work) // idle), _MAX_PART))
            part = _Part(self._run_id, books.search, batch, books.memory_limit / (4 * self._workers))
            try:
                if self._client and time.monotonic() >= self._ask_size_at:  # workers come and go
                    self._workers = max(1, sum(self._client.nthreads().values()))
                    self._ask_size_at = time.monotonic() + 10
                self._running[self._executor.submit(part)] = batch
            except Exception as error:  # each executor has its own errors for being broken or closed
                self._give_back(batch, error)
                return

    def _receive(self, future: Future[_Report]) -> None:
        batch, search = self._running.pop(future), self.books.search
        # Not raised here: Ctrl-C at a terminal makes the workers fail with KeyboardInterrupt.
        error = CancelledError() if future.cancelled() else future.exception()
        if error is not None:
            self._give_back(batch, error)
            return
        report, self._failures = future.result(), 0
        search.absorb(report.findings)
        for name, amount in report.counts.items():
            search.counts.add(name, amount)
        self.books.book(report.entries, replacing=batch)

    def _give_back(self, batch: Boxes, error: BaseException) -> None:
        self.books.book(Entries([batch]), replacing=batch)
        self._failures += 1
        if self._failures == _MAX_FAILURES:
            warnings.warn(
                f"the executor keeps failing ({error!r}); the run goes on in this process", stacklevel=2
            )

    def dismiss(self) -> None:
        for future in self._running:
            future.cancel()


def hire(books: Books, options: RunOptions) -> Crew:
    if options.executor is not None:
        return ExecutorCrew(books, options.executor, options.workers)
    workers = options.workers or cores()
    # A search that goes box by box is defined by its order, and a history is painted in order.
    alone = workers == 1 or books.search.batch == 1 or options.record
    return Crew(books) if alone else ThreadCrew(books, workers)
