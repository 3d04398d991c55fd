"""The tactic that puts weights on assumed comparisons, which are Lagrange multipliers."""

from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from veribox.certificates.search.batch import Batch, Rows, Tactic, as_printed, as_sides, columns, outer_ends
from veribox.certificates.search.bounds import natural, use_derivatives
from veribox.certificates.search.branching import propose_cuts
from veribox.certificates.search.linearization import (
    Linearization,
    linearized,
    shortened,
    solve,
    solve_on_faces,
)
from veribox.checker.doubles import Ranges
from veribox.checker.rules import MAX_SECOND_ORDER, Reason, centred, descend, gap, second_order
from veribox.checker.statement import Statement
from veribox.engine.boxes import Floats, Mask

_MAX_GROUPS = 8  # of boxes with the same usable assumptions, in one batch


class Multipliers(NamedTuple):
    """At a minimizer where they make the Lagrangian convex, so that rule q covers a neighbourhood."""

    point: Floats
    weighted: tuple[int, ...]
    weights: Floats


def assumed_comparisons(statement: Statement) -> list[int]:
    return [k for k in sorted(statement.given) if statement.table.steps[k][0] in ("<", "<=")]


def last_assumed(statement: Statement) -> int:
    """Of an optimum, the comparison of the objective."""
    return statement.table.steps[statement.assumption][1][1]


def scales(statement: Statement, point: Floats) -> Floats:
    first, last = outer_ends(statement)
    return np.asarray(np.maximum(abs(point), 2 * np.minimum(last / 2 - first / 2, 0.5)))


def neighbourhood(statement: Statement, point: Floats, share: Floats | float) -> tuple[Floats, Floats]:
    (first, last), radius = outer_ends(statement), share * scales(statement, point)
    radius[list(statement.integers)] = 0.0
    return np.maximum(point - radius, first), np.minimum(point + radius, last)


def is_near(batch: Batch, point: Floats) -> Mask:
    reach = (batch.hi - batch.lo) / 2
    return np.asarray(((batch.lo - reach <= point) & (point <= batch.hi + reach)).all(axis=1))


class Weights:
    """For statements with several assumptions, or with one and a claim.

    `objective` is the assumed comparison that bounds an objective, and `points` are near its minimizers.
    The `ignored` comparisons are left to other tactics.
    """

    has_a_high_fixed_cost = True

    def __init__(
        self,
        statement: Statement,
        objective: int | None = None,
        points: Iterable[Floats] = (),
        ignored: Container[int] = (),
    ) -> None:
        self._assumed = sorted(assumed_comparisons(statement), key=lambda k: k != objective)
        self._gaps = [gap(statement.table, Reason("n", k, False))[0] for k in self._assumed]
        self._pairs = [[*map(self._assumed.index, both)] for both in statement.equations.values()]
        self._objective, self._ignored = objective, ignored
        with np.errstate(all="ignore"):
            self.known = [found for point in points if (found := self._multipliers(statement, point))]

    def _multipliers(self, statement: Statement, point: Floats) -> Multipliers | None:
        """They solve the linear program of a tiny box. Its longer sides, the linear ones, get no slope."""
        table, n = statement.table, len(point)
        if n > MAX_SECOND_ORDER:
            return None
        gradients = [table.gradient(g) for g in self._gaps]
        linear = [all(k not in table.gradient(d[k]) for d in gradients if k in d) for k in range(n)]
        lo, hi = neighbourhood(statement, point, np.where(linear, 1e-6, 1e-8))
        model = linearized(table, self._gaps, Ranges(lo[:, None], hi[:, None]))
        slack = -model.values - model.errors.sum(axis=2)
        model = model._replace(
            values=np.where(slack < 10 * abs(model.slopes).sum(axis=2), 0.0, model.values),
            most=np.ones_like(model.most),
        )
        weights = solve(model, 0, self._pairs).weights[0, 1:]
        weighted, weights = tuple(compress(self._assumed[1:], weights > 0)), weights[weights > 0]
        g = gap(table, Reason("q", self._assumed[0], False, weighted), n)[0]
        # Rule q needs a side without curvature to be monotone, which a slope of 0 is not in doubles.
        for tilt in (0.0, 1e-13 * np.sqrt(2 + np.arange(len(weights)))):
            row = shortened(weights[None] * (1 + tilt), [15])
            face = [*as_sides(Ranges(lo[:, None], hi[:, None])), *as_sides(as_printed(row))]
            for _ in range(3):
                face = list(descend(table, g, face)[2])
            if np.all(second_order(table, g, face, centred(face)[0]) > -np.inf):
                return Multipliers(point, weighted, row[0])
        return None

    def __call__(self, batch: Batch) -> None:
        merit, tried = batch.merit.copy(), np.zeros(len(batch.lo), dtype=np.bool_)
        for found in self.known:
            if len(rows := np.flatnonzero(batch.is_open & is_near(batch, found.point))):
                atom = batch.goal.atoms.index((self._assumed[0], False))
                use_derivatives(batch, atom, rows, found.weighted, np.tile(found.weights, (len(rows), 1)))
        batch.merit = merit
        batch.hand_down()
        if self._objective is not None:
            self._exclude(batch, np.flatnonzero(batch.is_open))
        for atom, rows in self._not_assumed(batch):
            tried[rows] |= self.show(batch, atom, rows)
        if self._objective is None:
            self._exclude(batch, np.flatnonzero(batch.is_open & ~tried))

    def _not_assumed(self, batch: Batch) -> Iterator[tuple[int, Rows]]:
        for atom, rows in batch.wanted():
            comparison = batch.goal.atoms[atom][0]
            if comparison not in self._assumed and comparison not in self._ignored:
                yield atom, rows

    def alternatives(self, batch: Batch) -> None:
        """The tactic for comparisons under `or`, each by itself."""
        for atom, rows in self._not_assumed(batch):
            use_derivatives(batch, atom, rows)

    def show(self, batch: Batch, atom: int, rows: Rows) -> Mask:
        """Try a comparison that is not assumed. Returns where that was possible."""
        gaps = [*self._gaps, gap(batch.table, Reason("n", *batch.goal.atoms[atom]))[0]]
        model = linearized(batch.table, gaps, columns(batch.box, rows))
        usable = model.usable[:, -1] & (model.usable & (model.most > 0))[:, :-1].any(axis=1)
        if usable.any():
            self._weigh(batch, atom, rows[usable], model.of(np.flatnonzero(usable)), gaps)
        return np.asarray(usable)

    def _exclude(self, batch: Batch, rows: Rows) -> None:
        """Show that the assumptions fail together. With large weights on the rest, any of them can be the goal."""
        if not len(rows) or not self._assumed:
            return
        model = linearized(batch.table, self._gaps, columns(batch.box, rows))
        goals = model.usable.argmax(axis=1)
        for goal in np.unique(goals).tolist():
            atom, part = batch.goal.atoms.index((self._assumed[goal], False)), np.flatnonzero(goals == goal)
            self._weigh(batch, atom, rows[part], model.of(part), self._gaps, goal)

    def _weigh(
        self, batch: Batch, atom: int, rows: Rows, model: Linearization, gaps: Sequence[int], goal: int = -1
    ) -> None:
        box, merit = columns(batch.box, rows), batch.merit.copy()
        solution = solve_on_faces(batch.table, gaps, box, model, goal, self._pairs)
        lost = np.log10((solution.weights * model.sizes).sum(axis=1) / abs(solution.bound))
        digits = np.where(
            np.isinf(box.hi - box.lo).any(axis=0), 15, np.nan_to_num(lost + 4, nan=15).clip(3, 15)
        )
        weights = shortened(solution.weights, digits.astype(int).tolist())
        weights[:, goal] = 0.0
        # The checker takes the boxes with the same list of assumptions at once, so zeros are worth their bytes.
        left = np.arange(len(rows))
        for _ in range(_MAX_GROUPS):
            kept = (weights[left] > 0).any(axis=0) & model.usable[left[0]]
            fits = model.usable[left][:, kept].all(axis=1) & ~weights[left][:, ~kept].any(axis=1)
            part, left = left[fits], left[~fits]
            used = np.flatnonzero(weights[part].any(axis=0))
            weighted = tuple(self._assumed[j] for j in used.tolist())
            use_derivatives(batch, atom, rows[part], weighted, weights[part][:, used])
            if not len(left):
                break
        batch.merit = merit
        propose_cuts(batch, rows, gaps, model, solution)


def tactics_for(weights: Weights) -> list[Tactic]:
    """To show that assumptions are false."""
    return [natural, weights, weights.alternatives]
