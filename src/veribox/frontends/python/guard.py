"""The Python functions behind a problem, kept to be compared with their formulas. Text never loads the rest."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.frontends.naming import Names, Naming

if TYPE_CHECKING:
    from veribox.expression.graph import Node
    from veribox.frontends.python.calls.calling import Trace
    from veribox.frontends.python.checks.history.dependence import Function, History
    from veribox.frontends.python.checks.runs.comparison import Comparison

_MAX_NEIGHBOURS = 8  # earlier functions, besides the first, that are run on floats with a new one
_ITSELF = "its own previous call"
_MAX_REPORTED = 16  # points of a result that are compared


@dataclass(frozen=True)
class _Entry:
    comparison: "Comparison"
    columns: Any = None  # where the function's variables are among the guard's; None: they are the first

    def select(self, values: Any) -> Any:
        return (
            values[..., : len(self.comparison.trace.names)]
            if self.columns is None
            else values[..., self.columns]
        )


class Guard:
    """The Python functions behind a problem's formulas. Without any, every method returns at once.
    It is then false too, though its `naming` may hold the names that text uses.

    Each method raises `InputError` if a function and its formula disagree by more than rounding explains.
    """

    def __init__(self) -> None:
        self._entries: list[_Entry] = []
        self._history: History | None = None
        self._depth = 0  # of `reading`
        self.naming = Naming()
        self.integer: Sequence[int] = ()  # variables whose powers the job defines for a negative base too
        self.is_infimum = False  # the job seeks only the infimum of a continuous function of the values
        self.awaits_bounds = False  # poles matter only once a job has given bounds

    def __len__(self) -> int:
        return len(self._entries)

    def __reduce__(self) -> tuple[Any, ...]:
        """Formulas can be pickled, but functions need not be."""
        return Guard, (), {"naming": self.naming}

    def add(self, trace: "Trace") -> "Trace":
        """Compare a function that has just been traced, keep it for later, and give the trace to use."""
        from veribox.frontends.python.checks.history.dependence import Function, warn_of_stale
        from veribox.frontends.python.checks.runs.admission import compared
        from veribox.frontends.python.checks.runs.messages import title

        trace.recording.integer = self.integer
        function = Function(trace)  # before runs on floats set its flags for good
        comparisons: list[Comparison] = []
        if function.finding and trace.is_repeatable():  # or else random numbers may be the cause
            warn_of_stale(trace, _ITSELF, function.finding)
        else:
            trace = function.trace
            trace, comparisons = compared(trace, is_infimum=self.is_infimum, awaits_bounds=self.awaits_bounds)
            function = function if trace is function.trace else Function(trace)
            if function.finding and comparisons:
                warn_of_stale(trace, _ITSELF, function.finding)
        call, names = trace.call, trace.names
        others = call.constants(names), call.defaults(names)
        self.naming.add(Names(title(trace), *call.receivers(names), trace.nodes, *others))
        self._join([function], [*map(_Entry, comparisons)])
        return trace

    def _join(self, functions: "Iterable[Function]", entries: list[_Entry]) -> None:
        for function in functions:
            from veribox.frontends.python.checks.history.dependence import History

            self._history = self._history or History()
            self._history.add(function)
        for entry in entries:
            from veribox.frontends.python.checks.history.sampled import warn_of_interference

            for earlier in self._entries[:1] + self._entries[1:][-_MAX_NEIGHBOURS:]:
                warn_of_interference(entry.comparison, earlier.comparison)
            self._entries.append(entry)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """When the outermost ends, its functions are tried after each other. To do so one by one is quadratic."""
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1
        if self._history and not self._depth:
            self._history.check()

    def adopt(self, other: "Guard", box: IntervalArray | None, columns: Sequence[int] | None = None) -> None:
        """Take on functions that were traced before `box` was known. Their variables are in `columns`."""
        if columns is None:  # or else they are matched by name
            self.naming.adopt(other.naming)
        entries = []
        for entry in other._entries:
            if columns is not None:
                entry = replace(entry, columns=entry.select(np.array(columns)))
            if box is not None:
                entry.comparison.sample(entry.select(box))
            entries.append(entry)
        self._join(list(other._history.functions) if other._history else (), entries)

    def check_within(self, box: IntervalArray) -> None:
        """Compare at seeded points of a box."""
        if self._entries and not box.is_empty.any():
            for entry in self._entries:
                entry.comparison.sample(entry.select(box))

    def check_poles(self, boxes: IntervalArray) -> None:
        """Warn of the poles that await bounds, if one of these boxes in rows may hold any."""
        for entry in self._entries:
            entry.comparison.sample_at_poles(entry.select(boxes))

    def check_compared(self, claims: "list[Node]", box: IntervalArray | None) -> None:
        """Warn of poles for claims that compare the values of the latest function with numbers."""
        self._entries[-1].comparison.warn_of_compared_poles(claims, box)

    def check_at(self, *places: Any) -> None:
        """Compare at what a search reports: points or boxes, alone, in rows or in a list. None stands for nothing."""
        for place in places if self._entries else ():
            if isinstance(place, list):
                place = np.array([box.mid for box in place[:: len(place) // _MAX_REPORTED + 1]])
            if place is None or not place.size:
                continue
            rows = place.reshape(-1, place.shape[-1])
            rows = rows[np.unique(np.linspace(0, len(rows) - 1, _MAX_REPORTED).astype(int))]
            points = rows.mid if isinstance(rows, IntervalArray) else rows
            points = points[np.isfinite(points).all(axis=1)]
            if len(points):
                self._check_interference(points[0])
            for entry in self._entries:
                entry.comparison.compare(entry.select(points))

    def _check_interference(self, point: Any) -> None:
        """A stored value may matter only near the answer, as in max(0, model.stress - limit)."""
        from veribox.frontends.python.checks.history.sampled import warn_of_interference

        first, *others = self._entries
        for entry in others:
            warn_of_interference(
                entry.comparison, first.comparison, (entry.select(point), first.select(point))
            )


def check_together(guards: Iterable[Guard]) -> None:
    """For the functions of one problem that were read apart, as a map and its sets."""
    joint = Guard()
    with joint.reading():
        for guard in guards:
            joint.adopt(guard, None)
