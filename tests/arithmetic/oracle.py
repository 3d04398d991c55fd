"""Correctly rounded values from MPFR, and doubles that are hard for interval arithmetic."""

import math
import operator
import sys
import zlib

import gmpy2
import numpy as np

from veribox.arithmetic import IntervalArray

LARGEST, SMALLEST = sys.float_info.max, 5e-324


def _xlogx(x):
    with gmpy2.context(precision=200):
        value = x * gmpy2.log(x)
    return +value


def _everywhere(*_):
    return True


# For each operation: the function in MPFR, and its domain.
FUNCTIONS = {
    **{
        name: (getattr(gmpy2, name), _everywhere)
        for name in (
            "exp",
            "exp2",
            "exp10",
            "sin",
            "cos",
            "tan",
            "atan",
            "sinh",
            "cosh",
            "tanh",
            "asinh",
            "erf",
        )
    },
    **{name: (getattr(gmpy2, name), _everywhere) for name in ("add", "sub", "mul", "floor", "ceil", "trunc")},
    **{name: (getattr(gmpy2, name), lambda x: x > 0) for name in ("log", "log2", "log10")},
    **{name: (getattr(gmpy2, name), lambda x: abs(x) <= 1) for name in ("asin", "acos")},
    "acosh": (gmpy2.acosh, lambda x: x >= 1),
    "atanh": (gmpy2.atanh, lambda x: abs(x) < 1),
    "sqrt": (gmpy2.sqrt, lambda x: x >= 0),
    "xlogx": (_xlogx, lambda x: x > 0),
    "sqr": (gmpy2.square, _everywhere),
    "neg": (operator.neg, _everywhere),
    "abs": (abs, _everywhere),
    "sign": (gmpy2.sign, _everywhere),
    "rint": (lambda x: round(float(x)), _everywhere),
    "round": (gmpy2.round_away, _everywhere),
    "min": (min, _everywhere),
    "max": (max, _everywhere),
    "div": (gmpy2.div, lambda a, b: b != 0),
    "atan2": (gmpy2.atan2, lambda y, x: x != 0 or y != 0),
    "pow": (operator.pow, lambda x, y: x > 0 or (x == 0 and y > 0)),
    "mul_add": (gmpy2.fma, _everywhere),
    "pown": (operator.pow, lambda x, k: x != 0 or k >= 0),
    "rootn": (lambda x, k: gmpy2.rootn(x, int(k)), lambda x, k: x >= 0 or k % 2),
}
ARITY = dict.fromkeys(("add", "sub", "mul", "div", "min", "max", "atan2", "pow", "pown", "rootn"), 2)
ARITY["mul_add"] = 3
DEGREES = {
    "pown": [*range(-13, 14), 31, 64, -100, 1001, 2**31, -(2**31) + 1, 2**53],
    "rootn": [*range(1, 10), 31, 1000, 2**31, 2**53 - 1],
}


def tightest(name, *points):
    """The tightest intervals around the function's values; empty outside its domain."""
    function, is_defined = FUNCTIONS[name]
    exactly = gmpy2.context(precision=53).plus  # many times quicker than the constructor
    columns = (np.array(points, dtype=float) + 0.0).tolist()
    rows = list(zip(*(map(exactly, column) for column in columns), strict=True))
    ends = []
    for rounding, undefined in ((gmpy2.RoundDown, math.inf), (gmpy2.RoundUp, -math.inf)):
        with gmpy2.context(gmpy2.ieee(64), round=rounding):
            ends.append([float(function(*row)) if is_defined(*row) else undefined for row in rows])
    return IntervalArray.unchecked(*ends)


def generator(*labels):
    return np.random.default_rng(zlib.crc32(repr(labels).encode()))


_LANDMARKS = np.array(
    [
        *(
            0,
            SMALLEST,
            2.0**-1022,
            2.0**-537,
            2.0**-53,
            2.0**-27,
            2.0**32,
            2.0**50,
            2.0**53,
            2.0**512,
            LARGEST,
        ),
        *(
            1 / 16,
            0.25,
            0.5,
            0.625,
            0.75,
            1,
            1.5,
            2,
            3,
            4,
            6,
            10,
            64,
            1e22,
            1023,
            1024,
            1074,
            1075,
            308.25,
            323.3,
        ),
        *(math.sqrt(0.5), math.sqrt(2), 1 / math.e, math.log(2) / 2, math.pi / 4, math.pi / 2, math.pi),
        *(709.782712893384, 710.4758600739439, 745.1332191019411, 750, 3893924827815215 / 2**50),
    ]
)


def doubles(rng, count):
    """Finite doubles of every size, many of them at or beside the places where a formula changes."""
    choices = [
        rng.integers(0, np.float64(math.inf).view(np.int64), count).view(np.float64),
        rng.uniform(0, 1, count),
        rng.uniform(0, 8, count),
        rng.uniform(0, 760, count),
        2.0 ** rng.uniform(-60, 60, count),
        1 + rng.choice([-1, 1], count) * 2.0 ** rng.uniform(-53, 0, count),
        np.floor(2.0 ** rng.uniform(0, 49, count)) * (math.pi / 2),
        rng.integers(0, 20, count) / 2,
        rng.choice(_LANDMARKS, count),
        rng.choice(_LANDMARKS, count),
    ]
    bits = np.choose(rng.integers(len(choices), size=count), choices).view(np.int64)
    nudged = np.clip(
        bits + rng.choice([-2, -1, 0, 0, 0, 0, 1, 2], count), 0, np.float64(LARGEST).view(np.int64)
    )
    return nudged.view(np.float64) * rng.choice([-1, 1], count)


def intervals_around(rng, points):
    """Thin, narrow, wide and unbounded intervals that hold the points, often at an end."""

    def end(side):
        with np.errstate(over="ignore"):
            near = points + side * abs(points) * 2.0 ** rng.uniform(-54, 1, len(points))
            moderate = points + side * rng.uniform(0, 4, len(points))
        others = [
            points,
            points,
            points,
            near,
            near,
            moderate,
            doubles(rng, len(points)),
            0.0,
            side * math.inf,
        ]
        return side * np.maximum(
            side * points, side * np.choose(rng.integers(len(others), size=len(points)), others)
        )

    return IntervalArray(end(-1), end(1))


def operands(name, rng, count):
    points = [doubles(rng, count) for _ in range(ARITY.get(name, 1))]
    if name in DEGREES:
        points[1] = rng.choice(DEGREES[name], count).astype(float)
    if name == "pow":
        # Half of the results are spread over the doubles' whole range, where the logarithm matters most.
        points[0][::2] = rng.uniform(0.5, 2, len(points[0][::2]))
        points[1][::2] = rng.uniform(-750, 712, len(points[0][::2])) / np.log(points[0][::2])
    return points


def ulps_apart(a, b):
    """How many steps from double to double lead from a to b."""
    bits = (np.asarray(x, dtype=float).view(np.int64) for x in (abs(a), abs(b)))
    first, second = (
        np.where(x < 0, -magnitude, magnitude).astype(object)
        for x, magnitude in zip((a, b), bits, strict=True)
    )
    return abs(first - second)


def excess_ulps(result, expected):
    return np.maximum(ulps_apart(result.lo, expected.lo), ulps_apart(result.hi, expected.hi))


def assert_all(holds, *columns):
    """Fail with the first few rows where the property does not hold."""
    rows = [[column[index] for column in columns] for index in np.flatnonzero(~holds)[:3]]
    assert not rows, f"{np.count_nonzero(~holds)} failures, such as {rows}"
