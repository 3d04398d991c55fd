"""Run the bare-interval cases of ITF1788. `python -m tests.arithmetic.conformance` prints the table."""

import math
from collections import Counter, defaultdict
from functools import partial

from tests.arithmetic.itl import Literal, cases
from tests.arithmetic.oracle import excess_ulps
from veribox.arithmetic import Interval, apply
from veribox.errors import InputError

ENTIRE = Interval.entire()


def _lanes(*names, **renamed):
    return {
        theirs: partial(apply, ours) for theirs, ours in {**{name: name for name in names}, **renamed}.items()
    }


def _reverse(*names):
    return {
        **{
            f"{name}Rev": partial(lambda ours, z, *k: apply(ours, z, ENTIRE, *k), f"{name}_rev")
            for name in names
        },
        **{f"{name}RevBin": partial(apply, f"{name}_rev") for name in names},
    }


def _mul_rev_to_pair(b, z):
    """The solutions on each side of 0, as one interval if they touch."""
    left, right = (apply("mul_rev", b, z, half) for half in (Interval(-math.inf, 0), Interval(0, math.inf)))
    is_split = 0 in b and b.lo < 0 < b.hi and not z.is_empty and 0 not in z
    return (left, right) if is_split else (left | right, Interval.empty())


# For each group: the ulps by which an end may exceed the tightest, and the operations.
GROUPS = {
    "Arithmetic": (
        0,
        {
            **_lanes("neg", "add", "sub", "mul", "div", "sqr", "sqrt"),
            "pos": lambda x: +x,
            "recip": lambda x: 1 / x,
            "fma": Interval.fma,
        },
    ),
    "Integer and absmax": (
        0,
        _lanes(
            "sign",
            "floor",
            "ceil",
            "trunc",
            "abs",
            "min",
            "max",
            roundTiesToEven="rint",
            roundTiesToAway="round",
        ),
    ),
    "exp, log, sin, cos, atan": (4, _lanes("exp", "log", "sin", "cos", "atan")),
    "Other elementary": (
        16,
        {
            **_lanes("pown", "pow", "exp2", "exp10", "log2", "log10", "tan", "asin", "acos", "atan2"),
            **_lanes("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
        },
    ),
    "Numeric": (
        0,
        {
            **{
                theirs: partial(lambda ours, x: getattr(x, ours), ours)
                for theirs, ours in {"inf": "lo", "sup": "hi", "wid": "width"}.items()
            },
            **{
                name: partial(lambda ours, x: getattr(x, ours), name) for name in ("mid", "rad", "mag", "mig")
            },
            "midRad": lambda x: (x.mid, x.rad),
        },
    ),
    "Set": (0, {"intersection": Interval.__and__, "convexHull": Interval.__or__}),
    "Boolean": (
        0,
        {
            "isEmpty": lambda x: x.is_empty,
            "isEntire": lambda x: x.is_entire,
            "equal": Interval.__eq__,
            "subset": lambda a, b: a in b,
            "interior": Interval.is_interior,
            "disjoint": Interval.is_disjoint,
            "less": Interval.is_less,
            "strictLess": partial(Interval.is_less, strict=True),
            "precedes": Interval.precedes,
            "strictPrecedes": partial(Interval.precedes, strict=True),
        },
    ),
    "Constructors": (0, {"b-numsToInterval": Interval, "b-textToInterval": Interval}),
    "Reverse abs, sqr, mul": (
        0,
        {
            **_reverse("abs", "sqr"),
            "mulRev": lambda b, z: apply("mul_rev", b, z, ENTIRE),
            "mulRevTen": partial(apply, "mul_rev"),
            "mulRevToPair": _mul_rev_to_pair,
        },
    ),
    "Other reverse": (16, _reverse("pown", "sin", "cos", "tan", "cosh")),
}
GROUP_OF = {operation: group for group, (_, operations) in GROUPS.items() for operation in operations}


def _ours(value):
    if not isinstance(value, Literal):
        return value
    return Interval.empty() if value.lo > value.hi else Interval(value.lo, value.hi)


def _excess(result, expected):
    """Ulps beyond the expected result, or None if the result misses it."""
    if not isinstance(expected, Interval):
        return 0 if result == expected or (result != result and expected != expected) else None
    if expected not in result:
        return None
    return math.inf if expected.is_empty and not result.is_empty else int(excess_ulps(result, expected))


def excess_of(case):
    """Where the standard signals an undefined operation, veribox must raise InputError."""
    function = GROUPS[GROUP_OF[case.operation]][1][case.operation]
    try:
        results = function(*map(_ours, case.operands))
    except InputError:
        return 0 if case.signal else None
    if case.signal == "UndefinedOperation":
        return None
    pairs = zip(results if isinstance(results, tuple) else (results,), case.results, strict=True)
    excesses = [_excess(result, _ours(expected)) for result, expected in pairs]
    return None if None in excesses else max(excesses)


def table():
    counts, worst = defaultdict(Counter), Counter()
    for case in cases():
        if not case.is_decorated:
            group, excess = GROUP_OF[case.operation], excess_of(case)
            passed = excess is not None and excess <= GROUPS[group][0]
            counts[group].update(run=1, contained=excess is not None, passed=passed)
            worst[group] = max(worst[group], excess if passed else 0)
    lines = [
        "| Group | Run | Contain the expected result | Within the limit | Limit, ulp | Worst within it |"
    ]
    lines.append("|---|---:|---:|---:|---:|---:|")
    for group, (limit, _) in GROUPS.items():
        run, contained, passed = (counts[group][key] for key in ("run", "contained", "passed"))
        lines.append(f"| {group} | {run} | {contained} | {passed} | {limit} | {worst[group]} |")
    total = sum(counts.values(), Counter())
    return "\n".join([*lines, f"| All | {total['run']} | {total['contained']} | {total['passed']} | | |"])


if __name__ == "__main__":
    print(table())
