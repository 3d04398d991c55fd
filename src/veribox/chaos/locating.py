"""The search for a horseshoe, by the penalty model of Csendes, Bánhelyi and Garay (2005)."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from veribox.chaos.horseshoe import CLASSICAL_REGION, FREE_MAP, check_horseshoe, read_map
from veribox.chaos.penalty import CORNERS, MEASURES, Distances
from veribox.chaos.region import Geometry, Region
from veribox.chaos.result import HorseshoeResult, LocateResult
from veribox.engine.boxes import Floats
from veribox.engine.options import RunOptions
from veribox.engine.outcome import INTERRUPTED
from veribox.engine.runtime.display import displayed
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.graph import variable
from veribox.frontends.bounds import read_bounds
from veribox.frontends.python.guard import Guard
from veribox.heuristics import Searcher, clustering
from veribox.solvers.prove.maps.mapping import Map
from veribox.solvers.prove.prover import Prover
from veribox.solvers.results import Status

_SIX_PARAMETERS = {"a": (1, 2), "b": (0.1, 1)} | dict.fromkeys(CORNERS, (0.4, 0.64))
_TEN_PARAMETERS = (
    {"a": (1, 3), "b": (0.1, 1)}
    | dict.fromkeys(CORNERS, (0.2, 0.9))
    | {"slope": (1, 5), "e1_left": (0.1, 0.5), "e1_bottom": (0.1, 0.28), "e2_right": (0.6, 1)}
)

_FIXED_TERM = 1.0
_UNSEEN = 1e-3  # the distance that stands for a failure between the sample points
_BOXES_PER_CHECK = 200_000
_DIGITS = 9  # of what is found, relative to the width of its bounds


def default_search(iterate: int) -> Mapping[str, Any]:
    """The published domain for the fifth iterate; none was published for the ten parameters."""
    return _TEN_PARAMETERS if iterate in (1, 2, 3, 4) else _SIX_PARAMETERS


class _Stopped(Exception):
    pass


class _Penalty:
    """Zero exactly where the checker proves a horseshoe; elsewhere the distances plus a fixed term."""

    def __init__(self, mapping: Map, region: Region, search: Mapping[str, Any], options: RunOptions) -> None:
        self.domain, _ = read_bounds(search)
        if not self.domain.bounded:
            raise InputError("the search needs finite bounds")
        self.prover = Prover(options, budget=_BOXES_PER_CHECK)
        self.found: tuple[dict[str, float], HorseshoeResult] | None = None
        self.evaluations = 0
        self._mapping, self._region = mapping, region
        self._distances = Distances(mapping, Geometry(region), region.e1_bottom is None)
        self.lo = np.minimum(self.domain.inner_lo, self.domain.outer.mid)
        self.hi = np.maximum(self.domain.inner_hi, self.lo)
        self._places = (_DIGITS - np.log10(self.hi - self.lo + 1e-300)).astype(int).tolist()
        corners = [self.domain.names.index(name) for name in CORNERS if name in search]
        alike = len({(self.lo[k], self.hi[k]) for k in corners}) == 1
        self._sortable = corners if alike else []
        self._deadline = self.prover.charge(0.0)

    def __call__(self, x: Floats) -> float:
        if self._deadline.passed() or self.prover.stopped:
            raise _Stopped
        self.evaluations += 1
        x = np.array(x, dtype=np.float64)
        x[self._sortable] = np.sort(x[self._sortable])  # so that no sample is wasted on corners out of order
        with np.errstate(all="ignore"):
            distance = self._distances.total(dict(zip(self.domain.names, x.tolist(), strict=True)))
        return _FIXED_TERM + distance if distance != 0 else self._checked(x)

    def _checked(self, x: Floats) -> float:
        short = np.clip(list(map(round, x.tolist(), self._places)), self.lo, self.hi)
        values = dict(zip(self.domain.names, short.tolist(), strict=True))
        numbers = {
            variable(2 + k): build.number(values[name]) for k, name in enumerate(self._mapping.names[2:])
        }
        step = tuple(build.substitute(self._mapping.step, numbers))
        mapping = replace(self._mapping, step=step, parameters=None, guard=Guard())
        region = replace(
            self._region,
            corners=tuple(map(values.get, CORNERS, self._region.corners)),
            **{name: values[name] for name in MEASURES if name in values},
        )
        result = check_horseshoe(self.prover, mapping, region, time.perf_counter())
        if result:
            if self._mapping.guard:  # a function is compared with its formulas at these parameters
                sides = {name: (values[name], values[name]) for name in self._mapping.names[2:]}
                found = replace(self._mapping, parameters=read_bounds(sides)[0] if sides else None)
                found.check_on(Geometry(region).shape(0, 3))
            self.found = values, result
            return 0.0
        return _FIXED_TERM + _UNSEEN


@displayed
def locate(
    iterate: int = 5,
    search: Any = None,
    *,
    mapping: Any = FREE_MAP,
    region: Region = CLASSICAL_REGION,
    seed: int | None = None,
    budget: int = 50_000,
    searcher: Searcher | None = None,
    time_limit: float | None = None,
    args: tuple[Any, ...] = (),
) -> LocateResult:
    """Search the parameters of a map and of a region for a horseshoe. Only what `check` proves is returned.

    Parameters
    ----------
    iterate : int
    search : dict of bounds, optional
        The names xa, xb, xc, xd, bottom, top, slope, e1_left, e1_bottom and e2_right are the region's, and
        all others the map's. The default is a in [1, 2], b in [0.1, 1] and corners in [0.4, 0.64]; below
        the fifth iterate it is wider, and has the slope and the set E too.
    mapping : Henon, two formulas in x, y and the parameters, or a callable
    region : Region
        Gives what is not searched. It cannot have sets of its own for E, O1 or O2.
    seed : int, optional
        The same seed gives the same run.
    budget : int
        The most evaluations of the penalty.
    searcher : callable, optional
        Any of `veribox.heuristics`. The default is `clustering` with the local search UNIRANDI.
    time_limit : float, optional

    Examples
    --------
    >>> found = locate(5, seed=1)
    >>> print(found.status, *found.values)
    proved a b xa xb xc xd
    """
    called = time.perf_counter()
    options = RunOptions(time_limit=time_limit, workers=1)
    if search is None:
        search = default_search(iterate)
    if not isinstance(search, Mapping):
        raise InputError(
            "give the search domain as a dict of bounds, such as {'a': (1, 2), 'xa': (0.4, 0.5)}"
        )
    own = {name: side for name, side in search.items() if str(name) not in CORNERS + MEASURES}
    step = read_map(mapping, own, iterate, args)
    if len(step.names) != 2 + len(own):
        raise InputError("here the map cannot hold an Interval: name it as a parameter of the search")
    penalty = _Penalty(step, region, search, options)
    if any(given is not None for given in (region.e, region.o1, region.o2)):
        raise InputError("locate measures distances to the standard E, O1 and O2, so it takes no other sets")
    if not callable(searcher := searcher or partial(clustering, local="unirandi", tol=1e-4)):
        raise InputError(f"searcher must be a function such as veribox.heuristics.gabrls, not {searcher!r}")
    try:
        bounds = np.column_stack([penalty.lo, penalty.hi])
        reason = searcher(penalty, bounds, budget=budget, seed=seed, target=0.0).message
    except _Stopped:
        reason = penalty.prover.stopped or f"the time limit of {options.seconds:g} s was reached"
    except KeyboardInterrupt:
        reason = penalty.prover.stopped = INTERRUPTED
    values, horseshoe = penalty.found or ({}, None)
    return LocateResult(
        status=Status.LIMIT if horseshoe is None else Status.PROVED,
        message=f"no horseshoe was found: {reason}" if horseshoe is None else horseshoe.message,
        names=penalty.domain.names,
        values=values,
        horseshoe=horseshoe,
        evaluations=penalty.evaluations,
        _statements=() if horseshoe is None else horseshoe._statements,
        _formulas=step.written,
        **penalty.prover.effort(called) | {"seconds": time.perf_counter() - called, "setup_seconds": 0.0},
    )
