"""The time that `roots` takes. Run as `python -m tests.benchmarks.roots`; it fails if a target is missed."""

import math
import sys
import time

import veribox as vb

TARGET_SECONDS = 2.0  # for the critical points


def siam_gradient(v):
    x, y = v
    common = 10 * vb.cos(10 * x + 10 * y)
    return [
        x / 2
        + 50 * vb.exp(vb.sin(50 * x)) * vb.cos(50 * x)
        + 70 * vb.cos(x) * vb.cos(70 * vb.sin(x))
        - common,
        y / 2
        + 60 * vb.exp(y) * vb.cos(60 * vb.exp(y))
        + 80 * vb.cos(80 * y) * vb.cos(vb.sin(80 * y))
        - common,
    ]


def broyden_tridiagonal(v):
    padded = [0, *v, 0]
    return [(3 - 2 * x) * x - padded[i] - 2 * padded[i + 2] + 1 for i, x in enumerate(v)]


def brown_almost_linear(v):
    return [x + sum(v) - len(v) - 1 for x in v[:-1]] + [math.prod(v) - 1]


SYSTEMS = {
    "SIAM problem 4, critical points": (siam_gradient, [(-1, 1)] * 2, 2720),
    "Broyden tridiagonal, 12 variables": (broyden_tridiagonal, [(-100, 100)] * 12, 2),
    "Brown almost linear, 5 variables": (brown_almost_linear, [(-1000, 1000)] * 5, 3),
    "sin(10000 x) on [0, 10]": ("sin(10000*x0)", [(0, 10)], 31831),
}


def main():
    for equations, bounds, _ in SYSTEMS.values():  # loads the kernels
        vb.roots(equations, bounds, max_boxes=2000, workers=1)
    missed = False
    for name, (equations, bounds, count) in SYSTEMS.items():
        began = time.process_time()
        result = vb.roots(equations, bounds, workers=1)
        seconds = time.process_time() - began
        print(f"{name:36} {result.boxes:8,} boxes {seconds:7.3f} s  {result.message}")
        missed |= [solution.unique for solution in result.solutions] != [True] * count
        missed |= equations is siam_gradient and seconds > TARGET_SECONDS
    return missed


if __name__ == "__main__":
    sys.exit(main())
