"""A guess at one formula for all rows, from a tracing on unknown data."""

from contextlib import suppress
from typing import Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.graph import Node, variable, variables_of
from veribox.frontends.scope import Scope
from veribox.messages import plain
from veribox.solvers.fit.columns import Record
from veribox.solvers.fit.python.calls import DataCall


def _unknown_rows(call: DataCall, count: int) -> Scope:
    """The parameters, and `count` variables for each column."""
    domain, columns = call.function.domain, call.columns
    ends = np.array([[-np.inf, np.inf]] * len(columns.raw))
    for k, key in enumerate(columns.raw):
        with suppress(InputError):  # then no bound may decide a test of this column
            ends[k] = (values := columns.column(key, call.rows)).lo.min(), values.hi.max()
    lo, hi = np.hstack([[domain.outer.lo, domain.outer.hi], np.repeat(ends.T, count, axis=1)])
    labels = [
        f"{plain(str(key))[:40]}[{row}] ({k})".replace("`", "")
        for k, key in enumerate(columns.raw)
        for row in range(count)
    ]
    scope = Scope([*domain.names, *labels], IntervalArray.unchecked(lo, hi))
    scope.guard.integer = range(len(domain), len(scope))
    scope.guard.is_infimum = True
    return scope


def row_formula(call: DataCall) -> tuple[Node, bool]:
    """The formula of two rows, in the parameters and the columns; and whether it is in doubt.

    It is if the function gets arrays, whose rows it may count, or reads data that do not act as real numbers do.
    It raises if the rows differ or interact.
    """
    count, n, width = 1 if call.is_by_row else 2, len(call.function.domain), len(call.columns.raw)
    arguments = []

    def run(model: Any, _: Any, data: Any) -> Any:
        arguments.append(call.columns.assembled(data.copy().reshape(-1, count) if count > 1 else data))
        return model(arguments[-1])

    formulas = call.function.formulas(_unknown_rows(call, count), run)
    found = set()
    for row, formula in enumerate(formulas):
        own = {variable(n + k * count + row): variable(n + k) for k in range(width)}
        is_own = all(index < n or variable(index) in own for index in variables_of(formula))
        found.add(build.substitute([formula], own)[0] if is_own else None)
    if len(formulas) != count or len(found) != 1 or (shared := found.pop()) is None:
        raise InputError("the model must give one value for each row, from that row's data")
    keys = list(call.columns.raw)
    read = {key for x in arguments for key in (x.keys_read() if isinstance(x, Record) else keys)}
    return shared, not call.is_by_row or not all(call.entries.is_real(keys.index(key)) for key in read)
