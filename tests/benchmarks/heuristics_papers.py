"""Line search on Rosenbrock and swarms on Ackley, beside the published counts.

Run as `python -m tests.benchmarks.heuristics_papers`.
"""

import time

import numpy as np

from tests.heuristics.functions import ackley
from veribox.heuristics import line_search, opus, particle_swarm

# Liuzzi, Lucidi and Romito (2021), Tables 1 and 2: steepness, preconditioned, calls.
ROSENBROCK = [(100, False, 6270), (100, True, 3700), (500, False, 26943), (500, True, 15264)]
# Susca (2025), Tables 2.1 and 2.3: method, variables and particles, value reached, calls.
ACKLEY = [
    (opus, 5, 7, 2.8e-6, 759),
    (particle_swarm, 5, 7, 2.8e-6, None),
    (particle_swarm, 5, 7, 1.5e-14, 3318),
    (opus, 15, 15, 1.83e-5, 1616),
    (particle_swarm, 15, 15, 1.83e-5, None),
    (particle_swarm, 15, 15, 1.5e-14, 12570),
]
SEEDS = 11


def rosenbrock_rows():
    for steepness, precondition, published in ROSENBROCK:

        def f(x, steepness=steepness):
            return steepness * (x[0] ** 2 - x[1]) ** 2 + (1 - x[0]) ** 2

        options = {"budget": 200_000, "precondition": precondition, "tol": 1e-6 / 6}
        runs = [line_search(f, [(-3, 3)] * 2, seed=seed, **options) for seed in range(SEEDS)]
        calls, value = np.median([(run.nfev, run.fun) for run in runs], axis=0)
        print(f"Rosenbrock {steepness}, {precondition=}: {calls:.0f} calls to {value:.0e}; {published=}")


def ackley_rows():
    for method, size, particles, target, published in ACKLEY:
        options = {
            "budget": (300 if method is opus else 2000) * size,
            "target": target,
            "particles": particles,
        }
        runs = [method(ackley, [(-15, 20)] * size, seed=seed, **options) for seed in range(SEEDS)]
        calls = [run.nfev for run in runs if run.fun <= target]
        median = f"{np.median(calls):.0f}" if calls else "no"
        print(
            f"Ackley {size}, {method.__name__}, {options}: {len(calls)}/{SEEDS}, {median} calls; {published=}"
        )


if __name__ == "__main__":
    rosenbrock_rows()
    ackley_rows()
    print(f"{time.process_time():.0f} s of CPU")
