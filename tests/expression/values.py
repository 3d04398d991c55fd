"""The oracle's values as mpmath numbers, for comparing front ends; and random formulas as text."""

import sys
from fractions import Fraction

from mpmath import mp

from tests import oracle

DIGITS = 50


def real(number):
    number = Fraction(number)
    return mp.mpf(int(number.numerator)) / int(number.denominator)


def value(node, *point):
    """The value of a formula, None where it is undefined; the truth of a claim."""
    if node.is_claim:
        return bool(oracle.truth(node, point))
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(100_000)  # the oracle recurses, also through long sums
    try:
        found = oracle.value(node, point)
    finally:
        sys.setrecursionlimit(limit)
    if found is None:
        return None
    with mp.workdps(DIGITS):
        return real((found.lo + found.hi) / 2)


def close(a, b, digits=30):
    with mp.workdps(DIGITS):
        return a is not None and abs(a - b) <= mp.mpf(10) ** -digits * (1 + abs(b))


def random_text(rng, depth, functions=("sin", "cos", "atan", "tanh", "sqrt", "log", "abs")):
    """A formula in x and y that is also Python, with brackets left out at random."""
    if depth == 0 or rng.random() < 0.1:
        return rng.choice(["x", "y", "x", "y", "2", "3", "0.1", "1.5e-1", "(pi/7)"])
    a, b = (random_text(rng, depth - 1, functions) for _ in range(2))
    forms = [f"{a} + {b}", f"{a} - {b}", f"{a}*{b}", f"{a}/{b}", f"({a})*({b})", f"({a})/({b})", f"-{a}"]
    forms += [f"{a} - ({b})", f"({a})**{rng.choice(['2', '3', '-1', '-2', '0.5', '(1/3)'])}"]
    return rng.choice([*forms, *[f"{rng.choice(functions)}({a})"] * 3])
