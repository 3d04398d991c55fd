"""What the searches for a matrix that lacks a property share."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.linear.eigenvalues import enclose_eigenvalues
from veribox.engine.boxes import Floats, Mask
from veribox.engine.search import Findings, Search

_HUGE = 1e100  # stands in for an infinite end in a witness


@dataclass(frozen=True)
class MatrixSpec:
    lo: Floats
    hi: Floats
    question: str  # it tells checkpoints apart


def proved_definite(matrices: IntervalArray) -> Mask:
    """Whether x'Ax > 0 for all x other than 0 and all A in each of a stack. A scaling changes no sign."""
    scale = np.ldexp(1.0, -(np.frexp(matrices.lo.diagonal(0, 1, 2))[1] // 2))
    scaled = matrices * scale[:, :, None] * scale[:, None, :]
    return enclose_eigenvalues(scaled + scaled.swapaxes(1, 2)).lo[:, 0] > 0


def quadratic_form(matrices: IntervalArray, vectors: Floats) -> IntervalArray:
    return (vectors[:, None, :] @ matrices @ vectors[:, :, None]).ravel()


class MatrixSearch(Search):
    """If some matrix lacks the property, then so does one that a box stands for."""

    spec: MatrixSpec
    budget = math.inf  # boxes in all

    def __init__(self, spec: MatrixSpec) -> None:
        super().__init__(spec)
        self.matrix = IntervalArray.unchecked(spec.lo, spec.hi)
        self.witness: Floats | None = None
        self.batch = max(1, 20_000 // spec.lo.size)
        self.fill = min(16, 2 * self.batch)
        self._finite = IntervalArray.unchecked(
            np.where(spec.lo > -np.inf, spec.lo, np.minimum(spec.hi, -_HUGE)),
            np.where(spec.hi < np.inf, spec.hi, np.maximum(spec.lo, _HUGE)),
        )

    @property
    def finished(self) -> bool:  # type: ignore[override]
        return self.witness is not None or self.counts["boxes"] >= self.budget

    def vertices(self, upper: Mask) -> Floats:
        """Finite matrices of the interval matrix, each entry at its upper end or else at its lower one."""
        return np.where(upper, self._finite.hi, self._finite.lo)

    @abstractmethod
    def all_lack_it(self, matrices: IntervalArray) -> bool:
        """Whether the property is proved to fail for all matrices of a narrow interval matrix."""

    @abstractmethod
    def holds_exactly(self, matrix: NDArray[np.object_]) -> bool | None:
        """For a matrix of fractions; None if it is too large."""

    def findings(self) -> Findings:
        return {} if self.witness is None else {"witness": self.witness}

    def absorb(self, findings: Findings) -> None:
        self.witness = findings.get("witness", self.witness)
