"""Theorems that a claim holds on a domain."""

from collections.abc import Sequence

from veribox.certificates import CertificateError
from veribox.certificates.effort import Effort
from veribox.certificates.search.bounds import derivatives, natural
from veribox.certificates.search.subdivision import find_proof
from veribox.certificates.search.weights import Weights, assumed_comparisons
from veribox.certificates.theorems import Theorem, read, theorem
from veribox.certificates.wording import Wording
from veribox.expression.statement import Statement


def claim_lines(statement: Statement) -> tuple[list[str], list[str]]:
    """The lines, and notes on the names in them."""
    wording = Wording(statement.domain, [*statement.assumptions, statement.claim], cut_constants=True)
    assumed = [f"assume {wording.text(assumption)}" for assumption in statement.assumptions]
    return [*wording.lines, *assumed, f"claim {wording.text(statement.claim)}"], wording.renamed


def claim_proof(lines: list[str], effort: Effort) -> str:
    statement = read(lines)
    if not assumed_comparisons(statement):
        return find_proof(statement, effort)
    return find_proof(statement, effort, (natural, derivatives, Weights(statement)))


def claim_theorems(statements: Sequence[Statement], effort: Effort) -> list[Theorem]:
    theorems = []
    for statement in statements:
        lines, renamed = claim_lines(statement)
        try:
            theorems.append(theorem([statement.title, *renamed], lines, claim_proof(lines, effort)))
        except CertificateError as error:
            raise CertificateError(f"{statement.title}: {error}" if len(statements) > 1 else error) from None
    return theorems
