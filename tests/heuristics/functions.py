"""Small black boxes with known minima."""

import numpy as np


class Recorder:
    """A black box that keeps every point and value."""

    def __init__(self, f):
        self.f, self.points, self.values = f, [], []

    def __call__(self, x):
        self.points.append(x.copy())
        self.values.append(self.f(x))
        return self.values[-1]


def bowl(x):
    return float(np.sum((x - 0.3) ** 2))


def rosenbrock(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def ackley(x):
    return float(
        20 + np.e - 20 * np.exp(-0.2 * np.sqrt(x @ x / len(x))) - np.exp(np.cos(2 * np.pi * x).mean())
    )


def camel(x):
    a, b = x
    return 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


CAMEL_MINIMUM = -1.0316284534898774
