"""A theorem of a certificate, as the data that the file holds."""

from collections.abc import Sequence
from typing import Any

from veribox.certificates import CertificateError
from veribox.certificates.search.stacking import StackingFormulas
from veribox.checker import InvalidCertificateError
from veribox.checker.leaves import Leaves, verify
from veribox.checker.statement import Statement

Theorem = dict[str, Any]


def theorem(label: Sequence[str], lines: list[str], proof: str, point: str = "") -> Theorem:
    return {"label": "; ".join(filter(None, label)), "statement": lines, "point": point, "proof": proof}


def read(lines: list[str]) -> Statement:
    try:
        statement = Statement(lines)
    except InvalidCertificateError as error:
        raise CertificateError(f"the checker cannot take this statement: {error}") from None
    statement.table = StackingFormulas(statement.table)
    return statement


def is_witness(statement: Statement, point: str) -> bool:
    """Whether the checker accepts this as the theorem's point."""
    try:
        (leaves := Leaves(statement)).add_point(point)
        return all(map(verify, leaves.tasks()))
    except InvalidCertificateError:
        return False
