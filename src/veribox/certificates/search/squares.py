"""Rule t for a sum of squares that is written out, where the cheaper rules need many boxes."""

from contextlib import suppress

from veribox.certificates import CertificateError
from veribox.certificates.effort import Effort
from veribox.certificates.search.batch import Batch
from veribox.certificates.search.bounds import derivatives, natural
from veribox.certificates.search.subdivision import TooManyBoxesError, find_proof
from veribox.certificates.search.tangents import tangents
from veribox.checker.rules import Reason, gap, with_tangents
from veribox.checker.statement import Statement

_LEAST_SQUARES = 3
_BOXES_WITHOUT, _BOXES_WITH = 2_000, 30_000  # for a short search without rule t, and for one with it
_WORK = 30_000_000  # values of steps, in all boxes of the latter


class _Tangents:
    has_a_high_fixed_cost = True

    def __call__(self, batch: Batch) -> None:
        tangents(batch)


def find_bound_proof(statement: Statement, objective: int, effort: Effort) -> str:
    """`objective` is the comparison that is to be true nowhere."""
    table = statement.table
    g = gap(table, Reason("n", objective, False))[0]
    if len(with_tangents(table, g)[1]) >= _LEAST_SQUARES:
        with suppress(TooManyBoxesError):
            return find_proof(statement, effort.at_most(_BOXES_WITHOUT))
        boxes = min(_BOXES_WITH, _WORK // table.cells)
        with suppress(CertificateError):
            return find_proof(statement, effort.at_most(boxes), (natural, _Tangents(), derivatives))
    return find_proof(statement, effort)
