"""The branch-and-bound loop."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from veribox.arithmetic import check_environment
from veribox.solvers.engine.boxes import Boxes
from veribox.solvers.engine.display import progress_line
from veribox.solvers.engine.history import History
from veribox.solvers.engine.options import Progress, RunOptions
from veribox.solvers.engine.search import Counts, Search, rule_name
from veribox.solvers.engine.worklist import WorkList

_DRAW_EVERY = 0.1  # seconds


@dataclass(frozen=True)
class Outcome:
    """`settled` and `waiting` together hold every point that no rule ruled out."""

    settled: Boxes
    waiting: Boxes
    limit: str | None  # what stopped the run early, in words
    counts: Counts
    max_list: int
    started: float  # on the performance counter
    history: History | None


class Run:
    """The books of one run: every box is waiting, settled, or in the batch at hand."""

    def __init__(self, search: Search, options: RunOptions) -> None:
        self.search, self.options = search, options
        self.work = WorkList(search.priority)
        self.settled: list[Boxes] = []
        self.history = History() if options.record else None
        self.max_list = 0
        self.stop_reason: str | None = None
        self._started = time.perf_counter()
        self._settled_count = 0
        self._bytes_per_box = 1.0
        self._revision, self._boxes_at_revision = search.revision, 0
        self._draw: Callable[[Progress], None] | None = None
        self._drawn_at = 0.0

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def examine(self, boxes: Boxes, settled: list[Boxes]) -> Boxes:
        """Put boxes through the rules; returns those left open and adds the others to `settled`."""
        self.search.counts.add("boxes", len(boxes))
        for rule in self.search.rules:
            if not len(boxes):
                break
            if self.history is not None:
                self.history.add(rule_name(rule), boxes)
            boxes = self._set_aside(rule(boxes), settled)
        if self.history is not None:
            self.history.add("cut_off", boxes)  # nothing else removes a box while it waits
        return boxes.keeping(self.search.lasting)

    def step(self, batch: Boxes) -> tuple[Boxes, list[Boxes]]:
        """The open and the settled boxes that a batch turns into. It does not touch the books."""
        settled: list[Boxes] = []
        batch = self._set_aside(self.search.review(batch), settled)
        if not len(batch):
            return batch, settled
        self.search.counts.add("nit", len(batch))
        return self.examine(self._set_aside(self.search.split(batch), settled), settled), settled

    def book(self, left: Boxes, settled: list[Boxes]) -> None:
        self.settled += settled
        self._settled_count += sum(map(len, settled))
        if len(left):
            self._bytes_per_box = left.nbytes / len(left) + 8
            self.work.push(left, on_top=2 * self._bytes_kept() > self.options.memory_limit)
        self._revise()
        self.max_list = max(self.max_list, len(self.work))

    def progress(self) -> Progress:
        parts = self.work.parts() + self.settled
        lowest = min((float(part.lower_bound.min()) for part in parts), default=math.inf)
        return Progress(
            self.seconds, self.search.counts["boxes"], len(self.work), self.search.enclosure(lowest)
        )

    def complete(self) -> Outcome:
        search = self.search
        with ExitStack() as stack:
            stack.enter_context(self._stopping_on_interrupt())
            first, settled = search.start(), list[Boxes]()
            self.book(self.examine(first, settled), settled)
            while not search.finished and (len(self.work) or self._reopen()):
                self._report(stack)
                if limit := self._limit():
                    return self._outcome(first, limit)
                self.book(*self.step(self.work.pop(self._batch_size())))
            if self.history is not None:
                self.history.progress.append(self.progress())
        return self._outcome(first, None)

    def _set_aside(self, boxes: Boxes, settled: list[Boxes]) -> Boxes:
        if boxes.settled is None or not boxes.settled.any():
            return boxes
        settled.append(boxes.keeping(self.search.lasting)[boxes.settled])
        return boxes[~boxes.settled]

    def _bytes_kept(self) -> float:
        return (len(self.work) + self._settled_count) * self._bytes_per_box

    def _batch_size(self) -> int:
        # Depth-first, the stack holds about one batch per level, and has half the memory to do so.
        fitting = int(min(self.options.memory_limit / self._bytes_per_box / 256, 2**30))
        return max(1, min(self.search.batch, fitting))

    def _revise(self) -> None:
        """Review all waiting boxes after news, but seldom enough that it costs a fixed share of the run."""
        examined = self.search.counts["boxes"]
        due = len(self.work) <= 4096 + 4 * (examined - self._boxes_at_revision)
        if due and self._revision != self.search.revision:
            self._revision, self._boxes_at_revision = self.search.revision, examined
            self.work.revise(lambda boxes: self._set_aside(self.search.review(boxes), self.settled))
            self._settled_count = sum(map(len, self.settled))

    def _reopen(self) -> bool:
        if self.settled:
            boxes, settled = self.search.reopen(Boxes.join(self.settled)), list[Boxes]()
            self.settled, self._settled_count = [], 0
            self.book(self._set_aside(boxes, settled), settled)
        return len(self.work) > 0

    def _limit(self) -> str | None:
        options = self.options
        if self.stop_reason:
            return self.stop_reason
        if self.seconds >= options.seconds:
            return f"the time limit of {options.seconds:g} s was reached"
        if options.max_boxes is not None and self.search.counts["boxes"] >= options.max_boxes:
            return f"the limit of {options.max_boxes:,} boxes was reached"
        if self._bytes_kept() > options.memory_limit:
            return f"the memory limit of {options.memory_limit:,.0f} bytes was reached"
        return None

    def _report(self, stack: ExitStack) -> None:
        options = self.options
        draw = options.progress and self.seconds >= self._drawn_at + _DRAW_EVERY
        if not (draw or options.callback or self.history):
            return
        progress = self.progress()
        if draw:
            self._draw = self._draw or stack.enter_context(progress_line())
            self._draw(progress)
            self._drawn_at = progress.seconds
        if self.history is not None:
            self.history.progress.append(progress)
        try:
            if options.callback and options.callback(progress):
                raise StopIteration
        except (StopIteration, KeyboardInterrupt):
            self.stop_reason = "the callback stopped the run"

    @contextmanager
    def _stopping_on_interrupt(self) -> Iterator[None]:
        """Let Ctrl-C stop the run between batches, when the books balance. A second one is not caught."""
        if threading.current_thread() is not threading.main_thread() or not callable(
            previous := signal.getsignal(signal.SIGINT)
        ):
            yield
            return

        def stop(*_: object) -> None:
            self.stop_reason = "the run was interrupted"
            signal.signal(signal.SIGINT, previous)

        signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)

    def _outcome(self, first: Boxes, limit: str | None) -> Outcome:
        none = first[:0]
        settled, waiting = Boxes.join([none, *self.settled]), Boxes.join([none, *self.work.parts()])
        return Outcome(
            settled, waiting, limit, self.search.counts, self.max_list, self._started, self.history
        )


def run(search: Search, options: RunOptions) -> Outcome:
    check_environment()
    return Run(search, options).complete()
