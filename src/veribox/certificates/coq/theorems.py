"""Which theorems a result gives for Coq."""

import math
import re
from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING
from fractions import Fraction

from veribox.certificates import CertificateError
from veribox.certificates.claims import claim_lines
from veribox.certificates.coq.definedness import explicit
from veribox.certificates.coq.script import script, theorem
from veribox.certificates.effort import Effort
from veribox.certificates.optima import DIGITS, Optimum
from veribox.certificates.theorems import read
from veribox.certificates.wording import rounded_numeral
from veribox.expression.graph import Node, make, rational
from veribox.expression.statement import Statement


def _theorem(name: str, statement: Statement, effort: Effort) -> str:
    lines, renamed = claim_lines(explicit(statement))
    return theorem(name, [statement.title, *renamed], lines, read(lines), effort)


def claim_theorems(statements: Sequence[Statement], effort: Effort) -> list[str]:
    if len(statements) == 1:
        return [_theorem("claim", statements[0], effort)]
    theorems = []
    for count, statement in enumerate(statements, start=1):
        try:
            theorems.append(_theorem(f"claim_{count}", statement, effort))
        except CertificateError as error:
            raise CertificateError(f"{statement.title}: {error}") from None
    return theorems


def bound_theorems(objective: Node, optimum: Optimum, effort: Effort) -> list[str]:
    """The end of the enclosure that holds at all points: as reported, or else a short one within the tolerance."""
    sign, name = (-1, "upper_bound") if optimum.maximized else (1, "lower_bound")

    def attempt(title: str, bound: Fraction) -> list[str]:
        sides = rational(sign * bound), objective
        return [_theorem(name, Statement(title, optimum.domain, make("le", *sides[::sign])), effort)]

    bound, reached = sorted((sign * optimum.enclosure.lo, sign * optimum.enclosure.hi))
    try:
        return attempt("the reported bound", Fraction(rounded_numeral(bound, DIGITS, ROUND_CEILING)))
    except CertificateError:
        if not (room := min(optimum.tolerance(reached) - (reached - bound), 1e300)) > 0:
            raise
    unit = Fraction(10) ** math.floor(math.log10(room) - 0.5)
    weaker = math.ceil((Fraction(bound) - Fraction(room)) / unit) * unit
    try:
        return attempt("weaker than the reported bound, but within the tolerance", weaker)
    except CertificateError as error:
        advice = "for Coq, the objective must be defined on the whole box, and a larger tol widens the margin"
        raise CertificateError(f"{error} ({advice})") from None


def text_for_coq(theorems: Callable[[], list[str]], name: str) -> str:
    if not re.fullmatch(r"[^\W\d][\w']*", name):
        raise CertificateError(f"coqc takes only a file whose name is an identifier, and {name!r} is none")
    return script(theorems())
