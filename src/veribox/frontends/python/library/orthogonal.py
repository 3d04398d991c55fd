"""The orthogonal polynomials of scipy.special, which its polynomial objects call, with exact coefficients."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np

from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.graph import ZERO, Node, rational
from veribox.frontends.python import recording
from veribox.frontends.vocabulary import whole_number

MAX_DEGREE = 100

# For each k, the numbers in d p[k+1] = (a x + b) p[k] - c p[k-1], where p[0] = 1 and p[-1] = 0.
_RECURRENCES: dict[str, Callable[[int], tuple[int, int, int, int]]] = {
    "legendre": lambda k: (2 * k + 1, 0, k, k + 1),
    "chebyt": lambda k: (2 if k else 1, 0, 1, 1),
    "chebyu": lambda k: (2, 0, 1, 1),
    "hermite": lambda k: (2, 0, 2 * k, 1),
    "hermitenorm": lambda k: (1, 0, k, 1),
    "laguerre": lambda k: (-1, 2 * k + 1, k, k + 1),
}


def _polynomial(family: str, degree: Node, x: Node) -> Node:
    if (count := whole_number(degree)) is None or not 0 <= count <= MAX_DEGREE:
        raise InputError(f"eval_{family} needs a whole degree from 0 to {MAX_DEGREE}")
    recording.current().meet(np.float32)  # near a zero, scipy's recurrences lose far more than these sums
    zero = Fraction(0)
    earlier: list[Fraction] = []
    coefficients = [Fraction(1)]
    for a, b, c, d in map(_RECURRENCES[family], range(count)):
        terms = zip([zero, *coefficients], [*coefficients, zero], [*earlier, zero, zero], strict=True)
        earlier, coefficients = coefficients, [(a * p + b * q - c * r) / d for p, q, r in terms]
    value = rational(coefficients[-1])
    if not count and family != "legendre":  # that one is 1 even for NaN
        value = build.add(value, build.mul(ZERO, x))
    for coefficient in coefficients[-2::-1]:
        value = build.add(build.mul(value, x), rational(coefficient))
    return value


ORTHOGONAL = {f"eval_{family}": partial(_polynomial, family) for family in _RECURRENCES}
