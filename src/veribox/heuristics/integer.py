"""DeB2IFO: a deterministic search over integer points that stays feasible (Romito's thesis, chapter 3)."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from veribox.errors import InputError
from veribox.heuristics.candidate import Candidate, Vector
from veribox.heuristics.search import BlackBox, Search, Seed, read_bounds, read_count, read_point, read_value

MOST_COMBINATIONS = 500_000
TRIALS = 100  # of the combinations around one point


def integer_search(
    f: BlackBox,
    bounds: Any,
    *,
    budget: int = 10_000,
    seed: Seed = None,
    target: float | None = None,
    constraint: BlackBox | None = None,
    x0: ArrayLike | Candidate | None = None,
    ranked: int = 10,
    depth: int = 4,
) -> Candidate:
    """Minimize over integer points by the DeB2IFO method, which trades unit steps against each other.

    Unit steps are ranked by what they give the constraint for what they cost. Combinations of the best are
    predicted by adding their effects, and the most promising are evaluated. The result is never worse than a
    feasible `x0`. From an infeasible start, marginal analysis first takes the most efficient steps.

    Parameters
    ----------
    f, bounds, budget, seed, target
        As for `clustering`. The points are float arrays of whole numbers; the method uses no random numbers.
    constraint : callable, optional
        A point is feasible where this is at least 0. It is called at most as often as `f`.
    x0 : array_like or Candidate, optional
        The start, rounded and moved into the bounds; by default the lower bounds.
    ranked : int
        How many steps that save cost, and how many others, enter the combinations.
    depth : int
        The most steps in a combination.

    Returns
    -------
    Candidate
        The best feasible point seen; its `fun` is infinite if there was none.

    Examples
    --------
    >>> from veribox.heuristics import integer_search
    >>> integer_search(lambda x: 3 * x[0] + 5 * x[1], [(1, 9)] * 2, constraint=lambda x: x.prod() - 15).x
    array([5., 3.])
    """
    low, high = read_bounds(bounds)
    low, high = np.ceil(low) + 0.0, np.floor(high)
    if (low > high).any():
        raise InputError(f"bounds[{np.argmax(low > high)}] holds no integer")
    if constraint is not None and not callable(constraint):
        raise InputError(f"constraint must be a callable, not {type(constraint).__name__}")
    start = low if x0 is None else np.clip(np.round(read_point("x0", x0, len(low))), low, high)
    ranked, depth = min(read_count("ranked", ranked), 2 * len(low)), min(read_count("depth", depth), len(low))
    counts = itertools.accumulate(math.comb(2 * ranked, size) for size in range(1, depth + 1))
    if any(count > MOST_COMBINATIONS for count in counts):
        raise InputError(f"ranked={ranked} and depth={depth} give over {MOST_COMBINATIONS} combinations")
    lattice = _Lattice(f, constraint, np.column_stack([low, high]), budget, seed, target)
    found = lattice.run(_trade, start, ranked, depth)
    return found if found.fun < math.inf else replace(found, message="no feasible point turned up")


def _read_slack(returned: Any) -> float:
    if isinstance(returned, bool | np.bool_):
        raise InputError(
            "constraint must return a number that is at least 0 where it holds, not a truth value"
        )
    return read_value(returned, "constraint", undefined=-math.inf)


class _Lattice(Search):
    """A search to which infeasible points are infinitely bad, and which pays for no point twice."""

    def __init__(self, cost: BlackBox, constraint: BlackBox | None, *settings: Any) -> None:
        super().__init__(cost, *settings)
        self.known: dict[tuple[float, ...], tuple[float, float]] = {}

        def cost_if_feasible(x: Vector) -> float:
            value = read_value(cost(x.copy()))
            slack = 0.0 if constraint is None else _read_slack(constraint(x.copy()))
            self.known[tuple(x.tolist())] = value, slack
            return value if slack >= 0 else math.inf

        self.f = cost_if_feasible

    def measure(self, x: Vector) -> tuple[float, float]:
        """Return the cost and the slack of the constraint; outside the bounds both are the worst."""
        if (x < self.low).any() or (x > self.high).any():
            return math.inf, -math.inf
        if (key := tuple(x.tolist())) not in self.known:
            self.evaluate(x)
        return self.known[key]

    def unit_steps(self, x: Vector) -> tuple[Vector, Vector, Vector]:
        """Return the unit steps from `x` to points with finite values, with the cost and slack there."""
        steps = np.vstack([np.eye(len(x)), -np.eye(len(x))])
        costs, slacks = np.array([self.measure(x + step) for step in steps]).T
        usable = (costs < math.inf) & (slacks > -math.inf)
        return steps[usable], costs[usable], slacks[usable]


def _trade(lattice: _Lattice, point: Vector, ranked: int, depth: int) -> str:
    if lattice.measure(point)[0] == math.inf or lattice.measure(point)[1] == -math.inf:
        point = _escape(lattice, point)
    _become_feasible(lattice, point)
    while (record := lattice.best_value) < math.inf:
        point = lattice.best_x
        for move in _promising_moves(lattice, point, ranked, depth):
            lattice.measure(point + move)
            if lattice.best_value < record:
                break
        else:
            if lattice.best_value == record:
                break
        # Go on in the same direction with doubling strides, which matters where the bounds are wide.
        move = lattice.best_x - point
        while lattice.best_value < record:
            record, move = lattice.best_value, 2 * move
            lattice.measure(point + move)
    return "no combination of steps improves the point"


def _become_feasible(lattice: _Lattice, point: Vector) -> None:
    """Marginal analysis: take the step that gives the constraint most for its cost, until it holds."""
    cost, slack = lattice.measure(point)
    previous, repeats = np.zeros(len(point)), 0
    while slack < 0:
        steps, costs, slacks = lattice.unit_steps(point)
        if not (slacks > slack).any():
            return
        efficiency = np.where(slacks > slack, (slacks - slack) / np.maximum(costs - cost, 0.0), -math.inf)
        step = steps[np.where(np.isnan(efficiency), 0.0, efficiency).argmax()]
        # A step that keeps winning is lengthened, so that wide bounds do not use up the budget.
        previous, repeats = step, repeats + 1 if (step == previous).all() else 0
        stride = step * 2.0 ** max(repeats - 4, 0)
        if lattice.measure(point + stride)[1] <= slack:
            stride, repeats = step, 0
        point = point + stride
        cost, slack = lattice.measure(point)


def _escape(lattice: _Lattice, point: Vector) -> Vector:
    """Leave a start where a value is NaN, along the diagonal to the farthest corner."""
    corner = np.where(point - lattice.low > lattice.high - point, lattice.low, lattice.high)
    for fraction in np.linspace(0, 1, 17):
        trial: Vector = np.round(point + fraction * (corner - point))
        cost, slack = lattice.measure(trial)
        if cost < math.inf and slack > -math.inf:
            return trial
    return point


def _promising_moves(lattice: _Lattice, point: Vector, ranked: int, depth: int) -> Vector:
    """Return sums of well-ranked unit steps: first those predicted to pay, then the near misses."""
    cost, slack = lattice.measure(point)
    steps, costs, slacks = lattice.unit_steps(point)
    extra_costs, gains = costs - cost, np.nan_to_num(slacks - slack)
    order = np.lexsort([extra_costs, -np.nan_to_num(gains / np.abs(extra_costs))])
    saves = extra_costs[order] < 0
    chosen = np.append(order[saves][:ranked], order[~saves][:ranked]).tolist()
    # The index -1 pads short combinations and selects a null step.
    rows = [
        combination + (-1,) * (depth - size)
        for size in range(1, depth + 1)
        for combination in itertools.combinations(chosen, size)
    ]
    combinations = np.array(rows, dtype=int).reshape(-1, depth)
    axes = np.sort(np.append(np.abs(steps).argmax(axis=1), -1)[combinations], axis=1)
    combinations = combinations[~((axes[:, 1:] == axes[:, :-1]) & (axes[:, 1:] >= 0)).any(axis=1)]
    extra_cost = np.append(extra_costs, 0.0)[combinations].sum(axis=1)
    shortfall = np.maximum(-slack - np.append(gains, 0.0)[combinations].sum(axis=1), 0.0)
    best = np.lexsort([extra_cost, shortfall, extra_cost >= 0])[:TRIALS]
    return np.asarray(np.vstack([steps, np.zeros(len(point))])[combinations[best]].sum(axis=1))
