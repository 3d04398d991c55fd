"""Points where only one of a function and its formula has a value."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.errors import VeriboxError
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import Node, ordered, variables_of
from veribox.expression.regularity import Level, Regularity, own_domain
from veribox.frontends.python.checks.places import with_float_constants
from veribox.frontends.python.checks.rounding import Floats, in_floats
from veribox.frontends.python.recording import Recording


class Run(NamedTuple):
    """One call on numbers."""

    point: Floats
    outcome: Floats | Exception


def _counts(formulas: Sequence[Node], runs: Sequence[Run]) -> IntervalArray:
    """For each run and formula: whether it is defined, or for a claim, true."""
    regularity, points = Regularity(Level.DEFINED), np.array([run.point for run in runs])
    claims = [regularity.holds(x) if x.is_claim else regularity.of(x) for x in formulas]
    return Tape(with_float_constants(claims))(IntervalArray.unchecked(points, points))


def _with_real_powers(formulas: Sequence[Node], runs: list[Run], state: Recording) -> list[Run]:
    """The runs that need no power to an integer variable to be whole. The job defines those, or warns."""
    domains = [
        own_domain(node if node.op == "pow" else node.args[0])
        for node in (ordered(formulas) if state.integer and runs else ())
        if (node.op == "pow" or node in state.self_powers) and not node.args[-1].is_constant
        if {*variables_of(node.args[-1])} <= {*state.integer}
    ]
    if not domains:
        return runs
    points = np.array([run.point for run in runs])
    is_real = (Tape(domains)(IntervalArray.unchecked(points, points)).lo == 1).all(axis=1)
    return [runs[row] for row in np.flatnonzero(is_real)]


def values_without_formula(formulas: Sequence[Node], runs: Sequence[Run], state: Recording) -> list[Run]:
    """The runs that gave a number or truth where the formula or the claim is undefined."""
    runs = [run for run in runs if np.shape(run.outcome) == (len(formulas), 2)]  # type: ignore[arg-type]
    if not runs or all(map(state.ranges.is_defined, formulas)):
        return []
    points, values = np.array([run.point for run in runs]), np.array([run.outcome for run in runs])[..., 0]
    defined = with_float_constants([*map(state.ranges.regularity.of, formulas)])
    lost = np.where([x.is_claim for x in formulas], values == 1, np.isfinite(values))
    lost &= (_counts(formulas, runs).hi == 0) & (
        Tape(defined)(IntervalArray.unchecked(points, points)).hi == 0
    )
    return _with_real_powers(formulas, [runs[row] for row in np.flatnonzero(lost.any(axis=1))], state)


def _may_round_pole(error: object, state: Recording) -> bool:
    """As in int(1 / x). Where all operations are defined, the infinity is that of an overflow."""
    branches = [state.branches] if "infinity to integer" in str(error) else []
    for branch in branches:
        if not all(map(state.ranges.is_defined, branch.operations)):
            return True
        branches += branch.inner.values()
    return False


def _is_about_reals(error: object, state: Recording) -> bool:
    """Formulas do not overflow or underflow, and only on numbers do our functions give intervals."""
    is_of_size = isinstance(error, FloatingPointError | Warning) and "flow" in str(error)
    is_of_size |= isinstance(error, OverflowError) and not _may_round_pole(error, state)
    return isinstance(error, Exception) and not (is_of_size or isinstance(error, VeriboxError))


def formula_without_value(formulas: Sequence[Node], runs: Sequence[Run], state: Recording) -> Run | None:
    """A run that raised an error where the formulas have values and the claims hold, or might nearby."""
    runs = [
        run
        for run in runs
        if _is_about_reals(run.outcome, state) and not (run.point[[*state.integer]] % 1).any()
    ]
    if not runs:
        return None
    is_sure = (_counts(formulas, runs).lo == 1).all(axis=1)
    if any(is_pole := [isinstance(run.outcome, ZeroDivisionError) for run in runs]):
        # A claim that is false at this point of the pole may hold at another.
        defined = [*map(state.ranges.regularity.of, formulas)]
        is_sure |= np.array(is_pole) & (_counts(defined, runs).lo == 1).all(axis=1)
    # Such an error comes from one operation, whose floats the intervals hold. A library's may come from rounding.
    is_plain = np.array([isinstance(run.outcome, ArithmeticError) for run in runs])
    possible = in_floats(formulas, np.array([run.point for run in runs]), state.precision)
    for formula, computed in zip(formulas, possible, strict=True):
        has_value = ~computed.unknown & ~computed.is_nan
        is_sure &= is_plain | (has_value & (computed.lo == 1) if formula.is_claim else has_value)
    return next((runs[row] for row in np.flatnonzero(is_sure)), None)
