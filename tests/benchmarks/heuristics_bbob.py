"""Noiseless BBOB: GLOBAL beside section 2.4.3 of Pál's thesis (2010), and warped multistart.

Needs `pip install coco-experiment`. Run as `python -m tests.benchmarks.heuristics_bbob`.
"""

import itertools
import time

import cocoex
import numpy as np

from veribox.heuristics import clustering, multistart

BUDGET_PER_VARIABLE = 1000
PUBLISHED_SOLVED = {2: 18, 5: 11, 10: 8}
PUBLISHED_SUCCESSES_5D = {1: 13, 2: 15, 5: 15, 6: 1, 8: 15, 9: 13, 10: 15, 11: 8, 12: 6, 21: 14, 22: 14}
ROUGH = {3, 4, 7, 16, 23}  # where the thesis keeps the simplex search in 10 dimensions


def successes(function, dimension):
    """Count the trials, three on each of five instances, that come within 1e-8 of the minimum."""
    local = "simplex" if dimension <= 5 or function in ROUGH else "bfgs"
    count = 0
    for trial in range(15):
        problem = cocoex.BareProblem("bbob", function, dimension, 1 + trial % 5)
        target = problem.best_value() + 1e-8
        found = clustering(
            problem,
            [(-5, 5)] * dimension,
            budget=BUDGET_PER_VARIABLE * dimension,
            seed=trial,
            target=target,
            local=local,
            sample_size=300,
            selected=2,
            tol=1e-12,
        )
        count += found.fun <= target
    return count


def mean_gaps(**options):
    """Return multistart's mean distance from the minimum on each function, over five instances in 5-D."""
    gaps = np.zeros((24, 5))
    for function, instance in np.ndindex(gaps.shape):
        problem = cocoex.BareProblem("bbob", function + 1, 5, instance + 1)
        best = problem.best_value()
        found = multistart(problem, [(-5, 5)] * 5, budget=3000, seed=instance, target=best + 1e-5, **options)
        gaps[function, instance] = max(found.fun - best, 1e-5)
    return gaps.mean(axis=1)


def main():
    for dimension, published in PUBLISHED_SOLVED.items():
        solved = {function: count for function in range(1, 25) if (count := successes(function, dimension))}
        print(
            f"{dimension}-D: {len(solved)} functions solved (published {published}); of 15: {solved}",
            flush=True,
        )
    print(f"published, 5-D, of 15: {PUBLISHED_SUCCESSES_5D}")
    plain = mean_gaps(transform="none")
    for transform, shape in itertools.product(("expand", "shrink"), ("box", "ball")):
        gaps = mean_gaps(transform=transform, shape=shape)
        wins, losses = np.sum(gaps < 0.99 * plain), np.sum(plain < 0.99 * gaps)
        print(f"{transform}, {shape} against plain multistart: {wins} wins and {losses} losses of 24")
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
