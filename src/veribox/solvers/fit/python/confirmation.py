"""Confirming the formula of a row against a tracing of the model on its own data."""

import warnings
from typing import Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.expression import build
from veribox.expression.graph import FALSE, TRUE, Node, interval, ordered, variable
from veribox.expression.sums.data_tape import DataTape
from veribox.frontends.python import recording
from veribox.frontends.python.nan import NAN
from veribox.frontends.python.operands import objects
from veribox.frontends.python.ranges import Ranges
from veribox.frontends.python.traced.thinning import Thinning, notable_rows
from veribox.frontends.scope import Scope
from veribox.solvers.fit.models import Model, as_group, whole_columns
from veribox.solvers.fit.python.calls import DataCall
from veribox.solvers.fit.python.matching import are_alike, specialized

_MANY_ROWS = 20_000  # to trace more, if only to confirm a formula, may take too long
_WORK = 5_000  # all rows are traced if their number times the size of their formula is at most this
_STEPS = ("floor", "ceil", "sign")


def _of_data_alone(formula: Node, n: int) -> tuple[list[Node], list[Node]]:
    """Its largest parts that hold data but none of the n parameters, and all such parts that jump."""
    nodes, free = ordered([formula]), set[Node]()
    for node in nodes:
        if node.value < n if node.op == "variable" else not free.isdisjoint(node.args):
            free.add(node)
    parts = {x: None for node in nodes if node in free for x in node.args if not (x in free or x.is_constant)}
    jumps = [x for x in nodes if (x.is_claim or x.op in _STEPS) and not (x in free or x.is_constant)]
    return list(parts), jumps


def _constant(part: Node, lo: float, hi: float, *, is_short: bool) -> Node:
    """What floats may give for a part with this enclosure. Python's 0, 1 or 2 leaves a simpler formula."""
    if part.is_claim:
        return TRUE if lo else FALSE
    if not -np.inf < lo <= hi < np.inf:
        return NAN
    short = build.number(0.0 if lo <= 0 <= hi else lo if lo == hi else float(f"{lo / 2 + hi / 2:.13g}"))
    if lo == hi or (is_short and short.op == "rational" and lo <= short.value <= hi):
        return short
    return interval(lo - 8 * (hi - lo), hi + 8 * (hi - lo), "computed")


def _traced_rows(call: DataCall, chosen: set[int], *, is_thinned: bool) -> dict[int, Node] | None:
    """The formulas of these rows. If `is_thinned`, among all data, and with any rows that turn out unlike them."""
    domain, rows = call.function.domain, sorted(chosen)
    box = IntervalArray.unchecked(np.r_[domain.outer.lo, -np.inf], np.r_[domain.outer.hi, np.inf])
    run, given = call.run(None if is_thinned or len(rows) == call.rows else rows)
    thinning = Thinning(call.rows, rows, variable(len(domain)))

    def thinned(model: Any, argument: Any, others: Any) -> Any:
        recording.current().entrywise = thinning.apply
        values = np.broadcast_to(objects(run(model, argument, others)).ravel(), call.rows)
        rows[:] = thinning.computed(values)
        return values[rows]

    scope = Scope([*domain.names, "(a row that is left out)"], box)
    trace = call.function.uncompared(scope, thinned if is_thinned else run, given)
    if not thinning.notable <= chosen:
        return _traced_rows(call, chosen | thinning.notable, is_thinned=True)
    if trace.recording.doubts or trace.recording.was_looked_up or len(trace.nodes) != len(rows):
        return None
    return dict(zip(rows, trace.nodes, strict=True))


def is_confirmed(model: Model, call: DataCall, *, counts_rows: bool) -> bool:
    """Whether the one formula of `model` is, for all parameters, what the function does on its data."""
    (formula,), n, ranges = model.formulas, len(call.function.domain), Ranges(call.function.domain.outer)
    parts, jumps = _of_data_alone(formula, n)
    group = as_group(formula, list(model.columns.values()), call.rows)
    values = DataTape([*parts, *jumps, TRUE], group, n)(IntervalArray(np.zeros((1, n))))[0]
    on_jumps = np.flatnonzero((values.lo < values.hi)[len(parts) :].any(axis=0))
    if len(on_jumps) and call.rows <= _MANY_ROWS:
        return False  # there Python decides, and the formula cannot
    is_small = call.rows * len(ordered([formula])) <= _WORK
    chosen = {*range(call.rows)} if is_small else notable_rows(values.lo.T).union(call.some_rows)
    chosen -= {*on_jumps.tolist()}  # the formula has the values of both sides
    needs_all = counts_rows and not (is_small or call.is_by_row)
    if needs_all and call.rows > _MANY_ROWS:
        warnings.warn(
            "the model may depend on the number of rows or their positions. It is one formula for each of "
            f"{len(chosen):,} rows, and veribox takes it to be that for all {call.rows:,}",
            stacklevel=2,
        )
    if (traced := _traced_rows(call, chosen, is_thinned=needs_all and call.rows <= _MANY_ROWS)) is None:
        return False
    whole = {variable(index) for index in whole_columns(model, n)}
    for row, truth in traced.items():
        lo, hi = values.lo[:, row].tolist(), values.hi[:, row].tolist()
        for is_short in (True, False):
            data = {part: _constant(part, lo[k], hi[k], is_short=is_short) for k, part in enumerate(parts)}
            if are_alike(specialized(formula, data, ranges, whole), truth, ranges):
                break
        else:
            return False
    return True
