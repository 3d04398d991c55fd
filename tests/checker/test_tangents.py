"""Rule t against mpmath's values at points, in both arithmetics."""

import itertools
import random
from fractions import Fraction

import mpmath
import pytest

from tests.checker.theorems import is_valid, text_of
from veribox.checker import InvalidCertificateError, check
from veribox.checker.leaves import Leaves, hold_in_doubles, holds_exactly
from veribox.checker.statement import Statement

RESIDUALS = [
    "(a*exp(-b*t) - y)",
    "(a*t/(b + t) - y)",  # a pole
    "(a*log(b + t) - y)",  # undefined rows
    "(sqrt(a + t)*b - y)",
    "(abs(a - t) + b - y)",
    "(where(a < t, a*b, b - 1) - y)",
    "(floor(a + t)*b - y)",
    "(sin(3*a*t + b) - y)",
    "(a*b*t - sum(b*y)/4)",
]
SUMS = [
    "sum(R^2)",
    "sum(3*R^2)/2 - a*b",
    "sum(R^2*t)",  # weights of either sign
    "sum(R^2/y)",
    "sum(-2*R^2)",
    "sum(R^2)/(-3)",
    "1 - sum(R^2)",
    "-(2 - sum(R^2))",
    "sum(R^2) - 2*sum(R^2)",
    "sum(R^2 - (a - t)^2) + b^2",
    "sum(R^2) + cos(sum(R^2))",
    "sum(exp(-R^2))",
    "sum(R^2)*a",
    "sum(R^2)*c",  # a constant of either sign
    "2/sum(R^2 + 1)",
    "sum(R^3)",
    "sum((R^2 - 1)^2)",
    "sum(R)^2 + (a*b - 1)^2 - 3*(a + b)^2",
]


class _Rows(list):
    """The oracle's column, on which operations act row by row."""


def _rowwise(function):
    def apply(*args):
        if _Rows in map(type, args):
            return _Rows(map(apply, *(x if type(x) is _Rows else itertools.repeat(x) for x in args)))
        if isinstance(value := function(*args), mpmath.mpc):
            raise ArithmeticError
        return value

    return apply


for _name in ("add", "radd", "sub", "rsub", "mul", "rmul", "truediv", "rtruediv", "pow", "neg", "gt"):
    setattr(_Rows, f"__{_name}__", _rowwise(lambda x, *more, name=f"__{_name}__": getattr(x, name)(*more)))
_FUNCTIONS = {name: _rowwise(getattr(mpmath, name)) for name in ("exp", "log", "sqrt", "sin", "cos", "floor")}
_FUNCTIONS |= {"abs": _rowwise(abs), "where": _rowwise(lambda test, u, v: u if test else v)}


def value_of(formula, **names):
    """From decimals, and lists of them for columns; None where the formula is undefined."""
    with mpmath.workdps(40):
        given = {
            k: _Rows(map(mpmath.mpf, x)) if isinstance(x, list) else mpmath.mpf(x) for k, x in names.items()
        }
        try:
            value = eval(formula.replace("^", "**"), _FUNCTIONS | given)
        except ArithmeticError:
            return None
        return Fraction(mpmath.nstr(value, 30)) if mpmath.isfinite(value) else None


def verdicts(lines, proof):
    """Whether all reasons hold with fractions, and whether in doubles."""
    leaves = Leaves(Statement(lines))
    leaves.add_cover(proof)
    tasks = [*leaves.tasks()]
    exactly = all(
        holds_exactly(statement, reason, leaf) for statement, reason, some in tasks for leaf in some
    )
    return exactly, all(all(hold_in_doubles(*task)) for task in tasks)


def _case(rng, formula):
    """The lines that declare a box and data, the values at points of that box, and hints."""
    radius = rng.choice([0.002, 0.03, 0.3, 1])
    centre = [round(rng.uniform(-1, 2), 2) for _ in "ab"]
    t, y = ([f"{rng.uniform(rng.choice([-1, 0.1, 0.1]), 2):.2f}3" for _ in range(3)] for _ in "ty")
    lines = [
        f"variable {x} in [{c - radius:.4f}, {c + radius:.4f}]" for x, c in zip("ab", centre, strict=True)
    ]
    lines += ["constant c in [-0.5, 1]", f"column t = {' '.join(t)}", f"column y = {' '.join(y)}"]
    values = {}
    for steps in [*itertools.product((-1, 0, 1), repeat=2), (rng.uniform(-1, 1), rng.uniform(-1, 1))]:
        a, b = (f"{c + radius * step:.4f}" for c, step in zip(centre, steps, strict=True))
        values[steps] = value_of(formula, a=a, b=b, c="-0.5", t=t, y=y)
    lowest = min(values, key=lambda steps: (values[steps] is None, values[steps] or 0))
    hints = [rng.choice([1e9, 1e9, radius]), 2, *(2 * radius * step for step in lowest)]  # tangents there
    if rng.random() < 0.2:
        hints[rng.randrange(4)] = rng.uniform(-4, 4)
    return lines, [*values.values()], ",".join(f"{x:.4f}" for x in hints)


def test_no_bound_passes_a_value():
    rng, sharp = random.Random(0), 0
    formulas = [
        form.replace("R", residual) for form in SUMS for residual in (RESIDUALS[0], *rng.sample(RESIDUALS, 3))
    ]
    for formula in formulas:
        lines, values, hints = _case(rng, formula)
        defined, rule = [value for value in values if value is not None], f"t{rng.choice('22334')}"
        least, most, place = min(defined, default=0), max(defined, default=0), formula.count("where")
        if defined:
            too_high = f"assume {formula} < {float(least + abs(least) / 10**12) + 1e-15}"
            assert not any(verdicts([*lines, too_high, "claim false"], f"{rule}-{place}:{hints}")), formula
        bound = float(least - (most - least) / 2) if None not in values else -1e30
        found = verdicts([*lines, f"claim {formula} > {bound}"], f"{rule}+{place}:{hints}")
        assert None not in values or not any(found), formula
        sharp += all(found)
    assert sharp > len(formulas) / 4


LINE = "variable a in [-1000, 1000]", "variable b in [-1000, 1000]", "column t = 0 1 2", "column y = 0 1 1"


@pytest.mark.parametrize(("bound", "holds"), [("0.166666", True), ("0.166667", False)])
def test_one_reason_covers_a_linear_fit(bound, holds):
    lines = [*LINE, f"claim sum((a + b*t - y)^2) > {bound}"]  # least at (1/6, 1/2), with 1/6
    assert verdicts(lines, "t2+0:1e9,2,1/3,1") == (holds, holds)


def test_a_row_that_is_not_smooth_counts_by_its_range():
    lines = ["variable a in [1, 1.1]", "variable b in [1, 1.001]", "column t = 0 1 1", "column y = 1 0 3"]
    for bound, holds in (("5.4", True), ("5.43", False)):  # least at a = 1.1, with 1 + 1.21 + 3.61 - 0.4
        claim = f"claim sum((a*realpow(t, b) - y)^2) - 0.39 > {bound}"
        assert verdicts([*lines, claim], "t2+0:9,2,0.1,0") == (holds, holds)


def test_weights_come_before_the_hints():
    lines = [*LINE, "assume b <= 0", "claim sum((a + b*t - y)^2) > 0.6666"]  # least at (2/3, 0), with 2/3
    assert is_valid(text_of(*lines, proof="t2+1,0:2,1e9,2,4/3,0"))
    assert not is_valid(text_of(*lines, proof="t2+1:1e9,2,4/3,0"))


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("t2+0", "takes two numbers"),
        ("t2+0:9,2,1", "takes two numbers"),
        ("t2+0:9,2,1,1,1", "takes two numbers"),
        *((f"t{order}+0:9,2,1,1", "neither") for order in ("", 0, 1, 5, 22)),
    ],
)
def test_malformed_words_are_refused(word, message):
    with pytest.raises(InvalidCertificateError, match=message):
        check(text_of(*LINE, "claim sum((a + b*t - y)^2) > -1", proof=word))
