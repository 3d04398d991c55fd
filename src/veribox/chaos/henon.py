"""The Hénon map, and the horseshoes that Bánhelyi, Csendes and Garay (2005) published for it."""

from dataclasses import dataclass
from typing import Any

from veribox.chaos.region import Region
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.graph import ONE, Node, variable
from veribox.frontends.bounds import Scope
from veribox.frontends.naming import warn_of_labels
from veribox.messages import located


@dataclass(frozen=True)
class Henon:
    """The map (x, y) -> (1 + y - a x², b x). `a` and `b` are numbers, or text that may name parameters.

    Examples
    --------
    >>> Henon(a="1.41")
    Henon(a='1.41', b='0.3')
    """

    a: Any = "1.4"
    b: Any = "0.3"

    def to_node(self, scope: Scope) -> list[Node]:
        with located("a"):
            a = scope.formula(self.a)
        with located("b"):
            b = scope.formula(self.b)
        warn_of_labels(("x", "y"), scope.names[:2], "the coordinates of the Hénon map")
        x, y = variable(0), variable(1)
        return [build.sub(build.add(ONE, y), build.mul(a, build.mul(x, x))), build.mul(b, x)]


_PUBLISHED = {
    7: (Henon(), Region()),
    5: (Henon("1.7484856", "0.3784193"), Region(("0.4379310", "0.5143267", "0.5661056", "0.6339521"))),
    3: (
        Henon("2.5569088", "0.15963498"),
        Region(
            ("0.29188440", "0.53887296", "0.74663494", "0.84359572"),
            slope="3.3579163",
            e1_left="0.21673342",
            e1_bottom="0.18937143",
            e2_right="0.84386042",
        ),
    ),
}


def published(iterate: int) -> tuple[Henon, Region]:
    """The published map and region for the third, fifth or seventh iterate.

    Examples
    --------
    >>> from veribox.chaos import check
    >>> bool(check(*published(5), iterate=5))
    True
    """
    if not isinstance(iterate, int) or iterate not in _PUBLISHED:
        raise InputError(f"regions are published for the iterates 3, 5 and 7, not for {iterate!r}")
    return _PUBLISHED[iterate]
