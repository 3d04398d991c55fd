"""Which parameter of a user's function gets which variable."""

import dis
import gc
import inspect
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from inspect import Parameter
from numbers import Real
from types import CodeType
from typing import Any

import numpy as np

from veribox.errors import InputError
from veribox.frontends.naming import counted, counts_from_one
from veribox.messages import listing, warn


def _drawn(result: Any) -> Any:
    """A generator's code must run within the call, where its branches are followed and its errors are seen."""
    if isinstance(result, Iterator):
        return [*map(_drawn, result)]
    return type(result)(map(_drawn, result)) if type(result) in (list, tuple) else result


@dataclass(frozen=True)
class Call:
    """A function as one of a vector. The same call serves traced variables and numbers."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    positions: tuple[int, ...] | None = None  # the variables that go before `args`; None: the whole vector
    keywords: dict[str, int] = field(default_factory=dict)
    is_objective: bool = False  # it may return its gradient too, as for scipy's jac=True

    @property
    def package(self) -> str:
        named: Any = self.function
        if isinstance(named, partial) and "__module__" not in vars(named):
            named = named.func
        return str(getattr(named, "__module__", "")).partition(".")[0]

    def receivers(self, names: Sequence[str]) -> tuple[dict[str, int], str | None]:
        """The parameters that get single variables, with their positions; and the one that gets the vector."""
        own = [each.name for each in parameters_of(self.function, names)]
        if self.positions is None:
            return {}, next(iter(own), None) if len(names) > 1 else None
        return dict(zip(own, self.positions, strict=False)) | self.keywords, None

    def constants(self, names: Sequence[str]) -> dict[str, Any]:
        """The parameters that get `args`."""
        first = 1 if self.positions is None else len(self.positions)
        return {
            p.name: arg
            for p, arg in zip(parameters_of(self.function, names)[first:], self.args, strict=False)
        }

    def defaults(self, names: Sequence[str]) -> dict[str, Any]:
        """The parameters that get nothing."""
        given = len(self.args) + (1 if self.positions is None else len(self.positions))
        rest = parameters_of(self.function, names)[given:]
        return {p.name: p.default for p in rest if p.name not in self.keywords}

    def __call__(self, vector: Any) -> Any:
        leading = [vector] if self.positions is None else [vector[index] for index in self.positions]
        keywords = {name: vector[index] for name, index in self.keywords.items()}
        result = _drawn(self.function(*leading, *self.args, **keywords))
        is_pair = self.is_objective and isinstance(result, tuple) and len(result) == 2
        has_gradient = is_pair and hasattr(result[1], "__len__") and len(result[1]) == len(vector)
        return result[0] if has_gradient else result


def adapted(adapter: Callable[..., Any], function: Any, *fixed: Any) -> Callable[..., Any]:
    """`adapter(function, *fixed, ...)`, by the function's name. A closure of ours would keep it from being copied."""
    result = partial(adapter, function, *fixed)
    name = getattr(function, "__name__", type(function).__name__)
    vars(result).update(__name__=name, __module__=Call(function, ()).package)
    return result


def _signature(function: Callable[..., Any], names: Sequence[str]) -> list[Parameter]:
    """A wrapper has the parameters of what it wraps, unless it has another number of its own, or names a variable."""
    if isinstance(function, np.vectorize):  # it maps one parameter over a vector, whatever its name
        is_named = sum(name in names for name in inspect.signature(function.pyfunc).parameters) > 1
        function = function.pyfunc if is_named else function
    if isinstance(function, np.ufunc):  # one from np.frompyfunc shows its function only to the collector
        function = next(filter(callable, gc.get_referents(function)), function)
    parameters = list(inspect.signature(function).parameters.values())
    with suppress(TypeError, ValueError):
        own = list(inspect.signature(function, follow_wrapped=False).parameters.values())
        passes_on = any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in own)
        if not passes_on and (len(own) != len(parameters) or any(p.name in names for p in own)):
            return own
    return parameters


def parameters_of(function: Callable[..., Any], names: Sequence[str]) -> list[Parameter]:
    """Those that a variable could fill."""
    try:
        parameters = _signature(function, names)
    except (TypeError, ValueError):
        return []
    fixed = function.keywords if isinstance(function, partial) else {}
    return [p for p in parameters if p.name not in fixed and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]


def gathering_kinds(function: Callable[..., Any]) -> set[Any]:
    """Whether it has ``*rest`` or ``**rest``."""
    with suppress(TypeError, ValueError):
        return {p.kind for p in _signature(function, ())} & {Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD}
    return set()


def _globals_read(code: CodeType, names: Collection[str]) -> Iterator[str]:
    if any(name in names for name in code.co_names):  # which has those of attributes too
        yield from (each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        yield from _globals_read(inner, names) if isinstance(inner, CodeType) else ()


def warn_of_namesakes(function: Any, names: Collection[str]) -> None:
    """A function that lacks the parameter for a variable may find a number of that name around it."""
    if not inspect.isfunction(function := getattr(function, "__func__", function)):
        return
    found = {name: function.__globals__.get(name) for name in _globals_read(function.__code__, names)}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it is empty
            found[name] = cell.cell_contents
    if fixed := [name for name, value in found.items() if name in names and isinstance(value, Real)]:
        warn(
            f"a function reads {listing(fixed)} as a fixed number from outside, and not as the variable of that "
            "name: make it a parameter, or rename the number"
        )


def _refuse_clash(filled: list[str], names: Sequence[str]) -> None:
    if clash := [name for name in filled if name in names]:
        raise InputError(f"args= would fill the parameter {clash[0]}, which is the name of a variable")


def ways_to_call(function: Callable[..., Any], names: Sequence[str], args: tuple[Any, ...]) -> list[Call]:
    """One way; or, if the only parameter for variables has the name of one, the vector and then that one."""
    index = {name: position for position, name in enumerate(names)}
    parameters = parameters_of(function, names)
    positional = [p.name for p in parameters if p.kind != p.KEYWORD_ONLY]
    required = sum(p.kind != p.KEYWORD_ONLY and p.default is p.empty for p in parameters)
    wanted = positional[: max(required - len(args), 0)]  # these can get nothing but variables
    named = [p.name for p in parameters if p.name in index]
    leading = next((k for k, name in enumerate(positional) if name not in index), len(positional))
    are_unnamed = (count := counted(names)) == len(names)
    is_shifted = (are_unnamed or len(wanted) > 1) and counts_from_one(positional[: len(names)], names)
    lacks_room = len(wanted) == 1 < leading and leading + len(args) > len(positional)
    if are_unnamed and lacks_room and not gathering_kinds(function):  # as scipy's f(x0, x1) with args for x1
        return [Call(function, args)]
    if leading >= len(wanted) and named and (leading or not positional) and not is_shifted:
        _refuse_clash(positional[leading : leading + len(args)], names)
        if sum(index[name] < count for name in wanted) > 1 and "x0" not in named:
            warn(
                f"a function of ({listing(named)}) gets the variables of those names, which count from x0: "
                "if x1 is meant to be the first, name the variables in a dict of bounds"
            )
        if not are_unnamed and len(names) > 1:
            warn_of_namesakes(function, index)
        positions = tuple(index[name] for name in positional[:leading])
        by_name = Call(function, args, positions, {name: index[name] for name in named[leading:]})
        if len(named) > 1 or not positional:
            return [by_name]
        return [Call(function, args), by_name] if len(names) > 1 else [Call(function, args)]
    given = 1 if len(wanted) <= 1 else len(names)
    unfilled = [name for name in named if name not in positional[: given + len(args)]]
    if unfilled and not are_unnamed:  # x0 often names a start or a centre
        raise InputError(
            f"the parameter {unfilled[0]} has the name of a variable, but would keep its default: "
            f"take each of ({listing(names)}) by its name, or rename the parameter"
        )
    if len(wanted) <= 1:
        return [Call(function, args)]
    fits = len(wanted) <= len(names) <= len(positional) - len(args)
    in_order = all(index.get(name, k) == k for k, name in enumerate(positional[: len(names)]))
    if fits and (in_order or is_shifted):
        if leading and not are_unnamed:
            _refuse_clash(positional[len(names) : len(names) + len(args)], names)
        return [Call(function, args, tuple(range(len(names))))]
    raise InputError(
        f"the function takes ({listing(wanted)}) but the variables are ({listing(names)}): let it take one "
        "vector, or each variable by its name, and give other parameters with args="
    )
