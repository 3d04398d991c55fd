"""Fit y = a (1 - exp(-b t)) to data, with a proof that no other a and b within the bounds fit better.

The data are BoxBOD of NIST's Statistical Reference Datasets (from Box, Hunter and Hunter, 1978): biochemical
oxygen demand against days of incubation.
"""

import numpy as np

import veribox as vb

DAYS = np.array([1, 2, 3, 5, 7, 10])
DEMAND = np.array([109, 149, 149, 191, 213, 224])
PUBLISHED = {"sum of squares": 1168.0088766, "a": 213.80940889, "b": 0.54723748542}  # NIST's certified values


def sum_of_squares(a, b):
    return np.sum((a * (1 - np.exp(-b * DAYS)) - DEMAND) ** 2)


def main():
    result = vb.minimize(sum_of_squares, {"a": (0, 1000), "b": (0, 100)})
    (fit,) = result.solutions
    for (name, published), enclosure in zip(PUBLISHED.items(), [result.optimum, *fit.box], strict=True):
        print(f"{name:14}  published {published:<13}  proved {enclosure}")
    print(f"the best fit is proved unique: {fit.unique}")
    return result


if __name__ == "__main__":
    main()
