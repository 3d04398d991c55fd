"""`entropy` and `find_horseshoe`."""

import time
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, Unpack

import numpy as np

from veribox.chaos.cells import Cells, Step, interruptible
from veribox.chaos.coverings.fitting import CHART
from veribox.chaos.coverings.graph import (
    CoveringGraph,
    dominant_part,
    growth,
    log_down,
    parallelograms_are_disjoint,
    rounded_down,
    with_relations,
)
from veribox.chaos.coverings.loops import two_loops
from veribox.chaos.coverings.proof import proved_relations
from veribox.chaos.coverings.result import EntropyResult, FoundHorseshoe, Walks
from veribox.chaos.coverings.rounds import Rounds
from veribox.chaos.coverings.saddles import covering_pairs
from veribox.chaos.coverings.setting import Setting
from veribox.chaos.dynamics import Dynamics
from veribox.engine.options import RunKeywords, RunOptions, check_number
from veribox.engine.outcome import INTERRUPTED
from veribox.engine.runtime.display import displayed
from veribox.errors import InputError
from veribox.solvers.prove.maps.mapping import MAX_ITERATE
from veribox.solvers.prove.prover import Prover
from veribox.solvers.results import Status
from veribox.stopwatch import without_deadline

_EMPTY = CoveringGraph.of(np.empty((0, CHART)), np.empty((0, 4)))
_CELLS = 1000
_MAX_COMPOSED = 10  # applications of the map in one relation
_MAX_ATTEMPTS = 5  # at proving such relations


class _Job:
    """What both jobs do before and after their own search."""

    def __init__(
        self, job: Callable[..., Any], mapping: Any, bounds: Any, parameters: Any, args: Any, run: RunKeywords
    ) -> None:
        self._called = time.perf_counter()
        self._options = RunOptions.read(run, job)
        self.prover = Prover(self._options)
        self.dynamics = Dynamics.read(mapping, bounds, parameters, args)
        if (count := len(self.dynamics.domain)) > 2:
            raise InputError(
                f"{job.__name__} takes maps of the line and the plane, and this has {count} variables"
            )
        step = Step(self.dynamics.over_ranges())
        self.deadline = self.prover.charge(0.0)
        cells = Cells.enclosing(step, self.dynamics.domain.outer, self.deadline, _CELLS)
        self.setting = Setting(self.dynamics, cells) if len(cells.boxes) else None
        self._rounds: Rounds | None = None

    def proved(self, graph: CoveringGraph, steps: int = 1) -> CoveringGraph:
        with without_deadline():  # the engine keeps to it, and returns what it has proved
            return with_relations(graph, proved_relations(self.prover, self.dynamics, graph, steps))

    def proposals(self) -> Iterator[CoveringGraph]:
        if self.setting is not None:
            self._rounds = Rounds(self.setting, self._options, self.deadline)
            for graph in self._rounds:
                yield graph
                if self.prover.stopped:
                    break

    def conclusion(self, graph: CoveringGraph, claim: str, failure: str) -> dict[str, Any]:
        """The fields that both results have. `claim` follows from the graph, unless that is empty."""
        self.dynamics.check_at(graph.points(graph.source, graph.start, 0)[:, : len(self.dynamics.domain)])
        reason = self.deadline.reason or self.prover.stopped or self.deadline.passed()
        reason = reason or (self._rounds.reason if self._rounds else "no orbit stays within the bounds")
        if len(graph.source):
            status, message = Status.PROVED, claim + f"; {INTERRUPTED}" * (reason == INTERRUPTED)
        else:
            is_limit = "limit" in reason or reason == self.prover.stopped or reason == INTERRUPTED
            status, message = Status.LIMIT if is_limit else Status.UNDECIDED, f"{failure}: {reason}"
        return self.prover.effort(self._called) | {
            "status": status,
            "message": message,
            "names": self.dynamics.domain.names,
            "graph": graph,
            "_dynamics": self.dynamics,
            "_formulas": self.dynamics.given.written,
        }


@displayed
def entropy(
    mapping: Any,
    bounds: Any,
    *,
    parameters: Any = None,
    args: tuple[Any, ...] = (),
    **run: Unpack[RunKeywords],
) -> EntropyResult:
    """Prove a lower bound of the topological entropy of a map of the line or the plane.

    The bound is for the map on a compact set within the bounds that it maps into itself. The map need not
    keep the bounds, and may have kinks, jumps and poles: the set avoids those where it is not continuous.

    Parameters
    ----------
    mapping : Henon, a formula for each variable, or a callable
    bounds : dict or sequence of pairs
        Finite. In the plane, leave some room around the orbits.
    parameters : dict, optional
        A number or a range for each further name in the map. The bound holds for all values in the ranges.
    **run
        The options of every job, except ``checkpoint``. The bound grows with ``time_limit``; without that
        or ``max_boxes``, the search ends after 10,000 sets, which take some seconds.

    Examples
    --------
    >>> result = entropy("3*min(x, 1 - x)", {"x": (-1, 2)})
    >>> result.message
    'the topological entropy is at least 0.693147'
    """
    job = _Job(entropy, mapping, bounds, parameters, args, run)
    best, earlier = (_EMPTY, np.empty(0), 1.0), list[CoveringGraph]()
    with interruptible(job.deadline):
        for proposal in job.proposals():
            graph, weights, estimate = dominant_part(proposal)
            if estimate > best[2] * (1 + 1e-9):
                proved = job.proved(graph)
                with job.deadline.enforced(overtime=True):
                    if len(proved.source) < len(graph.source):
                        proved, weights, estimate = dominant_part(proved)
                    if estimate > best[2] and (rate := growth(proved, weights)) > best[2]:
                        best, earlier = (proved, weights, rate), [best[0], *earlier]
    graph, weights, rate = best
    weights.setflags(write=False)
    bound = log_down(rate)
    claim = f"the topological entropy is at least {rounded_down(bound)}"
    fields = job.conclusion(graph, claim, "no chaos was found")
    return EntropyResult(**fields, lower_bound=bound, growth=rate, weights=weights, _coarser=(*earlier[:-1],))


def _horseshoes(job: _Job, iterate: int) -> Iterator[tuple[CoveringGraph, Walks, int]]:
    """Proposals with disjoint Q0 and Q1, each with the applications of the map in one relation."""
    if job.setting is not None and iterate <= _MAX_COMPOSED:
        for graph in islice(
            filter(parallelograms_are_disjoint, covering_pairs(job.setting, iterate)), _MAX_ATTEMPTS
        ):
            yield graph, (((0,), (1,)), ((2,), (3,))), iterate
    for proposal in job.proposals():
        graph, weights, estimate = dominant_part(proposal)
        if estimate > 1 and (found := two_loops(graph, weights, iterate)):
            graph, first, second = found
            yield graph, ((first, first), (second, second)), 1


@displayed
def find_horseshoe(
    mapping: Any,
    iterate: int,
    bounds: Any,
    *,
    parameters: Any = None,
    args: tuple[Any, ...] = (),
    **run: Unpack[RunKeywords],
) -> FoundHorseshoe:
    """Find and prove a horseshoe of an iterate F of a map of the line or the plane, with no region to supply.

    It proves what `check` does: there are disjoint sets Q0 and Q1 such that each sequence of 0s and 1s is the
    itinerary of an orbit of F, and each periodic sequence that of an orbit with this period. The other
    arguments are as for `entropy`.

    Examples
    --------
    >>> find_horseshoe(["1 + y - 1.4*x^2", "0.3*x"], 2, {"x": (-2, 2), "y": (-2, 2)}).message
    'iterate 2 of the map has a horseshoe'
    """
    check_number("iterate", iterate, least=1, most=MAX_ITERATE, whole=True)
    job, iterate = _Job(find_horseshoe, mapping, bounds, parameters, args, run), int(iterate)
    found: tuple[CoveringGraph, Walks, int] = _EMPTY, (), 1
    with interruptible(job.deadline):
        for graph, walks, steps in _horseshoes(job, iterate):
            if len(job.proved(graph, steps).source) == len(graph.source):
                found = graph, walks, steps
            if found[1] or job.prover.stopped:
                break
    fields = job.conclusion(
        found[0], f"iterate {iterate} of the map has a horseshoe", "the search found no horseshoe"
    )
    bound = log_down(2.0, iterate) if found[1] else 0.0
    return FoundHorseshoe(**fields, lower_bound=bound, iterate=iterate, walks=found[1], steps=found[2])
