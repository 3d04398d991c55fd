"""Theorems that enclose an optimum, or that there is none."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR

import numpy as np

from veribox.arithmetic import Interval, IntervalArray
from veribox.certificates import CertificateError
from veribox.certificates.effort import Effort
from veribox.certificates.feasible_set import FeasibleSet
from veribox.certificates.minimizers import MAX_BOXES, cover_theorem
from veribox.certificates.points import find_point
from veribox.certificates.search.squares import find_bound_proof
from veribox.certificates.search.subdivision import find_proof, find_proofs
from veribox.certificates.search.weights import Weights, last_assumed, neighbourhood, tactics_for
from veribox.certificates.sums.bounds import bound_proof
from veribox.certificates.sums.columns import ColumnSums
from veribox.certificates.theorems import Theorem, read, theorem
from veribox.certificates.wording import rounded_numeral
from veribox.checker.ranges import DEFINED
from veribox.checker.statement import Statement
from veribox.engine.boxes import Floats
from veribox.expression.domain import Domain
from veribox.expression.graph import ZERO, Node

_BOXES_FOR_REPORTED = 100_000  # spent on the reported enclosure, where a wider one meets the tolerance too
_BOXES_NEARBY = 3  # on seeing whether it can be shown next to the best point
_MAX_KNOWN_POINTS = 32
DIGITS = 20  # a double cut to this many digits still reads back as itself


@dataclass(frozen=True)
class Optimum:
    """What a search has found."""

    domain: Domain
    maximized: bool
    enclosure: Interval
    best_point: list[float]
    tolerance: Callable[[float], float]  # the width that is allowed at a value
    constraints: tuple[Node, ...] = ()
    integer: tuple[int, ...] = ()
    cover: IntervalArray | None = None  # of the optimizers, with a box in each row

    @property
    def points(self) -> Floats:
        """One in each box of the cover, and the best one where it will do."""
        best = np.array([self.best_point])
        if self.cover is None:
            return best
        holds = ((self.cover.lo <= best) & (best <= self.cover.hi)).all(axis=1, keepdims=True)
        return np.where(holds, best, self.cover.mid)


def _bound_proof(optimum: Optimum, statement: Statement, effort: Effort, *, is_last_try: bool) -> str:
    if not optimum.constraints or statement.follows_from({}):
        limited = effort if is_last_try or optimum.integer else effort.at_most(_BOXES_FOR_REPORTED)
        return find_bound_proof(statement, last_assumed(statement), limited)
    tactics = tactics_for(Weights(statement, last_assumed(statement), optimum.points[:_MAX_KNOWN_POINTS]))
    if not is_last_try:
        lo, hi = neighbourhood(statement, np.array(optimum.best_point), 1e-6)
        find_proofs(
            statement, effort.at_most(_BOXES_NEARBY), tactics, IntervalArray.unchecked(lo[None], hi[None])
        )
    return find_proof(statement, effort, tactics)


def optimum_theorems(objective: Node | ColumnSums, optimum: Optimum, effort: Effort) -> list[Theorem]:
    """The reported enclosure if the checker can reach it, or else a wider one within the tolerance.

    A sum over data gets the wider one at once, since exact arithmetic on all its rows is slow.
    """
    cover = optimum.cover if effort.minimizers else None
    if effort.minimizers and (cover is None or len(cover) > MAX_BOXES):
        raise CertificateError(
            f"the optimizers have a certificate only without value_only, and in up to {MAX_BOXES} boxes"
        )
    sign, kind, within = (-1, "supremum", ">=") if optimum.maximized else (1, "infimum", "<=")
    feasible = FeasibleSet(optimum.domain, optimum.constraints, optimum.integer)
    is_sum = isinstance(objective, ColumnSums)
    worded = objective.worded(feasible) if isinstance(objective, ColumnSums) else feasible.worded(objective)

    def ends(bound: float, reached: float) -> tuple[str, str]:
        """They are given as for a minimum. Rounding them inward keeps within the doubles."""
        lo, hi = sorted((sign * bound, sign * reached))
        return rounded_numeral(lo, DIGITS, ROUND_CEILING), rounded_numeral(hi, DIGITS, ROUND_FLOOR)

    def attempt(label: str, bound: float, reached: float, *, is_last_try: bool) -> tuple[Theorem, str] | None:
        """With the comparison that its point meets; None if there is no such point."""
        lo, hi = ends(bound, reached)
        statement = read(lines := [*worded.lines, f"{kind} of {worded.formula} in [{lo}, {hi}]"])
        if (point := find_point(statement, optimum.best_point)) is None:
            return None
        if is_sum:
            proof = bound_proof(statement, optimum.points[:_MAX_KNOWN_POINTS], effort)
        else:
            proof = _bound_proof(optimum, statement, effort, is_last_try=is_last_try)
        met = f"{worded.formula} {within} {lo if optimum.maximized else hi}"
        return theorem([label, *worded.renamed], lines, proof, point), met

    bound, reached = sorted((sign * optimum.enclosure.lo, sign * optimum.enclosure.hi))
    room = min(optimum.tolerance(reached) - (reached - bound), 1e300)
    found = None
    try:
        if not (is_sum and room > 0):
            found = attempt("the reported enclosure", bound, reached, is_last_try=not room > 0)
    except CertificateError:
        if not room > 0:
            raise
    next_one = math.nextafter(reached, math.inf) if room > 8 * math.ulp(reached) else reached
    for higher in (next_one, reached + room / 1000, reached + room / 4)[is_sum:] if room > 0 else ():
        lower = min(bound, math.nextafter(bound - (room - (higher - reached)), math.inf))
        label = "wider than the reported enclosure, but within the tolerance"
        found = found or attempt(label, lower, higher, is_last_try=True)
    if not found:
        raise CertificateError(
            "the checker cannot confirm the value at the best point"
            + ": it needs a rational point there, or a simple zero of the equalities"
            * bool(optimum.constraints)
        )
    first, met = found
    if cover is None:
        return [first]
    try:
        return [first, cover_theorem(worded, met, cover, optimum.points, first["proof"], effort)]
    except CertificateError as error:
        raise CertificateError(
            f"the optimum has a certificate, but its optimizers have none: {error}"
        ) from None


def infeasibility_theorems(feasible: FeasibleSet, objective: Node, effort: Effort) -> list[Theorem]:
    """No point meets the constraints, or else none at which the objective is defined."""
    worded, label = feasible.worded(objective), "no point is feasible"
    probe = read([*worded.lines, f"infimum of {worded.formula} in [0, 0]"])
    comparison = probe.table.steps[last_assumed(probe)]
    if probe.table.ranges(probe.box, comparison[1][0])[0].grade >= DEFINED:
        lines = (worded := feasible.worded(ZERO)).lines
    else:
        lines = [*worded.lines, f"assume {worded.formula} <= {worded.formula}"]
        label += " with the objective defined there, which is all that the last assumption says"
    statement = read(lines := [*lines, "exactly 0 solutions"])
    return [
        theorem(
            [label, *worded.renamed], lines, find_proof(statement, effort, tactics_for(Weights(statement)))
        )
    ]
