"""Points that seeded samples would miss: in each branch, on its ties, and where its operations leave their domains.

They are found by interval bisection or by descent, also for operations that left no mark on the formula.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import islice

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.expression import build
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import COMPARISONS, FALSE, TRUE, Node, ordered, rational, variables_of
from veribox.expression.regularity import own_domain
from veribox.frontends.python.checks.descent import descend
from veribox.frontends.python.checks.hidden import hidden_places
from veribox.frontends.python.checks.samples import Floats, central_point
from veribox.frontends.python.ranges import Ranges
from veribox.frontends.python.recording import Branch, Recording

_BRANCHES, _OPERATIONS = 64, 256  # that are looked at, in all and in each branch
_SEARCHES = 16  # the most
_DESCENTS, _MAX_DESCENDING = 6, 30  # the most of those that go on by descent, and their variables
_NESTING = 3  # hidden parts within hidden parts
_WORK = 30_000  # operations in all searches together
_BOXES, _PARTS, _ROUNDS = 16, 8, 40
_FAR = 1024.0  # how far an endless side is searched


def with_float_constants(nodes: Sequence[Node]) -> list[Node]:
    """With the very floats that the function has, so that x - 0.1 has an exact zero."""
    doubles = {x: x.value.double for x in ordered(nodes) if x.op == "interval"}
    exact = {x: rational(Fraction(d)) for x, d in doubles.items() if d is not None and math.isfinite(d)}
    return build.substitute(nodes, exact)


def _branches(root: Branch) -> Iterator[tuple[Node, Branch]]:
    """Each with the claim that leads into it, the outer ones first."""
    waiting = deque([(TRUE, root)])
    while waiting:
        claim, branch = waiting.popleft()
        yield claim, branch
        for (test, answer), inner in islice(branch.inner.items(), _BRANCHES):
            waiting.append((build.all_of(claim, test if answer else build.negate(test)), inner))


def _operations(branch: Branch) -> Iterator[Node]:
    """What one call of a library has built may be several."""
    stride = len(branch.operations) // _OPERATIONS + 1
    for result, operands in islice(branch.operations.items(), 0, None, stride):
        nodes = ordered([result], lambda node, given=operands: node not in given)  # type: ignore[misc]
        yield from (node for node in nodes if node not in operands and not node.is_constant)


def _places(root: Branch, ranges: Ranges) -> list[Node]:
    """Claims that hold there. Branches and failures come before ties."""
    first: list[Node] = []
    ties: list[Node] = []
    for claim, branch in islice(_branches(root), _BRANCHES):
        first.append(claim)
        for node in _operations(branch):
            if node.op in COMPARISONS and ranges.verdict(node) is None:
                ties.append(build.all_of(claim, build.compare("eq", *node.args)))
            elif (domain := own_domain(node)) is not TRUE and ranges.verdict(domain) is not True:
                edges = (build.compare("eq", *x.args) for x in build.conjuncts(domain) if x.op == "lt")
                first += (build.all_of(claim, failure) for failure in (*edges, build.negate(domain)))
    for places in (first, ties):
        np.random.default_rng(0).shuffle(places)
    return [x for x in dict.fromkeys([*first, *ties]) if x is not TRUE and x is not FALSE]


def _simplest(lo: Floats, hi: Floats) -> Floats:
    """A float of few digits in each interval: poles and ties tend to lie at those."""
    unit = np.ldexp(1.0, np.frexp(hi - lo)[1])
    coarse, fine = (np.ceil(lo / step) * step for step in (unit, unit / 2))
    chosen = np.clip(np.where(coarse <= hi, coarse, fine), lo, hi)
    return np.where((lo <= 0) & (hi >= 0), 0.0, np.where(np.isfinite(chosen), chosen, lo))


def _may_hold(tape: Tape, lo: Floats, hi: Floats) -> "np.ndarray[tuple[int], np.dtype[np.intp]]":
    return np.flatnonzero(tape(IntervalArray.unchecked(lo, hi)).hi[:, 0] == 1)


def _point_in(tape: Tape, columns: Sequence[int], lo: Floats, hi: Floats) -> tuple[Floats | None, bool]:
    """Cut the sides in turn, and keep a few of the parts in which the claim may hold. And whether any is left."""
    random, lo, hi, is_open = np.random.default_rng(0), lo[None], hi[None], False
    for step in range(_ROUNDS):
        points = _simplest(lo, hi)
        if len(found := _may_hold(tape, points, points)):
            return points[random.choice(found)], True
        if not len(kept := random.permutation(_may_hold(tape, lo, hi))):
            return None, is_open
        kept, is_open = kept[:_BOXES], is_open or len(kept) > _BOXES
        side = columns[step % len(columns)]
        cuts = np.linspace(lo[kept, side], hi[kept, side], _PARTS + 1)
        lo, hi = np.tile(lo[kept], (_PARTS, 1)), np.tile(hi[kept], (_PARTS, 1))
        lo[:, side], hi[:, side] = cuts[:-1].ravel(), cuts[1:].ravel()
    return None, True


def _points_in(places: Iterable[Node], box: IntervalArray | None, samples: Floats) -> Iterator[Floats]:
    """A few for each place that is found, for as long as the work allows."""
    count, work, descents = samples.shape[1], 0, _DESCENTS
    lo, hi = (np.full(count, -np.inf), np.full(count, np.inf)) if box is None else (box.lo, box.hi)
    lo = np.where(np.isfinite(lo), lo, np.minimum(hi, 0) - _FAR)
    hi = np.where(np.isfinite(hi), hi, np.maximum(lo, 0) + _FAR)
    for place in islice(places, _SEARCHES):
        tape, columns = Tape([place]), list(variables_of(place))
        if (work := work + tape.cost + count) > _WORK:
            break
        with np.errstate(all="ignore"):
            point, is_open = _point_in(tape, columns, lo, hi) if columns else (None, False)
            if point is None and is_open and descents and len(columns) <= _MAX_DESCENDING:
                point, descents = descend(place, columns, lo, hi, np.clip(samples, lo, hi)), descents - 1
        if point is not None:
            # The place leaves the other variables free.
            points = np.array([central_point(box, count), point, *samples[:2]])
            points[:, columns] = point[columns]
            yield from points


def critical_points(state: Recording, samples: Floats) -> Floats:
    """Points within the bounds in the places that none of the samples lies in."""
    if places := with_float_constants(_places(state.branches, state.ranges)[: 16 * _SEARCHES]):
        is_met = (Tape(places)(IntervalArray.unchecked(samples, samples)).lo == 1).any(axis=0)
        places = [place for place, met in zip(places, is_met, strict=True) if not met and variables_of(place)]
    return np.array([*_points_in(places, state.box, samples)]).reshape(-1, samples.shape[1])


def revealing_points(formulas: Sequence[Node], state: Recording, samples: Floats) -> Floats:
    """Points within the bounds at which those parts of the formulas show that do at none of the samples."""
    points, tried = samples, set[Node]()
    for _ in range(_NESTING):
        places = [place for place in dict.fromkeys(hidden_places(formulas, points)) if place not in tried]
        tried.update(places)
        np.random.default_rng(0).shuffle(places)
        possible = (place for place in places if state.ranges.verdict(place) is not False)
        if not (found := [*_points_in(possible, state.box, samples)]):
            break
        points = np.concatenate([points, found])
    return points[len(samples) :]
