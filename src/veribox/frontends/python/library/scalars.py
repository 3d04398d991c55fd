"""The functions of `math` and `cmath`, and the built-in ones, for arguments among which are traced values."""

import cmath
import math
import statistics
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import partial, reduce
from typing import Any

import numpy as np

from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.graph import TRUE, ZERO, Node, make, variable
from veribox.expression.regularity import defined
from veribox.frontends.python import recording, storage
from veribox.frontends.python.checks.sides import quantified
from veribox.frontends.python.library import rounded
from veribox.frontends.python.library.actions import ACTIONS
from veribox.frontends.python.library.order import formulas_among, in_order
from veribox.frontends.python.nan import has_poles, not_nan, note_skipped
from veribox.frontends.python.operands import node_of
from veribox.frontends.python.storage import Integer
from veribox.frontends.python.traced import zero_dimensional
from veribox.frontends.python.traced.builtin_numbers import may_be_builtin
from veribox.frontends.python.traced.operations import choose, is_close, operate
from veribox.frontends.python.traced.values import (
    Complex,
    Traced,
    Unbounded,
    is_claim,
    one_of,
    python_float,
    python_number,
    typed,
)


def real_number(x: Any) -> Any:
    """What float(x) gives. Doubles stand for the reals, so only a truth value changes."""
    if isinstance(x, np.ndarray):
        x = x.item()
    if isinstance(x, Complex):
        raise InputError("a complex formula is no float: take its abs(), .real or .imag")
    recording.current().has_python_floats = True
    return typed(x, Integer.NEVER)


def _raising(name: str, *values: Any) -> Any:
    """Outside its domain it raises an error, where NumPy would give NaN or an infinity."""
    if name not in ACTIONS:
        raise InputError(f"veribox has no interval version of math.{name}")
    values = tuple(map(real_number, values))
    with (state := recording.current()).without_nan():
        result = operate(name, *values)
    if any(isinstance(value, Unbounded) for value in values):
        if defined(ACTIONS[name](*map(variable, range(len(values))))) is not TRUE or name in ("sin", "cos"):
            raise InputError(f"math.{name} may meet an infinity here: return np.inf at once")
    elif type(result) is Traced and (domain := _domain(name, [*map(node_of, values)])) is not TRUE:
        numbers = build.all_of(*(not_nan(node_of(value)) for value in values))  # NaN passes without an error
        may_fail = state.ranges.verdict(domain) is not True
        if may_fail or has_poles(domain):  # past a pole, floats may leave the formula's range
            error = ValueError("math domain error")
            state.control.require(build.any_of(build.negate(numbers), domain), error, result.node)
        is_shared = result.node in state.quiet or result.node in state.shared
        if may_fail and not is_shared and not _may_be_whole_power(name, [*map(node_of, values)]):
            state.never_nan.add(result.node)
    return python_float(result)


def _may_be_whole_power(name: str, operands: list[Node]) -> bool:
    """Of a base that is not positive. Then there is no error, and no formula."""
    if name != "pow" or operands[1].op == "rational":
        return False
    (least_base, _), (lo, hi) = map(recording.current().ranges.of, operands)
    return least_base <= 0 and (not hi - lo < 1 or hi // 1 >= lo)


def _domain(name: str, operands: list[Node]) -> Node:
    holes = [x if x.op == "rational" else variable(k) for k, x in enumerate(operands)]
    if name == "atan2":  # at the origin there is no error, and no formula
        return TRUE
    if _may_be_whole_power(name, operands):
        x, n = operands
        is_whole = TRUE if rounded.is_whole(n) else build.compare("eq", n, make("floor", n))
        is_no_pole = build.any_of(build.compare("ne", x, ZERO), build.compare("le", ZERO, n))
        return build.all_of(build.any_of(build.compare("le", ZERO, x), is_whole), is_no_pole)
    return build.substitute([defined(ACTIONS[name](*holes))], dict(zip(holes, operands, strict=True)))[0]


def _log(x: Any, base: Any = None) -> Any:
    return _raising("log", x) if base is None else _raising("log", x) / _raising("log", base)


def _hypot(*sides: Any) -> Any:
    return operate("sqrt", sum(operate("square", real_number(side)) for side in sides))


def _isclose(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Any:
    def within(x: Any, y: Any) -> Any:
        return abs(x - y) <= operate("max", rel_tol * operate("max", abs(x), abs(y)), abs_tol)

    for tolerance in (rel_tol, abs_tol):
        if type(tolerance) is Traced and (is_valid := build.negate((tolerance < 0).test)) is not TRUE:
            recording.current().control.require(is_valid, ValueError("tolerances must be non-negative"))
    return python_number(is_close(real_number(a), real_number(b), within))


def _as_complex(z: Any) -> Any:
    return z if isinstance(z, Complex | complex) else operate("add", z, 0j)


def _of_complex(name: str, z: Any) -> Any:
    z = _as_complex(z)
    result = operate(name, z)
    if name.startswith("log"):
        recording.current().control.require(
            operate("not_equal", z, 0).test, ValueError("math domain error"), result.real.node
        )
    return result


def _complex_log(z: Any, base: Any = None) -> Any:
    """With a base, cmath raises no error for z = 0."""
    if base is None:
        return _of_complex("log", z)
    divisor = _of_complex("log", base)
    recording.current().control.require((divisor != 0).test, ValueError("math domain error"))
    return operate("log", _as_complex(z)) / divisor


def _fmean(data: Any, weights: Any = None) -> Any:
    if weights is not None:
        raise InputError("veribox has statistics.fmean only without weights: use np.average")
    return python_float(sum(map(real_number, data)) / len(data))


_SAME_NAME = """acos acosh asin asinh atan atan2 atanh cbrt copysign cos cosh degrees erf erfc exp exp2 expm1 fabs
    fmod gamma isfinite isinf isnan lgamma log10 log1p log2 pow radians sin sinh sqrt tan tanh"""

MATH: dict[Any, Callable[..., Any]] = {
    **{getattr(math, name): partial(_raising, name) for name in _SAME_NAME.split()},
    math.log: _log,
    math.hypot: _hypot,
    math.dist: lambda p, q: _hypot(*(a - b for a, b in zip(p, q, strict=True))),
    math.fsum: lambda values: sum(map(real_number, values)),
    math.isclose: _isclose,
    math.ldexp: lambda x, i: real_number(x) * operate("power", 2, i),
    **{
        getattr(cmath, name): partial(_of_complex, name)
        for name in ("exp", "sqrt", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    cmath.log: _complex_log,
    statistics.fmean: _fmean,
    cmath.phase: partial(operate, "angle"),
    cmath.polar: lambda z: (abs(z), operate("angle", z)),
    cmath.rect: lambda r, phi: real_number(r) * operate("exp", 1j * real_number(phi)),
}


def _are_real(values: list[Any]) -> bool:
    """Whether some are traced, and all are real numbers. Other things are compared by following branches."""
    if len(set(map(is_claim, values))) > 1:  # the choice decides whether a later + counts, or is an 'or'
        return False
    # A subclass of these, as an IntEnum, has more than a value.
    kinds = set(map(type, values)) - {bool, int, float}
    numbers = (Traced, np.floating, np.integer)
    is_traced = Traced in kinds or Unbounded in kinds
    return is_traced and Complex not in kinds and all(issubclass(kind, numbers) for kind in kinds)


def _is_number(value: Any) -> Node:
    return not_nan(value.node) if type(value) is Traced else TRUE


def _extreme(original: Callable[..., Any], /, *args: Any, **options: Any) -> Any:
    values = list(args[0]) if len(args) == 1 else list(args)
    if not args or options.get("key") is not None or not _are_real(values):
        return original(*((values,) if len(args) == 1 else args), **options)

    def better(best: Any, other: Any) -> Any:  # a NaN never replaces the best so far
        extreme = operate(original.__name__, best, other)
        note_skipped(formulas_among([extreme]), formulas_among([other]))
        return choose(_is_number(other), extreme, best)

    return one_of(reduce(better, values), *values)


def _sorted(values: Iterable[Any], /, *, key: Any = None, reverse: bool = False) -> list[Any]:
    values = list(values)
    if key is not None or not _are_real(values) or any(_is_number(value) is not TRUE for value in values):
        return sorted(values, key=key, reverse=reverse)
    ranked = in_order(values)
    note_skipped(formulas_among(ranked), formulas_among(values))
    return [one_of(x, *values) for x in ranked[:: -1 if reverse else 1]]


def _quantifier(original: Callable[..., bool], values: Iterable[Any], /) -> Any:
    """A generator stops at the first decisive entry, which may guard the later ones, so it branches."""
    if not isinstance(values, list | tuple | np.ndarray) or not all(type(x) is Traced for x in values):
        return quantified(original, values)
    recording.current().has_tests = True
    name = "logical_and" if original is all else "logical_or"
    claims = [x if x.node.is_claim else x != 0 for x in values]
    return python_number(reduce(partial(operate, name), claims, original is all))


def _isinstance(value: Any, kinds: Any, /) -> bool:
    """A traced value is what it would be on numbers: NumPy's number, or Python's."""
    if not isinstance(value, Traced):
        return isinstance(value, kinds)
    if zero_dimensional.is_array(value):
        return isinstance(np.empty(()), kinds)
    is_truth = is_claim(value)
    if isinstance(value, Complex):
        examples: tuple[Any, Any] = np.complex128(1), 1j
    else:
        examples = (np.True_, True) if is_truth else (np.float64(1), 1.0)
    answer = isinstance(examples[0], kinds)
    if recording.current().has_python_floats and answer != isinstance(examples[1], kinds):
        raise InputError("isinstance tells NumPy's numbers from Python's here, which a formula cannot")
    others = [Fraction()] if recording.current().has_fractions else []
    is_builtin = type(value) is Traced and may_be_builtin(value.node)
    if any(answer != isinstance(x, kinds) for x in [*others, examples[is_builtin]]):
        storage.doubt(storage.PROBED.format("isinstance"))
    if isinstance(value, Complex) and answer != isinstance(1.0, kinds):
        storage.note_asked_if_complex()
    if {answer} != {isinstance(1, kinds), isinstance(np.int64(1), kinds)} and value.integer and not is_truth:
        raise InputError("isinstance tells an int from a float here, which a formula cannot")
    return answer


def _hasattr(value: Any, name: str, /) -> bool:
    """A traced value is taken for NumPy's number, which has a `dtype`, and no method `sin`."""
    probed = (np.float64, Traced) if isinstance(value, Traced) else (value,)
    answer = any(hasattr(holder, name) for holder in probed)
    if isinstance(value, Traced) and value.integer and not answer and hasattr(int, name):
        storage.doubt(storage.PROBED.format(f"the attribute {name}"))
    return answer


BUILTINS: dict[str, Callable[..., Any]] = {
    "min": partial(_extreme, min),
    "max": partial(_extreme, max),
    "sorted": _sorted,
    "all": partial(_quantifier, all),
    "any": partial(_quantifier, any),
    "isinstance": _isinstance,
    "hasattr": _hasattr,
}
