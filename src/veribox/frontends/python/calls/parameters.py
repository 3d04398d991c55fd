"""The parameters of a user's function, and a call that gives them variables."""

import dis
import gc
import inspect
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from inspect import Parameter
from numbers import Real
from types import CodeType
from typing import Any

import numpy as np

from veribox.messages import listing, plain, warn

WHOLE = slice(None)  # the vector of all variables


def _drawn(result: Any) -> Any:
    """A generator's code must run within the call, where its branches are followed and its errors are seen."""
    if isinstance(result, Iterator):
        return [*map(_drawn, result)]
    return type(result)(map(_drawn, result)) if type(result) in (list, tuple) else result


@dataclass(frozen=True)
class Call:
    """A function as one of a vector. The same call serves traced variables and numbers."""

    function: Callable[..., Any] = field(compare=False)
    args: tuple[Any, ...] = field(compare=False)
    positions: tuple[int | slice, ...] = (WHOLE,)  # the variables, or vectors of them, that go before `args`
    keywords: dict[str, int] = field(default_factory=dict)
    slopes: int = 0  # an objective may also return its gradient in so many variables, as for scipy's jac=True

    @property
    def package(self) -> str:
        named: Any = self.function
        if isinstance(named, partial) and "__module__" not in vars(named):
            named = named.func
        return str(getattr(named, "__module__", "")).partition(".")[0]

    def title(self, names: Sequence[str]) -> str:
        name = getattr(self.function, "__name__", type(self.function).__name__)
        return f"the function {plain(name)}({listing(p.name for p in parameters_of(self.function, names))})"

    def vector(self, names: Sequence[str]) -> Sequence[str]:
        """The variables in its first argument, if that is a vector."""
        return names[first] if self.positions and isinstance(first := self.positions[0], slice) else ()

    def variables(self, names: Sequence[str]) -> set[int]:
        """All that it gets."""
        every = range(len(names))
        picks = (*self.positions, *self.keywords.values())
        return {k for pick in picks for k in (every[pick] if isinstance(pick, slice) else [pick])}

    def on_numbers(self, names: Sequence[str]) -> "Call":
        """With the entries of its `vector` one by one."""
        return replace(self, positions=(*range(len(self.vector(names))), *self.positions[1:]))

    def receivers(self, names: Sequence[str]) -> tuple[dict[str, int], str | None]:
        """The parameters that get single variables, with their positions; and the one that gets the vector."""
        own = [each.name for each in parameters_of(self.function, names)]
        singles = {name: k for name, k in zip(own, self.positions, strict=False) if isinstance(k, int)}
        return singles | self.keywords, own[0] if own and len(self.vector(names)) > 1 else None

    def constants(self, names: Sequence[str]) -> dict[str, Any]:
        """The parameters that get `args`."""
        rest = parameters_of(self.function, names)[len(self.positions) :]
        return {p.name: arg for p, arg in zip(rest, self.args, strict=False)}

    def defaults(self, names: Sequence[str]) -> dict[str, Any]:
        """The parameters that get nothing."""
        rest = parameters_of(self.function, names)[len(self.positions) + len(self.args) :]
        return {p.name: p.default for p in rest if p.name not in self.keywords}

    def __call__(self, vector: Any) -> Any:
        leading = [vector if pick is WHOLE else vector[pick] for pick in self.positions]
        keywords = {name: vector[index] for name, index in self.keywords.items()}
        result = _drawn(self.function(*leading, *self.args, **keywords))
        is_pair = self.slopes and isinstance(result, tuple) and len(result) == 2
        has_gradient = (
            is_pair and hasattr(result[1], "__len__") and len(result[1]) in (self.slopes, len(vector))
        )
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
