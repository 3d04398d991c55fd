"""A user's map of a box into its own space, with the ranges of its parameters."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Floats
from veribox.errors import InputError
from veribox.expression.build import substitute
from veribox.expression.domain import Domain
from veribox.expression.graph import Node, interval, variable, variables_of
from veribox.frontends.bounds import read_bounds
from veribox.messages import listing, quoted
from veribox.solvers.prove.maps.mapping import Map


@dataclass(frozen=True)
class Dynamics:
    """`step` has the variables of `domain`, and after them those of `ranges`. Fixed parameters are filled in."""

    step: tuple[Node, ...]
    domain: Domain
    ranges: Domain
    given: Map = field(compare=False)

    @classmethod
    def read(cls, source: Any, bounds: Any, parameters: Any, args: Any) -> "Dynamics":
        domain, scope = read_bounds(bounds)
        if not domain.bounded:
            raise InputError("the bounds must be finite: give a box around the orbits of interest")
        given, count = Map.read(source, scope, parameters, 1, args), len(domain)
        if len(given.step) != count:
            raise InputError(
                f"the map needs one formula for each of ({listing(domain.names)}), and has {len(given.step)}"
            )
        own = given.parameters or Domain([], [], [])
        if not own.bounded:
            raise InputError("the ranges of the parameters must be finite")
        used = variables_of(*given.step)
        values: dict[Node, Node] = {}
        ranging: list[int] = []
        for index, (name, lower, upper) in enumerate(zip(own.names, own.lower, own.upper, strict=True)):
            if count + index not in used:
                raise InputError(f"the map does not depend on the parameter {quoted(name)}: leave it out")
            if lower is not None and lower is upper:
                values[variable(count + index)] = lower
            else:
                values[variable(count + index)] = variable(count + len(ranging))
                ranging.append(index)
        return cls(tuple(substitute(given.step, values)), domain, own.select(ranging), given)

    def over_ranges(self) -> tuple[Node, ...]:
        """The map with each parameter as an unknown constant in its range."""
        ends = enumerate(zip(self.ranges.outer.lo.tolist(), self.ranges.outer.hi.tolist(), strict=True))
        constants = {variable(len(self.domain) + k): interval(*pair, f"parameter {k}") for k, pair in ends}
        return tuple(substitute(self.step, constants))

    def check_at(self, points: Floats) -> None:
        """Compare a map that is a Python function with its formulas, at points in rows."""
        given = self.given
        middle = given.parameters.outer.mid if given.parameters else np.empty(0)
        given.guard.check_at(IntervalArray(np.hstack([points, np.tile(middle, (len(points), 1))])))
