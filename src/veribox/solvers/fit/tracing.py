"""A Python function of the data and the parameters as a model."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Floats
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.domain import Domain
from veribox.expression.graph import Node, ordered, variable, variables_of
from veribox.expression.sums.data_tape import DataTape
from veribox.expression.sums.terms import datum
from veribox.frontends.python.checks.rounding import in_floats
from veribox.frontends.python.checks.runs.messages import SinglePointWarning
from veribox.frontends.python.checks.samples import INSIDE, sample_points
from veribox.frontends.scope import Scope
from veribox.messages import plain
from veribox.solvers.fit.arguments import as_argument, has_own_rules, may_have_own_rules
from veribox.solvers.fit.columns import Columns, enclosed, shape_of
from veribox.solvers.fit.function import (
    ModelFunction,
    ignores_types,
    needs_numbers,
    runs_on_given_types,
    seeded_points,
)
from veribox.solvers.fit.gaps import rows_with_gaps
from veribox.solvers.fit.models import Model, as_group, on_used_columns, with_whole_data

MAX_TRACED_ROWS = 100_000  # for a model that is not one formula of a row's data
_FEW_ROWS, _MANY_ROWS = 40, 20_000  # on which the formula of a row is confirmed
_BRANCH_ROWS = 5  # whose branches are sampled
_BRANCH_WORK = 400_000  # rows, times the points in branches
_GAP_POINTS = 12  # at which rows with NaN or labels are compared
_PERIOD = 7  # after which their unknown data repeat


def _disagreement(
    model: Model, function: Callable[[Floats], Any], point: Floats, rows: int, *, skips_poles: bool = False
) -> str | None:
    """Where the function on all the data differs from the formula by more than its rounding explains."""
    found = np.broadcast_to(np.asarray(function(point), dtype=np.float64).reshape(-1), rows)
    group = as_group(model.formulas[0], list(model.columns.values()), rows)
    exact = DataTape(model.formulas, group, len(point))(IntervalArray(point[None]))[0, 0]
    slack = 1e-12 * np.abs(np.nan_to_num(found, posinf=0.0, neginf=0.0))
    suspects = np.flatnonzero(~((exact.lo - slack <= found) & (found <= exact.hi + slack)))
    places = np.hstack([np.tile(point, (len(suspects), 1)), (0.5 * group.lo + 0.5 * group.hi).T[suspects]])
    coarse = (group.hi - group.lo > 1e-10 * np.abs(group.hi)).any()
    (computed,) = in_floats(model.formulas, places, np.finfo(np.float32 if coarse else np.float64))
    seen = found[suspects]
    explained = computed.unknown | computed.holds(seen) | (computed.is_nan & ~np.isfinite(seen))  # type: ignore[arg-type]
    if not skips_poles:
        explained &= ~(np.isfinite(seen) & exact.is_empty[suspects])  # as past a pole in the data
    for row in suspects[~explained][:1]:
        return f"gives {float(found[row])!r} in row {row}, but the formula that veribox traced gives {exact[row]}"
    return None


def _differs_in_branches(
    model: Model, function: Callable[[Floats], Any], box: IntervalArray, rows: int
) -> bool:
    """The formula comes from arrays of reals. The data may be integers or pandas', and act otherwise."""
    data, n = list(model.columns.values()), len(box)
    extremes = (int(pick(column.lo)) for column in data[:2] for pick in (np.argmin, np.argmax))
    nodes = [
        build.substitute(
            model.formulas, {variable(n + k): datum(x.lo[row], x.hi[row]) for k, x in enumerate(data)}
        )[0]
        for row in sorted({*extremes, *np.linspace(0, rows - 1, _BRANCH_ROWS).astype(int).tolist()})
    ]
    usual = {point.tobytes() for point in sample_points([], box, n, 0)[:INSIDE]}
    points = [x for x in sample_points(nodes, box, n, len(ordered(nodes))) if x.tobytes() not in usual]
    for point in points[:: len(points) * rows // _BRANCH_WORK + 1]:
        with suppress(Exception):  # as outside a domain
            if _disagreement(model, function, point, rows, skips_poles=True):
                return True
    return False


def _unknown_rows(function: ModelFunction, columns: Columns, rows: int, count: int) -> Scope:
    """The parameters, and `count` variables for each column."""
    outer = function.domain.outer
    ends = np.array([[-np.inf, np.inf]] * len(columns.raw))
    for k, key in enumerate(columns.raw):
        with suppress(InputError):  # then no bound may decide a test of this column
            ends[k] = (values := columns.column(key, rows)).lo.min(), values.hi.max()
    lo, hi = np.hstack([[outer.lo, outer.hi], np.repeat(ends.T, count, axis=1)])
    labels = [
        f"{plain(str(key))[:40]}[{row}] ({k})".replace("`", "")
        for k, key in enumerate(columns.raw)
        for row in range(count)
    ]
    scope = Scope([*function.domain.names, *labels], IntervalArray.unchecked(lo, hi))
    scope.guard.integer = range(len(function.domain), len(scope))
    scope.guard.is_infimum = True
    return scope


def _shared(formulas: list[Node], n: int, width: int, count: int, length: int) -> Node:
    """The one formula of `length` rows that repeat after `count`, in n parameters and `width` columns."""
    found = set()
    for row, formula in {(row % count, formula) for row, formula in enumerate(formulas)}:
        own = {variable(n + k * count + row): variable(n + k) for k in range(width)}
        is_own = all(index < n or variable(index) in own for index in variables_of(formula))
        found.add(build.substitute([formula], own)[0] if is_own else None)
    if len(formulas) != length or len(found) != 1 or (shared := found.pop()) is None:
        raise InputError("the model must give one value for each row, from that row's data")
    return shared


def _row_formula(function: ModelFunction, columns: Columns, rows: int, count: int) -> tuple[Node, Scope]:
    """Trace on `count` rows of unknown data, or on single numbers if that is 1. Raises if rows interact."""
    scope = _unknown_rows(function, columns, rows, count)
    formulas = function.formulas(
        scope, lambda _, data: columns.assembled(data.reshape(-1, count) if count > 1 else data)
    )
    return _shared(formulas, len(function.domain), len(columns.raw), count, count), scope


def _holds_for_all_rows(formula: Node, function: ModelFunction, columns: Columns, rows: int) -> bool:
    """Two rows do not show what a model does with len(x) or x[2:], so it is traced on more."""
    scope = _unknown_rows(function, columns, rows, _PERIOD)
    for length in sorted({min(rows, _FEW_ROWS), min(rows, _MANY_ROWS)}):
        which = np.arange(length) % _PERIOD
        longer = function.uncompared(
            scope,
            lambda _, data, which=which: columns.assembled(data.reshape(-1, _PERIOD)[:, which]),  # type: ignore[misc]
        )
        if _shared(longer.nodes, len(function.domain), len(columns.raw), _PERIOD, length) is not formula:
            return False
        if not longer.recording.counts_entries:
            return True
    if rows > _MANY_ROWS:
        warnings.warn(
            f"the model may depend on the number of rows or their positions. It is one formula for each of "
            f"{_MANY_ROWS:,} rows, and veribox takes it to be that for all {rows:,}",
            stacklevel=2,
        )
    return True


def _of_arrays(function: ModelFunction, columns: Columns, rows: int, numbers: Any) -> Model | None:
    """One formula for all rows, if there is one and the function agrees with it on the real data."""
    n, keys, on_data = len(function.domain), list(columns.raw), partial(function.on_numbers, numbers)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error", UserWarning)  # the guard's: it could not compare
            warnings.simplefilter("always", SinglePointWarning)
            formula, _ = _row_formula(function, columns, rows, 2)
        if any(
            shape_of(columns.raw[keys[k - n]]) not in ((), (rows,)) for k in variables_of(formula) if k >= n
        ):
            return None
    except Exception:
        return None
    model = with_whole_data(on_used_columns(formula, columns, keys, n, rows), function.domain.outer)
    try:
        points = sample_points([], function.domain.outer, n, 0)[: 3 if rows > 10_000 else 8]
        if any(_disagreement(model, on_data, point, rows) for point in points):
            return None
        if _differs_in_branches(model, on_data, function.domain.outer, rows):
            return None
        if not _holds_for_all_rows(formula, function, columns, rows):
            return None
    except Exception:
        return None
    for warning in caught:
        warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)

    def check(point: Floats) -> None:
        if text := _disagreement(model, on_data, point, rows):
            raise InputError(f"at the best fit, {point.tolist()}, the model {text}")

    return replace(model, check=check)


def _of_numbers(function: ModelFunction, columns: Columns, rows: int) -> Model:
    """For a function of one row at a time, as with math.exp(x) or `if x < 0`."""
    n, keys = len(function.domain), list(columns.raw)
    formula, scope = _row_formula(function, columns, rows, 1)
    model = with_whole_data(on_used_columns(formula, columns, keys, n, rows), function.domain.outer)
    gaps = rows_with_gaps(columns, rows)

    def check_gaps(point: Floats) -> None:
        """A variable stands for a real number, so tests such as math.isnan(x) leave no trace in the formula."""
        for _, places, entries in gaps:
            part = replace(model, columns={name: column[places] for name, column in model.columns.items()})
            with suppress(OverflowError):
                if _disagreement(part, partial(function.on_rows, entries), point, len(places)):
                    reasons = "\n  ".join(gap.reason for gap in gaps[:8])
                    raise InputError(f"the model reads data that are no finite numbers, among:\n  {reasons}")

    for point in seeded_points(function)[:_GAP_POINTS] if gaps else ():
        check_gaps(point)

    def check(point: Floats) -> None:
        check_gaps(point)
        chosen = np.linspace(0, rows - 1, 16).astype(int)
        places = np.zeros((len(chosen), len(scope)))
        places[:, :n] = point
        for k in variables_of(formula):
            if k >= n:
                places[:, k] = model.columns[str(keys[k - n])].mid[chosen]
        scope.guard.check_at(places)

    return replace(model, check=check)


def _on_all_data(function: ModelFunction, xdata: Any, *, is_plain: bool) -> Model:
    scope = Scope(function.domain.names, function.domain.outer)
    scope.guard.is_infimum = True
    data = as_argument(xdata, exact=True, is_plain=is_plain)
    try:
        return Model(function.formulas(scope, lambda given, _: given, data), {}, scope.guard.check_at)
    except InputError:
        if is_plain or not ignores_types(function, xdata):
            raise
    model = _on_all_data(function, xdata, is_plain=True)
    warnings.warn(
        "the model cannot be traced on xdata as it is, so veribox gives it arrays of floats, on which it has "
        "the same values at seeded points: convert the data with np.asarray(x, dtype=float)",
        stacklevel=2,
    )
    return model


def traced(model: Callable[..., Any], domain: Domain, columns: Columns, shape: tuple[int, ...]) -> Model:
    """One formula for all rows if the function has one; otherwise what it records on the data as they are."""
    function, rows = ModelFunction(model, domain), math.prod(shape)
    xdata, returned = columns.xdata, shape
    matters = has_own_rules(xdata) or (may_have_own_rules(xdata) and not ignores_types(function, xdata))
    is_plain = not (matters and runs_on_given_types(function, xdata))
    numbers = as_argument(xdata, exact=False, is_plain=is_plain)
    for turn, point in enumerate(seeded_points(function)):
        try:
            returned = shape_of(function.on_numbers(numbers, point))
            break
        except Exception as error:
            if columns.raw and not turn and needs_numbers(error):
                return _of_numbers(function, columns, rows)
    own, wanted = ([length for length in lengths if length > 1] for lengths in (returned, shape))
    if min(len(own), len(wanted)) > 1 and own != wanted:
        raise InputError(f"the model returns the shape {returned}, but ydata has {shape}")
    if columns.raw and (found := _of_arrays(function, columns, rows, numbers)):
        return found
    if hasattr(numbers, "dtype") and numbers.dtype.kind == "f":
        enclosed(numbers, "xdata")  # names a NaN
    if rows > MAX_TRACED_ROWS:
        raise InputError(
            f"a model that is not one formula of each row's own data may have up to {MAX_TRACED_ROWS:,} rows"
        )
    whole = _on_all_data(function, columns.xdata, is_plain=is_plain)
    if len(whole.formulas) not in (1, rows):
        raise InputError(f"the model returns {len(whole.formulas):,} values, but ydata has {rows:,}")
    return whole
