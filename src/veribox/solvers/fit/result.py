"""The result of `fit`."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.certificates import CertificateError
from veribox.engine.boxes import Floats
from veribox.engine.options import RunKeywords
from veribox.errors import InputError
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import ordered
from veribox.heuristics.formulas.marquardt import Marquardt
from veribox.messages import listing
from veribox.solvers.fit.confidence import confidence_region
from veribox.solvers.fit.given import MAX_GIVEN_ROWS, GivenData
from veribox.solvers.optimize.result import OptimizeResult
from veribox.solvers.optimize.spec import DataSpec
from veribox.solvers.pave import PavingResult, free_sides
from veribox.solvers.results import Status, shortened

if TYPE_CHECKING:
    from veribox.certificates.effort import Effort
    from veribox.certificates.sums.columns import ColumnSums

_SUMS = {"squares": "sum of squares", "absolute": "absolute sum", "huber": "Huber sum"}


@dataclass(frozen=True, eq=False)
class Observations:
    """The data in floats, for statistics and pictures."""

    columns: dict[str, Floats]
    response: str
    y: Floats
    sigma: Floats | None
    absolute_sigma: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitResult(OptimizeResult):
    """The result of `minimize` for the sum of the losses, with the usual statistics of a fit.

    `optimum` and `solutions` are proved. `fitted`, `residuals`, `covariance` and `standard_errors` are floats
    at the best point `x`, and are not. `formula` is the model.
    """

    _spec: DataSpec
    _observations: Observations
    _given: GivenData | None = None

    def _in_columns(self) -> "ColumnSums":
        from veribox.certificates.sums.fits import fitted_sum

        given, data = self._given, self._spec.data
        if given is None:
            raise CertificateError(f"a fit has a certificate only with up to {MAX_GIVEN_ROWS:,} rows")
        shape = len(data), data.dimension
        return fitted_sum(given.model, given.response, given.sigma, given.columns, data.loss, shape)

    def _coq_theorems(self, effort: "Effort") -> list[str]:
        raise CertificateError("a fit has no proof for Coq, but a certificate for 'veribox check'")

    @property
    def parameters(self) -> dict[str, float] | None:
        """The best point `x`, by name."""
        return None if self.x is None else dict(zip(self.names, self.x.tolist(), strict=True))

    def _model_at(self, columns: list[Floats], rows: int) -> Floats:
        """NaN where the model is undefined. A model that was traced row by row ignores the columns."""
        if self.x is None:
            raise InputError("no parameters were found for which the model is defined in every row")
        nodes = self._formulas.nodes
        points = np.column_stack([np.tile(self.x, (rows, 1)), *columns]) if len(nodes) == 1 else self.x[None]
        values = Tape(nodes)(IntervalArray.unchecked(points, points)).ravel()
        with np.errstate(invalid="ignore"):
            return 0.5 * values.lo + 0.5 * values.hi

    @cached_property
    def fitted(self) -> Floats:
        """The model's value for each row."""
        return self._model_at(list(self._observations.columns.values()), len(self._observations.y))

    @property
    def residuals(self) -> Floats:
        """The data less the fitted values, not divided by `sigma`."""
        return self._observations.y - self.fitted

    @cached_property
    def covariance(self) -> Floats | None:
        """As `curve_fit` estimates it; infinite if the data do not determine it, and None unless for squares."""
        data, n = self._spec.data, len(self.names)
        if self.x is None or data.loss.kind != "squares":
            return None
        outer, free = self._spec.domain.outer, free_sides(self._spec.domain)
        with np.errstate(all="ignore"):
            total, _, matrix = Marquardt(data, outer.lo, outer.hi).gauss_newton(self.x[None])
            matrix = matrix[0][np.ix_(free, free)]
            scales = np.outer(*[np.sqrt(matrix.diagonal())] * 2)
            variance = (
                1.0
                if self._observations.absolute_sigma
                else total[0] / np.float64(max(len(data) - free.sum(), 0))
            )
            covariance, block = np.zeros((n, n)), np.full(matrix.shape, np.inf)
            if np.isfinite(matrix / scales).all() and np.isfinite(variance):
                values, vectors = np.linalg.eigh(matrix / scales)
                if values.min(initial=1.0) > 1e-14:
                    block = (vectors / values) @ vectors.T / scales * variance
        covariance[np.ix_(free, free)] = block
        return covariance

    @property
    def standard_errors(self) -> Floats | None:
        """The square roots of the covariance's diagonal. They rest on a linearization, and are not proved."""
        return None if self.covariance is None else np.sqrt(self.covariance.diagonal())

    def confidence_region(
        self, level: float = 0.95, *, xtol: float | None = None, **run: Unpack[RunKeywords]
    ) -> PavingResult:
        """Pave the parameters whose sum of squares is within the likelihood-ratio limit at this level.

        With p parameters and N rows the limit is S·(1 + p F/(N - p)), where S is the least sum and F the
        quantile of Fisher's distribution; with ``absolute_sigma`` it is S plus the quantile of χ². The paving is
        proved for that limit. That it has the stated coverage is statistics, and is not.
        It tiles a box around the region, beyond which every point is proved to be outside.

        Parameters
        ----------
        level : float
        xtol : float, optional
            The width of the boundary boxes. By default it follows the size of the region along each parameter.
        **run
            ``time_limit``, ``max_boxes`` and the other options of every job.
        """
        if self.x is None or self._spec.data.loss.kind != "squares":
            raise InputError("a confidence region needs loss='squares', and a fit that was found")
        return confidence_region(
            self._spec, self.optimum, self._observations.absolute_sigma, level, xtol, run
        )

    @property
    def next_step(self) -> str | None:
        sides = (solution.box.mag for solution in self.solutions if self.status == Status.LIMIT)
        if endless := {self.names[k]: None for sizes in sides for k in np.flatnonzero(sizes == np.inf)}:
            return f"give finite bounds for {listing(endless)}: a better fit far out could not be excluded"
        if (
            self.status == Status.LIMIT
            and "double precision" in self.message
            and self.optimum.width < math.inf
        ):
            if any(node.op in ("where", "sign", "floor", "ceil") for node in ordered(self._formulas.nodes)):
                return "if the model jumps as a parameter passes a data point, bound it between two of them"
            tol = 10.0 ** math.ceil(math.log10(2 * self.optimum.width + 1e-300))
            return f"the rounding of the data and the model allows no narrower enclosure: pass tol={tol:g}"
        return super().next_step

    def to_dict(self) -> dict[str, Any]:
        errors = self.standard_errors
        return super().to_dict() | {
            "loss": self._spec.data.loss.kind,
            "rows": len(self._spec.data),
            "standard_errors": None
            if errors is None
            else [e if math.isfinite(e) else "inf" for e in errors.tolist()],
        }

    def _rows(self) -> list[tuple[str, list[str]]]:
        rows = super()._rows()
        if not rows:
            return rows
        rows = [(_SUMS[self._spec.data.loss.kind], rows[0][1]), *rows[1:-1], ("best fits", rows[-1][1])]
        if self.x is None or self.standard_errors is None:
            return rows
        estimates = zip(self.names, self.x, self.standard_errors, strict=True)
        lines = shortened(
            (f"{name} = {x:.10g} ± {error:.4g}" for name, x, error in estimates), len(self.names)
        )
        return [*rows, ("estimates", [*lines, "(± one standard error, which is not proved)"])]
