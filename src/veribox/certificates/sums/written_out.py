"""The columns of a sum that was written out term by term."""

from collections.abc import Sequence
from contextlib import suppress

from veribox.certificates import CertificateError
from veribox.certificates.sums.columns import ColumnSums, as_decimals
from veribox.expression import build
from veribox.expression.graph import Node, make, nodes_of, ordered, variable
from veribox.expression.sums.rolling import addends, by_shape, merged_rows, written_order

_MIN_ROWS = 12  # fewer terms of one shape stay as they are written


def _constants(sums: ColumnSums, nodes: Sequence[Node]) -> Node:
    """A formula in columns that has these values."""
    if len({*nodes}) == 1:
        return nodes[0]
    if all(node.op == "rational" for node in nodes):
        return sums.column(f"data{len(sums.columns) + 1}", [node.value for node in nodes])
    if not nodes[0].args or len({(node.op, written_order(node)) for node in nodes}) > 1:
        raise CertificateError("its data hold intervals or formulas, and a column takes only exact numbers")
    operands = zip(*(node.args for node in nodes), strict=True)
    return make(nodes[0].op, *(_constants(sums, column) for column in operands))


def add_terms(sums: ColumnSums, terms: Sequence[tuple[Node, Node]], least: int = 2) -> None:
    """Add the products of these factors and terms; where at least so many have one shape, as a sum over columns."""
    factors: dict[Node, list[Node]] = {}
    for factor, term in terms:
        factors.setdefault(term, []).append(factor)
    values, left = [term for _, term in terms], []
    for rows in by_shape(values, len(values)) or [[term] for term in factors]:
        if len(rows) < least or len({*rows}) == 1 or rows[0].is_constant:
            left += [build.mul(build.total(factors[term]), term) for term in dict.fromkeys(rows)]
            continue
        formula, data = merged_rows(rows, sums.dimension)
        columns = {variable(sums.dimension + k): _constants(sums, nodes) for k, nodes in enumerate(data)}
        factor = _constants(sums, [factors[term].pop(0) for term in rows])
        sums.terms.append(build.mul(factor, build.substitute([formula], columns)[0]))
    sums.rest = build.total(left)


def in_columns(formula: Node, dimension: int) -> ColumnSums | None:
    """None unless it has many more terms of one shape than variables, with data that a column can hold."""
    root, least = formula.op == "sqrt", max(_MIN_ROWS, 3 * dimension)
    inner = formula.args[0] if root else formula
    if len(terms := addends(inner, most := 2 * len(nodes_of(inner))) or []) < least:
        return None
    # A float that terms far apart share, such as np.pi, stays a constant, unless it turns out to be a datum.
    shared = set.intersection(*({*ordered(pair)} for pair in terms[len(terms) // 8 :: len(terms) // 4]))
    for kept in (shared, ()):
        sums = ColumnSums(dimension, root=root)
        with suppress(CertificateError):
            add_terms(sums, addends(as_decimals([inner], kept)[0], most) or [], least)
            if sums.terms:
                return sums
    return None
