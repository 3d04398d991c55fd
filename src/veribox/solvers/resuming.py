"""Checkpoints in which a variable ranges over the enclosure of a number, as earlier releases read such a side.

What that search has dropped, and its best point, need not suit the number. So it is finished as it was begun.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import islice, product
from math import isfinite
from typing import Any, TypeVar

from veribox.engine.options import RunOptions
from veribox.expression.domain import Domain, Side
from veribox.expression.graph import ROUNDED, Node, rational
from veribox.frontends.bounds import Scope, read_bounds
from veribox.messages import listing, warn

_MAX_READINGS = 64
T = TypeVar("T")


def _is_enclosed(end: Node) -> bool:
    return end.op == "pi" or (end.op == "interval" and not end.value.identity.startswith(ROUNDED))


def widenings(domain: Domain) -> Iterator[Domain]:
    """With ranges for the enclosed numbers that fix variables: for all of them first, since (pi, pi) was no range."""
    lo, hi = domain.outer.lo, domain.outer.hi
    enclosed = (node.value for node, end in domain.fixed_values.items() if _is_enclosed(end))
    ranges = {
        k: Side(rational(Fraction(lo[k])), rational(Fraction(hi[k])))
        for k in enclosed
        if isfinite(lo[k]) and isfinite(hi[k])
    }
    for picks in islice(product((True, False), repeat=len(ranges)), _MAX_READINGS):
        if any(picks):
            yield domain.with_sides({k: ranges[k] for k, pick in zip(ranges, picks, strict=True) if pick})


def saved_among(values: Iterable[T], field: str, options: RunOptions) -> T | None:
    """The one that the checkpoint has in this field of its spec."""
    if options.checkpoint is None:
        return None
    from veribox.engine.runtime.checkpoint import has_field

    return next((value for value in values if has_field(options.checkpoint, field, value)), None)


def as_saved(domain: Domain, options: RunOptions, field: str = "domain") -> Domain:
    """It contains `domain`, so what is proved for all its points holds for those too."""
    return saved_among(widenings(domain), field, options) or domain


def read_saved_bounds(bounds: Any, options: RunOptions) -> tuple[Domain, Scope]:
    """For a job whose answer may then be another one."""
    domain, scope = read_bounds(bounds, open_ends=True)
    if (saved := as_saved(domain, options)) is not domain:
        names = [
            name for name, a, b in zip(saved.names, saved.lower, domain.lower, strict=True) if a is not b
        ]
        warn(
            f"in the checkpoint, the bounds of {listing(names)} are all of an interval, and not the one number that "
            "it encloses: the run goes on with that problem, and answers for it. For the number, start a new file"
        )
        scope.numbering.domain = saved
    return saved, scope
