"""Numbers that change from call to call where no copy reaches: a clock, or a count in a file or in another package.

No value shows one before it passes a threshold. But then some expression has an operand that differs between two
runs at one point, and a result that does not. A tracing in which such results are unknown tells whether they matter.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from veribox.errors import InputError
from veribox.expression.graph import Node, make, variable
from veribox.frontends.python import storage
from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.checks.history.dependence import Function
from veribox.frontends.python.checks.intermediates.notes import TRUTHS, EndlessError, Place, result_of
from veribox.frontends.python.checks.intermediates.reach import answer_past_report, has_new_call, may_act
from veribox.frontends.python.checks.intermediates.runs import Run
from veribox.frontends.python.control.explorer import Explorer
from veribox.frontends.python.ranges import with_unknowns
from veribox.frontends.python.recording import Recording
from veribox.frontends.python.sites import Site
from veribox.frontends.python.traced.arrays import array_of
from veribox.frontends.python.traced.stores import are_claims
from veribox.frontends.python.traced.values import Traced


def _holds(outer: Place, inner: Place) -> bool:
    return outer[0] == inner[0] and outer[1:3] <= inner[1:3] and inner[3:5] <= outer[3:5]


def absorbing(first: Run, second: Run) -> list[Place]:
    """The expressions that hide a change of their operands, or make a truth value of it, other than to print."""
    changed = {place for place, marks in first.marks.items() if marks != second.marks[place]}
    return [
        place
        for place, (_, code, offset) in first.origins.items()
        if place not in first.handed_on and (place not in changed or first.types(place) & TRUTHS)
        if first.operands[place] != second.operands[place] or any(_holds(place, x) for x in changed)
        if not storage.prints(code, offset)
    ]


class _WithUnknowns(Explorer):
    """The unknowns follow the variables."""

    def __init__(self, trace: Trace, places: Sequence[Place], state: Recording, package: str) -> None:
        super().__init__(state, package, trace.notes.of_another(trace.notes.altered))
        self._trace, self._may_act = trace, may_act(trace.footprint)
        self._unknowns = {place: variable(k) for k, place in enumerate(places, len(trace.names))}
        state.box = with_unknowns(state.box, len(places))

    def _observe(self, site: Site, result: Any) -> Any:
        result = super()._observe(site, result)
        if (unknown := self._unknowns.get(site.place)) is None or isinstance(result, AssertionError):
            return result  # that error has the place of its test
        whole = Traced(make("floor", unknown), integer=storage.Integer.ALWAYS)
        if result_of(result) is None:
            self._interrupt(InputError("the length of a list cannot be unknown"))
        if type(result) is bool and site.is_tested:
            return bool(whole > 0)
        value = whole > 0 if are_claims(result) else whole
        return array_of(np.full(np.shape(result), value, dtype=object)) if np.ndim(result) else value

    def decide(self, test: Node) -> bool:
        """A branch that may save something or end the program must not be tried."""
        if test.last_variable >= len(self._trace.names) and (frame := next(self._frames(), None)):
            if (answer := answer_past_report(frame.f_code, frame.f_lasti)) is not None:
                return answer
            if self._may_act and has_new_call(frame.f_code, frame.f_lasti, self._trace.notes.origins):
                self._interrupt(InputError("a branch may act"))
        return super().decide(test)


def that_matters(trace: Trace, places: Sequence[Place]) -> Place | None:
    """One of these expressions, if they may change the function's value, now or in a later call."""
    try:
        altered = trace.again(exploring=partial(_WithUnknowns, trace, places))
    except (Exception, EndlessError, SystemExit):
        return places[0]
    if (last := max(node.last_variable for node in altered.values) - len(trace.names)) >= 0:
        return places[last]
    finding = Function(replace(trace, footprint=altered.footprint)).finding
    # With a cause, a tracing has only failed to meet one time twice.
    return places[0] if finding and not finding.__cause__ else None
