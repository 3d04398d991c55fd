"""The state of a run, and the step that turns a batch into what is left of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from veribox.engine.boxes import Boxes
from veribox.engine.covers.bulk import drained
from veribox.engine.history import History
from veribox.engine.rules import rule_name
from veribox.engine.search import Search
from veribox.engine.worklist import WorkList
from veribox.stopwatch import Deadline, check_deadline, without_deadline

_MAX_GROWTH = 8  # of the batch, when many boxes wait


@dataclass
class Entries:
    """What some boxes have become. Between them they hold all that the rules did not rule out."""

    waiting: list[Boxes] = field(default_factory=list)
    settled: list[Boxes] = field(default_factory=list)


class RunState:
    """Every box is waiting, settled, or taken; a taken box stays here until what is left of it is added.

    One thread owns the state. `examine` and `step` do not change it, and any thread may call those.
    """

    def __init__(self, search: Search, memory_limit: float, history: History | None = None) -> None:
        self.search, self.memory_limit, self.history = search, memory_limit, history
        self.work = WorkList(without_deadline()(search.priority))  # it is called on boxes in transit
        self.settled: list[Boxes] = []
        self.taken: dict[int, Boxes] = {}
        self.max_list = 0
        self._settled_count = 0
        self._bytes_per_box = 1.0
        self._revision, self._examined_at_revision = search.revision, 0

    def examine(self, boxes: Boxes) -> Entries:
        """Put boxes through the rules."""
        settled: list[Boxes] = []
        for left in self._through_rules(boxes, settled):
            boxes = left
        return Entries([boxes.keeping(self.search.lasting)], settled)

    def begin(self, boxes: Boxes, deadline: Deadline) -> bool:
        """Examine and add the first boxes. If time runs out, keep what the rules did so far, and return False."""
        settled: list[Boxes] = []
        complete = False
        with deadline.enforced(overtime=True):
            for left in self._through_rules(boxes, settled):
                boxes = left
            complete = True
        boxes = boxes.keeping(self.search.lasting)
        self.add(Entries([boxes] if complete else [], settled))
        if not complete and len(boxes):
            self.taken[id(boxes)] = boxes  # without their notes they have no priority
        return complete

    def _through_rules(self, boxes: Boxes, settled: list[Boxes]) -> Iterator[Boxes]:
        """What is left before the first rule and after each."""
        self.search.counts.add("boxes", len(boxes))
        yield (boxes := self._set_aside(boxes, settled))
        for rule in self.search.rules:
            if not len(boxes):
                break
            check_deadline()
            if self.history is not None:
                self.history.add(rule_name(rule), boxes)
            yield (boxes := self._set_aside(rule(boxes), settled))
        if self.history is not None:
            self.history.add("cut_off", boxes)  # nothing else removes a box while it waits

    def step(self, batch: Boxes) -> Entries:
        """Split the boxes that still need it, and examine the pieces."""
        settled: list[Boxes] = []
        batch = self._set_aside(self.search.review(batch), settled)
        if not len(batch):
            return Entries([], settled)
        self.search.counts.add("nit", len(batch))
        entries = self.examine(self.search.split(batch))
        return Entries(entries.waiting, settled + entries.settled)

    def batch_size(self) -> int:
        """Larger while many boxes wait, since the order matters less then, and a pass has a fixed cost."""
        batch = self.search.batch
        if batch > 1:
            batch = min(max(batch, len(self.work) // 8), _MAX_GROWTH * batch)
        # Depth-first, the stack holds about one batch per level, and has half the memory to do so.
        return max(1, int(min(batch, self.memory_limit / self._bytes_per_box / 256)))

    def take(self, count: int) -> Boxes:
        batch = self.work.pop(count)
        self.taken[id(batch)] = batch
        return batch

    def add(self, entries: Entries, replacing: Boxes | None = None) -> None:
        if replacing is not None:
            del self.taken[id(replacing)]
        self.settled += filter(len, entries.settled)
        self._settled_count += sum(map(len, entries.settled))
        for boxes in filter(len, entries.waiting):
            self._bytes_per_box = boxes.nbytes / len(boxes) + 8
            self.work.push(boxes, on_top=2 * self.nbytes > self.memory_limit)
        self._revise()
        self.max_list = max(self.max_list, len(self.work))

    def reopen(self) -> bool:
        """With nothing waiting or taken, let the search pick settled boxes to work on; returns if it did."""
        if self.settled:
            self.settled = [drained(self.settled)]
            boxes, settled = self.search.reopen(self.settled[0]), list[Boxes]()
            self.settled, self._settled_count = [], 0
            boxes = self._set_aside(boxes, settled)  # frees the whole before the work list sorts a copy
            self.add(Entries([boxes], settled))
        return len(self.work) > 0

    def entries(self) -> Entries:
        return Entries([*self.work.parts(), *self.taken.values()], list(self.settled))

    def surrender(self) -> tuple[Boxes, int] | None:
        """Empty the state: all its boxes, if there are any, and how many of them, at the front, are settled."""
        parts, settled = (
            [*self.settled, *self.work.parts(), *self.taken.values()],
            sum(map(len, self.settled)),
        )
        self.work, self.settled, self.taken = WorkList(self.search.priority), [], {}
        return (drained(parts), settled) if parts else None

    def lowest_bound(self) -> float:
        entries = self.entries()
        return min(
            (float(part.lower_bound.min()) for part in entries.waiting + entries.settled), default=math.inf
        )

    @property
    def settled_bytes(self) -> float:
        return self._settled_count * self._bytes_per_box

    @property
    def nbytes(self) -> float:
        return (len(self.work) + self._settled_count) * self._bytes_per_box + self.search.held_bytes

    def _set_aside(self, boxes: Boxes, settled: list[Boxes]) -> Boxes:
        if boxes.settled is None or not np.count_nonzero(boxes.settled):
            return boxes
        settled.append(boxes.keeping(self.search.lasting)[boxes.settled])
        return boxes[~boxes.settled]

    def _revise(self) -> None:
        """Review all waiting boxes after news, but seldom enough that it costs a fixed share of the run."""
        examined = self.search.counts["boxes"]
        due = len(self.work) <= 4096 + (examined - self._examined_at_revision)
        if due and self._revision != self.search.revision:
            self._revision, self._examined_at_revision = self.search.revision, examined
            self.work.revise(lambda boxes: self._set_aside(self.search.review(boxes), self.settled))
            self._settled_count = sum(map(len, self.settled))
