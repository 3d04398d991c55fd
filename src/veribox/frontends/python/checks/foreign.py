"""Checking the calls by which formulas get into pandas, SciPy and masked arrays, whatever holds them, and `is`."""

from pathlib import Path
from types import FrameType, FunctionType
from typing import Any

import numpy as np

from veribox.frontends.python import recording, storage
from veribox.frontends.python.checks.probes import entries
from veribox.frontends.python.control.failures import identity_tests, runs_library
from veribox.frontends.python.library import checked
from veribox.frontends.python.operands import is_table
from veribox.frontends.python.traced.stores import are_claims, is_complex
from veribox.frontends.python.traced.table_methods import note_store
from veribox.frontends.python.traced.values import Traced, is_claim, python_number

PACKAGES = ("pandas.", "scipy.", "numpy.ma.")
_NUMBERS = (bool, np.bool_, np.int64, np.float64, np.complex128)
_PASSING_ON = frozenset({"call_library", "call_numpy", "call_scipy", "_array_function", "for_caller"})
_GIVE_BOOLS = frozenset({"all", "any", "allclose", "isclose"})
_GIVE_BUILTINS = frozenset(
    ["__iter__", "apply", "item", "items", "iterrows", "itertuples", "map", "to_dict", "tolist"]
)
_INDEXERS = ("_LocationIndexer.__setitem__", "_ScalarAccessIndexer.__setitem__")
_BY_NAME = ("agg", "aggregate", "apply", "transform")  # they take the names of other methods


def _name(frame: FrameType) -> str:
    """For a decorator's function, that of the one which it wraps."""
    if "wrapper" not in (name := frame.f_code.co_name):
        return name
    closure = (frame.f_locals.get(free) for free in frame.f_code.co_freevars)
    return next((x.__name__ for x in closure if isinstance(x, FunctionType)), name)


def _caller(frame: FrameType, package: str) -> FrameType | None:
    """The user's code, if it made this call itself, or through a function of NumPy."""
    caller = frame.f_back
    while caller and runs_library(caller):
        module, code = str(caller.f_globals.get("__name__")), caller.f_code
        is_numpy = package == "pandas" and module.startswith("numpy.")
        if not (is_numpy or code.co_name in _PASSING_ON or code.co_qualname == "_Standin.__call__"):
            return None
        caller = caller.f_back
    return caller


def _is_wrong(name: str, arguments: dict[str, Any]) -> bool:
    """Whether this call of pandas misses the points where a formula equals a number."""
    keys = [arguments.get("key"), arguments.get("to_replace")] if name in ("get", "replace") else []
    return (name == "equals" and is_table(arguments.get("other"))) or any(
        isinstance(x, Traced) for x in entries(keys)
    )


def _passes_over_objects(name: str, arguments: dict[str, Any]) -> bool:
    """Whether this use of a checked method leaves formulas out."""
    if name == "round":
        return bool(arguments["self"].ndim > 1)
    options = arguments | arguments.get("kwargs", {})
    return any(options.get(option) for option in ("numeric_only", "bool_only"))


def _depends_on_type(name: str, arguments: dict[str, Any], formulas: list[Traced]) -> bool:
    """Whether this use of a checked method has other rules for truth values or gaps than for objects."""
    has_claims = any(map(is_claim, formulas))
    if name == "replace":  # True matches no number, and 1 no truth value
        old = arguments["to_replace"]
        keys = entries([old, list(old) if isinstance(old, dict) else None])
        return has_claims or any(map(is_claim, keys))
    if name in ("all", "any"):  # among objects, a gap may be None
        return not arguments.get("skipna", True)
    if name in ("min", "max", "prod"):  # groups of objects ignore it
        return bool(arguments.get("min_count", 0) > 0)
    if name in ("fillna", "ffill", "bfill"):  # truth values with gaps stay objects, for which ~ is no 'not'
        return has_claims
    return name == "diff" and has_claims  # 'xor'


def _check_inner_call(name: str, arguments: dict[str, Any]) -> None:
    """Also on behalf of other code: `dot` and `-` of truth values are 'or' and 'not', and a norm conjugates."""
    operands = [arguments[key] for key in ("a", "self", "other") if key in arguments]
    if any(isinstance(x, Traced) for x in entries(operands)):
        if name == "astype" and any(x is None for x in entries(operands)):  # `shift` puts it for NaN
            storage.doubt_unchecked("pandas' astype of a table with gaps")
        if name in ("dot", "__neg__") and all(map(are_claims, operands)):
            storage.doubt_unchecked(f"pandas' {name} of comparisons")
        if name == "norm" and any(map(is_complex, entries(operands))):
            storage.doubt_unchecked("SciPy's distances of complex numbers")


def check_identities(frame: FrameType) -> None:
    """`frame` is about to return. ``c is True`` holds for no formula, and on numbers only for Python's floats."""
    for subject, is_numpy in identity_tests(frame.f_code):
        state, value = recording.current(), frame.f_locals.get(subject) if subject else None
        may_be_same = is_numpy or state.has_python_floats or not _GIVE_BOOLS.isdisjoint(frame.f_code.co_names)
        if type(value) is Traced and is_claim(value) if subject else state.compared and may_be_same:
            storage.doubt("may test a comparison with `is`, which its formula cannot follow: leave that out")


def check_dispatch(frame: FrameType) -> None:
    """`frame` has just begun to run a function of functools, whose singledispatch chooses by `__class__`."""
    if frame.f_code.co_qualname == "singledispatch.<locals>.dispatch":
        kinds = frame.f_locals["registry"].keys() - {object}
        is_formula = issubclass(frame.f_locals["cls"], Traced)
        if is_formula and any(issubclass(number, kind) for number in _NUMBERS for kind in kinds):
            storage.doubt(storage.PROBED.format("singledispatch"))


def check_seed(frame: FrameType) -> None:
    """`frame` has just begun to run a function of `random`, through which NumPy takes its entropy too."""
    name, callers_names = frame.f_code.co_qualname, (frame.f_back or frame).f_code.co_names
    is_taken = name.startswith("SystemRandom.") and "RandomState" not in callers_names  # even with a seed
    if is_taken or (name == "Random.seed" and frame.f_locals.get("a") is None):
        recording.current().takes_entropy = True


def check_call(frame: FrameType) -> None:
    """`frame` has just begun to run a function of one of the `PACKAGES`."""
    name, package = _name(frame), str(frame.f_globals["__name__"]).partition(".")[0]
    name = "round" if name == "__round__" else name
    if name in ("astype", "dot", "__neg__", "norm"):
        _check_inner_call(name, frame.f_locals)
    if frame.f_code.co_qualname in _INDEXERS:
        note_store(frame.f_locals["self"].obj)
    elif name in ("_where", "fillna", "replace") and frame.f_locals.get("inplace"):
        note_store(frame.f_locals.get("self"))
    if name in _GIVE_BUILTINS and _caller(frame, package):
        for claim in filter(is_claim, entries(frame.f_locals.get("self"))):
            python_number(claim)
    known = checked.PANDAS if package == "pandas" else ()
    if name == "to_numpy" and isinstance(frame.f_locals.get("na_value"), int | float):
        name = "fillna"
    if name == "shift" and type(frame.f_locals.get("fill_value", 0)) not in (Traced, int, float, np.float64):
        known = ()  # among objects it puts None for NaN, and a bool of Python's for NumPy's
    if name in ("_get_numeric_data", "_get_bool_data"):
        name = name[1:]
    is_operator = package == "pandas" and frame.f_code.co_qualname.endswith(f"<locals>.{name}")
    if name in known or name[0] in "_<" or is_operator or not (caller := _caller(frame, package)):
        return
    arguments = dict(frame.f_locals)
    if not (formulas := [x for x in entries(arguments) if isinstance(x, Traced)]):
        return
    state = recording.current()
    if package == "scipy" and name in checked.SCIPY and not all(map(is_claim, formulas)):
        return
    if package != "pandas":
        module = frame.f_globals["__name__"].split("._")[0]
        storage.doubt_unchecked(f"{module}.{name}")
        return
    if name in _BY_NAME:
        names = (x for x in entries(arguments.get("func") or arguments.get("args")) if isinstance(x, str))
        name = next((x for x in names if x not in checked.PANDAS | checked.PANDAS_SKIPPING), name)
    if _is_wrong(name, arguments):
        place = f"in {caller.f_code.co_name}, {Path(caller.f_code.co_filename).name} line {caller.f_lineno}"
        state.unchecked = state.unchecked or (
            f"veribox has no version of this use of pandas' {name} for formulas: take the entries with "
            f".to_numpy(), and use NumPy ({place})"
        )
    elif _depends_on_type(name, arguments, formulas):
        use = "of comparisons" if any(map(is_claim, formulas)) else "with these options"
        storage.doubt_unchecked(f"pandas' {name} {use}")
    elif name not in checked.PANDAS_SKIPPING or _passes_over_objects(name, arguments):
        storage.doubt_unchecked(f"pandas' {name}")
    elif not all(type(x) is not Traced or state.ranges.is_defined(x.node) for x in formulas):
        storage.doubt_nan()
