"""Boxes on which cuts lead nowhere. They get a last try with fractions, and else join the unproved ones."""

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.certificates.counts.boxes import Written, as_doubles, loose_boxes, units
from veribox.certificates.counts.cuts import FAR, of_equations
from veribox.certificates.search.batch import Batch, Rows
from veribox.certificates.search.krawczyk import close, first_meeting, listed_boxes, relative_widths
from veribox.checker.doubles import Ranges
from veribox.checker.rules import Reason
from veribox.checker.statement import Statement
from veribox.engine.boxes import Floats, Mask
from veribox.engine.covers.clusters import clusters, hulls, merged

_LEFT = "?"  # starts the word of a box that is given up; its ends follow
_MANY, _FEW = 1_000, 8  # boxes: in a patch that is given up, and that are tried with fractions
_SMALL, _HEAVY = 1e-3, 1e9  # a relative width, and a weight that outweighs any usual slope


class GivingUp:
    """On a box as small as rounding errors or too far out, and on a patch of very many small boxes."""

    def __init__(self, statement: Statement) -> None:
        unproved = [k for k in range(len(statement.listed)) if k not in statement.single]
        self._unproved = listed_boxes(statement, unproved, inward=True)
        self._single = listed_boxes(statement, [*statement.single], inward=False)

    def __call__(self, batch: Batch) -> None:
        rows = np.flatnonzero(batch.is_open)
        lo, hi = batch.lo[rows], batch.hi[rows]
        next_cut = np.arange(len(rows)), batch.merit[rows].argmax(axis=1)
        width, size, distance = (
            x[next_cut] for x in (hi - lo, relative_widths(batch)[rows], np.maximum(lo, -hi))
        )
        is_thin = (width <= 1e-14 * distance) | ~batch.merit[rows].any(axis=1)
        hopeless = is_thin | (size < 1e-15) | ((distance > FAR) & (width == np.inf))
        near = first_meeting(lo[hopeless], hi[hopeless], self._single)
        hopeless[hopeless], near = (is_final := is_thin[hopeless] | (near < 0)), near[is_final]
        if 0 < len(near) <= _FEW:
            hopeless[hopeless] = _tried_exactly(batch, rows[hopeless], near)
        if of_equations(batch).all():  # then nothing else can close a box on which they underflow
            hopeless |= (np.maximum(-batch.values.lo, batch.values.hi)[:, rows] < 1e-250).all(axis=0)
        if (small := size < _SMALL).sum() >= _MANY:
            hopeless[small] |= self._are_crowded(batch, rows[small], size[small])
        ends = np.hstack([batch.box.lo.T[rows[hopeless]], batch.box.hi.T[rows[hopeless]]]).tolist()
        close(batch, rows[hopeless], [_LEFT + ",".join(map(repr, box)) for box in ends])

    def _are_crowded(self, batch: Batch, rows: Rows, sizes: Floats) -> Mask:
        boxes, gap = IntervalArray.unchecked(batch.lo[rows], batch.hi[rows]), _SMALL * units(batch.statement)
        around = hulls(boxes, labels := clusters(boxes, gap))
        reach = around.width + 10 * gap
        is_near = first_meeting(around.lo - reach, around.hi + reach, self._unproved) >= 0
        return np.asarray((np.bincount(labels) >= _MANY / 2)[labels] & (is_near[labels] | (sizes < 1e-7)))


def _tried_exactly(batch: Batch, rows: Rows, near: Rows) -> Mask:
    """Which boxes are still hopeless. `near` has the box with one solution that each meets, or -1.

    A constraint such as x > 0 often removes a zero on its edge. With a cut there, and a large weight on an
    equation, rule m goes to the edge and finds exactly 0.
    """
    statement, places = batch.statement, [*batch.statement.single]
    for row, place in ((row, places[k]) for row, k in zip(rows, near, strict=True) if k >= 0):
        if batch.holds_exactly(Reason("k", truth=True), row, statement.listed[place]):
            close(batch, np.array([row]), [f"k{place}"])
    is_equation, is_cut = of_equations(batch), np.zeros(len(rows), dtype=np.bool_)
    for atom, wanted in batch.wanted():
        if is_equation[atom] or not (some := np.isin(rows, wanted)).any():
            continue
        for side in np.flatnonzero(batch.sides_of(batch.goal.atoms[atom][0])):
            lo, hi = batch.lo[rows, side], batch.hi[rows, side]
            inside = some & (lo < (edge := np.round(lo / 2 + hi / 2, 9) + 0.0)) & (edge < hi)
            batch.merit[rows[inside], side], batch.cut_at[rows[inside], side] = 2.0, edge[inside]
            is_cut |= inside
        for half in (half for both in statement.equations.values() for half in both):
            left = rows[some & ~is_cut & batch.is_open[rows]]
            batch.give(
                Reason("m", *batch.goal.atoms[atom], (half,)), left, False, np.full((len(left), 1), _HEAVY)
            )
    return batch.is_open[rows] & ~is_cut


def with_leftovers(
    statement: Statement, proof: str, perhaps: list[Written]
) -> tuple[str, list[Written], bool]:
    """The proof and its unproved boxes, once those that were given up are among them; and if there were any."""
    words, n, first = proof.split(), len(statement.box), len(statement.single)
    left = [k for k, word in enumerate(words) if word.startswith(_LEFT)]
    ends = np.array([words[k][1:].split(",") for k in left], dtype=np.float64).reshape(-1, 2, n)
    given_up = IntervalArray.unchecked(ends[:, 0].copy(), ends[:, 1].copy())
    boxes = [*perhaps, *loose_boxes(statement, merged(given_up, _SMALL * units(statement).min()))]
    sides = as_doubles(boxes, n)
    more = Ranges(sides.lo[len(perhaps) :], sides.hi[len(perhaps) :])
    for k, place in zip(left, first_meeting(given_up.hi, given_up.lo, more), strict=True):
        words[k] = f"k{first + len(perhaps) + place}"
    around = first_meeting(sides.hi, sides.lo, more).tolist()
    final = [k if place < 0 else len(perhaps) + place for k, place in enumerate(around)]
    named = set(words)  # a box that no word names has been shown to have no solution
    kept = sorted({place for k, place in enumerate(final) if f"k{first + k}" in named})
    new_words = {place: f"k{first + k}" for k, place in enumerate(kept)}
    renamed = {f"k{first + k}": new_words.get(place, "") for k, place in enumerate(final)}
    return " ".join(renamed.get(word, word) for word in words), [boxes[place] for place in kept], bool(left)
