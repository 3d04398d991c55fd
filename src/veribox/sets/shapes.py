"""The simple sets. Each is closed, unless its claim says otherwise."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.constants import constant_range
from veribox.expression.domain import Domain
from veribox.expression.graph import ONE, ZERO, Node, make, variable
from veribox.frontends.bounds import Scope, read_bounds
from veribox.frontends.python.guard import Guard
from veribox.sets.base import Patch, Point, Set, coordinates, default_names, read_number, read_point


def minus(a: Point, b: Point) -> tuple[Node, ...]:
    """Of constants; equal floats mean the same number, so their difference is exactly zero."""
    return tuple(ZERO if x is y else build.sub(x, y) for x, y in zip(a, b, strict=True))


def dot(constants: Point, point: Point) -> Node:
    return build.total(build.mul(c, x) for c, x in zip(constants, point, strict=True) if c is not ZERO)


def cross(direction: Point, origin: Point, point: Point) -> Node:
    """Positive to the left of the line through `origin`."""
    offset = [build.sub(x, o) for x, o in zip(point, origin, strict=True)]
    return dot((build.neg(direction[1]), direction[0]), offset)


def spanned(origin: Point, directions: Sequence[Point], weights: Point) -> Patch:
    """The points origin + Σ weight·direction, where the weights are formulas of s, t in [0, 1]."""
    count = len(directions)
    point = (build.add(o, dot(steps, weights)) for o, *steps in zip(origin, *directions, strict=True))
    return Patch(Domain(("s", "t")[:count], [ZERO] * count, [ONE] * count), tuple(point))


def _between(lower: Node | None, x: Node, upper: Node | None) -> Node:
    pairs = ((lower, x), (x, upper))
    return build.all_of(*(build.compare("le", a, b) for a, b in pairs if a is not None and b is not None))


class Box(Set):
    """A box, from bounds in any shape that `veribox.prove` takes. Ends may be infinite or open.

    Examples
    --------
    >>> Box({"x": (0, "pi"), "y": (0, "inf")})
    <Box in 2 dimensions>
    """

    def __init__(self, bounds: Any) -> None:
        self._domain, _ = read_bounds(bounds, open_ends=True)
        self.dimension = len(self._domain)
        self.names = self._domain.names if isinstance(bounds, Mapping | Domain) else None
        self._note_labels(bounds)

    def _member(self, point: Point) -> Node:
        strict = build.substitute(
            self._domain.strict, dict(zip(coordinates(self.dimension), point, strict=True))
        )
        return build.all_of(*map(_between, self._domain.lower, point, self._domain.upper), *strict)

    def _patches(self) -> list[Patch]:
        return [Patch(self._domain, coordinates(self.dimension), self._domain.strict)]


class Segment(Set):
    """The straight segment between two points.

    Examples
    --------
    >>> Segment((0, 0, 0), (1, "0.1", 2))
    <Segment in 3 dimensions>
    """

    def __init__(self, start: Any, end: Any) -> None:
        self._start = read_point("the start of a segment", start)
        self.dimension = len(self._start)
        self._end = read_point("the end of a segment", end, self.dimension)
        self._note_labels(start, end)

    def _member(self, point: Point) -> Node:
        step = minus(self._end, self._start)
        in_line = (
            build.compare("eq", cross(*((p[i], p[j]) for p in (step, self._start, point))), ZERO)
            for i, j in combinations(range(self.dimension), 2)
        )
        ends = zip(self._start, point, self._end, strict=True)
        return build.all_of(
            *(_between(make("min", a, b), x, make("max", a, b)) for a, x, b in ends), *in_line
        )

    def _patches(self) -> list[Patch]:
        return [spanned(self._start, [minus(self._end, self._start)], [variable(0)])]


class Parallelogram(Set):
    """The points ``corner + s*first + t*second`` of the plane, for s and t in [0, 1].

    Examples
    --------
    >>> Parallelogram(("0.46", "0.01"), ("0.096", 0), ("0.135", "0.27"))
    <Parallelogram in 2 dimensions>
    """

    dimension = 2

    def __init__(self, corner: Any, first: Any, second: Any) -> None:
        self._corner = read_point("the corner of a parallelogram", corner, 2)
        self._sides = [read_point("a side of a parallelogram", side, 2) for side in (first, second)]
        self._note_labels(corner, first, second)
        least, most = constant_range(cross(self._sides[0], (ZERO, ZERO), self._sides[1]))
        if least <= 0 <= most:
            raise InputError("the sides of a parallelogram must not be parallel or zero: use a Segment")
        if most < 0:
            self._sides.reverse()

    def _member(self, point: Point) -> Node:
        first, second = self._sides
        area = cross(first, (ZERO, ZERO), second)
        heights = cross(first, self._corner, point), build.neg(cross(second, self._corner, point))
        return build.all_of(*(_between(ZERO, height, area) for height in heights))

    def _patches(self) -> list[Patch]:
        return [spanned(self._corner, self._sides, coordinates(2))]


class HalfSpace(Set):
    """The points x with ``normal · x <= offset``. Its complement is the open half-space.

    Examples
    --------
    >>> ~HalfSpace((0, -1), 0)  # y < 0
    <Complement in 2 dimensions>
    """

    def __init__(self, normal: Any, offset: Any) -> None:
        self._normal = read_point("the normal of a half-space", normal)
        self._offset = read_number("the offset of a half-space", offset)
        self.dimension = len(self._normal)
        self._note_labels(normal)
        if all(entry is ZERO for entry in self._normal):
            raise InputError("the normal of a half-space must not be zero")

    def _member(self, point: Point) -> Node:
        return build.compare("le", dot(self._normal, point), self._offset)


class Ball(Set):
    """The points within a Euclidean distance of a centre.

    Examples
    --------
    >>> Ball((0, 0), "sqrt(2)")
    <Ball in 2 dimensions>
    """

    def __init__(self, centre: Any, radius: Any) -> None:
        self._centre = read_point("the centre of a ball", centre)
        self._radius = read_number("the radius of a ball", radius)
        self.dimension = len(self._centre)
        self._note_labels(centre)
        if constant_range(self._radius)[0] < 0:
            raise InputError("the radius of a ball must not be negative")

    def _member(self, point: Point) -> Node:
        offsets = [build.sub(x, c) for x, c in zip(point, self._centre, strict=True)]
        return build.compare("le", dot(offsets, offsets), build.mul(self._radius, self._radius))

    def _patches(self) -> list[Patch]:
        """The variables are the offsets from the centre."""
        count, offsets = self.dimension, coordinates(self.dimension)
        names = [f"d{name}" for name in default_names(count)]
        domain = Domain(names, [build.neg(self._radius)] * count, [self._radius] * count)
        inside = build.compare("le", dot(offsets, offsets), build.mul(self._radius, self._radius))
        return [Patch(domain, tuple(map(build.add, self._centre, offsets)), (inside,))]


class Satisfying(Set):
    """The points at which a claim holds. Where it is undefined, a point is in neither it nor its complement.

    Parameters
    ----------
    claim : str, sympy expression or callable
    variables : sequence of names or symbols, or their number
        The coordinates, in order.

    Examples
    --------
    >>> Satisfying("x < 0.4 and y > 0.01", ["x", "y"])
    <Satisfying in 2 dimensions>
    """

    def __init__(self, claim: Any, variables: Any, *, args: tuple[Any, ...] = ()) -> None:
        scope = Scope(variables)
        if not len(scope):
            raise InputError("a set needs at least one variable")
        scope.may_be_negated = True
        self._claim, self._guard = scope.claim(claim, args), scope.guard
        self.dimension, self.names = len(scope), None if isinstance(variables, int) else scope.names

    def _guards(self) -> list[Guard]:
        return [self._guard]

    def _member(self, point: Point) -> Node:
        return build.substitute([self._claim], dict(zip(coordinates(self.dimension), point, strict=True)))[0]
