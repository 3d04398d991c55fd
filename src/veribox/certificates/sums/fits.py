"""The sum that a fit minimizes, with its data as exact numbers."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np

from veribox.arithmetic import Interval
from veribox.certificates import CertificateError
from veribox.certificates.sums.columns import ColumnSums, as_decimals
from veribox.certificates.sums.written_out import add_terms
from veribox.expression import build
from veribox.expression.graph import ONE, Node, rational, variable
from veribox.expression.sums.terms import Loss
from veribox.messages import plain
from veribox.stopwatch import check_deadline


def _exact(value: Any, name: str, row: int) -> Fraction:
    check_deadline()
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, bool | np.bool_):
        return Fraction(int(value))
    if isinstance(value, float | np.floating | Decimal | str):
        return Fraction(Decimal(str(value)))
    if isinstance(value, Interval) and value.lo == value.hi:
        return Fraction(value.lo)
    raise CertificateError(
        f"a certificate states its data as decimals or fractions, and {plain(name)} in data row {row} is "
        f"{'an interval' if isinstance(value, Interval) else 'neither'}"
    )


def fitted_sum(
    model: Sequence[Node],
    response: Node,
    sigma: Node | None,
    columns: Sequence[tuple[str, Any]],
    loss: Loss,
    shape: tuple[int, int],
) -> ColumnSums:
    """The formulas are in the parameters and then the columns; `shape` counts the rows and the parameters."""
    (rows, first), loss = shape, Loss(loss.kind, *as_decimals([loss.threshold]))
    data = [[_exact(x, name, row) for row, x in enumerate(values, start=1)] for name, values in columns]
    sums, terms = ColumnSums(first), []
    for row, formula in enumerate(model):
        residual = build.sub(formula, response)
        term = loss.of(residual if sigma is None else build.div(residual, sigma))
        own = {
            variable(first + k): rational(values[row % len(values)])
            if len(values) < rows or len(model) > 1
            else sums.column(columns[k][0], values)
            for k, values in enumerate(data)
        }
        terms += build.substitute([term], own)
    if len(model) > 1:
        try:
            add_terms(sums, [(ONE, term) for term in as_decimals(terms)])
        except CertificateError as error:
            raise CertificateError(f"the model was traced row by row, and {error}") from None
    else:
        sums.terms = terms
    return sums
