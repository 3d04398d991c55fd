"""A set in its two roles: as a target it is a claim, and as a source it is the image of some boxes."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.constants import constant_range
from veribox.expression.domain import Domain
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import Node, variable
from veribox.expression.regularity import defined
from veribox.frontends.python.guard import Guard
from veribox.frontends.python.operands import labels_of, node_of
from veribox.frontends.text.parser import parse
from veribox.messages import located, quoted

Point = Sequence[Node]


def read_number(what: str, value: Any) -> Node:
    """A number of any type, or a constant formula in text."""
    with located(what):
        node = (
            parse(value, {})
            if isinstance(value, str)
            else value
            if isinstance(value, Node)
            else node_of(value)
        )
        if node.is_claim or not node.is_constant or constant_range(defined(node))[0] < 1:
            raise InputError(f"a real number is needed here, not {quoted(str(value))}")
        if not np.isfinite(constant_range(node)).all():
            raise InputError("the number is too large")
    return node


def read_point(what: str, point: Any, dimension: int | None = None) -> tuple[Node, ...]:
    if (
        isinstance(point, str | Mapping | set)
        or not isinstance(point, Iterable)
        or getattr(point, "ndim", 1) == 0
    ):
        raise InputError(f"{what} must be a sequence of numbers, not {quoted(repr(point))}")
    nodes = tuple(read_number(what, coordinate) for coordinate in point)
    if not nodes or len(nodes) != (dimension or len(nodes)):
        raise InputError(f"{what} needs {dimension or 'one or more'} coordinates, not {len(nodes)}")
    return nodes


def enclosed(numbers: Iterable[Node]) -> IntervalArray:
    return IntervalArray(*zip(*map(constant_range, numbers), strict=True))


def coordinates(dimension: int) -> tuple[Node, ...]:
    return tuple(map(variable, range(dimension)))


def default_names(dimension: int) -> tuple[str, ...]:
    return tuple("xyz"[:dimension]) if dimension <= 3 else tuple(f"x{index}" for index in range(dimension))


@dataclass(frozen=True)
class Patch:
    """The values of `point` over the points of `domain` that meet the assumptions."""

    domain: Domain
    point: tuple[Node, ...]
    assumptions: tuple[Node, ...] = ()

    def hull(self) -> IntervalArray:
        return Tape(self.point)(self.domain.outer.reshape(1, -1)).ravel()


class Set(ABC):
    """A set of points. ``a | b`` is the union, ``a & b`` the intersection and ``~a`` the complement."""

    dimension: int
    names: tuple[str, ...] | None = None  # of the coordinates, if the user gave any
    _labels: tuple[tuple[str, ...], ...] = ()  # of the points or bounds that it was made from

    def _note_labels(self, *given: Any) -> None:
        self._labels = tuple(dict.fromkeys(filter(None, (tuple(labels_of(each)) for each in given))))

    @abstractmethod
    def _member(self, point: Point) -> Node:
        """The claim that the point is in the set."""

    def _patches(self) -> list[Patch]:
        """Their union is the set."""
        point, endless = coordinates(self.dimension), [None] * self.dimension
        domain = Domain(self.names or default_names(self.dimension), endless, endless)
        return [Patch(domain, point, (self._member(point),))]

    def _hull(self) -> IntervalArray:
        return IntervalArray([list(patch.hull()) for patch in self._patches()]).hull(axis=0)

    def _guards(self) -> list[Guard]:
        """Those of the Python functions that define the set."""
        return []

    def __or__(self, other: "Set") -> "Set":
        return _Union(self, other) if isinstance(other, Set) else NotImplemented

    def __and__(self, other: "Set") -> "Set":
        return _Intersection(self, other) if isinstance(other, Set) else NotImplemented

    def __invert__(self) -> "Set":
        return _Complement(self)

    def __bool__(self) -> bool:
        raise InputError("sets are combined with |, & and ~, not with or, and and not")

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__.lstrip('_')} in {self.dimension} dimension{'s' * (self.dimension > 1)}>"
        )


class _Combination(Set):
    def __init__(self, first: Set, second: Set) -> None:
        if first.dimension != second.dimension:
            raise InputError(
                f"sets of {first.dimension} and {second.dimension} dimensions cannot be combined"
            )
        check_same_order(first.names, second.names)
        self.dimension, self.names = first.dimension, first.names or second.names
        self._labels = tuple(dict.fromkeys(first._labels + second._labels))
        self.parts: list[Set] = [  # flat, so that a union of thousands is not deep
            part
            for side in (first, second)
            for part in (side.parts if isinstance(side, type(self)) else [side])
        ]

    def _guards(self) -> list[Guard]:
        return [guard for part in self.parts for guard in part._guards()]


def check_same_order(first: Sequence[str] | None, second: Sequence[str] | None) -> None:
    """Coordinates are matched by position, so one name in two places is surely a mistake."""
    for position, name in enumerate(first or ()):
        if second and name in second and second.index(name) != position:
            raise InputError(
                f"the coordinate {quoted(name)} is in different places: list the names in one order"
            )


class _Union(_Combination):
    def _member(self, point: Point) -> Node:
        return build.any_of(*(part._member(point) for part in self.parts))

    def _patches(self) -> list[Patch]:
        return [patch for part in self.parts for patch in part._patches()]


class _Intersection(_Combination):
    def _member(self, point: Point) -> Node:
        return build.all_of(*(part._member(point) for part in self.parts))

    def _patches(self) -> list[Patch]:
        """Those of the part that is easiest to search, with the other parts as assumptions."""
        covers = [part._patches() for part in self.parts]
        sizes = [
            max((int(np.isinf(p.domain.outer.width).sum()), len(p.domain), len(p.assumptions)) for p in cover)
            for cover in covers
        ]
        best = sizes.index(min(sizes))
        others = self.parts[:best] + self.parts[best + 1 :]
        return [
            replace(patch, assumptions=(*patch.assumptions, *(part._member(patch.point) for part in others)))
            for patch in covers[best]
        ]


class _Complement(Set):
    def __init__(self, inner: Set) -> None:
        self.dimension, self.names, self.inner = inner.dimension, inner.names, inner
        self._labels = inner._labels

    def _member(self, point: Point) -> Node:
        return build.negate(self.inner._member(point))

    def _guards(self) -> list[Guard]:
        return self.inner._guards()

    def __invert__(self) -> Set:
        return self.inner
