"""The result of `prove`."""

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from veribox.arithmetic import IntervalArray
from veribox.certificates import CertificateError
from veribox.solvers.results import StatementResult, box_text, json_box

if TYPE_CHECKING:
    from veribox.certificates.effort import Effort
    from veribox.certificates.theorems import Theorem

_FEW_BOXES = 3000
_GLANCE, _LAST_TRY = (200, 2e6), (_FEW_BOXES, 8e6)  # boxes and work, before and after the lemmas


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProofResult(StatementResult):
    """True as a `bool` only if the status is ``proved``.

    Attributes
    ----------
    witness : IntervalArray or None
        If refuted, a thin box that is proved to hold a counterexample within the bounds.
    undecided : IntervalArray
        If undecided, boxes in rows. If there is any counterexample, then one lies in them.
    steps : tuple of dict
        If exact arguments proved it, their lemmas as plain data, each after those that it rests on.
    """

    witness: IntervalArray | None
    undecided: IntervalArray
    steps: tuple[dict[str, Any], ...] = ()
    _seems_sharp: bool = False

    def _theorems(self, effort: "Effort") -> "list[Theorem]":
        """A subdivision if one will do, and else the lemmas of exact arguments."""
        if not self:
            return super()._theorems(effort)
        if self._seems_sharp:
            try:
                return self._briefly(effort, *_GLANCE) or self._by_lemmas(effort)
            except CertificateError:
                if found := self._briefly(effort, *_LAST_TRY):
                    return found
                raise
        try:
            return super()._theorems(effort)
        except CertificateError as error:
            with suppress(CertificateError):
                return self._by_lemmas(effort)
            raise error from None

    def _briefly(self, effort: "Effort", boxes: int, work: float) -> "list[Theorem]":
        """By a subdivision, or none. With special functions even a few boxes can take long."""
        with suppress(CertificateError):
            return super()._theorems(effort.at_most(boxes, work))
        return []

    def _by_lemmas(self, effort: "Effort") -> "list[Theorem]":
        from veribox.solvers.prove.sharp.certificate.writer import sharp_theorem

        return [sharp_theorem(statement, effort, self.steps) for statement in self._statements]

    def _coq_theorems(self, effort: "Effort") -> list[str]:
        if not (self and self._seems_sharp):
            return super()._coq_theorems(effort)
        try:
            return super()._coq_theorems(effort.at_most(_FEW_BOXES))
        except CertificateError as error:
            raise CertificateError(
                "a proof for Coq needs a margin, and this claim rests on exact arguments; "
                f"write a certificate in JSON, or prove it with a small margin ({error})"
            ) from None

    def _undecided_hull(self) -> IntervalArray | None:
        return self.undecided.hull(axis=0) if len(self.undecided) else None

    def to_dict(self) -> dict[str, Any]:
        hull = self._undecided_hull()
        return super().to_dict() | {
            "witness": None if self.witness is None else json_box(self.witness),
            "undecided": len(self.undecided),
            "undecided_hull": None if hull is None else json_box(hull),
            "steps": list(self.steps),
        }

    def _rows(self) -> list[tuple[str, list[str]]]:
        if self.witness is not None:
            return [("witness", [box_text(self.names, self.witness)])]
        if (hull := self._undecided_hull()) is None:
            return []
        count = len(self.undecided)
        return [("undecided", [f"{count:,} box{'es' * (count > 1)} within {box_text(self.names, hull)}"])]
