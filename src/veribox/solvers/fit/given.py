"""A fit with its data as they were given, which a certificate states. The search knows only enclosures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from veribox.arithmetic import IntervalArray
from veribox.expression import build
from veribox.expression.graph import Node, variable
from veribox.solvers.fit import models
from veribox.solvers.fit.columns import Columns, as_array

MAX_GIVEN_ROWS = 100_000


@dataclass(frozen=True, eq=False)
class GivenData:
    """The formulas are in the parameters and then the columns. A column has an entry for each row, or just one."""

    model: Sequence[Node]  # one formula, or one for each row
    response: Node
    sigma: Node | None
    columns: list[tuple[str, Any]]  # copies


def as_given(
    model: models.Model, columns: Columns, ydata: Any, sigma: Any, first: int, rows: int
) -> GivenData:
    keys, places, found = {str(key): key for key in columns.raw}, dict[str, Node](), list[tuple[str, Any]]()

    def added(name: str, values: Any) -> Node:
        found.append(
            (name, (values if isinstance(values, IntervalArray) else as_array(values)).ravel().copy())
        )
        return variable(first + len(found) - 1)

    def named(name: str) -> Node:
        if name not in places:
            numerals = getattr(columns.raw, "numerals", None)  # of a file's table
            places[name] = added(name, numerals(name) if numerals else columns.raw[keys[name]])
        return places[name]

    def read(source: Any, name: str) -> Node:
        if not isinstance(source, str):
            return added(name, source)
        if source in columns.raw:
            return named(source)
        written = models.written(source, (), columns, rows)
        own = {variable(k): named(key) for k, key in enumerate(written.columns)}
        return build.substitute(written.formulas, own)[0]

    for name in model.columns:
        named(name)
    return GivenData(model.formulas, read(ydata, "y"), None if sigma is None else read(sigma, "sigma"), found)
