"""The result of `minimize` and `maximize`."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from veribox.arithmetic import Interval, IntervalArray
from veribox.certificates import NOT_FOR_COQ, CertificateError
from veribox.engine.boxes import Floats
from veribox.errors import InputError
from veribox.expression.build import neg
from veribox.expression.graph import Node
from veribox.solvers.optimize.spec import MinimumSpec
from veribox.solvers.results import Result, Solution, Status, json_ends, resting_on, solution_lines

if TYPE_CHECKING:
    from veribox.certificates.effort import Effort
    from veribox.certificates.optima import Optimum
    from veribox.certificates.sums.columns import ColumnSums
    from veribox.certificates.theorems import Theorem
    from veribox.solvers.refinement.result import Refinement


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OptimizeResult(Result):
    """Whatever the status, `optimum` holds the optimum and `solutions` covers every optimizer.

    Attributes
    ----------
    optimum
        Holds the infimum or supremum; empty if the problem is infeasible.
    solutions
        Boxes, each with a `unique` flag. With ``value_only`` it is one box around all that was not ruled out.
    x, fun
        The best point found, and a value that the objective is proved to reach or beat there. Where no
        double will do, as on most equalities or at the edge of sqrt(x - 1.1), `x` is within rounding of
        such a point. None and an infinity if no feasible point was found.
    worst_case
        With ``for_all``, the inner values, by name, that seem worst at `x`. Else None.
    rules
        The names of the user's rules on which the result rests.
    """

    optimum: Interval
    solutions: tuple[Solution, ...]
    x: Floats | None
    fun: float
    maximized: bool = False
    _spec: MinimumSpec
    rules: tuple[str, ...] = ()
    worst_case: dict[str, float] | None = None

    _ask_for_less = "ask for less with a larger rtol or value_only=True"
    _has_certified_cover = True

    @property
    def success(self) -> bool:
        return self.status == Status.SOLVED

    def _theorems(self, effort: "Effort") -> "list[Theorem]":
        from veribox.certificates.feasible_set import FeasibleSet
        from veribox.certificates.optima import infeasibility_theorems, optimum_theorems

        if self.status == Status.INFEASIBLE and self.worst_case is None:
            spec = self._spec
            feasible = FeasibleSet(spec.domain, spec.constraints, spec.integer)
            return infeasibility_theorems(feasible, self._objective(), effort)
        optimum = self._found()
        return optimum_theorems(self._in_columns() or self._objective(), optimum, effort)

    def _objective(self) -> Node:
        return neg(self._spec.objective) if self.maximized else self._spec.objective

    def _in_columns(self) -> "ColumnSums | None":
        from veribox.certificates.sums.written_out import in_columns

        return in_columns(self._objective(), len(self.names))

    def _coq_theorems(self, effort: "Effort") -> list[str]:
        from veribox.certificates.coq.theorems import bound_theorems

        if (
            self._spec.constraints
            or self._spec.integer
            or self.status == Status.INFEASIBLE
            or effort.minimizers
        ):
            raise CertificateError(NOT_FOR_COQ)
        return bound_theorems(self._objective(), self._found(), effort)

    def _found(self) -> "Optimum":
        from veribox.certificates.optima import Optimum

        spec = self._spec
        if self.worst_case is not None:
            raise CertificateError(
                "a worst case has no certificate; to certify its bound at x, state that to vb.prove"
            )
        if self.x is None or not self.optimum.mag < math.inf:
            raise CertificateError(
                f"an optimum needs a finite enclosure for a certificate, and the status is {self.status}"
            )
        lo, hi = (np.array([getattr(s.box, end) for s in self.solutions]) for end in ("lo", "hi"))
        return Optimum(
            spec.domain,
            self.maximized,
            self.optimum,
            self.x.tolist(),
            spec.tolerance,
            spec.constraints,
            spec.integer,
            None if spec.value_only or not len(lo) else IntervalArray.unchecked(lo, hi),
        )

    def refine(self, digits: int, *, time_limit: float | None = None) -> "Refinement":
        """Enclose the optimum and the optimizers to so many digits, as mpmath intervals.

        Boxes whose values prove to be worse are dropped, which tells near ties apart. After `time_limit`
        seconds the status is ``limit``, and `digits` says how many were reached.

        Raises
        ------
        InputError
            Unless every box is `unique`; or if a float or an interval in the problem limits the digits.

        Examples
        --------
        >>> import veribox as vb
        >>> vb.minimize("exp(x) - 2*x", (0, 1)).refine(digits=30).solutions[0]
        x in [0.693147180559945309417232121458176, 0.693147180559945309417232121458177]  (unique)
        """
        from veribox.solvers.optimize.refinement import refine_optimum
        from veribox.solvers.refinement.precision import Request

        if self.worst_case is not None:
            raise InputError("cannot refine a worst case; pass a smaller tol instead")
        if not self.solutions:
            raise InputError(f"there is no optimum to refine: the status is {self.status}")
        proviso = resting_on(self.rules)
        if self._spec.relax_equalities is not None:
            proviso += f" (for the problem with equalities relaxed by {self._spec.relax_equalities:g})"
        return refine_optimum(
            self._spec, self.solutions, self.maximized, Request(digits, time_limit), proviso
        )

    def _label(self, name: str) -> str:
        return {"optimum": "supremum" if self.maximized else "infimum"}.get(name) or super()._label(name)

    def to_dict(self) -> dict[str, Any]:
        infeasible = self.status == Status.INFEASIBLE
        return super().to_dict() | {
            "optimum": None if infeasible else json_ends(self.optimum.lo, self.optimum.hi),
            "relax_equalities": self._spec.relax_equalities,
            "rules": list(self.rules),
            "x": None if self.x is None else self.x.tolist(),
            "worst_case": self.worst_case,
            "solutions": [solution.to_dict() for solution in self.solutions],
        }

    def _rows(self) -> list[tuple[str, list[str]]]:
        if self.status == Status.INFEASIBLE:
            return []
        worst = [f"{name} near {value:.7g}" for name, value in (self.worst_case or {}).items()]
        word = "maxim" if self.maximized else "minim"
        return [
            (f"{word}um", [str(self.optimum)]),
            *self._best_point(),
            (f"{word}izers", solution_lines(self.names, self.solutions)),
            *([("worst case", [", ".join(worst)])] if worst else []),
        ]

    def _best_point(self) -> list[tuple[str, list[str]]]:
        """After a limit the cover says little, and this is what the user has."""
        if self.x is None or not (self.status == Status.LIMIT or "cover is coarse" in self.message):
            return []
        point = ", ".join(f"{name} = {x!r}" for name, x in zip(self.names, self.x.tolist(), strict=True))
        return [("best point", [point])]
