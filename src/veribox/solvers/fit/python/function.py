"""The user's function, called on numbers and on formulas."""

import inspect
import sys
from collections.abc import Callable, Sequence
from functools import partial
from inspect import Parameter
from itertools import takewhile
from typing import Any, cast

import numpy as np

from veribox.errors import InputError
from veribox.expression.domain import Domain
from veribox.expression.graph import Node
from veribox.frontends.python.calls.calling import Trace, trace
from veribox.frontends.python.calls.parameters import gathering_kinds, parameters_of
from veribox.frontends.python.traced.arrays import array_of
from veribox.frontends.scope import Scope
from veribox.messages import listing, warn

# From the model as a function of its data alone, what was given, and the variables after the parameters.
Run = Callable[[Callable[[Any], Any], Any, Any], Any]


def parameter_names(model: Any) -> list[str] | None:
    """Those that a function takes by position after the data, if it says."""
    parameters = parameters_of(model, ())
    if not parameters or Parameter.VAR_POSITIONAL in gathering_kinds(model):
        return None
    return [p.name for p in parameters if p.kind != p.KEYWORD_ONLY][1:]


def _of_distribution(method: Any) -> list[Parameter]:
    """Those of ``scipy.stats.gamma.pdf`` and its kin, whose signatures show only ``*args``."""
    stats, family = sys.modules.get("scipy.stats"), getattr(method, "__self__", None)
    if not (stats and isinstance(family, stats.rv_continuous) and parameter_names(method) is None):
        return []
    names = ["data", *(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    return [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in names]


def _accepts(function: Callable[..., Any], count: int, *, follow_wrapped: bool) -> bool:
    """Whether it can take the data and so many parameters by position."""
    try:
        signature = inspect.signature(function, follow_wrapped=follow_wrapped)
        (signature.bind if follow_wrapped else signature.bind_partial)(None, *range(count))
    except TypeError:
        return False
    except ValueError:
        pass  # it has no signature
    return True


def _check_order(function: Callable[..., Any], parameters: list[Parameter], names: Sequence[str]) -> None:
    """For a function that gets the data and then the parameters by position."""
    own = [p.name for p in parameters]
    takers = [p for p in parameters if p.kind != p.KEYWORD_ONLY][1:]
    filled = dict(zip(names, takers, strict=False))
    taken = listing(p.name for p in takers)
    text = f"the model takes ({taken}) after the data, but the bounds are for ({listing(names)})"
    misplaced = [name for name in names if name in own and (name not in filled or filled[name].name != name)]
    if set(misplaced) & set(parameter_names(function) or ()):
        raise InputError(text)
    if not _accepts(function, len(names), follow_wrapped=True):
        raise InputError(
            f"the model must take the data and then the {len(names)} parameters that have bounds, "
            f"as in model(x, {listing(names)})"
        )
    overrides = any(p.name != name and p.default is not p.empty for name, p in filled.items())
    if misplaced or (overrides and set(names) & set(own)):
        warn(
            f"{text}, which it gets in that order: let it take the data first, and each parameter by its name"
        )


class ModelFunction:
    """Parameters go by name if it has them all, and else by position."""

    def __init__(self, function: Callable[..., Any], domain: Domain) -> None:
        self._function, self.domain = function, domain
        index = {name: k for k, name in enumerate(domain.names)}
        parameters = _of_distribution(function) or parameters_of(function, domain.names)
        self._positions, self._keywords = list(index.values()), dict[str, int]()
        if index.keys() <= {p.name for p in parameters[1:]}:
            leading = takewhile(lambda p: p.name in index and p.kind != p.KEYWORD_ONLY, parameters[1:])
            self._positions = [index[p.name] for p in leading]
            if not _accepts(function, len(self._positions), follow_wrapped=False):  # as wrapper(x, **rest)
                self._positions = []
            self._keywords = {name: k for name, k in index.items() if k not in self._positions}
        else:
            _check_order(function, parameters, domain.names)

    def _call(self, function: Callable[..., Any], values: Any, x: Any) -> Any:
        keywords = {name: values[k] for name, k in self._keywords.items()}
        return function(x, *[values[k] for k in self._positions], **keywords)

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
