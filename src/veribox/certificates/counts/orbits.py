"""Theorems that count the periodic points of a map. All points of a cycle are unknowns."""

from collections.abc import Sequence

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.certificates.counts.system import System, count_solutions
from veribox.certificates.effort import Effort
from veribox.certificates.theorems import Theorem
from veribox.expression.build import substitute
from veribox.expression.domain import Domain
from veribox.expression.graph import Node, variable, variables_of


def _explicit(step: Sequence[Node]) -> set[int]:
    """Coordinates whose next values follow from the others alone, as y of the Hénon map. They need no unknowns."""
    chosen: set[int] = set()
    for k in reversed(range(1, len(step))):
        if {*chosen, k}.isdisjoint(variables_of(*(step[i] for i in (*chosen, k)))):
            chosen.add(k)
    return chosen


def cycles(step: Sequence[Node], domain: Domain, parameters: Domain, period: int) -> System:
    """`step` has the variables of the domain, and then the parameters."""
    n, explicit = len(domain), _explicit(step)
    names = [f"{name}_{k}" for k in range(period) for name in domain.names]
    names += [name + "_" * (name in names) for name in parameters.names]
    shifted = {variable(n + k): variable(n * period + k) for k in range(len(parameters))}
    equations, defined = [], {}
    for k in range(period):
        point = {variable(i): variable(k * n + i) for i in range(n)}
        for i, image in enumerate(substitute(step, point | shifted)):
            if i in explicit:
                defined[(k + 1) % period * n + i] = image
            else:
                equations.append((variable((k + 1) % period * n + i), image))
    whole = Domain(names, domain.lower * period + parameters.lower, domain.upper * period + parameters.upper)
    return System(whole, equations, (), len(parameters), defined)


def orbit_theorems(
    system: System,
    orbits: Sequence[tuple[IntervalArray, bool]],
    period: int,
    effort: Effort,
    *,
    stopped: bool,
) -> list[Theorem]:
    """An orbit is its points in rows and whether it is unique. It gives a solution for each point to start from."""
    size = len(system.domain) - system.parameters
    turns = [
        points[(start + np.arange(period)) % len(points)]
        for points, _ in orbits
        for start in range(len(points))
    ]
    ends = np.reshape([(turn.lo, turn.hi) for turn in turns], (-1, 2, size))
    unique = np.array([is_unique for points, is_unique in orbits for _ in range(len(points))], dtype=np.bool_)
    order = np.lexsort(ends[:, 0].T[::-1])
    boxes = IntervalArray.unchecked(ends[order, 0], ends[order, 1])
    title = f"the points whose period divides {period}, each with its orbit within the bounds"
    return [count_solutions(system, boxes, unique[order], title, effort, cover_optional=stopped).theorem]
