"""The user's function, called on numbers and on formulas."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np

from veribox.errors import InputError
from veribox.expression.domain import Domain
from veribox.expression.graph import Node
from veribox.frontends.python.calls.calling import Trace, trace
from veribox.frontends.python.traced.arrays import array_of
from veribox.frontends.scope import Scope
from veribox.messages import listing

# From the model as a function of its data alone, what was given, and the variables after the parameters.
Run = Callable[[Callable[[Any], Any], Any, Any], Any]


def parameter_names(model: Any) -> list[str] | None:
    """Those that a function takes after the data, if it says."""
    try:
        parameters = list(inspect.signature(model).parameters.values())
    except (TypeError, ValueError):
        return None
    if any(p.kind == p.VAR_POSITIONAL for p in parameters):
        return None
    return [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD][1:]


class ModelFunction:
    """Parameters go by name if it has them all, and else by position."""

    def __init__(self, function: Callable[..., Any], domain: Domain) -> None:
        self._function, self.domain = function, domain
        own, names = parameter_names(function), domain.names
        self._by_name = own is not None and set(names) <= set(own)
        if self._by_name:
            return
        if own is not None and any(name in own and own.index(name) != k for k, name in enumerate(names)):
            raise InputError(
                f"the model takes ({listing(own)}) after the data, but the bounds are for ({listing(names)})"
            )
        try:
            inspect.signature(function).bind(None, *names)
        except TypeError:
            raise InputError(
                f"the model must take the data and then the {len(names)} parameters that have bounds, "
                f"as in model(x, {listing(names)})"
            ) from None
        except ValueError:
            pass  # it has no signature

    def _call(self, function: Callable[..., Any], values: Any, x: Any) -> Any:
        if self._by_name:
            return function(x, **dict(zip(self.domain.names, values, strict=True)))
        return function(x, *values)

    def on_numbers(self, run: Run, given: Any, point: Any) -> Any:
        with np.errstate(all="ignore"):
            return run(partial(self._call, self._function, point.copy()), given, ())

    def _on(self, run: Run) -> Callable[..., Any]:
        count = len(self.domain)

        def model(_variables: Any, _function: Callable[..., Any], _given: Any) -> Any:
            values = np.asarray(_variables)  # to slice these is no slicing of the data
            others = values[count:] if values.dtype != object else array_of(values[count:])
            return run(partial(self._call, _function, values[:count]), _given, others)

        named = self._function.func if isinstance(self._function, partial) else self._function
        model.__module__ = getattr(named, "__module__", None) or ""
        titled: Any = partial(model)  # so that messages name the user's function, and no line of ours
        titled.__name__ = getattr(named, "__name__", type(named).__name__)
        return cast(Callable[..., Any], titled)

    def formulas(self, scope: Scope, run: Run, given: Any = None) -> list[Node]:
        """Trace it, and compare it with its formulas. Only what is in `given` is adapted to the tracing."""
        return scope.formulas(self._on(run), (self._function, given))

    def uncompared(self, scope: Scope, run: Run, given: Any = None) -> Trace:
        return trace(self._on(run), scope.names, (self._function, given), scope.box, scope.formulas)
