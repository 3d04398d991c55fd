"""The results that rest on a graph of covering relations."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from veribox.certificates import CertificateError
from veribox.chaos.coverings.graph import CoveringGraph, rounded_down
from veribox.chaos.dynamics import Dynamics
from veribox.engine.boxes import Floats
from veribox.solvers.results import Result, Status

if TYPE_CHECKING:
    from veribox.certificates.effort import Effort
    from veribox.certificates.theorems import Theorem

Walks = tuple[tuple[tuple[int, ...], ...], ...]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoveringResult(Result):
    """True as a `bool` only if it is proved. Every relation of `graph` is, and so it is empty otherwise."""

    graph: CoveringGraph
    lower_bound: float
    _dynamics: Dynamics
    _coarser: tuple[
        CoveringGraph, ...
    ] = ()  # proved on the way, for a certificate that `graph` would overfill

    def __bool__(self) -> bool:
        return self.status == Status.PROVED

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"lower_bound": self.lower_bound, "graph": self.graph.to_dict()}

    def _steps(self) -> int:
        return 1

    def _theorems(self, effort: "Effort") -> "list[Theorem]":
        from veribox.chaos.coverings.certificate.theorem import entropy_theorem

        if not self:
            raise CertificateError(f"only a proved result has a certificate, and this one is {self.status}")
        graphs = [self.graph, *self._coarser]
        return [entropy_theorem(self._dynamics, graphs, self._steps(), self.lower_bound, effort)]

    def _rows(self) -> list[tuple[str, list[str]]]:
        return [("entropy", [f"at least {rounded_down(self.lower_bound)}"]), ("graph", [repr(self.graph)])]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EntropyResult(CoveringResult):
    """Proved if the bound is positive. A bound of 0 does not prove that there is no chaos.

    Attributes
    ----------
    lower_bound : float
        Of the topological entropy of the map on a compact set within the bounds that it maps into itself.
        It is the natural logarithm of `growth`, rounded down.
    graph : CoveringGraph
    growth : float
    weights : array
        One for each set, all positive. For each set, those of the targets of its relations sum to at least
        `growth` times its own, in exact arithmetic.
    """

    growth: float
    weights: Floats

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"growth": self.growth, "weights": self.weights.tolist()}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FoundHorseshoe(CoveringResult):
    """Proved if a horseshoe was found; a search that finds none proves nothing.

    Attributes
    ----------
    iterate : int
    graph : CoveringGraph
    steps : int
        The applications of the map in each relation: 1 or `iterate`.
    walks : tuples of indices of relations
        ``walks[i][j]`` leads from Qi to Qj in `iterate` applications. Qi is made of the first pieces of
        ``walks[i][0]`` and ``walks[i][1]``.
    lower_bound : float
        Of the entropy of the map: log(2) / `iterate`, rounded down.
    """

    iterate: int
    steps: int
    walks: Walks

    def to_dict(self) -> dict[str, Any]:
        walks = [[list(walk) for walk in row] for row in self.walks]
        return super().to_dict() | {"iterate": self.iterate, "steps": self.steps, "walks": walks}

    def _steps(self) -> int:
        return self.steps
