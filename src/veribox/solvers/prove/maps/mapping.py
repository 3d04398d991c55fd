"""A map with its parameters, and what is claimed of its iterates as a statement."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from veribox.arithmetic import Interval, IntervalArray
from veribox.engine.options import check_number
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.domain import Domain, Side
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import ONE, TRUE, ZERO, Node, ordered, rational, variable
from veribox.expression.regularity import Level, Regularity
from veribox.expression.statement import Statement
from veribox.frontends.bounds import Scope, is_interval, read_bounds
from veribox.frontends.naming import warn_of_labels
from veribox.frontends.python.guard import Guard, check_together
from veribox.frontends.python.operands import labels_of
from veribox.messages import listing, warn
from veribox.sets.base import Patch, Point, Set, coordinates
from veribox.solvers.formulas import Formulas

MAX_ITERATE = 1000
_GUARDED_STEPS = 16  # of an orbit, at which a Python function is compared with its formula
_ROUNDING = 1e-6  # an interval constant that is relatively narrower than this is not worth cutting


def joined(first: Domain, second: Domain | None) -> Domain:
    """The product of two domains. A name of the first gives way to the same name in the second."""
    if second is None:
        return first
    names = [name + "'" * (name in second.names) for name in first.names]
    return Domain.of([*names, *second.names], first.sides + second.sides)


def _as_side(value: Any) -> Any:
    """A parameter is a range or a number."""
    is_number = not is_interval(value) and (isinstance(value, str) or not np.iterable(value))
    return (value, value) if is_number else value


def _with_parameters(box: IntervalArray, parameters: Domain | None) -> IntervalArray:
    return box if parameters is None else IntervalArray([*box, *parameters.outer])


def _taken(function: Any, names: Sequence[str]) -> tuple[str, ...]:
    """The coordinates that it takes by name, in its own order."""
    if hasattr(function, "to_node") or not callable(function):
        own = getattr(function, "variables", ())
    else:
        from veribox.frontends.python.calls.parameters import parameters_of

        own = [each.name for each in parameters_of(function, names)]
    return tuple(name for name in own if name in names)


def _warn_of_order(mapping: Any, names: tuple[str, ...]) -> None:
    """Functions get the coordinates by name, but most likely give them in the order in which they take them."""
    parts = mapping if isinstance(mapping, list | tuple) else [mapping]
    orders = {own for part in parts if len(own := _taken(part, names)) == len(names)}
    if orders and names not in orders:
        warn(
            f"the map takes ({listing(min(orders))}) by name, but its values are read as ({listing(names)}): "
            "take and return the coordinates in that order, or state their order in the bounds or with variables="
        )


@dataclass(frozen=True)
class Map:
    """`step` is one application: formulas of the coordinates, and after them of the parameters."""

    step: tuple[Node, ...]
    variables: tuple[str, ...]
    parameters: Domain | None
    iterate: int
    intervals: tuple[Node, ...] = ()  # the constants of the user's map that became the last parameters
    written: Formulas = field(default=Formulas(), compare=False, kw_only=True)
    guard: Guard = field(default_factory=Guard, compare=False, kw_only=True)

    @classmethod
    def read(
        cls,
        source: Any,
        variables: Any,
        parameters: Any,
        iterate: int,
        args: Any = (),
        *,
        is_ordered: bool = False,
        values: int | None = None,
    ) -> "Map":
        """`variables` may be the scope of some bounds; a Python function is then traced within those.

        With `is_ordered`, the user has given them as the order of the map's values. It must give so many
        `values`, by default one per variable.
        """
        check_number("iterate", iterate, least=1, most=MAX_ITERATE, whole=True)
        own = variables if isinstance(variables, Scope) else Scope(variables)
        if parameters is not None and not isinstance(parameters, Mapping | Domain):
            raise InputError("give the parameters as a dict of bounds, such as {'a': (1.39, 1.41)}")
        if isinstance(parameters, Mapping):
            parameters = {name: _as_side(value) for name, value in parameters.items()}
        domain, extra = read_bounds(parameters, open_ends=True) if parameters else (None, Scope([]))
        box = IntervalArray(np.full(len(own), -np.inf), np.inf) if own.box is None else own.box
        scope = Scope([*own.keys, *extra.keys], _with_parameters(box, domain))
        values = (values or len(own)) if callable(source) else None
        scope.roles = own.roles._replace(inner=len(extra), is_map=True, values=values)
        scope.numbering = own.numbering
        scope.guard.naming.adopt(own.guard.naming)
        if isinstance(source, Mapping):
            raise InputError(f"give the map's formulas in a list, in the order ({listing(own.names)})")
        step = tuple(scope.formulas(source, args))
        warn_of_labels(labels_of(source), own.names, "the values of the map")
        if len(step) == len(own) and not is_ordered:
            _warn_of_order(source, own.names)
        if iterate > 1 and len(step) != len(own):
            raise InputError(f"a map from {len(own)} to {len(step)} coordinates cannot be iterated")
        mapping = cls(
            step, own.names, domain, int(iterate), written=Formulas(step, scope.names), guard=scope.guard
        )
        return mapping._with_intervals_as_parameters()

    def check_beside(self, *sets: Set) -> None:
        """Warn if the Python functions of the map and of these sets depend on each other, or mix up the names."""
        guards = [guard for each in sets for guard in each._guards()]
        check_together([self.guard, *guards])
        is_named = any(each.names for each in sets)
        for each in sets:
            names = each.names or (self.variables if each.dimension == len(self.variables) else ())
            for guard in each._guards():
                guard.naming.check_against(names, "the coordinates", is_named=is_named)
            for labels in each._labels:
                warn_of_labels(labels, names, "the coordinates of a set")
            if each.dimension == len(self.variables) and names != self.variables:
                self.guard.naming.check_against(names, "a set", is_named=is_named)

    def check_on(self, source: Set) -> None:
        """Compare a map that is a Python function with its formulas, around the set where it starts."""
        if self.guard:
            box = _with_parameters(source._hull(), self.parameters)
            self.guard.check_within(box)
            self.check_from(box)

    def check_from(self, start: IntervalArray | None) -> None:
        """The same along one orbit. `start` has the coordinates, and then the parameters."""
        if self.guard and start is not None and len(start) == len(self.names):
            tape, point = Tape(self.step), start.mid
            for _ in range(min(self.iterate, _GUARDED_STEPS)):
                if not np.isfinite(point).all():
                    break
                self.guard.check_at(point)
                point = np.concatenate(
                    [tape(IntervalArray(point[None])).mid[0], point[len(self.variables) :]]
                )

    def _with_intervals_as_parameters(self) -> "Map":
        """So that they can be cut, and a witness can name their value."""
        wide = [
            node
            for node in ordered(self.step)
            if node.op == "interval" and node.value[1] - node.value[0] > _ROUNDING * max(map(abs, node.value))
        ]
        if not wide:
            return self
        first = len(self.names)
        step = build.substitute(self.step, {node: variable(first + k) for k, node in enumerate(wide)})
        names = [f"interval {k + 1}" for k in range(len(wide))]
        added, _ = read_bounds({name: Interval(*node.value) for name, node in zip(names, wide, strict=True)})
        parameters = joined(self.parameters, added) if self.parameters else added
        return replace(self, step=tuple(step), parameters=parameters, intervals=tuple(wide))

    @property
    def names(self) -> tuple[str, ...]:
        return self.variables + (self.parameters.names if self.parameters else ())


class Orbit:
    """The iterates of a patch. Its variables are those of the patch, and then the map's parameters."""

    def __init__(self, mapping: Map, patch: Patch) -> None:
        self._mapping, self._patch = mapping, patch
        count = len(mapping.names) - len(mapping.variables)
        self._parameters = [variable(len(patch.domain) + k) for k in range(count)]
        inputs = coordinates(len(mapping.names))
        self._visited: list[Node] = []
        image: Sequence[Node] = patch.point
        for _ in range(mapping.iterate):
            image = build.substitute(
                mapping.step, dict(zip(inputs, [*image, *self._parameters], strict=True))
            )
            self._visited += image
        self.image = tuple(image)

    def defined(self) -> Node:
        """The claim that every iterate exists, also in the coordinates that later ones do not read."""
        regular = Regularity(Level.DEFINED)
        if all(regular.of(formula) is TRUE for formula in self._mapping.step):
            return TRUE
        return build.compare("lt", build.mul(ZERO, build.total(self._visited)), ONE)

    def continuous(self) -> Node:
        """A claim that makes each application of the map Lipschitz near the points where it holds."""
        return build.all_of(*map(Regularity(Level.LIPSCHITZ).of, self._visited))

    def landing(self, member: Callable[[Point], Node]) -> Node:
        return build.all_of(member(self.image), self.defined())

    def statement(self, title: str, claim: Node, domain: Domain | None = None) -> Statement:
        whole = joined(domain or self._patch.domain, self._mapping.parameters)
        return Statement(title, whole, claim, self._patch.assumptions)

    def certain_part(self, statement: Statement, witness: IntervalArray) -> Statement | None:
        """The statement on the values that the interval constants surely have; None if `witness` has those.

        Only a stated range takes all its values. The number in an enclosure, such as cos(pi/2) or 2*k, is
        not ours to choose, so it becomes a constant again.
        """
        domain, intervals = statement.domain, self._mapping.intervals if self._parameters else ()
        sides, is_certain = {}, True
        for side, constant in enumerate(intervals, start=len(domain) - len(intervals)):
            least, most = constant.value.attained or (math.inf, -math.inf)
            is_certain &= least <= witness.lo[side] and witness.hi[side] <= most
            ends = [rational(Fraction(end)) for end in (least, most)] if least <= most else [constant] * 2
            sides[side] = Side(ends[0], ends[1])
        return None if is_certain else replace(statement, domain=domain.with_sides(sides))

    def starts(self, boxes: IntervalArray) -> IntervalArray:
        """From boxes of a statement's domain, in rows, to boxes of coordinates and parameters."""
        return Tape([*self._patch.point, *self._parameters])(boxes)

    def no_boxes(self) -> IntervalArray:
        ends = np.empty((0, len(self._mapping.names)))
        return IntervalArray.unchecked(ends, ends)

    def end(self, box: IntervalArray) -> IntervalArray:
        return Tape(self.image)(box.reshape(1, -1)).ravel()
