"""Rows whose data are no finite numbers: NaN, infinities, None or labels. A model may test for these."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from veribox.errors import InputError
from veribox.solvers.fit.columns import Columns, shape_of

_MAX_ROWS = 64  # of each column


class Gaps(NamedTuple):
    reason: str  # why their column cannot be fitted
    places: NDArray[np.intp]
    entries: list[Any]  # each row as a function of single numbers gets it


def _places(column: Any, rows: int) -> NDArray[np.intp]:
    """The first row with each value that is no finite number."""
    first: dict[str, int] = {}
    for row, entry in enumerate(column):
        if not isinstance(entry, float | int | np.number) or not abs(entry) < np.inf:  # type: ignore[operator]
            first.setdefault(repr(entry), row)
    places = np.array([*first.values()] or [0])
    return np.union1d(places[:: len(places) // _MAX_ROWS + 1], np.linspace(0, rows - 1, 8).astype(int))


def rows_with_gaps(columns: Columns, rows: int) -> list[Gaps]:
    """Some rows for each column that cannot be fitted."""
    data: list[Any] = []
    reasons: dict[int, str] = {}
    for key, raw in columns.raw.items():
        try:
            data.append(columns.column(key, rows).mid)
        except InputError as error:
            reasons[len(data)] = str(error)
            is_column = not isinstance(raw, list | tuple) and shape_of(raw) == (rows,)
            is_list = isinstance(raw, list | tuple) and len(raw) == rows
            data.append(list(raw) if is_column or is_list else [raw] * rows)

    def entries(row: int) -> Any:
        values = np.empty(len(data), dtype=object)
        for k, column in enumerate(data):
            values[k] = column[row]
        return columns.assembled(
            values.astype(float) if all(isinstance(x, float) for x in values) else values
        )

    places = {k: _places(data[k], rows) for k in reasons}
    return [Gaps(reasons[k], chosen, [*map(entries, chosen)]) for k, chosen in places.items()]
