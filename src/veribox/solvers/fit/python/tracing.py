"""A Python function of the data and the parameters as a model."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from veribox.engine.boxes import Floats
from veribox.errors import InputError
from veribox.expression.domain import Domain
from veribox.frontends.python.checks.rounding import Mask
from veribox.frontends.python.checks.runs.messages import SinglePointWarning
from veribox.frontends.scope import Scope
from veribox.solvers.fit.columns import Columns, enclosed, refuse_other_shape
from veribox.solvers.fit.models import Model, on_used_columns, with_whole_data
from veribox.solvers.fit.python.arguments import Conversion
from veribox.solvers.fit.python.calls import DataCall, refuse_own_error, seeded_values, working_call
from veribox.solvers.fit.python.comparison import disagreement
from veribox.solvers.fit.python.confirmation import is_confirmed
from veribox.solvers.fit.python.function import ModelFunction
from veribox.solvers.fit.python.rows import row_formula

MAX_TRACED_ROWS = 100_000  # for a model that is not one formula of a row's data


def _one_formula(call: DataCall) -> Model | None:
    """One formula for all rows, which is quicker and keeps the data exact; None unless it is confirmed."""
    domain, rows = call.function.domain, call.rows
    chosen = call.some_rows if call.is_by_row else None
    try:
        with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
            warnings.simplefilter("error", UserWarning)  # the guard's: it could not compare
            warnings.simplefilter("always", SinglePointWarning)
            formula, is_in_doubt = row_formula(call)
            warnings.simplefilter("always", UserWarning)
            guess = on_used_columns(formula, call.columns, list(call.columns.raw), len(domain), rows)
            model = with_whole_data(guess, domain.outer)
            samples = islice(seeded_values(call, chosen), 3 if rows > 10_000 else 8)
            if any(disagreement(model, point, values, rows, chosen) for point, values in samples):
                return None
            if not is_confirmed(guess, call, is_in_doubt=is_in_doubt):
                return None
    except Exception:
        return None
    for warning in caught:
        warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)

    def check(point: Floats) -> None:
        if text := disagreement(model, point, call.values(point, chosen), rows, chosen):
            raise InputError(f"at the best fit, {point.tolist()}, the model {text}")

    return replace(model, check=check)


def _has_gap(column: Any, rows: Mask) -> bool:
    try:
        return bool((rows & ~np.isfinite(np.asarray(column, dtype=np.float64))).any())
    except (TypeError, ValueError):  # it is no column of numbers
        return False


def _refuse_gaps_in_array(argument: Any) -> None:
    if isinstance(argument, np.ndarray) and argument.dtype == np.float64:
        enclosed(argument, "xdata")


def _refuse_gaps(call: DataCall) -> None:
    """Name the entry that is no finite number, in a row where the model never has a value."""
    lacking = None
    for _, values in seeded_values(call):
        lacking = ~np.isfinite(values) if lacking is None else lacking & ~np.isfinite(values)
        if not lacking.any():
            return
    if lacking is None or len(lacking) != call.rows:
        return
    for key, column in call.columns.raw.items():
        if _has_gap(column, lacking):
            call.columns.column(key, call.rows)
    _refuse_gaps_in_array(call.argument)


def _formula_for_each_row(call: DataCall) -> Model:
    _refuse_gaps(call)
    if call.rows > MAX_TRACED_ROWS:
        raise InputError(
            f"a model that is not one formula of each row's own data may have up to {MAX_TRACED_ROWS:,} rows"
        )
    scope = Scope(call.function.domain.names, call.function.domain.outer)
    scope.guard.is_infimum = True
    try:
        formulas = call.function.formulas(scope, *call.run(exact=True))
    except InputError as error:
        refuse_own_error(call, error.__cause__ or error)
        _refuse_gaps_in_array(call.argument)  # the likelier cause, which curve_fit refuses too
        raise
    if len(formulas) not in (1, call.rows):
        raise InputError(f"the model returns {len(formulas):,} values, but ydata has {call.rows:,}")
    return Model(formulas, {}, scope.guard.check_at)


def _model(call: DataCall) -> Model:
    return (call.columns.raw and _one_formula(call)) or _formula_for_each_row(call)


def _agree(call: DataCall, other: DataCall) -> bool:
    """Whether they run at the same seeded points, and give the same there."""
    first, second = ([np.r_[pair] for pair in seeded_values(x)] for x in (call, other))
    if not first or [*map(len, first)] != [*map(len, second)]:
        return False
    return np.allclose(np.concatenate(first), np.concatenate(second), rtol=1e-12, atol=0, equal_nan=True)


def traced(model: Callable[..., Any], domain: Domain, columns: Columns, shape: tuple[int, ...]) -> Model:
    """What the function does on the data as given: one formula for all rows if it has one, or one for each."""
    call, returned = working_call(ModelFunction(model, domain), columns, math.prod(shape))
    refuse_other_shape("the model returns", returned, shape)
    try:
        found, reason = _model(call), "raises an error"
    except InputError:
        converted = replace(call, conversion=Conversion.ARRAYS)
        if call.conversion or isinstance(call.argument, np.ndarray) or not _agree(call, converted):
            raise
        call, found, reason = converted, _model(converted), "cannot be traced"
    call.warn_of_conversion(reason)
    return found
