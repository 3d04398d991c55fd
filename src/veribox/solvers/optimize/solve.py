"""From the statement of a minimization to its result."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from veribox.arithmetic import Interval, IntervalArray
from veribox.arithmetic.interval import enclosure
from veribox.engine.boxes import Mask
from veribox.engine.covers.clusters import merged
from veribox.engine.loop import run
from veribox.engine.options import RunOptions
from veribox.engine.outcome import Outcome
from veribox.errors import InputError
from veribox.expression.constants import has_range
from veribox.messages import listing
from veribox.solvers.advice import note_on_enclosures
from veribox.solvers.optimize.bounding.second_order import MAX_DIMENSION
from veribox.solvers.optimize.result import OptimizeResult
from veribox.solvers.optimize.search import MinimumSearch
from veribox.solvers.optimize.spec import DataSpec, MinimumSpec
from veribox.solvers.optimize.structure.search import StructuredSearch
from veribox.solvers.optimize.support import with_explicit_support
from veribox.solvers.optimize.uniqueness import each_once, parts_for_proofs
from veribox.solvers.results import Solution, Status, effort
from veribox.solvers.user_rules import UserRules
from veribox.stopwatch import setting_up

if TYPE_CHECKING:
    from veribox.solvers.optimize.constrained.presolve import Presolved

_MAX_UNIQUENESS_ENTRIES = 20_000_000  # of all Hessians together


def is_narrow(optimum: Interval, spec: MinimumSpec) -> bool:
    """Whether the enclosure is no wider than max(tol, rtol·|f*|), wherever f* lies in it."""
    least = max(optimum.lo, -optimum.hi, 0.0)
    return optimum.width < math.inf and optimum.width <= max(spec.tol, spec.rtol * least)


def _is_coarse(solution: Solution, xtol: float) -> bool:
    """Whether a box is far wider than was asked for, and than rounding explains."""
    box = solution.box
    return not solution.unique and bool((box.width > 1000 * np.maximum(xtol, 1e-12 * box.mig)).any())


def _proved_in_time(
    search: MinimumSearch, outcome: Outcome, cover: IntervalArray
) -> tuple[IntervalArray, Mask]:
    """The cover, and which of its boxes are proved unique before the overtime is spent."""
    prove = search.strategy.minimizers.prove_unique
    cover, unique = cover.copy(), np.zeros(len(cover), dtype=np.bool_)
    with outcome.while_time_lasts():
        if search.strategy.constrained:  # it goes box by box, and one proof may cover several
            return prove(cover)
        for rows in parts_for_proofs(cover):
            cover[rows], unique[rows] = prove(cover[rows])
    return cover, unique


def _solutions(search: MinimumSearch, outcome: Outcome, kept: Mask) -> tuple[Solution, ...]:
    spec = search.spec
    if spec.value_only:
        return (Solution(outcome.affordable(kept, most=0).hull(axis=0), False, spec.domain.names),)
    cover = merged(outcome.affordable(kept), spec.xtol)
    unique = np.zeros(len(cover), dtype=np.bool_)
    if len(spec.domain) <= MAX_DIMENSION and len(cover) * len(spec.domain) ** 2 <= _MAX_UNIQUENESS_ENTRIES:
        prove = partial(_proved_in_time, search, outcome)
        cover, unique = each_once(*prove(cover), prove)
    return tuple(Solution(cover[k], bool(unique[k]), spec.domain.names) for k in np.lexsort(cover.lo.T[::-1]))


def verdict(
    spec: MinimumSpec,
    optimum: Interval,
    solutions: tuple[Solution, ...],
    limit: str | None,
    obstacle: str = "the limit of double precision was reached",
    *,
    unbounded: bool = False,
) -> tuple[Status, str]:
    """The status and the message. `obstacle` is why a run that no limit stopped leaves a gap."""
    if optimum.lo > optimum.hi:
        status, message = Status.INFEASIBLE, "no point is feasible with the objective defined there"
    elif unbounded:
        status, message = Status.UNBOUNDED, "the objective is proved to pass every bound"
    elif is_narrow(optimum, spec):
        status, message = Status.SOLVED, "the optimum is enclosed to the tolerance"
        if limit:
            message += f"; the cover is coarse, as {limit}"
        elif not spec.value_only and any(_is_coarse(solution, spec.xtol) for solution in solutions):
            message += (
                "; the cover is coarse: a wide box may hold a continuum of optimizers, or many isolated ones"
            )
    else:
        status, message = Status.LIMIT, limit or obstacle
        if (
            optimum.hi < math.inf
            and not isinstance(spec, DataSpec)
            and has_range(spec.objective, *spec.constraints)
        ):
            cause = (
                "the gap open: the enclosure holds for each of its values; for the worst case, use for_all"
            )
            message = (
                f"{limit}; an interval constant may keep {cause}"
                if limit
                else f"an interval constant keeps {cause}"
            )
        if optimum.hi == math.inf:
            message += ", and no feasible point was found" + note_on_enclosures(spec.domain)
    if spec.relax_equalities is not None:
        message += f" (for the problem with equalities relaxed by {spec.relax_equalities:g})"
    return status, message


def _is_saved_as_stated(spec: MinimumSpec, options: RunOptions) -> bool:
    """A checkpoint of the first release holds a search of the problem as it was written."""
    if options.checkpoint is None:
        return False
    from veribox.engine.runtime.checkpoint import states

    return states(options.checkpoint, spec)


@setting_up()
def _restated(spec: MinimumSpec, options: RunOptions) -> MinimumSpec:
    explicit = with_explicit_support(spec) if spec.method.structure else spec
    return spec if explicit is spec or _is_saved_as_stated(spec, options) else explicit


@setting_up()
def _presolved(spec: MinimumSpec, options: RunOptions) -> "Presolved | None":
    # A user's rules and the pictures of a run speak of all variables.
    if not (spec.constraints and spec.method.structure) or spec.rules.functions or options.record:
        return None
    if _is_saved_as_stated(spec, options):
        return None
    from veribox.solvers.optimize.constrained.presolve import presolved

    return None if isinstance(spec, DataSpec) else presolved(spec)


def solve(spec: MinimumSpec, options: RunOptions, started: float) -> OptimizeResult:
    """Minimize; `started` is when the set-up began, on the performance counter."""
    explicit = _restated(spec, options)
    smaller = _presolved(explicit, options)
    result, witness = _searched(smaller.spec if smaller else explicit, options, started)
    result = smaller.restore(result, witness) if smaller else result
    return result if explicit is spec else replace(result, _spec=replace(spec, rules=UserRules()))


def _searched(
    spec: MinimumSpec, options: RunOptions, started: float
) -> tuple[OptimizeResult, IntervalArray | None]:
    """The result, and the box that holds its best point."""
    with setting_up():
        search = MinimumSearch(spec)
        structured = spec.method.structure and len(spec.domain) > 1 and not search.strategy.constrained
        structured &= not search.strategy.over_data
        structured &= not spec.rules.functions  # they speak of whole boxes, and not of parts
        whole = StructuredSearch(spec, options.memory_limit, search) if structured else search
    outcome = run(whole, options)
    best, unbounded = search.context.best, search.unboundedness.proved
    bounds = outcome.left.lower_bound
    kept = (bounds <= best.value) & (bounds < math.inf)  # the cut-off, without a copy of the boxes
    if kept.any():
        optimum = enclosure(min(float(bounds.min()), best.value), best.value, varies=spec.varies)
        solutions = () if unbounded else _solutions(search, outcome, kept)
    elif best.box is None:
        optimum, solutions = Interval("[empty]"), ()
    elif spec.rules.functions:
        raise InputError(
            f"no box is left, though a feasible point is known: the rules ({listing(spec.rules.names)}) "
            "must keep an optimizer. To restrict the problem, use subject_to"
        )
    else:
        raise AssertionError("every box was ruled out, though a feasible point is known")

    status, message = verdict(spec, optimum, solutions, outcome.limit, unbounded=unbounded)
    result = OptimizeResult(
        status=status,
        message=message + spec.rules.proviso(),
        names=spec.domain.names,
        optimum=optimum,
        solutions=solutions,
        x=None if best.box is None else best.box.mid,
        fun=best.value,
        rules=spec.rules.names,
        _spec=replace(spec, rules=UserRules()),  # functions need not pickle, and a result does
        **effort(outcome, started),
    )
    return result, best.box
