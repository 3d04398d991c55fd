"""Tactics for the rules k and p, which say where the equations among the assumptions can hold."""

from typing import NamedTuple

import numpy as np

from veribox.arithmetic.linear.matrices import roughly
from veribox.certificates.search.batch import Batch, Rows, as_arrays, as_sides, columns
from veribox.checker.doubles import ULP, Ranges, sides
from veribox.checker.ranges import LIPSCHITZ
from veribox.checker.rules import Reason, centred, mean_value, proves
from veribox.checker.solutions import MAX_UNKNOWNS, ROUNDS, confines, stays_large
from veribox.checker.statement import Statement
from veribox.engine.boxes import Floats, Mask

_PROGRESS = 0.75  # another round is tried if the sides have shrunk to this share, in the mean
_TRY_EVERY = 8  # cuts
_PAIRS_AT_ONCE = 2_000_000


def first_meeting(lo: Floats, hi: Floats, others: Ranges) -> Rows:
    """For each box in rows, the first of the others that starts at or below `hi` and ends at or above `lo`, or -1.

    With `lo` and `hi` swapped, that is the first one that holds the box.
    """
    found = np.full(len(lo), -1)
    size = 1 + _PAIRS_AT_ONCE // (len(others.lo) + 1)
    for start in range(0, len(lo) * bool(len(others.lo)), size):
        a, b = lo[start : start + size], hi[start : start + size]
        rows, places = np.nonzero((others.lo[:, 0] <= b[:, :1]) & (a[:, :1] <= others.hi[:, 0]))
        for k in range(1, lo.shape[1]):
            meets = (others.lo[places, k] <= b[rows, k]) & (a[rows, k] <= others.hi[places, k])
            rows, places = rows[meets], places[meets]
        rows, firsts = np.unique(rows, return_index=True)
        found[start + rows] = places[firsts]
    return found


def listed_boxes(statement: Statement, places: list[int], *, inward: bool) -> Ranges:
    """Some of the statement's boxes in rows, rounded to doubles."""
    n = len(statement.box)
    ends = np.array([[x[:2] for x in statement.listed[k]] for k in places]).reshape(-1, 2, n, 2)
    return Ranges(ends[:, 0, :, int(inward)], ends[:, 1, :, int(not inward)])


def relative_widths(batch: Batch) -> Floats:
    """Of the sides of each box, against their distance from 0, or against 1 near it; less in a smaller domain."""
    unit = np.minimum(1 + np.maximum(np.maximum(batch.lo, -batch.hi), 0), batch.domain[1] - batch.domain[0])
    return np.asarray(np.nan_to_num((batch.hi - batch.lo) / unit).clip(max=1e300))


def close(batch: Batch, rows: Rows, words: list[str]) -> None:
    """By words that need no comparison."""
    batch.closed[rows] = True
    for row, word in zip(rows.tolist(), words, strict=True):
        batch.words[row].append(word)


class _Expansion(NamedTuple):
    """What the checker knows of the equations; the first axis runs over the boxes."""

    values: Ranges
    centre: Ranges
    at_centre: Ranges
    slopes: Ranges  # a matrix for each box
    usable: Mask  # they are Lipschitz, and all ranges are finite


def _expand(statement: Statement, lo: Floats, hi: Floats) -> _Expansion:
    table, equations, (count, n) = statement.table, [*statement.equations], lo.shape
    box = as_sides(Ranges(lo.T.copy(), hi.T.copy()))
    known, centre = mean_value(table, box, *equations), centred(box)[0]
    slopes = np.zeros((2, count, len(equations), n))
    for i, gradient in enumerate(map(table.gradient, equations)):
        for k, slope in zip(gradient, table.ranges(box, *gradient.values(), known=known), strict=True):
            slopes[0, :, i, k], slopes[1, :, i, k] = slope[:2]
    parts = table.ranges(box, *equations, known=known), centre, table.ranges(centre, *equations)
    values, middle, at_centre = (Ranges(*(x.T for x in as_arrays(part, count))) for part in parts)
    size = abs(slopes).sum(axis=(0, 2, 3)) + (at_centre.hi - at_centre.lo).sum(axis=1) + (hi - lo).sum(axis=1)
    usable = (values.grade >= LIPSCHITZ).all(axis=1) & (size < 1e100)
    return _Expansion(values, middle, at_centre, Ranges(*slopes), usable)


def _inverses(matrices: Floats) -> tuple[Floats, Mask]:
    """Those of the checker, but by elimination where that gives the same; and where it would not."""
    sizes = np.where(matrices.any(axis=2), abs(matrices).max(axis=2), 1)
    matrices = matrices / sizes[:, :, None]
    inverses, is_hard = np.zeros_like(matrices.swapaxes(1, 2)), np.ones(len(matrices), dtype=np.bool_)
    if matrices.shape[1] == matrices.shape[2]:
        is_regular = np.linalg.slogdet(matrices)[1] > -np.inf
        inverses[is_regular] = roughly(np.linalg.inv, matrices[is_regular])
        is_hard = ~(is_regular & (abs(inverses).max(axis=(1, 2)) < 1e7))
    inverses[is_hard] = roughly(np.linalg.pinv, matrices[is_hard], 1e-30)
    return inverses / sizes[:, None], is_hard


def _image(found: _Expansion, lo: Floats, hi: Floats) -> tuple[Floats, Floats, Mask]:
    """Krawczyk's operator by products of matrices, with room for the checker's rounding errors.

    The mask is of the boxes with nearly singular slopes, where rounding may give the checker another inverse.
    """
    rows, (m, n) = found.usable, found.slopes.lo.shape[1:]
    (c, c_radius), (f, f_radius), (slopes, spread) = (
        ((u.lo[rows] + u.hi[rows]) / 2, (u.hi[rows] - u.lo[rows]) / 2)
        for u in (found.centre, found.at_centre, found.slopes)
    )
    delicate, noise = np.zeros_like(rows), 2 * (m + n + 2) * ULP
    weights, delicate[rows] = _inverses(slopes)
    offset = np.maximum(hi[rows] - c, c - lo[rows]) + c_radius
    errors = f_radius + noise * abs(f) + np.einsum("bij,bj->bi", spread + noise * abs(slopes), offset)
    radius = np.einsum("bij,bj->bi", abs(np.eye(n) - weights @ slopes), offset) + c_radius
    radius = (radius + np.einsum("bij,bj->bi", abs(weights), errors)) * (1 + 1e-6) + noise * abs(c) + 1e-250
    middle, image = c - np.einsum("bij,bj->bi", weights, f), np.array([lo, hi])
    image[:, rows] = np.where(radius < np.inf, [middle - radius, middle + radius], image[:, rows])
    return image[0], image[1], delicate


class Krawczyk:
    """Gives rule k, and rule m for a single equation; and adds to the merits of cuts."""

    def __init__(self, statement: Statement) -> None:
        self._places = np.array([*statement.single, -1])
        self._listed = listed_boxes(statement, [*range(len(statement.listed))], inward=True)
        self._single = listed_boxes(statement, [*statement.single], inward=False)

    def __call__(self, batch: Batch) -> None:
        rows, statement = np.flatnonzero(batch.is_open), batch.statement
        if max(len(statement.equations), len(statement.box)) > MAX_UNKNOWNS:
            return
        lo, hi = batch.box.lo.T[rows], batch.box.hi.T[rows]
        within = first_meeting(hi, lo, self._listed)
        close(batch, rows[within >= 0], [f"k{place}" for place in within[within >= 0]])
        rows, lo, hi = rows[within < 0], lo[within < 0], hi[within < 0]
        # A cut that is already chosen is the cheaper step, but now and then this may end them all.
        due = np.isnan(batch.cut_at[rows]).all(axis=1) | (batch.depth[rows] % _TRY_EVERY == 0)
        rows, lo, hi = rows[due], lo[due], hi[due]
        if not (len(rows) and statement.equations):
            return
        target = first_meeting(lo, hi, self._single)
        near = target >= 0
        lo[near] = np.minimum(lo[near], self._single.lo[target[near]])
        hi[near] = np.maximum(hi[near], self._single.hi[target[near]])
        found = _expand(statement, lo, hi)
        _by_one_equation(batch, rows, found.values)
        batch.merit[rows] += _merit(batch, rows, found) * np.isnan(batch.cut_at[rows]).all(axis=1)[:, None]
        found = found._replace(usable=found.usable & batch.is_open[rows])
        self._iterate(batch, rows, self._places[target], found, lo, hi)

    def _iterate(
        self, batch: Batch, rows: Rows, places: Rows, found: _Expansion, lo: Floats, hi: Floats
    ) -> None:
        """The checker has twice as many rounds, so a near miss here does not matter there."""
        named = np.full(len(batch.lo), -1)
        named[rows], (shown, doubtful) = places, np.zeros((2, len(named)), dtype=np.bool_)
        for rounds_left in reversed(range(ROUNDS // 2)):
            first, last, delicate = _image(found, lo, hi)
            doubtful[rows] |= delicate
            contracts = ((last - first < hi - lo) | (lo == hi)).all(axis=1) & found.usable
            widths, lo, hi = hi - lo, np.maximum(lo, first), np.minimum(hi, last)
            shown[rows] = done = np.where(named[rows] >= 0, contracts, (lo > hi).any(axis=1))
            again = ~done & (np.nan_to_num((hi - lo) / widths, nan=1).mean(axis=1) < _PROGRESS)
            if not (rounds_left and again.any()):
                break
            rows, lo, hi = rows[again], lo[again], hi[again]
            found = _expand(batch.statement, lo, hi)
        for has_target in (False, True):
            if len(rows := np.flatnonzero(shown & doubtful & ((named >= 0) == has_target))):
                targets = [batch.statement.listed[place] if has_target else () for place in named[rows]]
                box = as_sides(columns(batch.box, rows))
                shown[rows] = confines(batch.statement, box, sides(targets, targets), has_target)
        close(batch, np.flatnonzero(shown), [f"k{place}" if place >= 0 else "k" for place in named[shown]])


def _by_one_equation(batch: Batch, rows: Rows, values: Ranges) -> None:
    """Rule m, where the range of an equation has just been seen to miss 0."""
    for i, (at_most, at_least) in enumerate(batch.statement.equations.values()):
        for comparison, misses in ((at_most, values.lo[:, i] > 0), (at_least, values.hi[:, i] < 0)):
            if misses.any() and len(some := rows[misses & batch.is_open[rows]]):
                reason, box = Reason("m", comparison, False), as_sides(columns(batch.box, some))
                batch.give(reason, some[proves(batch.table, reason, box, [])])


def _merit(batch: Batch, rows: Rows, found: _Expansion) -> Floats:
    """Each side's share in the change of each equation, summed; without slopes, its width."""
    relative, occurs = relative_widths(batch)[rows], batch.sides_of(batch.statement.assumption)
    by_width = np.nan_to_num(relative / (relative * occurs).max(axis=1, keepdims=True)) * occurs
    change = np.maximum(-found.slopes.lo, found.slopes.hi) * (batch.hi - batch.lo)[rows, None]
    share = np.nan_to_num(change / change.sum(axis=2, keepdims=True)).sum(axis=1)
    # The width keeps a side from being cut for ever, and gives a turn to those that only constraints have.
    merit = np.where(found.usable[:, None] & (share > 0), share * by_width**0.2, by_width)
    return np.asarray(np.nan_to_num(merit / merit.max(axis=1, keepdims=True)))


def poles(batch: Batch) -> None:
    rows = np.flatnonzero(batch.is_open & ~batch.defined.all(axis=0))
    if len(rows):
        box = as_sides(columns(batch.box, rows))
        rows = rows[np.broadcast_to(stays_large(batch.statement, box), len(rows))]
        close(batch, rows, ["p"] * len(rows))
