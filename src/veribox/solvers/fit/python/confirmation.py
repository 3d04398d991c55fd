"""Confirming the formula of a row against a tracing of the model on its own data."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.graph import FALSE, TRUE, Node, interval, ordered, variable
from veribox.expression.sums.data_tape import DataTape
from veribox.frontends.python import recording
from veribox.frontends.python.checks.rounding import Mask
from veribox.frontends.python.nan import NAN
from veribox.frontends.python.operands import objects
from veribox.frontends.python.ranges import Ranges
from veribox.frontends.python.traced.thinning import Thinning, notable_rows
from veribox.frontends.scope import Scope
from veribox.messages import warn
from veribox.solvers.fit.models import Model, as_group, whole_columns
from veribox.solvers.fit.python.calls import DataCall
from veribox.solvers.fit.python.matching import are_alike, specialized

_MANY_ROWS = 20_000  # to trace more, if only to confirm a formula, may take too long
_WORK = 5_000  # all rows are traced if their number times the size of their formula is at most this
_STEPS = ("floor", "ceil", "sign")

Truth = dict[int, Node]  # by row
Inspect = Callable[[Any], None]


def _of_data_alone(formula: Node, n: int) -> tuple[list[Node], list[Node]]:
    """Its largest parts that hold data but none of the n parameters, and all such parts."""
    nodes, free = ordered([formula]), set[Node]()
    for node in nodes:
        if node.value < n if node.op == "variable" else not free.isdisjoint(node.args):
            free.add(node)
    parts = {x: None for node in nodes if node in free for x in node.args if not (x in free or x.is_constant)}
    return list(parts), [x for x in nodes if not (x in free or x.is_constant)]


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


def _unexplained(numbers: Any, known: IntervalArray) -> Mask:
    """The rows in which they are not a constant or, up to the sign, the `known` column that fits them best."""
    numbers = np.asarray(numbers, dtype=np.float64)
    best, slack = (
        numbers != numbers[len(numbers) // 2],
        1e-14 * np.abs(np.nan_to_num(numbers, posinf=0, neginf=0)),
    )
    for lo, hi in zip(known.lo, known.hi, strict=True):
        for x in (numbers, -numbers) if best.any() else ():
            fits = ((lo - slack <= x) & (x <= hi + slack)) | ~(np.isfinite(x) | np.isfinite(hi - lo))
            best = min(best, ~fits, key=np.count_nonzero)
    return cast(Mask, best)


def _traced_rows(
    call: DataCall, given: list[int] | None, chosen: list[int] | None, inspect: Inspect
) -> Truth:
    """The function on the `given` rows, or all. Of those, the `chosen` and any that are treated on their own."""
    domain, rows = call.function.domain, np.arange(call.rows) if given is None else np.array(given)
    box = IntervalArray.unchecked(np.r_[domain.outer.lo, -np.inf], np.r_[domain.outer.hi, np.inf])
    (run, argument), kept = call.run(given), [rows]

    def thinned(model: Any, argument: Any, others: Any) -> Any:
        thinning = Thinning(len(rows), chosen or [], variable(len(domain)), inspect)
        recording.current().entrywise = thinning.apply
        values = np.broadcast_to(objects(run(model, argument, others)).ravel(), len(rows))
        kept.append(rows[is_computed := thinning.computed(values)])
        return values[is_computed]

    scope = Scope([*domain.names, "(a row that is left out)"], box)
    trace = call.function.uncompared(scope, run if chosen is None else thinned, argument)
    if trace.recording.doubts or trace.recording.was_looked_up or len(trace.nodes) != len(kept[-1]):
        raise InputError("the model cannot be confirmed on its data")
    return dict(zip(kept[-1].tolist(), trace.nodes, strict=True))


def _thinned_truth(call: DataCall, chosen: list[int], known: IntervalArray) -> Truth | None:
    """On all data, in the chosen rows and wherever it computes other numbers from them than the `known` ones."""
    if call.is_by_row or len(_traced_rows(call, chosen, [0], lambda _: None)) > 1:
        return None  # it loops over the rows, or sums within them
    is_wanted = np.isin(np.arange(call.rows), chosen)

    def inspect(numbers: Any) -> None:
        is_wanted[_unexplained(numbers, known)] = True

    truth = _traced_rows(call, None, chosen, inspect)
    if (rows := np.flatnonzero(is_wanted).tolist()) == chosen:
        return truth
    return truth | _traced_rows(call, None, _at_most(rows, chosen, call), lambda _: None)


def _at_most(rows: list[int], chosen: list[int], call: DataCall) -> list[int]:
    """All these rows, unless they are too many."""
    if len(rows) <= _MANY_ROWS:
        return rows
    warn(
        "the model may depend on the number of rows, their positions, or the types of the data. It is one "
        f"formula for each of {len(chosen):,} rows, and veribox takes it to be that for all {call.rows:,}"
    )
    return chosen


def _truth(call: DataCall, chosen: list[int], known: IntervalArray, *, is_in_doubt: bool) -> Truth:
    """The true formulas of enough rows."""
    if len(chosen) < call.rows:
        if (truth := _thinned_truth(call, chosen, known)) is not None:
            return truth
        if is_in_doubt:
            chosen = _at_most([*range(call.rows)], chosen, call)
    return _traced_rows(call, chosen if len(chosen) < call.rows else None, None, lambda _: None)


def is_confirmed(model: Model, call: DataCall, *, is_in_doubt: bool) -> bool:
    """Whether the one formula of `model` is, for all parameters, what the function does on its data."""
    (formula,), n, ranges = model.formulas, len(call.function.domain), Ranges(call.function.domain.outer)
    parts, of_data = _of_data_alone(formula, n)
    group = as_group(formula, list(model.columns.values()), call.rows)
    known = DataTape([*of_data, TRUE], group, n)(IntervalArray(np.zeros((1, n))))[0]
    values = known[[*map(of_data.index, parts), -1]]
    jumps = [k for k, x in enumerate(of_data) if x.is_claim or x.op in _STEPS]
    on_jumps = {*np.flatnonzero((known.lo[jumps] < known.hi[jumps]).any(axis=0)).tolist()}
    if on_jumps and call.rows <= _MANY_ROWS:
        return False  # there Python decides, and the formula cannot
    is_small = call.rows * len(ordered([formula])) <= _WORK
    chosen = {*range(call.rows)} if is_small else notable_rows(known.lo.T).union(call.some_rows)
    traced = _truth(call, sorted(chosen), known, is_in_doubt=is_in_doubt)
    whole = {variable(index) for index in whole_columns(model, n)}
    for row, truth in traced.items():
        if row in on_jumps:
            continue  # the formula has the values of both sides
        lo, hi = values.lo[:, row].tolist(), values.hi[:, row].tolist()
        for is_short in (True, False):
            data = {part: _constant(part, lo[k], hi[k], is_short=is_short) for k, part in enumerate(parts)}
            if are_alike(specialized(formula, data, ranges, whole), truth, ranges):
                break
        else:
            return False
    return True
