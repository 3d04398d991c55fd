"""`pave`: boxes inside, outside and on the boundary of the set where a claim holds."""

import time
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Protocol, Unpack

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import Interval, IntervalArray
from veribox.arithmetic.interval import enclosure
from veribox.compiler.layout import contiguous
from veribox.engine.boxes import Boxes, Floats, Mask
from veribox.engine.covers.bulk import in_chunks
from veribox.engine.loop import run as run_search
from veribox.engine.notes import Note
from veribox.engine.options import RunKeywords, RunOptions, check_number
from veribox.engine.outcome import Outcome
from veribox.engine.rules import uses
from veribox.engine.runtime.display import displayed
from veribox.engine.search import Search
from veribox.engine.splitting import split, widths
from veribox.errors import InputError
from veribox.expression.constants import has_varying_constant
from veribox.expression.domain import Domain
from veribox.expression.graph import Node
from veribox.solvers.formulas import Formulas
from veribox.solvers.prove.claims.evaluator import evaluator_for
from veribox.solvers.results import Result, Status, effort, json_ends
from veribox.solvers.resuming import read_saved_bounds

_OUTER, _BOUNDARY, _INNER = -1, 0, 1
PLACE = Note[NDArray[np.int8]]("place")  # one of those three
_CELLS = 2**16  # by default, boundary boxes are as fine as a grid of this many cells
_BUDGET = 5_000_000  # boxes, unless the user sets a limit


@dataclass(frozen=True)
class PavingSpec:
    claim: Node
    domain: Domain
    xtol: tuple[float, ...]


class Tiled(Protocol):
    """What the spec of any paving has."""

    @property
    def domain(self) -> Domain: ...
    @property
    def xtol(self) -> tuple[float, ...]: ...


class TilingSearch(Search):
    """Nothing is dropped, so the boxes always tile the domain."""

    lasting = (PLACE,)
    fill = 2  # a large box that is decided stays whole

    def __init__(self, spec: Tiled) -> None:
        super().__init__(spec)
        self._xtol = np.array(spec.xtol)
        self.rules = [self.classification]

    @abstractmethod
    def truth(self, boxes: IntervalArray) -> tuple[Mask, Mask]:
        """Per box: whether all its points are proved to be in the set, and whether none is."""

    def start(self) -> Boxes:
        return Boxes.of(self.spec.domain.outer).noting(PLACE, np.array([_BOUNDARY], dtype=np.int8))

    def split(self, boxes: Boxes) -> Boxes:
        return split(boxes, self._excess(boxes), 1, 0.5)

    def _excess(self, boxes: Boxes) -> Floats:
        width = widths(boxes)
        return np.where(width > self._xtol, 1 + np.log2(width + 1e-300) - np.log2(self._xtol + 1e-300), 0.0)

    @uses(writes=[PLACE])
    def classification(self, boxes: Boxes) -> Boxes:
        """Settle the boxes where the claim holds everywhere or nowhere, and those that are narrow enough."""
        self.counts.add("nfev", len(boxes))
        self.counts.add("njev", len(boxes))
        inside, outside = self.truth(boxes.sides)
        place = np.where(inside, _INNER, np.where(outside, _OUTER, _BOUNDARY)).astype(np.int8)
        return boxes.noting(PLACE, place).settling(inside | outside | ~self._excess(boxes).any(axis=1))


class PavingSearch(TilingSearch):
    def __init__(self, spec: PavingSpec) -> None:
        super().__init__(spec)
        self._evaluator = evaluator_for(spec.claim, (), len(spec.domain))

    def truth(self, boxes: IntervalArray) -> tuple[Mask, Mask]:
        return self._evaluator.truth(self._evaluator.on_boxes(boxes))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PavingResult(Result):
    """Three arrays of boxes, in rows, that together tile the bounds. All of it holds at a limit too.

    Attributes
    ----------
    inner, outer : IntervalArray
        The claim holds at every point of an inner box, and at no point of an outer one.
    boundary : IntervalArray
        The undecided boxes.
    volume : Interval
        Holds the volume of the set where the claim holds, over the variables that are not fixed.
    """

    inner: IntervalArray
    boundary: IntervalArray
    outer: IntervalArray
    volume: Interval
    _spec: Tiled

    _ask_for_less = "ask for less with a larger xtol"
    _uncertified = "a paving has no certificate; to certify the claim on one of its boxes, use vb.prove"

    def to_dict(self) -> dict[str, Any]:
        boxes = {name: getattr(self, name).to_json() for name in ("inner", "boundary", "outer")}
        return super().to_dict() | {"volume": json_ends(self.volume.lo, self.volume.hi)} | boxes

    def _rows(self) -> list[tuple[str, list[str]]]:
        counts = ", ".join(f"{len(getattr(self, name)):,} {name}" for name in ("inner", "boundary", "outer"))
        return [("volume", [str(self.volume)]), ("boxes", [counts])]


def _volume(lo: Floats, hi: Floats) -> Interval:
    sides = IntervalArray(np.maximum(lo, hi)) - IntervalArray(lo)
    return sides.prod(axis=1).sum()


def _by_place(boxes: Boxes) -> list[IntervalArray]:
    """The inner, boundary and outer boxes. It sorts `boxes` in place, as there may be no room for a copy."""
    place, lo, hi = boxes.note(PLACE), contiguous(boxes.lo), contiguous(boxes.hi)
    if len(boxes) > 1:  # a single box may be the domain's own array
        order = np.concatenate([np.flatnonzero(place == kind) for kind in (_INNER, _BOUNDARY, _OUTER)])
        for column in (*lo.T, *hi.T):
            column[:] = column[order]
    start, end = np.count_nonzero(place == _INNER), np.count_nonzero(place != _OUTER)
    sides = IntervalArray.unchecked(lo, hi)
    return [sides[:start], sides[start:end], sides[end:]]


@displayed
def pave(
    claim: Any,
    bounds: Any,
    *,
    args: tuple[Any, ...] = (),
    xtol: float | None = None,
    **run: Unpack[RunKeywords],
) -> PavingResult:
    """Tile a box with boxes on which a claim holds, boxes on which it fails, and narrow ones between.

    Parameters
    ----------
    claim : str, sympy expression or callable, or a sequence of them that must all hold
    bounds : dict, sequence of pairs or scipy Bounds
        They must be finite.
    xtol : float, optional
        The width of the boundary boxes. By default they are as fine as a grid of 65,536 cells.
    **run
        ``time_limit``, ``max_boxes`` and the other options of every job.

    Examples
    --------
    >>> disc = pave("x^2 + y^2 <= 1", {"x": (-2, 2), "y": (-2, 2)})
    >>> 3.14159 in disc.volume, disc.volume.width < 0.2
    (True, True)
    """
    called = time.perf_counter()
    options = RunOptions.read(run, pave)
    if options.max_boxes is None and options.time_limit is None:
        options = replace(options, max_boxes=_BUDGET)
    domain, scope = read_saved_bounds(bounds, options)  # they have no volume, and boxes are closed
    if not domain.bounded:
        raise InputError("pave needs finite bounds")
    if xtol is not None:
        check_number("xtol", xtol)
    sides = resolution(domain, xtol, widths(Boxes.of(domain.outer))[0])
    spec = PavingSpec(scope.claim(claim, args), domain, sides)
    scope.warn_of_idle([spec.claim])
    result = paving_of(
        spec, run_search(PavingSearch(spec), options), called, varies=has_varying_constant([spec.claim])
    )
    scope.guard.check_at(result.inner, result.outer)
    return replace(result, _formulas=Formulas([spec.claim], domain.names))


def free_sides(domain: Domain) -> Mask:
    """Those that are not fixed."""
    return np.array([a is not b or a is None for a, b in zip(domain.lower, domain.upper, strict=True)])


def resolution(domain: Domain, xtol: float | None, extent: Floats) -> tuple[float, ...]:
    """The width of the boundary boxes along each side, for a set of about this extent."""
    whole = widths(Boxes.of(domain.outer))[0]
    cells = _CELLS ** (1 / max(1, int(free_sides(domain).sum())))
    wanted = extent * (1.001 / cells) if xtol is None else np.minimum(xtol, whole)
    return tuple(np.where(free_sides(domain), wanted, whole).tolist())


def paving_of(spec: Tiled, outcome: Outcome, called: float, *, varies: bool) -> PavingResult:
    """`varies` says whether the set may depend on a constant that is a range."""
    domain, free = spec.domain, free_sides(spec.domain)
    boxes, least, most = outcome.left, Interval(0), Interval(0)
    for chunk in in_chunks(boxes):
        certain, possible = chunk[chunk.note(PLACE) == _INNER], chunk[chunk.note(PLACE) != _OUTER]
        lo, hi = np.maximum(certain.lo, domain.inner_lo), np.minimum(certain.hi, domain.inner_hi)
        least += _volume(lo[:, free], hi[:, free])
        most += _volume(possible.lo[:, free], possible.hi[:, free])
    inner, boundary, outer = _by_place(boxes)
    return PavingResult(
        status=Status.LIMIT if outcome.limit else Status.SOLVED,
        message=outcome.limit or "every box is decided or narrow enough",
        names=domain.names,
        inner=inner,
        boundary=boundary,
        outer=outer,
        volume=enclosure(least.lo, most.hi, varies=varies or domain.varies),
        _spec=spec,
        **effort(outcome, called),
    )
