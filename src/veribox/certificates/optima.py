"""Theorems that enclose an optimum."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from veribox.arithmetic import Interval
from veribox.certificates import CertificateError
from veribox.certificates.effort import Effort
from veribox.certificates.search.subdivision import find_proof
from veribox.certificates.theorems import Theorem, is_witness, read, theorem
from veribox.certificates.wording import Wording, numeral, rounded_numeral
from veribox.expression.build import neg
from veribox.expression.domain import Domain
from veribox.expression.graph import Node

_BOXES_FOR_REPORTED = 100_000  # spent on the reported enclosure, where a wider one meets the tolerance too
DIGITS = 20  # a double cut to this many digits still reads back as itself


@dataclass(frozen=True)
class Optimum:
    """What a search within bounds has found."""

    minimized: Node  # the objective, negated for a maximum
    domain: Domain
    maximized: bool
    enclosure: Interval
    best_point: list[float]
    tolerance: Callable[[float], float]  # the width that is allowed at a value


def optimum_theorems(optimum: Optimum, effort: Effort) -> list[Theorem]:
    """The reported enclosure if the checker can reach it, or else a wider one within the tolerance."""
    sign = -1 if optimum.maximized else 1
    objective = neg(optimum.minimized) if optimum.maximized else optimum.minimized
    wording, best = Wording(optimum.domain, [objective]), optimum.best_point
    opening = f"{'supremum' if optimum.maximized else 'infimum'} of {wording.text(objective)} in"

    def attempt(label: str, bound: float, reached: float, effort: Effort) -> list[Theorem]:
        """`bound` and `reached` are as for a minimum. Rounding them inward keeps within the doubles."""
        lo, hi = sorted((sign * bound, sign * reached))
        ends = rounded_numeral(lo, DIGITS, ROUND_CEILING), rounded_numeral(hi, DIGITS, ROUND_FLOOR)
        lines = [*wording.lines, f"{opening} [{ends[0]}, {ends[1]}]"]
        statement = read(lines, effort)
        for numbers in (best, map(Decimal, best)):  # short if that will do, or else exact
            if is_witness(statement, point := ",".join(map(numeral, numbers))):
                return [theorem([label, *wording.renamed], lines, find_proof(statement, effort), point)]
        raise CertificateError("the checker cannot confirm the value at the best point")

    bound, reached = sorted((sign * optimum.enclosure.lo, sign * optimum.enclosure.hi))
    room = optimum.tolerance(reached) - (reached - bound)
    try:
        return attempt(
            "the reported enclosure",
            bound,
            reached,
            effort.at_most(_BOXES_FOR_REPORTED) if room > 0 else effort,
        )
    except CertificateError:
        if not room > 0:
            raise
    room = min(room, 1e300)
    label = "wider than the reported enclosure, but within the tolerance"
    higher = math.nextafter(reached, math.inf) if room > 8 * math.ulp(reached) else reached
    lower = math.nextafter(bound - (room - (higher - reached)), math.inf)
    return attempt(label, min(lower, bound), higher, effort)
