"""Every rule on random formulas against Arb, on batches that mix wide, thin, huge and unbounded boxes."""

import random
from fractions import Fraction
from math import inf

import flint
from flint import arb

from veribox.checker.exact import number
from veribox.checker.leaves import Leaves, hold_in_doubles, holds_exactly
from veribox.checker.statement import Statement

ROWS = {"t": ["0", "-1/3", "2"]}
UNARY = {
    **{
        name: getattr(arb, name)
        for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "atan", "tanh", "floor")
    },
    "abs": abs,
    "-": arb.__neg__,
}
BINARY = {
    "({} + {})": arb.__add__,
    "({} - {})": arb.__sub__,
    "({}*{})": arb.__mul__,
    "({}/{})": arb.__truediv__,
    "(({} - {})^2)": lambda u, v: (u - v) * (u - v),
    "max({}, {})": arb.max,
    "where({0} < {1}, {0}^3, 1)": lambda u, v: u * u * u if u < v else arb(1 if u >= v else "nan"),
}
PLACES = [0, 0, 1, -1, Fraction(1, 3), Fraction(1, 3), Fraction(-7, 5), 2, 3, Fraction(1, 10**330), 10**310]
WIDTHS = [0, Fraction(1, 10**20), Fraction(1, 10**6), Fraction(1, 100), Fraction(1, 100), 0.5, 3, inf]


def as_arb(x):
    return arb(Fraction(x).numerator) / Fraction(x).denominator


def strictly(function, *parts):
    """Arb has values for some operations on undefined operands, such as 0 times one."""

    def at(point):
        values = [part(point) for part in parts]
        return function(*values) if all(value.is_finite() for value in values) else arb("nan")

    return at


def formula(rng, depth, names="xxyyc"):
    """Its text, and its value as a function of a point."""
    if not depth:
        return (name := rng.choice(names)), lambda point: point[name]
    if "t" not in names and rng.random() < 0.2:
        text, term = formula(rng, depth - 1, "xytt")
        rows = (lambda point, t=t: term(point | {"t": as_arb(t)}) for t in ROWS["t"])
        return f"sum({text} + 0*t)", strictly(lambda *terms: sum(terms), *rows)
    (u, first), (v, second) = (formula(rng, rng.randrange(depth), names) for _ in "uv")
    if rng.random() < 0.4:
        return f"({(name := rng.choice([*UNARY]))}({u}))", strictly(UNARY[name], first)
    return (form := rng.choice([*BINARY])).format(u, v), strictly(BINARY[form], first, second)


def leaf(rng, value, rule, truth):
    """A box whose side z is just past a value of the formula, so that `formula > z` has not this truth."""
    lower, widths = rng.choices(PLACES, k=2), rng.choices(WIDTHS, k=2)
    upper = [x + Fraction(w) if w < inf else inf for x, w in zip(lower, widths, strict=True)]
    sides = [
        {lo, min(hi, lo + 9), (lo + min(hi, lo + 1)) / Fraction(2)}
        for lo, hi in zip(lower, upper, strict=True)
    ]
    points = [(x, y, c) for x in sides[0] for y in sides[1] for c in (1, 2)]
    values = [value(dict(zip("xyc", map(as_arb, point), strict=True))) for point in points]
    ends = [u.upper() if truth else u.lower() for u in values if abs(u) < arb(10) ** 400]
    if not ends:
        return None
    mantissa, scale = map(int, (min(ends) if truth else max(ends) - arb(2) ** -1500).mid().man_exp())
    if abs(scale) > 9_000:
        return None
    z = mantissa * Fraction(2) ** scale - (0 if truth else Fraction(1, 2**1500))
    hints = {"q": [*rng.choice(points)[:2], 0], "t": [9, 2, 0, rng.randrange(-1, 2), 0]}.get(rule[0], [])
    corners = [number(x if x == inf else Fraction(x)) for x in (*lower, z, *upper, z)]
    return "", tuple(corners), tuple(number(Fraction(x)) for x in hints)


def attack(seed):
    """The number of leaves that hold once z is moved well to the true side."""
    rng = random.Random(seed)
    text, value = formula(rng, rng.randrange(1, 5))
    lines = [*(f"variable {name} in [-inf, inf]" for name in "xyz"), "constant c in [1, 2]"]
    statement = Statement([*lines, f"column t = {' '.join(ROWS['t'])}", f"claim {text} > z"])
    rule, truth = rng.choice(["n", "m", "m", "q", "q", "t2", "t3"]), rng.random() < 0.6
    reason, _ = Leaves(statement)._reason(f"{rule}{'-+'[truth]}{len(statement.table.comparisons) - 1}")
    with flint.ctx.workprec(300):
        leaves = [*filter(None, (leaf(rng, value, rule, truth) for _ in range(8)))]
    if not leaves:
        return 0
    assert not any(hold_in_doubles(statement, reason, leaves)), (seed, text)
    assert not any(holds_exactly(statement, reason, one) for one in leaves[:2]), (seed, text)
    moved = [(box, number(box[2].exact + (-1 if truth else 1)), hints) for _, box, hints in leaves]
    true = [("", (*box[:2], z, *box[3:5], z), hints) for box, z, hints in moved]
    return sum(hold_in_doubles(statement, reason, true))


def test_no_rule_passes_a_value():
    assert sum(map(attack, range(60))) > 60
