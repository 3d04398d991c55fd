"""`periodic_orbits` and its result."""

import math
import time
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.chaos.cells import Cells, Step
from veribox.chaos.dynamics import Dynamics
from veribox.chaos.orbits.report import Report
from veribox.chaos.orbits.search import OrbitsSearch, OrbitsSpec
from veribox.chaos.orbits.stability import unstable_counts
from veribox.engine.boxes import Floats
from veribox.engine.loop import run as run_search
from veribox.engine.options import RunKeywords, RunOptions, check_number
from veribox.engine.runtime.display import displayed
from veribox.errors import InputError
from veribox.expression.graph import Node
from veribox.frontends.bounds import is_one_side
from veribox.solvers.results import Result, Status, box_text, effort, json_box, shortened, side_index
from veribox.stopwatch import Deadline

if TYPE_CHECKING:
    from veribox.certificates.effort import Effort
    from veribox.certificates.theorems import Theorem

MAX_SIDES = 500  # the period times the dimension, since the Newton step on a cycle is dense
_MARGIN = 1e-9  # relative; any will do

Stability = Literal["sink", "saddle", "source"]


@dataclass(frozen=True, eq=False)
class PeriodicOrbit:
    """Boxes that an orbit visits in turn. ``orbit["x"]`` has the sides of that variable.

    Attributes
    ----------
    points : IntervalArray
        A row for each point.
    period : int
        The number of points. If the orbit is `unique`, that is its least period.
    unique : bool
        A proof that exactly one orbit of the period that was asked for runs through these boxes, and that no
        other unique entry is the same orbit. Otherwise there may be none, one or many.
    stability : {"sink", "saddle", "source"} or None
        Whether none, some or all multipliers are outside the unit circle, with the others inside. None if that
        is not proved, as for a multiplier on the circle or an orbit through a kink.
    """

    points: IntervalArray
    period: int
    unique: bool
    stability: Stability | None
    names: tuple[str, ...] = field(default=(), repr=False)

    def __getitem__(self, variable: Any) -> IntervalArray:
        column = variable if isinstance(variable, int) else side_index(self.names, str(variable))
        return self.points[:, column]

    def to_dict(self) -> dict[str, Any]:
        points = [json_box(point) for point in self.points]
        return {"points": points, "period": self.period, "unique": self.unique, "stability": self.stability}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OrbitsResult(Result):
    """Whatever the status, `orbits` covers every orbit within the bounds whose period divides `period`.

    Attributes
    ----------
    period : int
    orbits : tuple of PeriodicOrbit
        The unique ones first, by their periods.
    cells : IntervalArray
        Boxes in rows that hold all periodic orbits within the bounds, of any period.
    """

    period: int
    orbits: tuple[PeriodicOrbit, ...]
    cells: IntervalArray
    _dynamics: Dynamics

    _ask_for_less = "take a shorter period"

    @property
    def success(self) -> bool:
        return self.status == Status.SOLVED

    @property
    def complete(self) -> bool:
        """Whether every entry is unique, so that they count the orbits."""
        return all(orbit.unique for orbit in self.orbits)

    @property
    def counts(self) -> dict[int, int]:
        """The number of unique orbits of each least period that occurs."""
        return dict(Counter(orbit.period for orbit in self.orbits if orbit.unique))

    def _theorems(self, effort: "Effort") -> "list[Theorem]":
        from veribox.certificates.counts.orbits import cycles, orbit_theorems

        system = cycles(self._dynamics.step, self._dynamics.domain, self._dynamics.ranges, self.period)
        orbits = [(orbit.points, orbit.unique) for orbit in self.orbits]
        return orbit_theorems(system, orbits, self.period, effort, stopped=not self.success)

    def to_dict(self) -> dict[str, Any]:
        orbits = [orbit.to_dict() for orbit in self.orbits]
        return super().to_dict() | {"period": self.period, "complete": self.complete, "orbits": orbits}

    def _rows(self) -> list[tuple[str, list[str]]]:
        def kind(orbit: PeriodicOrbit) -> str:
            return (orbit.stability or "unclassified") if orbit.unique else "not proved"

        kinds = Counter((orbit.period, kind(orbit)) for orbit in self.orbits if orbit.unique)
        lines = (
            f"period {orbit.period}, {kind(orbit)}: {box_text(self.names, orbit.points[0])}"
            for orbit in self.orbits
        )
        return [
            ("bounds", [box_text(self.names, self._dynamics.domain.outer)]),
            ("counts", [f"period {period}, {name}: {count:,}" for (period, name), count in kinds.items()]),
            ("orbits", shortened(lines, len(self.orbits))),
        ]


def _cells_for(period: int, dimension: int, options: RunOptions) -> int:
    """A finer graph spares the search more, the longer the period. Each cell becomes one of its first boxes."""
    room = min(options.memory_limit, 2**28) / (256 * period * dimension)
    return int(max(1, min(100 * 2.0 ** min(period, 8), room, (options.max_boxes or math.inf) / 4)))


def _blur(step: Step, cells: Cells, scale: Floats) -> float:
    """Ranges of parameters blur the image of a point, and cutting finer than that tells nothing."""
    with np.errstate(over="ignore"):
        blurs = (step.values(IntervalArray(cells.boxes.mid)).width / scale).max(axis=1)
    return float(np.median(blurs[np.isfinite(blurs)])) if np.isfinite(blurs).any() else 0.0


def _summary(proved: int, others: int, period: int) -> str:
    orbits = f"{proved:,} orbit{'s' * (proved != 1)}" if proved else "no orbit"
    if not others:
        verb = ("is", "is exactly", "are exactly")[min(proved, 2)]
        return f"there {verb} {orbits} whose period divides {period}"
    return f"{orbits} proved, and any other lies in {others:,} cycle{'s' * (others != 1)} of boxes without a proof"


def _past_bounds(
    dynamics: Dynamics, points: IntervalArray, mapping: Any, bounds: Any, parameters: Any, args: Any
) -> tuple[Node, ...] | None:
    """Formulas that hold around these points too, as stability needs; None if there are none.

    The bounds have settled branches of a Python function, so on their faces it is traced again within wider ones.
    """
    box = dynamics.domain.outer
    if not dynamics.given.guard or ((box.lo < points.lo) & (points.hi < box.hi)).all():
        return dynamics.over_ranges()
    lo, hi = np.minimum(box.lo, points.lo.min(axis=0)), np.maximum(box.hi, points.hi.max(axis=0))
    sides = np.column_stack([lo - _MARGIN * (abs(lo) + 1), hi + _MARGIN * (abs(hi) + 1)]).tolist()
    with suppress(InputError, ArithmeticError), warnings.catch_warnings(action="ignore"):
        wider = sides[0] if is_one_side(bounds) else dict(zip(dynamics.domain.names, sides, strict=True))
        return Dynamics.read(mapping, wider, parameters, args).over_ranges()
    return None


def _proved_orbits(
    search: OrbitsSearch, cycles: IntervalArray, period: int, around: tuple[Node, ...] | None
) -> list[PeriodicOrbit]:
    """From cycles that all have this least period. `around` is the map near those on a face of the bounds."""
    names = search.spec.domain.names
    points = cycles.reshape(len(cycles), -1, len(names))[:, :period]
    kinds: dict[int, Stability | None] = {-1: None, 0: "sink", len(names): "source"}
    counts = unstable_counts(search.step, search.spec.step, points)
    if around != search.spec.step:
        box = search.spec.domain.outer
        if (on_face := ((points.lo <= box.lo) | (box.hi <= points.hi)).any(axis=(1, 2))).any():
            counts[on_face] = -1 if around is None else unstable_counts(Step(around), around, points[on_face])
    return [
        PeriodicOrbit(points[row], period, True, kinds.get(int(counts[row]), "saddle"), names)
        for row in np.lexsort(points.lo[:, 0].T[::-1])
    ]


@displayed
def periodic_orbits(
    mapping: Any,
    period: int,
    bounds: Any,
    *,
    parameters: Any = None,
    args: tuple[Any, ...] = (),
    xtol: float = 1e-8,
    **run: Unpack[RunKeywords],
) -> OrbitsResult:
    """Find every orbit within the bounds whose period divides `period`, and prove that there is no other.

    Parameters
    ----------
    mapping : Henon, a formula for each variable, or a callable
        In any dimension. It may have kinks, jumps and poles.
    period : int
    bounds : dict or sequence of pairs
        Finite. All points of an orbit must lie within them.
    parameters : dict, optional
        A number or a narrow range for each further name in the map. The result holds for each value in the ranges.
    xtol : float
        The width at which a box is given up, if its orbit cannot be isolated.
    **run
        The options of every job, such as ``time_limit``; see `veribox.minimize`.

    Examples
    --------
    >>> result = periodic_orbits("3.2*x*(1 - x)", 2, {"x": (0, 1)})
    >>> [(orbit.period, orbit.stability) for orbit in result.orbits], result.complete
    ([(1, 'source'), (1, 'source'), (2, 'sink')], True)
    """
    called = time.perf_counter()
    options = RunOptions.read(run, periodic_orbits)
    check_number("period", period, least=1, whole=True)
    check_number("xtol", xtol)
    dynamics, period = Dynamics.read(mapping, bounds, parameters, args), int(period)
    domain, formulas = dynamics.domain, dynamics.over_ranges()
    if period * len(domain) > MAX_SIDES:
        raise InputError(
            f"the period times the dimension may be at most {MAX_SIDES}, not {period * len(domain):,}"
        )
    step, deadline = Step(formulas), Deadline(options.seconds)
    cells = Cells.enclosing(step, domain.outer, deadline, _cells_for(period, len(domain), options))
    scale = cells.scale(domain.outer)
    spec = OrbitsSpec(formulas, domain, period, xtol, scale, _blur(step, cells, scale))
    search = OrbitsSearch(spec, cells.cycles(period, deadline))
    outcome = run_search(search, options, deadline)

    proved, periods, others = Report(search, outcome).orbits()
    around = _past_bounds(dynamics, proved.reshape(-1, len(domain)), mapping, bounds, parameters, args)
    orbits = [
        orbit
        for least in np.unique(periods).tolist()
        for orbit in _proved_orbits(search, proved[periods == least], least, around)
    ]
    orbits += (
        PeriodicOrbit(cycle.reshape(period, -1), period, False, None, domain.names) for cycle in others
    )
    dynamics.check_at(proved.mid.reshape(-1, len(domain)))
    limit, summary = outcome.limit, _summary(len(proved), len(others), period)
    return OrbitsResult(
        status=Status.LIMIT if limit else Status.SOLVED,
        message=f"{limit}; {summary}" if limit else summary,
        names=domain.names,
        period=period,
        orbits=tuple(orbits),
        cells=cells.boxes,
        _dynamics=dynamics,
        _formulas=dynamics.given.written,
        **effort(outcome, called),
    )
