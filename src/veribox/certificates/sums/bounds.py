"""The proof of a bound for a sum over data: its tactics, and how much work it may take."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from veribox.certificates import CertificateError
from veribox.certificates.effort import Effort
from veribox.certificates.search.batch import Batch, Tactic
from veribox.certificates.search.bounds import derivatives, natural
from veribox.certificates.search.subdivision import find_proof
from veribox.certificates.search.tangents import tangents, use_tangents
from veribox.certificates.search.weights import Weights, assumed_comparisons, last_assumed, tactics_for
from veribox.checker.rules import Reason, gap, with_tangents
from veribox.checker.statement import Statement
from veribox.engine.boxes import Floats

_WORK = 1_400_000_000  # values of steps, in all rows of all boxes, unless a time limit is given
_BOXES = (300, 300_000)  # at least so many are tried; more would not fit into a file
_KINKS = ("abs", "min", "max")


def in_doubles(batch: Batch) -> None:
    """Spare the later tactics exact arithmetic on all the rows. The tolerance leaves the doubles a margin."""
    batch.margin[batch.goal.atoms.index((last_assumed(batch.statement), False))] = 0.0
    batch.curious[:] = False


def _with_multipliers(weights: Weights, batch: Batch) -> None:
    """Rule t for the objective, and then for its Lagrangian at each minimizer."""
    atom = batch.goal.atoms.index((last_assumed(batch.statement), False))
    for weighted, row in [((), np.zeros(0)), *(found[1:] for found in weights.known if found.weighted)]:
        if len(rows := np.flatnonzero(batch.is_open)):
            use_tangents(batch, atom, rows, weighted, np.tile(row, (len(rows), 1)))


def tactics_for_sum(statement: Statement, points: Floats) -> Sequence[Tactic]:
    """Rule t alone does best for smooth squares. A kink inside one needs rule m too, and outside allows no other."""
    table, objective = statement.table, last_assumed(statement)
    below, squares = with_tangents(table, gap(table, Reason("n", objective, False))[0])
    kinks = {k for k in table.order(below) if table.steps[k][0] in _KINKS and table.gradient(k)}
    has_tangents = bool(squares) and kinks.isdisjoint(table.order(below, known=squares))
    if len(assumed_comparisons(statement)) > 1 or any(op == "or" for _, op, _ in statement.connectives):
        weights = Weights(statement, objective, points)
        return [natural, *[partial(_with_multipliers, weights)] * has_tangents, *tactics_for(weights)[1:]]
    return [natural, *[tangents] * has_tangents, *[derivatives] * bool(kinks or not has_tangents)]


def bound_proof(statement: Statement, points: Floats, effort: Effort) -> str:
    tactics = [in_doubles, *tactics_for_sum(statement, points)]
    try:  # the first boxes build the derivatives, which make the cost of a box
        return find_proof(statement, effort.at_most(1), tactics)
    except CertificateError:
        cost = statement.table.cells * (1 if tactics[-1] is tangents else 4)  # the others take several passes
        affordable = _WORK // cost if effort.deadline == math.inf else _BOXES[1]
    try:
        return find_proof(statement, effort.at_most(min(max(affordable, _BOXES[0]), _BOXES[1])), tactics)
    except CertificateError as error:
        advice = "; narrower bounds help"
        if any(math.inf in (-side.lo, side.hi) for side in statement.box):
            advice = "; give finite bounds"
        elif affordable < _BOXES[1]:
            advice += ", and with a time_limit the search goes on until then"
        raise CertificateError(f"{error}{advice}") from None
