"""What may be spent on one certificate."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

from veribox.certificates.meter import Meter

MAX_BOXES = 2_500_000  # of one subdivision; more would not fit into a file


@dataclass(frozen=True)
class Effort:
    deadline: float = math.inf  # on the clock of `time.time`; past it the checker raises `TimeoutError`
    max_boxes: int = MAX_BOXES
    max_work: float = math.inf  # of one subdivision, in the units of `work`
    workers: int = 1
    pool: Executor | None = None  # of as many processes, if they are several
    meter: Meter = field(default_factory=Meter)
    minimizers: bool = False  # whether their cover is wanted too

    def at_most(self, boxes: int, work: float = math.inf) -> "Effort":
        return replace(self, max_boxes=min(boxes, self.max_boxes), max_work=min(work, self.max_work))
