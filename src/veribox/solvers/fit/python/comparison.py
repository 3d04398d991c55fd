"""Comparing the formula of a row with the function on numbers, in all rows. It is a safeguard, and no proof."""

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Floats
from veribox.expression.sums.data_tape import DataTape
from veribox.frontends.python.checks.rounding import in_floats
from veribox.solvers.fit.models import Model, as_group


def disagreement(
    model: Model, point: Floats, values: Floats, rows: int, chosen: list[int] | None
) -> str | None:
    """Where the function's values, in all rows or the `chosen`, differ by more than its rounding explains."""
    group, places = as_group(model.formulas[0], list(model.columns.values()), rows), np.arange(rows)
    if chosen is not None:
        group = group.rows(places := places[chosen])
    found = np.broadcast_to(values.ravel(), len(places))
    exact = DataTape(model.formulas, group, len(point))(IntervalArray(point[None]))[0, 0]
    slack = 1e-12 * np.abs(np.nan_to_num(found, posinf=0.0, neginf=0.0))
    suspects = np.flatnonzero(~((exact.lo - slack <= found) & (found <= exact.hi + slack)))
    points = np.hstack([np.tile(point, (len(suspects), 1)), (0.5 * group.lo + 0.5 * group.hi).T[suspects]])
    coarse = (group.hi - group.lo > 1e-10 * np.abs(group.hi)).any()
    (computed,) = in_floats(model.formulas, points, np.finfo(np.float32 if coarse else np.float64))
    seen = found[suspects]
    explained = computed.unknown | computed.holds(seen) | (computed.is_nan & ~np.isfinite(seen))  # type: ignore[arg-type]
    explained &= ~(np.isfinite(seen) & exact.is_empty[suspects])  # as past a pole in the data
    for k in suspects[~explained][:1]:
        return f"gives {float(found[k])!r} in row {places[k]}, but the formula that veribox traced gives {exact[k]}"
    return None
