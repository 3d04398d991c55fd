"""Weights from a matrix of interval comparisons (Blanquero, Carrizosa, Conde and Messine).

A judge says that criterion i matters between lo and hi times as much as criterion j. The weights minimize the
sum of squared distances from each ratio to its interval, which is not convex. The paper prints no matrix:
this one is made up, and no weights satisfy all of it.
"""

from fractions import Fraction

import numpy as np

import veribox as vb

CRITERIA = ("price", "safety", "comfort", "looks")
JUDGEMENTS = {(0, 1): (2, 3), (0, 2): (1, 2), (0, 3): (6, 8), (1, 2): (3, 4), (1, 3): (2, 3), (2, 3): (4, 5)}


def discrepancy(others):
    weights = [1, *others]  # only ratios matter, so the first weight is fixed
    total = 0
    for (i, j), (lo, hi) in JUDGEMENTS.items():
        for ratio, least, most in (
            (weights[i] / weights[j], lo, hi),
            (weights[j] / weights[i], Fraction(1, hi), Fraction(1, lo)),
        ):
            total += vb.maximum(least - ratio, 0) ** 2 + vb.maximum(ratio - most, 0) ** 2
    return total


def main():
    result = vb.minimize(discrepancy, [("1/100", 100)] * 3)
    print(f"least discrepancy in {result.optimum} (the paper has no figure to compare)")
    for solution in result.solutions:
        weights = np.concatenate([vb.IntervalArray([1]), solution.box])
        for name, share in zip(CRITERIA, weights / weights.sum(), strict=True):
            print(f"  {name:8} {share}")
    return result


if __name__ == "__main__":
    main()
