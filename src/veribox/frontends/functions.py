"""The public mathematical functions: on intervals, numbers, traced variables and sympy expressions."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from veribox.arithmetic import PI, Interval, IntervalArray, apply
from veribox.arithmetic.array import TruthArray
from veribox.arithmetic.dispatch import apply_special
from veribox.arithmetic.interval import Truth
from veribox.arithmetic.special.formulas import SPECIAL
from veribox.errors import InputError
from veribox.expression.constants import constant_range, has_varying_constant
from veribox.expression.graph import ROUNDED, variable
from veribox.frontends.printing import to_sympy
from veribox.frontends.python.operands import Recorded, is_table, node_of, objects
from veribox.frontends.scalars import is_sympy
from veribox.frontends.vocabulary import VOCABULARY

__all__ = ["abs", "acos", "acosh", "asin", "asinh", "atan", "atan2", "atanh", "ceil", "cos", "cosh", "erf"]
__all__ += ["exp", "exp2", "exp10", "floor", "log", "log2", "log10", "maximum", "minimum", "pi", "sign"]
__all__ += ["sin", "sinh", "sqrt", "tan", "tanh", "where"]

pi = PI
"""An `Interval` that holds π. In a formula or a bound it is π itself."""


def _is_traced(value: object) -> bool:
    holds_objects = isinstance(value, np.ndarray) and value.dtype == object
    if holds_objects or isinstance(value, list | tuple) or is_table(value):
        return any(isinstance(element, Recorded) for element in objects(value).flat)
    return isinstance(value, Recorded)


def _ends(value: object) -> tuple[float, float, bool]:
    """And whether they enclose one number."""
    if isinstance(value, Interval):
        return value.lo, value.hi, value._is_number
    node = node_of(value)
    return *constant_range(node), not has_varying_constant([node])


def _enclosed(value: object) -> Interval | IntervalArray:
    if isinstance(value, Interval | IntervalArray):
        return value
    elements = objects(value)
    ends = np.array([_ends(element) for element in elements.flat]).reshape(*elements.shape, 3)
    array = IntervalArray.unchecked(ends[..., 0].copy(), ends[..., 1].copy())
    enclosure: Interval | IntervalArray = array._marked(np.asarray(ends[..., 2] > 0))[()]
    return enclosure


def _in_sympy(number: object) -> Any:
    from veribox.frontends.symbolic import Unknown

    node = node_of(number)
    return Unknown(node) if node.op == "interval" and node.value.identity != ROUNDED else to_sympy(node, ())


def evaluate(name: str, *values: Any) -> Any:
    """A function of the vocabulary, in the kind of number or formula that its arguments call for."""
    on_intervals = apply_special if name in SPECIAL else apply
    if all(isinstance(value, Interval | IntervalArray) for value in values):
        return on_intervals(name, *values)
    if any(map(_is_traced, values)):
        from veribox.frontends.python.traced.arrays import without_values_outside

        return without_values_outside(name, *values)
    if any(map(is_sympy, values)):
        operands = [value if is_sympy(value) else _in_sympy(value) for value in values]
        # An order must be known while the formula is built.
        order = SPECIAL[name].order if name in SPECIAL else None
        holes = [node_of(value) if k == order else variable(k) for k, value in enumerate(values)]
        return to_sympy(VOCABULARY[name].build(*holes), operands)
    return on_intervals(name, *map(_enclosed, values))


def lifted(*values: Any) -> list[Any]:
    """The values as one kind whose operators are rigorous: traced if any is, else sympy's, else intervals."""
    if any(map(_is_traced, values)):
        from veribox.frontends.python.traced.arrays import elementwise

        return [elementwise("positive", value) for value in values]
    plain = [value for value in values if not isinstance(value, Interval | IntervalArray)]
    if any(is_sympy(entry) for value in plain for entry in objects(value).flat):
        return list(values)
    return [*map(_enclosed, values)]


def unary(name: str, meaning: str) -> Callable[[Any], Any]:
    def function(x: Any, /) -> Any:
        return evaluate(name, x)

    function.__name__ = function.__qualname__ = name
    function.__doc__ = f"""{meaning}

    Parameters
    ----------
    x : Interval, IntervalArray, number, array, traced variable or sympy expression

    Returns
    -------
    An enclosure of the values at the points of `x` where the function is defined: an `Interval` for an
    interval or a number, an `IntervalArray` for an array. A formula for a formula.
    """
    return function


sqrt = unary("sqrt", "The square root, for x >= 0.")
exp = unary("exp", "The exponential function.")
exp2 = unary("exp2", "2 to the power x.")
exp10 = unary("exp10", "10 to the power x.")
log = unary("log", "The natural logarithm, for x > 0.")
log2 = unary("log2", "The logarithm to base 2, for x > 0.")
log10 = unary("log10", "The logarithm to base 10, for x > 0.")
sin = unary("sin", "The sine of an angle in radians.")
cos = unary("cos", "The cosine of an angle in radians.")
tan = unary("tan", "The tangent of an angle in radians, where the cosine is not 0.")
asin = unary("asin", "The inverse sine, for -1 <= x <= 1.")
acos = unary("acos", "The inverse cosine, for -1 <= x <= 1.")
atan = unary("atan", "The inverse tangent.")
sinh = unary("sinh", "The hyperbolic sine.")
cosh = unary("cosh", "The hyperbolic cosine.")
tanh = unary("tanh", "The hyperbolic tangent.")
asinh = unary("asinh", "The inverse hyperbolic sine.")
acosh = unary("acosh", "The inverse hyperbolic cosine, for x >= 1.")
atanh = unary("atanh", "The inverse hyperbolic tangent, for -1 < x < 1.")
erf = unary("erf", "The error function.")
abs = unary("abs", "The absolute value.")
sign = unary("sign", "-1, 0 or 1, as x is negative, zero or positive.")
floor = unary("floor", "The largest integer that is not above x.")
ceil = unary("ceil", "The smallest integer that is not below x.")


def atan2(y: Any, x: Any, /) -> Any:
    """The angle of the point (x, y) in (-π, π]; undefined at the origin. Arguments are as for `sin`."""
    return evaluate("atan2", y, x)


def minimum(first: Any, second: Any, /, *others: Any) -> Any:
    """The least of the arguments, element by element. Arguments are as for `sin`."""
    return reduce(partial(evaluate, "min"), (second, *others), first)


def maximum(first: Any, second: Any, /, *others: Any) -> Any:
    """The greatest of the arguments, element by element. Arguments are as for `sin`."""
    return reduce(partial(evaluate, "max"), (second, *others), first)


def where(condition: Any, if_true: Any, if_false: Any, /) -> Any:
    """`if_true` where the condition holds and `if_false` elsewhere: the `if` of a formula.

    Parameters
    ----------
    condition : a comparison of traced variables, sympy expressions or intervals, or a truth value
    if_true, if_false : as for `sin`. Only the one that is chosen need be defined.

    Examples
    --------
    >>> import veribox as vb
    >>> x = vb.Interval(-1, 2)
    >>> vb.where(x < 0, 5, 7)
    Interval(5.0, 7.0)
    """
    is_truth = isinstance(condition, Truth | TruthArray) or is_sympy(condition) or _is_traced(condition)
    if not is_truth and not all(isinstance(entry, bool | np.bool_) for entry in objects(condition).flat):
        raise InputError("the condition of where must be a comparison or a truth value")
    if not is_truth and any(isinstance(x, float) and np.isinf(x) for x in (if_true, if_false)):
        # No interval holds an infinity.
        return np.where(condition, if_true, if_false)[()]
    return evaluate("where", condition, if_true, if_false)
