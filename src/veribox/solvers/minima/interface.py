"""`local_minima` and its result."""

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from veribox.arithmetic import Interval
from veribox.engine.covers.clusters import merged
from veribox.engine.loop import run as run_search
from veribox.engine.options import RunKeywords, RunOptions
from veribox.engine.outcome import Outcome
from veribox.engine.runtime.display import displayed
from veribox.expression.domain import Domain
from veribox.solvers.formulas import Formulas
from veribox.solvers.minima.proofs import at_least_one, exactly_one, values_on
from veribox.solvers.minima.search import LocalMinimaSearch, LocalMinimaSpec
from veribox.solvers.optimize.bounding.second_order import MAX_DIMENSION
from veribox.solvers.optimize.spec import MinimumSpec
from veribox.solvers.results import Result, Solution, Status, box_text, effort, json_ends, shortened
from veribox.solvers.resuming import read_saved_bounds
from veribox.stopwatch import setting_up

if TYPE_CHECKING:
    from veribox.solvers.refinement.result import Refinement

_MAX_ENTRIES = 20_000_000  # of all Hessians together


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalMinimum(Solution):
    """A box of the cover. Unless `exists`, it may hold no local minimizer at all.

    Attributes
    ----------
    unique
        It holds exactly one local minimizer, which is strict. No two such boxes meet.
    exists
        It holds at least one, as at a kink, a degenerate minimum or a plateau.
    value
        Holds the objective on all of the box.
    """

    exists: bool
    value: Interval

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"exists": self.exists, "value": json_ends(self.value.lo, self.value.hi)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LocalMinimaResult(Result):
    """Whatever the status, `solutions` covers every local minimizer. They ascend in value."""

    solutions: tuple[LocalMinimum, ...]
    _spec: LocalMinimaSpec

    _uncertified = "local minima have no certificate; the roots of the gradient have one"

    @property
    def success(self) -> bool:
        return self.status == Status.SOLVED

    def refine(self, digits: int, *, time_limit: float | None = None) -> "Refinement":
        """Enclose each `unique` minimizer and its value to so many digits; other boxes stay as they are."""
        from veribox.solvers.optimize.refinement import MinimizerNarrower
        from veribox.solvers.refinement.isolated import refine_each
        from veribox.solvers.refinement.precision import Request

        objective, domain = self._spec.objective, self._spec.domain
        narrow = MinimizerNarrower(MinimumSpec(objective, domain))
        request = Request(digits, time_limit)
        return refine_each(self.solutions, narrow, request, "local minimizer", [objective], domain)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"solutions": [solution.to_dict() for solution in self.solutions]}

    def _rows(self) -> list[tuple[str, list[str]]]:
        lines = (
            f"{found.value} at {box_text(self.names, found.box)}"
            + ("  (unique)" if found.unique else "  (at least one)" * found.exists)
            for found in self.solutions
        )
        return [("minima", shortened(lines, len(self.solutions)))]


def _solutions(search: LocalMinimaSearch, outcome: Outcome) -> tuple[LocalMinimum, ...]:
    spec, f, dimension = search.spec, search.f, len(search.spec.domain)
    boxes = merged(outcome.affordable(np.ones(len(outcome.left), np.bool_)), spec.xtol)
    if not len(boxes):
        return ()
    unique = exists = np.zeros(len(boxes), np.bool_)
    if dimension <= MAX_DIMENSION and len(boxes) * dimension**2 <= _MAX_ENTRIES:
        with outcome.while_time_lasts():
            boxes, unique = exactly_one(boxes, f, spec)
            boxes, exists = boxes.copy(), unique.copy()
            if not unique.all():
                boxes[~unique], exists[~unique] = at_least_one(boxes[~unique], f, spec)
    values = values_on(boxes, f)
    return tuple(
        LocalMinimum(boxes[k], bool(unique[k]), spec.domain.names, exists=bool(exists[k]), value=values[k])
        for k in np.lexsort([*boxes.lo.T[::-1], values.lo])
    )


def _summary(solutions: tuple[LocalMinimum, ...]) -> str:
    unique = sum(found.unique for found in solutions)
    holding = sum(found.exists for found in solutions) - unique
    minimizers = f"{unique:,} local minimizer{'s' * (unique != 1)}"
    if not (others := len(solutions) - unique):
        return (
            f"there {'is' if unique == 1 else 'are'} exactly {minimizers}"
            if unique
            else "there is no local minimizer"
        )
    boxes = f"{others:,} box{'es' * (others != 1)}"
    rest = (
        f"{minimizers} proved, and any other lies in {boxes}"
        if unique
        else f"any local minimizer lies in {boxes}"
    )
    return rest + f", of which {holding:,} surely hold{'s' * (holding == 1)} one" * bool(holding)


@displayed
def local_minima(
    objective: Any, bounds: Any, *, args: tuple[Any, ...] = (), xtol: float = 1e-6, **run: Unpack[RunKeywords]
) -> LocalMinimaResult:
    """Cover all local minimizers with boxes, and prove which boxes hold exactly one, or at least one.

    A point is a local minimizer if the objective is defined there, and no lower at any near point within
    the bounds where it is defined. So minima on the boundary count, and so does every point of a plateau.

    Parameters
    ----------
    objective : str, sympy expression, callable or Function
    bounds : dict, sequence of pairs or scipy Bounds
    xtol : float
        The width to which boxes are narrowed. Minimizers closer than this may share a box.
    **run
        The options of every job, such as ``time_limit``; see `minimize`.

    Examples
    --------
    >>> result = local_minima("x^3 - 3*x", {"x": (-3, 3)})
    >>> result.message, [round(found.value.mid) for found in result.solutions]
    ('there are exactly 2 local minimizers', [-18, -2])
    """
    started = time.perf_counter()
    options = RunOptions.read(run, local_minima)
    domain, scope = read_saved_bounds(bounds, options)
    lower = [None if side.lower_open else side.lower for side in domain.sides]
    upper = [None if side.upper_open else side.upper for side in domain.sides]
    spec = LocalMinimaSpec(scope.objective(objective, args), domain, Domain(domain.names, lower, upper), xtol)
    with setting_up():
        search = LocalMinimaSearch(spec)
    outcome = run_search(search, options)
    solutions = _solutions(search, outcome)
    scope.guard.check_at([found.box for found in solutions])
    limit = outcome.limit or ("the limit of boxes in a cover was reached" if search.cover.exhausted else None)
    return LocalMinimaResult(
        status=Status.LIMIT if limit else Status.SOLVED,
        message=f"{limit}; {_summary(solutions)}" if limit else _summary(solutions),
        names=domain.names,
        solutions=solutions,
        _spec=spec,
        _formulas=Formulas([spec.objective], domain.names),
        **effort(outcome, started),
    )
