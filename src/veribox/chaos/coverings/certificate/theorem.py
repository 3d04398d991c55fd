"""The theorem that a map has at least so much entropy."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from veribox.certificates import CertificateError
from veribox.certificates.effort import Effort
from veribox.certificates.theorems import Theorem, theorem
from veribox.certificates.wording import Wording
from veribox.chaos.coverings.certificate.relations import Proofs, as_text
from veribox.chaos.coverings.certificate.rounding import with_few_digits
from veribox.chaos.coverings.graph import CoveringGraph, dominant_part, growth, log_down, rounded_down
from veribox.chaos.dynamics import Dynamics
from veribox.checker import InvalidCertificateError
from veribox.checker.certificate import MAX_BYTES
from veribox.checker.entropy import Relation
from veribox.expression.graph import variable
from veribox.solvers.prove.maps.mapping import joined

_FRAME = 10_000  # bytes, for the label and the JSON
_DIGITS = 10  # of a weight


def _opening(dynamics: Dynamics) -> tuple[list[str], list[str]]:
    """The statement up to its bound, and notes on the names in it."""
    points = [variable(k) for k in range(len(dynamics.domain))]
    wording = Wording(joined(dynamics.domain, dynamics.ranges), [*points, *dynamics.step])
    before, after = (", ".join(map(wording.without_commas, nodes)) for nodes in (points, dynamics.step))
    return [*wording.lines, f"entropy of ({before}) -> ({after}) is at least"], wording.renamed


def _texts(graph: CoveringGraph, weights: list[float], proofs: Proofs) -> tuple[list[str], list[str]]:
    """Of the sets, and of the relations in the checker's order."""
    sets = [as_text([weight, *chart]) for weight, chart in zip(weights, graph.charts.tolist(), strict=True)]
    order = np.lexsort((graph.start, graph.source))
    heads = np.column_stack([graph.source, graph.target, graph.start, graph.end])[order].tolist()
    return sets, [
        f"{as_text(head)} {proof}" for head, proof in zip(heads, proofs.of(graph, order), strict=True)
    ]


def entropy_theorem(
    dynamics: Dynamics, graphs: Sequence[CoveringGraph], steps: int, reported: float, effort: Effort
) -> Theorem:
    """From the best of the graphs, which are ever coarser. A part of a fine one is worth less than a coarse one."""
    (*lines, last), renamed = _opening(dynamics)
    try:
        statement = Relation([*lines, f"{last} 0"], steps)
    except InvalidCertificateError as error:
        raise CertificateError(f"the checker cannot take this statement: {error}") from None
    proofs = Proofs(statement, effort, MAX_BYTES - _FRAME - sum(len(line) + 10 for line in [*lines, last]))
    parts, is_whole = [], []
    for given in graphs:
        part = proofs.likely_to_fit(graph := with_few_digits(statement, given, len(dynamics.domain)))
        parts.append(dominant_part(part))
        is_whole.append(len(part.source) == len(graph.source))
        if is_whole[-1]:
            break
    graph, vector, estimate = max(parts, key=lambda part: part[2])
    if estimate > 1:
        graph, vector, estimate = dominant_part(proofs.shown(graph))
    if not estimate > 1:
        raise CertificateError("the checker's rules show too few of the relations within the size of a file")
    weights = [float(f"{weight:.{_DIGITS}g}") for weight in (vector / vector.max()).tolist()]
    # The file has the decimals, which differ from these doubles by a rounding.
    bound = rounded_down(min(reported, log_down(growth(graph, np.array(weights)) * (1 - 1e-14), steps)))
    if Decimal(bound) == Decimal(rounded_down(reported)):
        label = "the reported bound"
    else:
        why = "the checker's rules do not show every relation" if is_whole[0] else "its graph is too large"
        label = f"lower than the reported bound of {rounded_down(reported)}: {why}"
    sets, relations = _texts(graph, weights, proofs)
    point = " ".join([str(steps), *sets])
    return theorem(
        [label, f"from {graph!r}", *renamed], [*lines, f"{last} {bound}"], ";".join(relations), point
    )
