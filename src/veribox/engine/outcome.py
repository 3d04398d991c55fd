"""What a run leaves, and the time and memory that remain for making a result of it."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Boxes, Mask
from veribox.engine.covers.bulk import thinned
from veribox.engine.history import History
from veribox.engine.search import Counts
from veribox.signals import on_signal
from veribox.stopwatch import Deadline
from veribox.workspace import workspace_for

INTERRUPTED = "the run was interrupted"

_SECONDS_PER_BOX, _SECONDS_PER_SIDE = 15e-6, 1e-6  # to merge; cautious, since that cannot be abandoned midway
_MERGING_COPIES = 10  # of the sides, at the peak of merging and proving
_LEAST_MEMORY = 2**23  # less is lost beside the interpreter


@dataclass
class Outcome:
    left: Boxes  # hold every point that no rule ruled out: first the settled ones, then those that wait
    limit: str | None  # what stopped the run early, or cut short the work on its result, in words
    counts: Counts
    max_list: int
    history: History | None
    deadline: Deadline
    memory_limit: float

    @property
    def started(self) -> float:
        """On the search clock."""
        return self.deadline.started

    @contextmanager
    def while_time_lasts(self) -> Iterator[None]:
        """For work that the result can do without: it is abandoned when the overtime is spent."""
        deadline, finished = self.deadline, False
        with on_signal(signal.SIGINT, lambda: deadline.stop(INTERRUPTED)), deadline.enforced(overtime=True):
            with workspace_for(self.memory_limit):
                yield
            finished = True
        if not finished or deadline.reason == INTERRUPTED:
            self.limit = INTERRUPTED if deadline.reason == INTERRUPTED else self.limit or deadline.passed()

    def affordable(self, chosen: Mask, most: float = np.inf) -> IntervalArray:
        """A cover of the chosen boxes of `left`, which can be merged within the limits."""
        sides, deadline = self.left.sides, self.deadline
        in_time = deadline.left(overtime=True) / (_SECONDS_PER_BOX + _SECONDS_PER_SIDE * sides.shape[1])
        room = max(2 * self.memory_limit - self.left.nbytes, _LEAST_MEMORY)
        in_memory = room / (16 * sides.shape[1] * _MERGING_COPIES)
        cover = thinned(sides, chosen, min(most, in_time, in_memory))
        if len(cover) < np.count_nonzero(chosen) <= most:
            kind = f"time limit of {deadline.seconds:g} s" if in_time < in_memory else "memory limit"
            self.limit = self.limit or deadline.reason or f"the {kind} was too near to merge all boxes"
        return cover
