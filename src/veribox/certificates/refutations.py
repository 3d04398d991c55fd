"""Theorems that a claim has a counterexample."""

from collections.abc import Iterator
from dataclasses import replace

from veribox.arithmetic import IntervalArray
from veribox.certificates import CertificateError
from veribox.certificates.effort import Effort
from veribox.certificates.points import find_point
from veribox.certificates.theorems import Theorem, read, theorem
from veribox.certificates.wording import Wording
from veribox.expression.build import conjuncts, negate
from veribox.expression.graph import FALSE, ordered
from veribox.expression.statement import Statement

_MAX_OPPOSITES = 20


def _restatements(statement: Statement) -> Iterator[tuple[str, Statement]]:
    """`a != b` fails only on an equation, and the checker solves only those that are assumed."""
    yield "", statement
    parts = [part for part in conjuncts(statement.claim) if any(u.op == "ne" for u in ordered([part]))]
    for part in parts[:_MAX_OPPOSITES]:
        yield (
            "some point meets these assumptions, and the last of them contradicts the claim",
            replace(statement, claim=FALSE, assumptions=(*statement.assumptions, negate(part))),
        )


def refutation_theorems(refuted: Statement, witness: IntervalArray, effort: Effort) -> list[Theorem]:
    """Interval constants stay constants, for a job refutes only what fails for all their values."""
    starts = dict.fromkeys(
        tuple(x.clip(-1e308, 1e308).tolist()) for x in (witness.mid, witness.lo, witness.hi)
    )
    for note, statement in _restatements(refuted):
        wording = Wording(statement.domain, [*statement.assumptions, statement.claim])
        assumed = [f"assume {wording.text(assumption)}" for assumption in statement.assumptions]
        lines = [*wording.lines, *assumed, f"counterexample to {wording.text(statement.claim)}"]
        for start in starts:
            if point := find_point(read(lines), start):
                return [theorem([f"refuted: {statement.title}", note, *wording.renamed], lines, "", point)]
    raise CertificateError(
        "the checker cannot confirm the witness: it needs a rational point, or a simple zero of the assumed "
        "equations, at which 120 bits show that the claim fails"
    )
