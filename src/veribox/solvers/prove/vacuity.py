"""Whether a proof under assumptions says anything: it does not if no point meets them."""

import time
from collections.abc import Sequence

from veribox.engine.options import RunOptions
from veribox.expression.domain import Domain
from veribox.expression.graph import FALSE, Node
from veribox.expression.statement import Statement
from veribox.messages import warn
from veribox.solvers.prove.prover import Prover
from veribox.solvers.results import Status

_BUDGET = 5000  # boxes per region
_SECONDS = 2.0
_LEAST_SECONDS = 0.05  # also if the proof has used up the time limit


def vacuity_remark(
    regions: Sequence[tuple[Domain, tuple[Node, ...]]], condition: str, options: RunOptions, called: float
) -> str:
    """Nothing if a point of some domain is found to meet its assumptions; otherwise warn, and say why."""
    if not all(assumptions for _, assumptions in regions):
        return ""
    left = options.seconds - (time.perf_counter() - called)
    limits = RunOptions(time_limit=min(max(left, _LEAST_SECONDS), _SECONDS), workers=1)
    prover, empty = Prover(limits, budget=_BUDGET), True
    for domain, assumptions in regions:
        # A counterexample to "false" is any point that meets the assumptions.
        status = prover.decide(Statement("no point meets the assumptions", domain, FALSE, assumptions)).status
        if status == Status.REFUTED:
            return ""
        empty &= status == Status.PROVED
    if empty:
        remark = f"no point {condition}, so the proof is vacuous"
    else:
        remark = f"no point was found that {condition}, so the proof may be vacuous"
    warn(remark)
    return f"; {remark}"
