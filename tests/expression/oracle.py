"""Graphs evaluated at a point by mpmath, and random formulas: neither uses veribox's arithmetic."""

import operator
from fractions import Fraction

import mpmath
from mpmath import mp

from veribox.expression.graph import COMPARISONS, ordered

DIGITS = 50

_OPERATIONS = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", *COMPARISONS)},
    "div": operator.truediv,
    "pown": operator.pow,
    "pow": lambda a, b: a**b if a > 0 or (a == 0 and b > 0) else None,
    "sqr": lambda a: a * a,
    "xlogx": lambda a: a * mp.log(a),
    "exp2": lambda a: 2**a,
    "exp10": lambda a: 10**a,
    "log2": lambda a: mp.log(a, 2),
    "slope": mp.sign,
    "guard": lambda holds, a: a if holds else None,
    "abs": abs,
    "min": min,
    "max": max,
}


def real(number):
    number = Fraction(number)
    return mp.mpf(number.numerator) / number.denominator


def _step(node, args, point):
    match node.op:
        case "variable":
            return real(point[node.value])
        case "rational":
            return real(node.value)
        case "interval":
            return sum(map(real, node.value)) / 2
        case "pi":
            return +mp.pi
        case "true" | "false":
            return node.op == "true"
        case "and" | "or":
            return (all if node.op == "and" else any)(args)
        case "where":
            return args[1] if args[0] else args[2]
    if any(arg is None for arg in args):
        return False if node.op in COMPARISONS else None
    try:
        result = (_OPERATIONS.get(node.op) or getattr(mp, node.op))(*args)
    except ZeroDivisionError:
        return None
    return (
        result
        if isinstance(result, bool) or (isinstance(result, mpmath.mpf) and mp.isfinite(result))
        else None
    )


def value(node, *point):
    """The value of a formula, None where it is undefined; the truth of a claim."""
    known = {}
    with mp.workdps(DIGITS):
        for part in ordered([node]):
            known[part] = _step(part, [known[arg] for arg in part.args], point)
    return known[node]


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
