"""`fit`."""

import time
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, Unpack

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.options import RunKeywords, RunOptions, check_number
from veribox.engine.runtime.display import displayed
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.domain import Domain
from veribox.expression.graph import Node, variable, variables_of
from veribox.expression.regularity import defined
from veribox.expression.sums.data_tape import DataTape
from veribox.expression.sums.rolling import grouped
from veribox.expression.sums.terms import MAX_PARAMETERS, DataSum, Group, Loss, datum
from veribox.frontends.bounds import Scope, as_numbers, is_interval, is_range, read_bounds
from veribox.frontends.naming import warn_of_labels
from veribox.frontends.python.calls.parameters import parameters_of
from veribox.frontends.python.operands import labels_of
from veribox.frontends.scalars import is_sympy
from veribox.messages import listing, located, quoted, suggestion, warn
from veribox.solvers.fit import models
from veribox.solvers.fit.columns import MAX_ROWS, Columns, enclosed, refuse_other_shape, shape_of
from veribox.solvers.fit.given import MAX_GIVEN_ROWS, as_given
from veribox.solvers.fit.python.function import parameter_names
from veribox.solvers.fit.python.tracing import traced
from veribox.solvers.fit.result import FitResult, Observations
from veribox.solvers.formulas import Formulas
from veribox.solvers.optimize.solve import solve
from veribox.solvers.optimize.spec import DataSpec
from veribox.stopwatch import setting_up

LOSSES = ("squares", "absolute", "huber")


@displayed
def fit(
    model: Any,
    xdata: Any,
    ydata: Any,
    bounds: Any,
    sigma: Any = None,
    loss: str = "squares",
    tol: float = 0,
    rtol: float = 1e-6,
    *,
    absolute_sigma: bool = False,
    f_scale: float = 1.0,
    p0: Any = None,
    xtol: float = 0,
    value_only: bool = False,
    **run: Unpack[RunKeywords],
) -> FitResult:
    """Fit a model to data, and prove that no parameters within the bounds fit better.

    Parameters
    ----------
    model : callable, str or sympy expression
        ``model(x, *parameters)``, as for scipy's `curve_fit`; or a formula in the parameters and the columns.
    xdata : array, or dict or DataFrame of named columns
        In a formula, a plain array is ``x``, and the columns of a matrix are ``x0``, ``x1`` and so on.
    ydata : array or str
        The values to fit, or a formula in the named columns, such as ``"log(y)"``.
    bounds : dict, list of pairs, or (lower ends, upper ends)
    sigma : number, array or str, optional
        Each residual is divided by it.
    loss : {"squares", "absolute", "huber"}
        What is summed of the residuals. Huber's loss is r² up to ``|r| = f_scale``, and linear beyond.
    tol, rtol : float
        The fit is solved when the enclosure of the least sum is no wider than ``max(tol, rtol * sum)``.
    absolute_sigma : bool
        Whether `sigma` is the data's true error, and not only a relative weight. It affects the statistics.
    p0 : point, optional
        A good point to start from.
    xtol : float
        The width to which the boxes of the best fits are narrowed; by default, as far as rounding allows.
    value_only : bool
        Stop as soon as the least sum is enclosed.
    **run
        ``time_limit``, ``workers`` and the other options of every job.

    Examples
    --------
    >>> result = fit("a*exp(-k*x)", [0, 1, 2, 3], [8.1, 3.9, 2.1, 0.9], {"a": (0, 100), "k": (0, 10)})
    >>> result.success, result.x.round(3)
    (True, array([8.083, 0.707]))
    """
    started = time.perf_counter()
    options = RunOptions.read(run, fit)
    if loss not in LOSSES:
        hint = suggestion(str(loss), LOSSES)
        raise InputError(f"loss must be one of {', '.join(LOSSES)}, not {quoted(str(loss))}{hint}")
    check_number("f_scale", f_scale, least=1e-100, most=1e100)
    is_function = callable(model) and not is_sympy(model)
    domain, scope = _parameters(bounds, model if is_function else None, p0)
    with setting_up():
        y = _values(ydata, "ydata", Columns(xdata, None) if isinstance(ydata, str) else None, None)
        rows, columns = len(y), Columns(xdata, len(y))
        errors = None if sigma is None else _errors(sigma, columns, rows)
        if not isinstance(sigma, str) and not isinstance(ydata, str):
            refuse_other_shape("sigma has", shape_of(sigma), shape_of(ydata))
        if is_function:
            read = traced(model, domain, columns, (rows,) if isinstance(ydata, str) else shape_of(ydata))
        else:
            read = models.with_whole_data(models.written(model, domain.names, columns, rows), domain.outer)
        used = variables_of(*read.formulas)
        if idle := [name for index, name in enumerate(domain.names) if index not in used]:
            raise InputError(f"the model does not depend on {listing(idle)}")
        kind = Loss(loss, build.number(float(f_scale))) if loss == "huber" else Loss(loss)  # type: ignore[arg-type]
        data = DataSum(_residuals(read, y, errors, len(domain)), len(domain), kind)
        given = as_given(read, columns, ydata, sigma, len(domain), rows) if rows <= MAX_GIVEN_ROWS else None
    x0 = None if p0 is None else tuple(scope.point(p0).tolist())
    spec = DataSpec(data=data, domain=domain, tol=tol, rtol=rtol, xtol=xtol, value_only=value_only, x0=x0)
    result = solve(spec, options, started)
    if result.x is not None:
        read.check(result.x)
    if all(
        (s.box.width <= 1e-3 * np.minimum(s.box.mag.clip(max=1e300) + 1e-3, domain.outer.width)).all()
        for s in result.solutions
    ):
        result = replace(
            result, message=result.message.partition("; the cover is coarse:")[0]
        )  # xtol=0 asks much
    others = [name + "'" * (name in domain.names) for name in read.columns]  # a parameter may be called x
    result = replace(result, _formulas=Formulas(read.formulas, [*domain.names, *others]))
    shown = read.columns or _abscissa(columns, rows)
    observations = Observations(
        {name: column.mid for name, column in shown.items()},
        ydata if isinstance(ydata, str) else "y",
        y.mid,
        None if errors is None else errors.mid,
        bool(absolute_sigma),
    )
    found = {f.name: getattr(result, f.name) for f in fields(result)}
    return FitResult(**found, _observations=observations, _given=given)


def _as_pairs(bounds: Any, count: int) -> Any:
    """Turn scipy's (lower ends, upper ends) into pairs. With two parameters, a tuple of lists means that."""
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        return bounds
    if any(map(is_range, bounds)) and all(is_interval(x) or is_range(x) or np.ndim(x) for x in bounds):
        return bounds
    sizes = {len(ends) if isinstance(ends, tuple | list) or np.ndim(ends) else None for ends in bounds}
    count = max(size or 0 for size in sizes) or count  # a function's last parameters may keep their defaults
    if not count or not sizes <= {None, count}:
        return bounds
    turned = list(zip(*(ends if np.ndim(ends) else [ends] * count for ends in bounds), strict=True))
    if sizes != {2}:
        return turned
    if isinstance(bounds, list):
        return bounds
    if not any(isinstance(ends, tuple) for ends in bounds):
        return turned
    readings = [reading for reading in (list(bounds), turned) if _are_bounds(reading)]
    if len(readings) == 2 and readings[0] != turned:
        raise InputError(
            "these bounds may be two pairs, or lower and upper ends as for curve_fit: "
            "give them by name, as {'a': (lower, upper), 'b': (lower, upper)}"
        )
    return readings[0] if readings else bounds


def _are_bounds(pairs: Any) -> bool:
    try:
        return bool(read_bounds([*map(tuple, pairs)]))
    except InputError:
        return False


def _holds_numbers(array: np.ndarray) -> bool:
    return not any(is_range(entry) or np.iterable(entry) for entry in array.flat)


def _as_ends(bounds: Any, function: Any, p0: Any) -> Any:
    """Other forms of (lower, upper). If one pair can be for the first parameter alone, it stays so."""
    shape = bounds.shape if isinstance(bounds, np.ndarray) and _holds_numbers(bounds) else ()
    is_array = shape[:1] == (2,) and shape != (2, 2)
    if not is_array and not (hasattr(bounds, "lb") and np.size(bounds.lb) == np.size(bounds.ub) == 1):
        return bounds
    ends = tuple(bounds) if is_array else (np.ravel(bounds.lb)[0], np.ravel(bounds.ub)[0])
    others = (parameter_names(function) or [])[1:]
    has_defaults = all(p.default is not p.empty for p in parameters_of(function, ())[2:])
    if others and has_defaults and np.ndim(p0) == np.ndim(ends[0]) == 0:
        warn(
            f"the bounds are for the first parameter alone: to fit {listing(others)} too, give them in a tuple"
        )
        return bounds
    return ends


def _parameters(bounds: Any, function: Any, p0: Any) -> tuple[Domain, Scope]:
    bounds, names = _as_ends(as_numbers(bounds), function, p0), parameter_names(function)
    count = len(p0) if isinstance(p0, tuple | list) or np.ndim(p0) else len(names or ())
    are_pairs = not set(labels_of(bounds)).isdisjoint(names or ())
    domain, _ = read_bounds(pairs := bounds if are_pairs else _as_pairs(bounds, count), takes_ends=True)
    if len(domain) > MAX_PARAMETERS:
        raise InputError(f"a fit may have up to {MAX_PARAMETERS} parameters, not {len(domain):,}")
    if not isinstance(bounds, Mapping):
        is_named = names is not None and len(names) >= len(domain)
        own = names[: len(domain)] if names and is_named else [f"p{k}" for k in range(len(domain))]
        domain = Domain(own, domain.lower, domain.upper)
        for part in [bounds] if pairs is bounds else bounds:
            warn_of_labels(labels_of(part), own, "the bounds")
    return read_bounds(domain)


def _values(source: Any, name: str, columns: Columns | None, rows: int | None) -> IntervalArray:
    """An array, the name of a column, or a formula in the columns."""
    if columns is None or not isinstance(source, str):
        values = enclosed(source, name).ravel()
    elif source in columns.raw:
        values = columns.column(source, rows)
    elif source.isidentifier():
        known = [*map(str, columns.raw)]
        raise InputError(
            f"there is no column {quoted(source)}{suggestion(source, known) or f'; the columns are {listing(known)}'}"
        )
    else:
        with located(name):
            model = models.written(source, (), columns, rows)
            if len(lengths := {*map(len, model.columns.values())} or {rows or 0}) > 1:
                raise InputError("its columns differ in length")
            group = models.as_group(model.formulas[0], list(model.columns.values()), max(lengths.pop(), 1))
            found = DataTape([group.formula, defined(group.formula)], group, 0)(
                IntervalArray(np.zeros((1, 0)))
            )[0]
            for row in np.flatnonzero((found.lo[1] < 1) | ~np.isfinite(found.mag[0]))[:1]:
                raise InputError(f"{quoted(source)} is undefined in data row {row + 1}")
            values = found[0]
    if not 0 < len(values) <= MAX_ROWS:
        raise InputError(f"a fit needs 1 to {MAX_ROWS:,} rows, and {name} has {len(values):,}")
    return values


def _errors(sigma: Any, columns: Columns, rows: int) -> IntervalArray:
    errors = _values(sigma, "sigma", columns, rows)
    if len(errors) not in (1, rows):
        hint = "; a covariance matrix is not supported" * (len(errors) == rows**2)
        raise InputError(f"sigma has {len(errors):,} values, but ydata has {rows:,}{hint}")
    for row in np.flatnonzero(errors.lo <= 0)[:1]:
        raise InputError(f"sigma must be positive, and is {errors.mid[row]:g} in data row {row + 1}")
    return errors + np.zeros(rows)


def _residuals(
    model: models.Model, y: IntervalArray, errors: IntervalArray | None, first: int
) -> tuple[Group, ...]:
    extra = [y] if errors is None else [y, errors]

    def residual(formula: Node, observed: Node, error: Node | None = None) -> Node:
        difference = build.sub(formula, observed)
        return difference if error is None else build.div(difference, error)

    if len(model.formulas) == 1:
        more = (variable(first + len(model.columns) + k) for k in range(len(extra)))
        return (
            models.as_group(residual(model.formulas[0], *more), [*model.columns.values(), *extra], len(y)),
        )
    data = zip(*(map(datum, column.lo.tolist(), column.hi.tolist()) for column in extra), strict=True)
    return grouped(
        [residual(formula, *row) for formula, row in zip(model.formulas, data, strict=True)], first
    )


def _abscissa(columns: Columns, rows: int) -> dict[str, IntervalArray]:
    """The one column of `xdata`, for the picture of a model that was traced row by row."""
    try:
        return {str(key): columns.column(key, rows) for key in columns.raw if len(columns.raw) == 1}
    except InputError:
        return {}
