"""Raising the precision until the digits that were asked for are proved."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from veribox.arithmetic import Interval, IntervalArray
from veribox.arithmetic.multiprecision import PreciseInterval
from veribox.engine.options import check_number
from veribox.errors import InputError
from veribox.expression.domain import Domain
from veribox.expression.evaluation.precise import precise_ends
from veribox.expression.graph import ROUNDED, Node, ordered
from veribox.solvers.refinement.krawczyk import Box
from veribox.stopwatch import Deadline

MAX_DIGITS = 100_000
_GUARD_BITS = (64, 512, 4096)  # tried in turn
_FIRST_DIGITS = 20


@dataclass(frozen=True)
class Point:
    """One root or minimizer, and the objective there."""

    box: Box
    value: PreciseInterval | None = None
    unique: bool = True

    @property
    def correct_bits(self) -> float:
        return min(part.correct_bits for part in (*self.box, self.value) if part)


@dataclass(frozen=True)
class Request:
    """The arguments of `refine`."""

    digits: int
    time_limit: float | None

    def __post_init__(self) -> None:
        check_number("digits", self.digits, least=1, most=MAX_DIGITS, whole=True)
        if self.time_limit is not None:
            check_number("time_limit", self.time_limit)


class Reached(NamedTuple):
    points: list[Point]
    digits: int
    limit: str = ""  # if they are fewer than were asked for, a clause that says why


def precise_box(box: IntervalArray, domain: Domain, bits: int) -> Box:
    """The part of a bounded box that may lie in the domain, which it must meet."""
    sides = [PreciseInterval.between(side.lo, side.hi, bits) for side in box]
    inside = [
        side and side.within(*ends) for side, ends in zip(sides, precise_ends(domain, bits), strict=True)
    ]
    assert None not in inside, "a box with a solution misses the domain"
    return [side for side in inside if side]


def _inexact_constant(formulas: Iterable[Node | None]) -> str | None:
    constants = [node.value for node in ordered(filter(None, formulas)) if node.op == "interval"]
    for ends in constants:
        if not ends.identity.startswith(ROUNDED):
            return f"the constant {Interval(*ends)} is known no better than that"
    if not constants:
        return None
    return (
        f"the float {Interval(*constants[0]).mid!r} stands for any number within one ulp of it. Write each "
        "constant exactly: in text, as a Fraction or a sympy Rational, or with vb.pi"
    )


def _with_digits(digits: int, attempt: Callable[[int], list[Point]], cause: str | None) -> list[Point]:
    """The points of the first attempt, at a number of bits, whose intervals all have the digits."""
    needed, reached = math.ceil(digits * math.log2(10)) + 1, -math.inf
    for guard in _GUARD_BITS:
        points = attempt(needed + guard)
        before, reached = reached, min((point.correct_bits for point in points), default=math.inf)
        if reached >= needed:
            return points
        if cause and reached < before + 8:
            break
    cause = cause or "the Newton steps stall, as they do where the problem is nearly singular"
    most = max(math.floor((reached - 1) * math.log10(2)), 0)
    raise InputError(f"cannot refine to {digits:,} digits, only to {most:,}: {cause}")


def to_digits(
    request: Request, attempt: Callable[[int], list[Point]], formulas: Sequence[Node], domain: Domain
) -> Reached:
    """Under a time limit the digits double from stage to stage, so that the last one finished is the answer."""
    digits, cause = int(request.digits), _inexact_constant([*formulas, *domain.lower, *domain.upper])
    if request.time_limit is None:
        return Reached(_with_digits(digits, attempt, cause), digits)
    stages, reached = [digits], None
    while stages[-1] >= 2 * _FIRST_DIGITS:
        stages.append(stages[-1] // 2)
    deadline = Deadline(request.time_limit)
    with deadline.enforced():
        for stage in reversed(stages):
            reached = Reached(_with_digits(stage, attempt, cause), stage)
    limit = deadline.reason or f"the time limit of {deadline.seconds:g} s was reached"
    if reached is None:
        raise InputError(f"cannot refine: {limit} before the first {stages[-1]} digits")
    return reached._replace(limit=f"{limit}; ") if reached.digits < digits else reached
