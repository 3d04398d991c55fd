"""Particle swarms: the plain one, and OPUS, which consults a surrogate before it evaluates (Regis 2014)."""

import math
from typing import Any

import numpy as np

from veribox.heuristics.candidate import Candidate, Vector
from veribox.heuristics.local import into_cube
from veribox.heuristics.search import BlackBox, Search, Seed, read_count
from veribox.heuristics.surrogate import Surrogate

INERTIA = 0.72984
ATTRACTION = 1.496172
TOP_SPEED = 0.25
TRIALS_PER_VARIABLE = 10
IDLE_MOVES = 25  # in a row without a gain, after which a new swarm starts
LEAST_GAIN = 1e-10  # relative


def particle_swarm(
    f: BlackBox,
    bounds: Any,
    *,
    budget: int = 10_000,
    seed: Seed = None,
    target: float | None = None,
    particles: int | None = None,
) -> Candidate:
    """Minimize by a swarm of points, each drawn to its own best position and to the best of all.

    Parameters
    ----------
    f, bounds, budget, seed, target
        As for `clustering`.
    particles : int, optional
        The size of the swarm; by default 5 more than the number of variables.

    Examples
    --------
    >>> from veribox.heuristics import particle_swarm
    >>> particle_swarm(lambda x: abs(x - 1).sum(), [(-2, 2)] * 2, budget=1000, seed=1).x.round(3)
    array([1., 1.])
    """
    search = Search(f, bounds, budget, seed, target)
    return search.run(_fly, _swarm_size(search, particles), False)


def opus(
    f: BlackBox,
    bounds: Any,
    *,
    budget: int = 1000,
    seed: Seed = None,
    target: float | None = None,
    particles: int | None = None,
) -> Candidate:
    """Minimize an expensive function by a swarm whose moves a radial-basis model chooses.

    Each particle makes the best of many trial moves, as the model judges them, and the model's own minimum
    near the best point is tried too.

    Parameters
    ----------
    f, bounds, budget, seed, target, particles
        As for `particle_swarm`.

    Examples
    --------
    >>> from veribox.heuristics import opus
    >>> opus(lambda x: ((x - 1) ** 2).sum(), [(-2, 2)] * 2, budget=150, seed=1).x.round(2)
    array([1., 1.])
    """
    search = Search(f, bounds, budget, seed, target)
    return search.run(_fly, _swarm_size(search, particles), True)


def _swarm_size(search: Search, particles: int | None) -> int:
    size = search.dimension + 5 if particles is None else read_count("particles", particles, 2)
    return min(size, search.budget)


def _fly(search: Search, particles: int, modelled: bool) -> str:
    while True:
        _fly_until_idle(search, particles, Surrogate(search.dimension) if modelled else None)


def _fly_until_idle(search: Search, particles: int, model: Surrogate | None) -> None:
    from scipy.stats.qmc import LatinHypercube

    random, size = search.random, search.dimension
    design = LatinHypercube(size, rng=random).random(max(particles, 2 * size + 2, 20) if model else particles)
    values = search.values(design)
    if model:
        model.learn(design, values)
    chosen = np.argsort(values, kind="stable")[:particles]
    positions, own_best, own_values = design[chosen], design[chosen], values[chosen]
    velocities = (random.random(positions.shape) - positions) / 2
    leader: Vector = positions[0].copy()
    record, idle = float(own_values[0]), 0
    while idle < IDLE_MOVES:
        pulls = ATTRACTION * random.random((2, TRIALS_PER_VARIABLE * size if model else 1, particles, size))
        trials = INERTIA * velocities + pulls[0] * (own_best - positions) + pulls[1] * (leader - positions)
        trials = np.clip(trials, -TOP_SPEED, TOP_SPEED)
        picks = model(into_cube(positions + trials)).argmin(axis=0) if model else 0
        velocities = trials[picks, np.arange(particles)]
        positions = into_cube(positions + velocities)
        values = search.values(positions)
        better = values < own_values
        own_best[better], own_values[better] = positions[better], values[better]
        before = record
        if values.min() < record:
            leader, record = positions[values.argmin()].copy(), float(values.min())
        if model:
            model.learn(positions, values)
            if (proposal := model.propose(leader)) is not None:
                value = search(proposal)
                model.remember(proposal[None], np.array([value]))
                if value < record:
                    leader, record = proposal, value
        idle = 0 if record < math.inf and before - record > LEAST_GAIN * abs(record) else idle + 1
