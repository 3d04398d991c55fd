"""A model as formulas in the parameters and the columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Floats
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.algebra.integer_powers import integer_powers_within
from veribox.expression.graph import Node, ordered, variable, variables_of
from veribox.expression.sums.terms import Group
from veribox.frontends.scope import Scope, name_of
from veribox.solvers.fit.columns import Columns


@dataclass(frozen=True)
class Model:
    """Either one formula in the parameters and the columns, or a formula in the parameters for each row."""

    formulas: Sequence[Node]
    columns: dict[str, IntervalArray]
    check: Callable[[Floats], None] = lambda point: None  # compares a Python function with the formulas


def on_used_columns(
    formula: Node, columns: Columns, keys: Sequence[Any], first: int, rows: int | None
) -> Model:
    used = [index for index in variables_of(formula) if index >= first]
    renumbered = {variable(index): variable(first + k) for k, index in enumerate(used)}
    data = {str(keys[index - first]): columns.column(keys[index - first], rows) for index in used}
    return Model(build.substitute([formula], renumbered), data)


def whole_columns(model: Model, first: int) -> list[int]:
    """The variables whose data are whole numbers, if the model has a power."""
    if all(node.op != "pow" for node in ordered(model.formulas)):
        return []
    data = enumerate(model.columns.values(), first)
    return [k for k, x in data if ((x.lo == x.hi) & (x.lo == np.floor(x.lo))).all()]


def with_whole_data(model: Model, bounds: IntervalArray) -> Model:
    """A column or a fixed parameter of whole numbers is an exponent that allows any base, as in ``(-1)**k``."""
    if not model.columns or all(node.op != "pow" for node in ordered(model.formulas)):
        return model
    data = list(model.columns.values())
    fixed = np.flatnonzero((bounds.lo == bounds.hi) & (bounds.lo == np.floor(bounds.lo))).tolist()
    lo, hi = np.r_[bounds.lo, [x.lo.min() for x in data]], np.r_[bounds.hi, [x.hi.max() for x in data]]
    formulas = integer_powers_within(
        model.formulas, IntervalArray.unchecked(lo, hi), fixed + whole_columns(model, len(bounds))
    )
    return replace(model, formulas=formulas)


def _can_name(key: Any) -> bool:
    try:
        return bool(name_of(key))
    except InputError:
        return False


def written(source: Any, names: Sequence[str], columns: Columns, rows: int | None) -> Model:
    """A formula as text or from sympy, in which the columns are named."""
    keys = [key for key in columns.raw if _can_name(key)]
    if clash := [key for key in keys if key in names]:
        raise InputError(f"{clash[0]} names both a parameter and a column: rename one of them")
    scope = Scope([*names, *keys])
    return on_used_columns(scope.formula(source), columns, keys, len(names), rows)


def as_group(formula: Node, columns: Sequence[IntervalArray], rows: int) -> Group:
    lo, hi = (
        np.array([getattr(column, end) for column in columns]).reshape(-1, rows) for end in ("lo", "hi")
    )
    return Group(formula, lo, hi)
