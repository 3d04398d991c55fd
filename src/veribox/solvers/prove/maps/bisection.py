"""The checking routine of Csendes, Bánhelyi and Garay (2005), their Algorithm 1."""

from dataclasses import dataclass

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Boxes, Floats
from veribox.engine.options import check_number
from veribox.engine.search import Findings, Search
from veribox.engine.splitting import split, widths
from veribox.errors import InputError
from veribox.expression.domain import Domain
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import Node
from veribox.expression.regularity import truth
from veribox.frontends.bounds import read_bounds, read_side
from veribox.sets.base import Patch, Set, coordinates
from veribox.sets.shapes import Box
from veribox.solvers.prove.maps.mapping import Map, Orbit, joined
from veribox.solvers.prove.prover import BUDGET, Prover, Verdict
from veribox.solvers.results import Status
from veribox.solvers.resuming import as_saved, saved_among, widenings

METHODS = ("mean-value", "bisection")


@dataclass(frozen=True)
class BisectionSpec:
    start: Domain
    in_source: Node
    lands: Node
    epsilon: float


class BisectionSearch(Search):
    """Depth first, with the natural form alone, each box halved along its widest side."""

    spec: BisectionSpec
    lasting = ()
    fill = 2

    def __init__(self, spec: BisectionSpec) -> None:
        super().__init__(spec)
        self._tape = Tape([truth(spec.in_source), truth(spec.lands)])
        self.rules = [self.natural_test]

    def start(self) -> Boxes:
        return Boxes.of(self.spec.start.outer)

    def split(self, boxes: Boxes) -> Boxes:
        return split(boxes, widths(boxes), 1, 0.5)

    def priority(self, boxes: Boxes) -> Floats:
        return np.asarray(widths(boxes).max(axis=1))

    def findings(self) -> Findings:
        return {"finished": np.array(self.finished)}

    def absorb(self, findings: Findings) -> None:
        self.finished |= bool(findings["finished"])

    def natural_test(self, boxes: Boxes) -> Boxes:
        """Drop the boxes that miss the source or land in the target; stop at one narrower than epsilon."""
        self.counts.add("nfev", len(boxes))
        outputs = self._tape(boxes.sides)
        boxes = boxes[(outputs.hi[:, 0] == 1) & (outputs.lo[:, 1] != 1)]
        if (widths(boxes).max(axis=1) < self.spec.epsilon).any() or self.counts["boxes"] > BUDGET:
            self.finished = True
        return boxes


def check_method(method: str, epsilon: float) -> None:
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"method must be {' or '.join(map(repr, METHODS))}, not {method!r}")
    check_number("epsilon", epsilon)


def starting_box(source: Set) -> Domain:
    hulls = [patch.hull() for patch in source._patches()]
    hull = IntervalArray(np.min([h.lo for h in hulls], axis=0), np.max([h.hi for h in hulls], axis=0))
    if not np.isfinite(hull.width).all():
        raise InputError("the method 'bisection' needs a bounded source: intersect it with a Box")
    return read_bounds([read_side(side, {}) for side in hull])[0]


def bisect(prover: Prover, mapping: Map, source: Set, target: Set, start: Domain, epsilon: float) -> Verdict:
    """It never refutes: a narrow box that fails the test need not hold a counterexample."""
    point = coordinates(source.dimension)
    lands = Orbit(mapping, Patch(start, point)).landing(target._member)
    wider = (
        (Box(domain)._member(point) for domain in widenings(source._domain))
        if isinstance(source, Box)
        else ()
    )
    in_source = saved_among(wider, "in_source", prover.options) or source._member(point)
    spec = BisectionSpec(
        as_saved(joined(start, mapping.parameters), prover.options, "start"), in_source, lands, epsilon
    )
    outcome = prover.run(BisectionSearch(spec))
    left = outcome.left.sides
    if not len(left):
        return Verdict(Status.PROVED, "every box misses the source or lands in the target", None, left)
    if outcome.counts["boxes"] > BUDGET:
        return Verdict(Status.UNDECIDED, f"{BUDGET:,} boxes were not enough", None, left)
    reason = prover.stopped or f"a box narrower than {epsilon:g} meets the source and may miss the target"
    return Verdict(Status.UNDECIDED, reason, None, left)
