"""Where to cut a box that weights do not close: what its linear program misjudges, or rules out."""

from collections.abc import Sequence

import numpy as np

from veribox.certificates.search.batch import Batch, Rows, as_arrays, as_sides
from veribox.certificates.search.linearization import Linearization, Solution, shortened
from veribox.checker.doubles import Ranges
from veribox.engine.boxes import Floats

_WORTH_SHAVING = 0.1  # the share of a side that is left


def _normalized(merit: Floats) -> Floats:
    return np.asarray(np.nan_to_num(merit / merit.max(axis=1, keepdims=True)))


def _shaving(model: Linearization, lo: Floats, hi: Floats) -> Floats:
    """Per side, a cut beyond which some formula is positive, if that is most of the side; else NaN."""
    centre, radius = model.centre[:, None], model.radius[:, None]
    slopes = np.nan_to_num(model.slopes / radius)
    start = np.where(slopes > 0, lo[:, None], hi[:, None])  # where the formula is least
    falls = np.where(slopes != 0, slopes * (start - centre), 0.0)
    endless = np.isinf(falls)
    least = model.values - model.errors.sum(axis=2) + np.where(endless, 0.0, falls).sum(axis=2)
    limit = np.where(endless, centre, start) - least[..., None] / slopes
    limit = np.where(endless.sum(axis=2, keepdims=True) == endless, limit, np.nan)
    top = np.fmin.reduce(np.where(slopes > 0, limit, np.inf), axis=1)
    bottom = np.fmax.reduce(np.where(slopes < 0, limit, -np.inf), axis=1)
    rest = np.minimum(top, hi) - np.maximum(bottom, lo)
    downward = ~(hi - top < bottom - lo) & (top < hi)
    at: Floats = np.asarray(np.where(downward, top, bottom))
    room = np.maximum(
        np.where(rest < np.inf, rest, abs(at) + 1) / 10, np.nan_to_num(hi - lo, posinf=0) / 1e12
    )
    at = at + np.where(downward, room, -room)
    unit = 10 ** np.floor(np.log10(room))
    pays = ((rest < _WORTH_SHAVING * (hi - lo)) | np.isinf(hi - lo)) & (lo < at) & (at < hi) & (unit > 0)
    return np.where(pays, shortened(np.where(pays, np.rint(at / unit) * unit, 0.0), [14] * len(at)), np.nan)


def propose_cuts(
    batch: Batch, rows: Rows, formulas: Sequence[int], model: Linearization, solution: Solution
) -> None:
    """Curved sides count for what has a weight, and for what fails at the program's optimum."""
    lo, hi, whole = batch.lo[rows], batch.hi[rows], batch.domain[1] - batch.domain[0]
    point, endless = solution.point, np.isinf(hi - lo)
    sides = np.array([batch.sides_of(g) for g in formulas])
    by_width = ((hi - lo) / np.minimum(whole, 2 + 4 * abs(model.centre))).clip(0, 2)
    by_width = _normalized(np.nan_to_num(np.where(endless, 4 + 9 / np.log(3 + abs(model.centre)), by_width)))
    found = batch.table.ranges(as_sides(Ranges(point.T.copy(), point.T.copy())), *formulas)
    heights, errors = np.nan_to_num(as_arrays(found, len(rows)).lo.T) * model.usable, model.errors.sum(axis=2)
    violated = (heights / model.sizes).clip(0, 1)
    violated = np.where((violated > 1e-12) & (errors > 1e-12 * model.sizes), violated / errors, 0.0)
    # If the weighted sum really is negative there, no better bound of it helps.
    helps = (solution.weights * heights).sum(axis=1, keepdims=True) >= 0
    losses = solution.losses * np.sqrt(by_width)
    merit = (
        _normalized(losses) * (100 * solution.losses.sum(axis=1) / abs(solution.bound)).clip(0, 1)[:, None]
    )
    missed = _normalized((violated[:, None] @ model.errors)[:, 0] * np.sqrt(by_width))
    merit = (
        np.where(helps, 1, 0.3) * np.nan_to_num(merit) + np.where(helps, 0.5 * solution.is_free, 1) * missed
    )
    unknown = (~model.usable & ~(model.most <= 0)) @ sides
    merit += 2 * _normalized(unknown * by_width) + 1e-6 * by_width * sides.any(axis=0)
    far = abs(point - model.centre) > model.radius / 2
    merit += 2 * by_width * (endless & sides.any(axis=0) & (far | (model.lo * model.hi < 0)))
    at = _shaving(model, lo, hi)
    merit += 3 * (np.isfinite(at) & (endless | (merit > 1e-3)))
    if integers := list(batch.statement.integers):
        fraction = abs(point - np.rint(point))[:, integers]
        merit[:, integers] += (0.7 + fraction) * (fraction > 1e-6) + 1e-3 * by_width[:, integers]
        between = np.where(
            (fraction > 1e-6) & (hi - lo < 8)[:, integers], np.floor(point[:, integers]) + 0.5, np.nan
        )
        at[:, integers] = np.where(np.isfinite(at[:, integers]), at[:, integers], between)
    batch.merit[rows] += merit
    batch.cut_at[rows] = np.where(np.isfinite(at), at, batch.cut_at[rows])
