"""`minimize` as a method of ``scipy.optimize.minimize`` and ``minimize_scalar``."""

import difflib
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from veribox.engine.options import RunKeywords
from veribox.errors import InputError
from veribox.expression.graph import Node
from veribox.frontends.python.calls.parameters import adapted, parameters_of
from veribox.frontends.scope import Scope, constraint_args
from veribox.messages import listing, warn
from veribox.solvers.optimize import minimize
from veribox.solvers.results import Status

_CODES = {Status.SOLVED: 0, Status.LIMIT: 1, Status.INFEASIBLE: 2, Status.UNBOUNDED: 3}  # those of linprog


def _sides(bounds: Any, count: int) -> Any:
    if bounds is None:
        return [(None, None)] * count
    if not hasattr(bounds, "lb"):
        return bounds * count if isinstance(bounds, list | tuple) and len(bounds) == 1 else bounds
    try:
        return list(zip(np.broadcast_to(bounds.lb, count), np.broadcast_to(bounds.ub, count), strict=True))
    except ValueError:
        raise InputError(f"the bounds do not fit the {count} variables of x0") from None


def _value_alone(fun: Any, jac: Any) -> Any:
    """For ``jac=True`` scipy wraps the function in a cache, which cannot be traced."""
    pair = getattr(fun, "fun", None)
    if pair and getattr(jac, "__self__", None) is fun:
        return adapted(lambda function, x, *args: function(x, *args)[0], pair)
    return fun


def _of_vector(fun: Any, args: tuple[Any, ...]) -> Any:
    if not callable(fun):
        return fun
    return adapted(lambda function, fixed, point: function(point[0], *fixed), fun, args)


@dataclass(frozen=True)
class _Objective:
    """It gets a vector as from scipy, and so do the constraints, which are read after it."""

    source: Any
    args: tuple[Any, ...]

    def to_node(self, scope: Scope) -> Node:
        scope.roles = scope.roles._replace(passes_vector=True)
        return scope.objective(self.source, self.args)


def _warn_of_unfilled(objective: Any, args: tuple[Any, ...], constraints: Any) -> None:
    """scipy's own methods would raise a TypeError."""
    calls = [(objective, args if isinstance(args, tuple) else (args,))]
    for each in constraints if isinstance(constraints, list | tuple) else [constraints]:
        calls += [
            (each["fun"], constraint_args(each))
            if isinstance(each, dict)
            else (getattr(each, "fun", None), ())
        ]
    for function, given in calls:
        required = [p.name for p in parameters_of(function, ()) if p.default is p.empty]
        if missing := required[1 + len(given) :]:
            warn(
                f"scipy passes a vector and args, which leave out {listing(missing)}; here each gets a variable"
            )


def _known(options: dict[str, Any]) -> dict[str, Any]:
    """scipy asks a method to ignore what it does not know; only a likely misspelling gets a warning."""
    names = {*inspect.signature(minimize).parameters, *RunKeywords.__annotations__}
    names -= {"objective", "subject_to", "run"}
    if callable(workers := options.get("workers")) or workers == -1:  # scipy's: a map, or all cores
        options = options | {"workers": None}
    if "subject_to" in options:
        raise InputError("give the constraints as scipy's constraints, not as the option subject_to")
    for name in sorted(options.keys() - names):
        if close := difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.9):
            warn(f"the option {name} is ignored; did you mean {close[0]}?")
    return {name: value for name, value in options.items() if name in names}


def scipy_method(
    fun: Callable[..., Any],
    x0: Any = None,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    callback: Any = None,
    disp: bool = False,
    **options: Any,
) -> Any:
    """Pass this as `method` to scipy's ``minimize`` or ``minimize_scalar`` for a verified global minimum.

    Parameters
    ----------
    fun, x0, args, bounds, constraints
        As in scipy. Without bounds all of space is searched, whatever the `bracket`.
    jac, hess, hessp
        Not used: a proof cannot rest on them, so `fun` itself is differentiated.
    callback
        Not called, and a warning says so: the search has no sequence of points.
    disp : bool
        Print the result.
    **options
        scipy's `tol` and `options`, which are the keywords of `veribox.minimize`, and `integrality` as for
        ``differential_evolution``. Others are ignored.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With the fields of `veribox.OptimizeResult`, and that object itself as `verified`. `status` is 0 if
        solved, 1 at a limit, 2 if infeasible and 3 if unbounded.

    Examples
    --------
    >>> import scipy.optimize
    >>> result = scipy.optimize.minimize(scipy.optimize.rosen, [0, 0], bounds=[(-2, 2)] * 2, method=scipy_method)
    >>> result.success, 0 in result.optimum
    (True, True)
    """
    from scipy.optimize import OptimizeResult

    if callback is not None:
        warn("veribox does not call scipy's callback; veribox.minimize has its own")
    is_scalar = x0 is None  # minimize_scalar has no start
    if is_scalar:
        objective, sides = (
            _of_vector(fun, args),
            _sides(bounds, 1) if bounds is None or hasattr(bounds, "lb") else [bounds],
        )
        args = ()
    else:
        objective, sides = _value_alone(fun, jac), _sides(bounds, np.size(x0))
    if (integrality := options.pop("integrality", None)) is not None:
        options["integer"] = np.broadcast_to(integrality, 1 if is_scalar else np.size(x0)).astype(bool)
    result = minimize(_Objective(objective, args), sides, subject_to=constraints, x0=x0, **_known(options))
    if not options.get("for_all"):
        _warn_of_unfilled(objective, args, constraints)
    if disp:
        print(result)
    public = {field.name: getattr(result, field.name) for field in fields(result) if field.name[0] != "_"}
    if is_scalar:
        public["x"] = np.nan if result.x is None else result.x[0]
    return OptimizeResult(public, success=result.success, status=_CODES[result.status], verified=result)
