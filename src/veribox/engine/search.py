"""What a job tells the engine."""

import threading
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from veribox.engine.boxes import Boxes, Floats
from veribox.engine.notes import SCORE, FloatNote, Note
from veribox.engine.rules import Rule, check_order
from veribox.engine.splitting import split, widths

Findings = Mapping[str, NDArray[Any]]


class Counts:
    """Named counters that several threads can raise."""

    def __init__(self) -> None:
        self.values: Counter[str] = Counter()
        self._lock = threading.Lock()

    def add(self, name: str, amount: int) -> None:
        with self._lock:
            self.values[name] += amount

    def __getitem__(self, name: str) -> int:
        return self.values[name]


class Search(ABC):
    """A job as rules over boxes.

    The whole state of a run is the waiting boxes, the settled boxes, `findings` and `counts`. All else must
    follow from `spec`, a frozen dataclass and the constructor's one argument, so that another process can
    build the same search and take over some of the boxes.
    """

    given: tuple[Note[Any], ...] = ()  # the notes that every box has before the first rule
    lasting: tuple[Note[Any], ...] = (SCORE,)  # the notes that stay with a box while it waits
    hints: tuple[
        FloatNote, ...
    ] = ()  # lasting notes per side that may be NaN; a checkpoint need not have them
    batch = 512  # boxes taken from the work list at once
    fill = 64  # a smaller batch is cut into about this many pieces, since a pass costs the same anyway
    finished = False  # set to end the run early, as when a counterexample is found
    held_bytes = 0.0  # of boxes that the search keeps itself; they count towards the memory limit
    reopening_copies = 1.0  # of the settled boxes, at the peak of `reopen`
    revision = 0  # raise it when `review` may remove more than before

    def __init__(self, spec: Any) -> None:
        self.spec = spec
        self.counts = Counts()

    @property
    def rules(self) -> Sequence[Rule]:
        """Set them after `given` and `lasting`: a wrong order is refused."""
        return self._rules

    @rules.setter
    def rules(self, rules: Sequence[Rule]) -> None:
        check_order(rules, self.given, self.lasting)
        self._rules = tuple(rules)

    def warm_up(self) -> None:  # noqa: B027
        """Work before the first box that only helps, such as a local search. A limit may abandon it."""

    @abstractmethod
    def start(self) -> Boxes:
        """The first boxes; they go through the rules unsplit.

        If time runs out in that pass they come to the result as they are, with no rule's notes.
        """

    def split(self, boxes: Boxes) -> Boxes:
        """Pieces that cover the boxes, cut along `SCORE` or else along the widest side."""
        score = boxes.note(SCORE) if boxes.has(SCORE) else widths(boxes)
        return split(boxes, score, self.cuts(len(boxes)))

    def cuts(self, count: int) -> int:
        """How often to cut each of `count` boxes to get about `fill` pieces."""
        return max(1, (self.fill // count).bit_length() - 1)

    def priority(self, boxes: Boxes) -> Floats:
        """The lowest goes first, and among equals the oldest."""
        return np.zeros(len(boxes))

    def review(self, boxes: Boxes) -> Boxes:
        """A cheap rule for boxes that have waited, in the light of what was found meanwhile."""
        return boxes

    def reopen(self, settled: Boxes) -> Boxes:
        """Called when no box waits: the boxes of the answer, those that need more work left unmarked."""
        return settled.settling(np.ones(len(settled), dtype=np.bool_))

    def findings(self) -> Findings:
        """What is known apart from the boxes, such as the best point."""
        return {}

    def absorb(self, findings: Findings) -> None:  # noqa: B027
        """Add the findings of another run of the same search."""

    def enclosure(self, lowest: float) -> tuple[float, float] | None:
        """The optimum so far, given the least lower bound of any box; None for a job without one."""
        return None
