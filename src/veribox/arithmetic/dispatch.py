"""Any lane operation, by name, on any mixture of operands."""

from typing import Any

import numpy as np

from veribox.arithmetic.array import IntervalArray, required_ends
from veribox.arithmetic.conversion import NUMBERS, ends_of, evaluate
from veribox.arithmetic.interval import EXACT_INTEGERS, Interval, from_ends
from veribox.arithmetic.loops import bulk
from veribox.arithmetic.loops.table import INTERVAL_FORMULAS, SPECIAL_FORMULAS
from veribox.arithmetic.operands import SET_VALUED, joint_marks
from veribox.arithmetic.special.formulas import SPECIAL, Algebra
from veribox.errors import InputError

_ARITY = {name: formula.__code__.co_argcount // 2 for name, formula in INTERVAL_FORMULAS.items()}
_ARITY |= {name: arity for name, (_, arity) in SPECIAL_FORMULAS.items()}
_LEAST_DEGREE = {"pown": -EXACT_INTEGERS, "pown_rev": -EXACT_INTEGERS, "rootn": 1}
_SINGLE = (Interval, *NUMBERS)
_RUN: dict[int, Any] = {1: bulk.unary, 2: bulk.binary, 3: bulk.ternary}


def _check_degree(name: str, degree: Any) -> None:
    least = _LEAST_DEGREE[name]
    if type(degree) is int and least <= degree <= EXACT_INTEGERS:
        return
    lo, hi = required_ends(degree)
    if not ((lo == hi) & (lo == np.floor(lo)) & (lo >= least) & (lo <= EXACT_INTEGERS)).all():
        raise InputError(f"{name} needs an integer from {least} to 2^53 as its last operand")


def apply(name: str, *operands: Any) -> Any:
    """Run an interval operation on intervals, numbers and arrays of either, with broadcasting.

    The result is an `Interval` if every operand is an interval or a number, else an `IntervalArray`.

    Examples
    --------
    >>> apply("max", Interval(-1, 2), 0)
    Interval(0.0, 2.0)
    """
    if _ARITY.get(name) != len(operands):
        raise InputError(f"there is no interval operation {name!r} with {len(operands)} operands")
    if name in _LEAST_DEGREE:
        _check_degree(name, operands[-1])
    ends: list[Any] = []
    for operand in operands:
        if type(operand) is IntervalArray or not isinstance(operand, _SINGLE):
            break
    else:
        is_number = name not in SET_VALUED
        for operand in operands:
            ends.append((operand._lo, operand._hi) if isinstance(operand, Interval) else ends_of(operand))
            is_number = is_number and getattr(operand, "_is_number", True)
        lo, hi = evaluate(name, *ends)
        return from_ends(Interval, lo, hi, is_number)
    has_ranges = False
    for operand in operands:
        if type(operand) is IntervalArray:
            ends += operand._lo, operand._hi
            has_ranges = has_ranges or operand._numbers is False
        else:
            ends += required_ends(operand)
    result = IntervalArray.unchecked(*_RUN[len(operands)](name, *ends))
    return result if has_ranges else result._marked(joint_marks(name, *operands))


def _whole(operand: Any) -> int | None:
    lo, hi = required_ends(operand)
    return int(lo) if lo.ndim == 0 and lo == hi and float(lo).is_integer() else None


_INTERVALS = Algebra(lambda name, *operands: apply("min" if name == "and" else name, *operands), _whole)


def apply_special(name: str, *arguments: Any) -> Any:
    """A special function by the name and with the arguments that users give it. Operands are as for `apply`."""
    formula, position = SPECIAL[name].formula, SPECIAL[name].order
    if position is None or position >= len(arguments) or isinstance(arguments[position], _SINGLE):
        return formula(_INTERVALS, *arguments)
    orders, upper_ends = required_ends(arguments[position])
    orders = np.where(orders == upper_ends, orders, np.nan)
    result = IntervalArray(np.zeros(orders.shape))
    for order in np.unique(orders):
        values = formula(_INTERVALS, *arguments[:position], float(order), *arguments[position + 1 :])
        result = apply("where", orders == order, values, result)
    return result
