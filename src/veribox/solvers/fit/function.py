"""Calling a Python model, and which form of its data it needs."""

import copy
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from veribox.engine.boxes import Floats
from veribox.errors import InputError
from veribox.expression.domain import Domain
from veribox.expression.graph import Node
from veribox.frontends.python.calls.calling import Trace, trace
from veribox.frontends.python.checks.samples import central_point, sample_points
from veribox.frontends.python.traced.arrays import array_of
from veribox.frontends.scope import Scope
from veribox.messages import listing
from veribox.solvers.fit.arguments import as_argument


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
    """The user's function. Parameters go by name if it has them all, and else by position."""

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

    def _call(self, function: Callable[..., Any], x: Any, values: Any) -> Any:
        if self._by_name:
            return function(x, **dict(zip(self.domain.names, values, strict=True)))
        return function(x, *values)

    def on_numbers(self, x: Any, point: Floats) -> Any:
        with np.errstate(all="ignore"):
            return self._call(self._function, copy.copy(x), point.copy())

    def on_rows(self, rows: list[Any], point: Floats) -> Floats:
        """For a function of single numbers. NaN where it raises."""
        values = np.full(len(rows), np.nan)
        for k, row in enumerate(rows):
            try:
                value = self.on_numbers(row, point)  # vb.exp and its kin give intervals
                values[k] = np.asarray(getattr(value, "mid", value), dtype=float).item()
            except OverflowError:
                raise
            except Exception:
                continue
        return values

    def _on(self, data: Callable[[Any, Any], Any]) -> Callable[..., Any]:
        count = len(self.domain)

        def model(_variables: Any, _function: Callable[..., Any], _given: Any) -> Any:
            values = np.asarray(_variables)  # to slice these is no slicing of the data
            return self._call(_function, data(_given, array_of(values[count:])), values[:count])

        named = self._function.func if isinstance(self._function, partial) else self._function
        model.__module__ = getattr(named, "__module__", None) or ""
        return model

    def formulas(self, scope: Scope, data: Callable[[Any, Any], Any], given: Any = None) -> list[Node]:
        """Trace it on `data(given, the variables after the parameters)`. Only what is in `args` gets adapted."""
        return scope.formulas(self._on(data), (self._function, given))

    def uncompared(self, scope: Scope, data: Callable[[Any, Any], Any]) -> Trace:
        """The same, without the comparison on numbers."""
        return trace(self._on(data), scope.names, (self._function, None), scope.box, scope.formulas)


def seeded_points(function: ModelFunction) -> list[Floats]:
    box, n = function.domain.outer, len(function.domain)
    return [central_point(box, n), *sample_points([], box, n, 0)]


def runs_on_given_types(function: ModelFunction, xdata: Any) -> bool:
    """One that does not, as with x[-1] of a Series, is meant for arrays of floats.

    An error that comes on those too may be due to the parameters, and shows nothing.
    """
    for point in seeded_points(function):
        errors = []
        for is_plain in (False, True):
            try:
                function.on_numbers(as_argument(xdata, exact=False, is_plain=is_plain), point)
            except Exception as error:
                errors.append(error)
            else:
                return not is_plain
        if needs_numbers(errors[1]):
            return False
    return type(errors[0]) is type(errors[1])


def needs_numbers(error: Exception) -> bool:
    signs = ("converted to Python scalars", "is ambiguous", "cannot convert the series")
    return any(words in str(error) for words in signs)


def ignores_types(function: ModelFunction, xdata: Any) -> bool:
    """Whether it gives the same at seeded points if its data are arrays of floats."""
    both = [as_argument(xdata, exact=False, is_plain=is_plain) for is_plain in (True, False)]
    has_run = False
    for point in sample_points([], function.domain.outer, len(function.domain), 0):
        found = []
        for x in both:
            with suppress(Exception):
                found.append(np.asarray(function.on_numbers(x, point), dtype=float))
        if not found:
            continue  # these parameters are outside its domain
        if len(found) == 1 or found[0].size != found[1].size:
            return False
        if not np.allclose(found[0].ravel(), found[1].ravel(), rtol=1e-12, atol=0, equal_nan=True):
            return False
        has_run = True
    return has_run
