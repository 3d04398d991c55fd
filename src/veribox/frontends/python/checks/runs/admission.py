"""The first comparison of a function that has just been traced, and its warnings."""

from contextlib import suppress

import numpy as np

from veribox.errors import InputError
from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.checks.intermediates.alterations import differing_part
from veribox.frontends.python.checks.runs.comparison import Comparison, DisagreementError
from veribox.frontends.python.checks.runs.distances import SidesComparison
from veribox.frontends.python.checks.runs.instructions import missed_by_tracing, skipped_by_copy
from veribox.frontends.python.checks.runs.messages import SinglePointWarning, title, warn, warn_of_two_values
from veribox.frontends.python.checks.runs.surroundings import DRAWS, USES_UP, drawing, listening, may_use_up


def _comparisons(trace: Trace) -> list[Comparison]:
    has_sides = trace.recording.compared and any(node.is_claim for node in trace.nodes)
    return [Comparison(trace, trace.nodes), *([SidesComparison(trace)] if has_sides else [])]


def _sampled(trace: Trace, is_infimum: bool, awaits_bounds: bool) -> tuple[Trace, list[Comparison]]:
    if trace.recording.was_looked_up:
        raise InputError(
            f"{title(trace)} has pandas match formulas by hashing, as isin, unique and value_counts do, "
            "which would miss the points where they are equal: compare with == or np.isin"
        )
    comparisons = _comparisons(trace) if trace.nodes and trace.names else []
    for comparison in comparisons:
        comparison.sample(trace.recording.box, is_first=True)
    if may_use_up(trace):
        trace.recording.doubts.add(USES_UP)
    is_trusted = comparisons and comparisons[0].is_usable and not trace.recording.doubts
    if is_trusted and (
        doubt := listening(trace)
        or drawing(trace)
        or skipped_by_copy(trace, comparisons[0].regular_points[:2])
    ):
        trace.recording.doubts.add(doubt)
    for doubt in sorted(trace.recording.doubts):
        warn(trace, doubt)
    if comparisons and (trace.recording.doubts or not comparisons[0].warn_of_lost_region()):
        reason = comparisons[0].single_points(trace.recording, is_infimum=is_infimum)
        is_silent = is_trusted and not trace.recording.doubts and (awaits_bounds or not reason)
        if is_silent and (
            doubt := missed_by_tracing(trace, comparisons[0].points)
            or differing_part(trace, comparisons[0].regular_points)
        ):
            warn(trace, doubt)
        if reason and not awaits_bounds:
            warn(trace, reason, SinglePointWarning)
        elif not is_infimum:  # samples of all space say little of the bounds that a job gives later
            box = trace.recording.box
            comparisons[0].awaits_bounds = box is None or not np.isfinite(box.mag).all()
            comparisons[0].direct.is_suspect = bool(reason)
    return trace, comparisons


def compared(trace: Trace, *, is_infimum: bool, awaits_bounds: bool) -> tuple[Trace, list[Comparison]]:
    """A new trace, or a later one that agrees with its function, and their comparisons.

    The first call on numbers may have drawn or loaded data, and a library may tell an object from its copy.
    """
    try:
        return _sampled(trace, is_infimum, awaits_bounds)
    except DisagreementError as error:
        for is_copied in (True, False):
            with suppress(Exception):
                if (other := trace.again(is_copied=is_copied)).nodes != trace.nodes:
                    if error.point is not None:  # its own samples need not come by there
                        for comparison in _comparisons(other):
                            comparison.compare(error.point[None])
                    return _sampled(other, is_infimum, awaits_bounds)
        if trace.is_repeatable():
            raise InputError(str(error)) from None
        if error.where:
            warn_of_two_values(trace, error.where)
        else:
            warn(trace, DRAWS)
        return trace, []
