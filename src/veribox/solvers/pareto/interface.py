"""`pareto` and its result."""

import time
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Floats
from veribox.engine.covers.bulk import narrow_to, where
from veribox.engine.loop import run as run_search
from veribox.engine.options import RunKeywords, RunOptions
from veribox.engine.runtime.display import displayed
from veribox.errors import InputError
from veribox.solvers.formulas import Formulas
from veribox.solvers.pareto.search import VALUES, ParetoSearch, ParetoSpec
from veribox.solvers.results import Result, Status, box_text, effort, json_box
from veribox.solvers.resuming import read_saved_bounds


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ParetoResult(Result):
    """Whatever the status, `efficient` covers every efficient point and `front` their values.

    Attributes
    ----------
    efficient : IntervalArray of shape (boxes, variables)
    front : IntervalArray of shape (boxes, 2)
        Row k holds the values of the efficient points in box k. The rows ascend in the first objective.
    points, values : arrays of shape (count, variables) and (count, 2)
        Feasible points, and values that the objectives are proved to reach or beat there. No row of `values`
        dominates another.
    tolerance : pair of floats
        If the run is solved, then for each efficient point a row of `values` is at most this much worse in
        each objective.
    """

    efficient: IntervalArray
    front: IntervalArray
    points: Floats
    values: Floats
    tolerance: tuple[float, float]

    @property
    def success(self) -> bool:
        return self.status == Status.SOLVED

    _ask_for_less = "ask for less with a larger rtol"
    _uncertified = "a Pareto front has no certificate"

    def to_dict(self) -> dict[str, Any]:
        boxes = {name: [json_box(box) for box in getattr(self, name)] for name in ("efficient", "front")}
        points = {"points": self.points.tolist(), "values": self.values.tolist()}
        return super().to_dict() | boxes | points | {"tolerance": list(self.tolerance)}

    def _rows(self) -> list[tuple[str, list[str]]]:
        if not len(self.front):
            return []
        return [
            (
                "efficient",
                [
                    f"{len(self.front):,} box{'es' * (len(self.front) > 1)} within",
                    box_text(self.names, self.efficient.hull(axis=0)),
                ],
            ),
            ("front", [box_text(("f1", "f2"), self.front.hull(axis=0))]),
            ("points", [f"{len(self.points):,} proved feasible"]),
        ]


@displayed
def pareto(
    objectives: Any,
    bounds: Any,
    *,
    args: tuple[Any, ...] = (),
    subject_to: Any = None,
    tol: float = 1e-6,
    rtol: float = 1e-3,
    **run: Unpack[RunKeywords],
) -> ParetoResult:
    """Cover the efficient set and the front of two objectives, both to be minimized.

    A feasible point is efficient if no other is as good in both objectives and better in one. Feasible means
    that both objectives are defined and the constraints hold.

    Parameters
    ----------
    objectives : pair of str, sympy expressions or callables, or one callable that returns a pair
    bounds : dict, sequence of pairs or scipy Bounds
    subject_to : claim or sequence of claims
        Without equalities.
    tol, rtol : float
        Each objective is resolved to ``max(tol, rtol * extent)``, where `extent` is its span over the front.
    **run
        The options of every job, such as ``time_limit``; see `minimize`.

    Examples
    --------
    >>> result = pareto(["x^2", "(x - 2)^2"], {"x": (-10, 10)})
    >>> result.success, round(float(result.efficient.hi.max()), 2)
    (True, 2.0)
    """
    started = time.perf_counter()
    options = RunOptions.read(run, pareto)
    domain, scope = read_saved_bounds(bounds, options)
    formulas = scope.formulas(objectives, args)
    if len(formulas) != 2:
        raise InputError(f"pareto takes two objectives, not {len(formulas)}")
    search = ParetoSearch(
        ParetoSpec((formulas[0], formulas[1]), domain, (*scope.claims(subject_to), *domain.strict), tol, rtol)
    )
    if search.constraints.equality.any():
        raise InputError(
            "pareto takes no equality: eliminate a variable, or allow a band as in abs(a - b) <= 1e-3"
        )
    outcome = run_search(search, options)

    left = outcome.left = outcome.left.keeping([VALUES])
    rows, steps = np.flatnonzero(where(left, search.may_be_efficient)), search.steps
    narrow_to(left, rows[left.note(VALUES).lo[rows, 0].argsort(kind="stable")])
    if not len(left) and not len(steps.points):
        status, message = Status.INFEASIBLE, "no point is feasible with both objectives defined there"
    elif outcome.limit:
        status, message = Status.LIMIT, outcome.limit
    elif where(left, search.is_matched).all():
        status, message = Status.SOLVED, "the front is enclosed to the tolerance"
    else:
        status, message = Status.LIMIT, "the limit of cutting was reached where no proved point comes near"
    scope.guard.check_at(steps.points)
    return ParetoResult(
        status=status,
        message=message,
        names=domain.names,
        efficient=left.sides,
        front=left.note(VALUES),
        points=steps.points,
        values=steps.values,
        tolerance=tuple(search.tolerance().tolist()),
        _formulas=Formulas(formulas, domain.names),
        **effort(outcome, started),
    )
