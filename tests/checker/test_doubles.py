"""The checker's doubles against MPFR, and against its own exact ranges."""

import random
from fractions import Fraction
from math import inf, pi

import gmpy2
import numpy as np
import pytest

from veribox.checker import doubles
from veribox.checker.doubles import SERIES_ERROR, Ranges
from veribox.checker.formulas import ARITY
from veribox.checker.ranges import Range
from veribox.checker.steps import apply

EDGES = [0.0, 5e-324, 1e-300, 1e-160, 2**-53, 0.5, 0.7071, 1 - 2**-53, 1.0, 1 + 2**-52, pi / 2, 2.0, pi, 7.0]
EDGES += [708.9, 709.5, 745.2, 2.0**20 - 1, 2.0**20, 1e16, 1e160, 1.7976931348623157e308]
FAST = [name for name in ARITY if name in doubles._OPERATIONS or name == "tanh"]  # one that is declined whole


@pytest.mark.parametrize("name", ["sqrt", "exp", "log", "sin", "cos", "atan"])
def test_values_at_points_hold_mpfrs_with_half_the_allowance_to_spare(name):
    rng = np.random.default_rng(1)
    near_zeros = np.nextafter(rng.integers(1, 600_000, 500) * pi / 2, rng.choice([0, inf], 500))
    x = np.concatenate([EDGES, near_zeros, rng.uniform(0, 4, 1500), 10 ** rng.uniform(-20, 3, 1500)])
    x = x if name in ("sqrt", "log") else np.concatenate([x, -x])
    with doubles.quietly():
        found = apply(name, Ranges(x := x[x != 0], x))
    with gmpy2.context(precision=200):
        for at, lo, hi in zip(x.tolist(), found.lo.tolist(), found.hi.tolist(), strict=True):
            true = getattr(gmpy2, name)(gmpy2.mpfr(at))
            assert lo <= true <= hi, at
            if name != "sqrt" and 0.1 < abs(true) < 1e300 and abs(at) < 700 and abs(abs(true) - 1) > 1e-9:
                assert 0.5 < (hi - true) / (abs(true) * SERIES_ERROR) < 1.5, at


def as_exact(u, k):
    return Range(*(x if abs(x) == inf else Fraction(x) for x in (u.lo[k].item(), u.hi[k].item())))


@pytest.mark.parametrize("name", FAST)
def test_ranges_hold_the_exact_ones_and_claim_no_better_grade(name):
    rng, count = random.Random(name), 250

    def side():
        ends = [rng.choice((-1, 1)) * rng.choice((rng.choice([*EDGES, inf]), 4 * rng.random())) for _ in "ab"]
        ends[1] = rng.choice((ends[1], ends[1], ends[0], ends[0] + rng.random()))
        return sorted(ends) if min(ends) < inf and max(ends) > -inf else (0.0, 0.0)

    for exponent in (0, 2, 5, 64) if name == "^" else (None,):
        args = [Ranges(*np.array([side() for _ in range(count)]).T) for _ in range(ARITY[name])]
        if exponent is not None:
            args.append(Ranges(*np.full((2, 1), float(exponent))))
        with doubles.quietly():
            found = apply(name, *args)
        for k in range(count):
            operands = [as_exact(u, k % len(u.lo)) for u in args]
            true, mine = apply(name, *operands), as_exact(found, k)
            slack = Fraction(1, 2**100) if name in ("sin", "cos") else 0  # the exact ones are padded too
            assert true.lo > true.hi or (mine.lo <= true.lo + slack and true.hi - slack <= mine.hi), operands
            assert np.broadcast_to(found.grade, count)[k] <= true.grade, operands


def test_sums_hold_the_exact_sum_through_cancellation_and_overflow():
    rng = np.random.default_rng(2)
    rows = rng.normal(size=(300, 20)) * 10.0 ** rng.integers(-9, 9, (300, 20))
    rows[:, 0], rows[:150, 1], rows[150:, 1] = 1.7e308, 1e308, -1e308
    with doubles.quietly():
        found = apply("sum", Ranges(rows, rows), Ranges(*np.full((2, 1), 300.0)))
    for column, lo, hi in zip(rows.T.tolist(), found.lo.tolist(), found.hi.tolist(), strict=True):
        assert lo <= sum(map(Fraction, column)) <= hi
