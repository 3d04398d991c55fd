"""The boxes that wait, in order of priority."""

import sys
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from veribox.engine.boxes import Boxes, Floats
from veribox.workspace import at_once

_SMALL = 1024  # a run this short is cheaper to merge than to keep apart
_MERGING_COPIES = 3


def _rest(keys: Floats, boxes: Boxes, start: int) -> tuple[Floats, Boxes]:
    """A slice keeps the whole run in memory, so a long run is copied once a third of it has gone."""
    keys, boxes = keys[start:], boxes[start:]
    if len(np.asarray(keys.base)) > max(1.5 * len(keys), len(keys) + _SMALL):
        return keys.copy(), boxes[np.arange(len(keys))]
    return keys, boxes


class WorkList:
    """A priority queue of sorted runs, merged as in a log-structured tree while the workspace has room.

    Boxes pushed with `on_top` go on a stack that is emptied first, which makes the search depth-first.
    """

    def __init__(self, priority: Callable[[Boxes], Floats]) -> None:
        self._priority = priority
        self._runs: list[tuple[Floats, Boxes]] = []  # oldest first
        self._stack: list[Boxes] = []
        self._count = 0
        self._sorted_bytes, self._sorting_seconds = 0, 0.0

    def __len__(self) -> int:
        return self._count

    def parts(self) -> list[Boxes]:
        return [boxes for _, boxes in self._runs] + self._stack

    def push(self, boxes: Boxes, *, on_top: bool = False) -> None:
        if not len(boxes):
            return
        self._count += len(boxes)
        keys, began = self._priority(boxes), time.thread_time()
        longest = at_once(sys.maxsize, _MERGING_COPIES * boxes.nbytes / len(boxes))
        while not on_top and self._runs and len(self._runs[-1][0]) < max(_SMALL, 2 * len(keys)):
            if len(self._runs[-1][0]) + len(keys) > longest:
                break
            older_keys, older = self._runs.pop()
            keys, boxes = np.concatenate([older_keys, keys]), Boxes.join([older, boxes])
        order = keys.argsort(kind="stable")
        if on_top:
            self._stack.append(boxes[order])
        else:
            self._runs.append((keys.take(order), boxes[order]))
        self._sorted_bytes += boxes.nbytes
        self._sorting_seconds += time.thread_time() - began

    def seconds_to_sort(self, nbytes: float) -> float:
        """At the pace of this run so far, and at most what all its sorting took."""
        return self._sorting_seconds * nbytes / max(self._sorted_bytes, nbytes, 1)

    def pop(self, count: int) -> Boxes:
        """Up to `count` boxes, at least one."""
        if self._stack:
            top = self._stack.pop()
            if len(top) > count:
                self._stack.append(top[count:])
            taken = top[:count]
        else:
            shares = [count]
            if len(self._runs) > 1:
                heads = [keys[:count] for keys, _ in self._runs]
                owner = np.repeat(np.arange(len(heads)), [len(head) for head in heads])
                first = np.concatenate(heads).argsort(kind="stable")[:count]
                shares = np.bincount(owner[first], minlength=len(heads)).tolist()
            runs = list(zip(self._runs, shares, strict=True))
            taken = Boxes.join([boxes[:share] for (_, boxes), share in runs if share])
            self._runs = [_rest(keys, boxes, share) for (keys, boxes), share in runs if share < len(keys)]
        self._count -= len(taken)
        return taken

    def revise(self, keep: Callable[[Boxes], Boxes]) -> None:
        """Replace every part by what `keep` returns for it, and work out the priorities anew."""
        parts = deque((boxes, k >= len(self._runs)) for k, boxes in enumerate(self.parts()))
        self._runs, self._stack, self._count = [], [], 0
        try:
            while parts:  # one by one, so that only one is held twice
                kept = keep(parts[0][0])
                on_top = parts.popleft()[1]
                self.push(kept, on_top=on_top)
        finally:  # the deadline may abandon `keep`
            for boxes, on_top in parts:
                self.push(boxes, on_top=on_top)
