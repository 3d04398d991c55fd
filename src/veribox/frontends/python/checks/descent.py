"""A point where a claim holds, by descent on its violation. Bisection misses a thin region that lies askew."""

from collections.abc import Sequence

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.expression import build
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import ONE, ZERO, Node, make, ordered
from veribox.frontends.python.checks.samples import Floats

_STEPS = 80
_DIFFERENCE = 1e-6  # for slopes
_LENGTHS = 2.0 ** np.arange(-24, 8, 0.5)  # that are tried along a direction, all at once


def _violation(claim: Node) -> Node:
    sizes: dict[Node, Node] = {}
    for node in ordered([claim], lambda node: node.op in ("and", "or")):
        if node.op in ("and", "or"):
            sizes[node] = make("add" if node.op == "and" else "min", *(sizes[arg] for arg in node.args))
        elif node.op in ("lt", "le", "eq"):
            gap = build.sub(*node.args)
            sizes[node] = make("abs", gap) if node.op == "eq" else make("max", gap, ZERO)
        else:
            sizes[node] = ONE if node.op == "false" else ZERO
    return sizes[claim]


def descend(claim: Node, columns: Sequence[int], lo: Floats, hi: Floats, starts: Floats) -> Floats | None:
    """BFGS in these variables, from the best of the starts. A library's would load slowly, and take no batches."""
    tape, middle, radius = Tape([claim, _violation(claim)]), lo / 2 + hi / 2, hi / 2 - lo / 2

    def violations(angles: Floats) -> tuple[Floats, Floats]:
        """And the points where the claim may hold. A variable is a sine, so that no bound stops a step."""
        points = np.tile(starts[0], (len(angles), 1))
        points[:, columns] = np.clip(
            middle[columns] + radius[columns] * np.sin(angles), lo[columns], hi[columns]
        )
        values = tape(IntervalArray.unchecked(points, points))
        return np.where(np.isfinite(values.hi[:, 1]), values.hi[:, 1], np.inf), points[values.hi[:, 0] == 1]

    trials = np.arcsin(np.clip(np.nan_to_num((starts - middle) / radius), -0.99, 0.99))[:, columns]
    axes = inverse = np.eye(len(columns))
    last = None
    for _ in range(_STEPS):
        sizes, found = violations(trials)
        if len(found):
            return found[len(found) // 2]
        angles, size = trials[sizes.argmin()], sizes.min()
        around = violations(angles + _DIFFERENCE * np.concatenate([axes, -axes]))[0]
        slope = np.nan_to_num(np.subtract(*around.reshape(2, -1)) / (2 * _DIFFERENCE), posinf=0, neginf=0)
        if not slope.any() or (last and size >= last[2]):
            break
        if last and (bend := (step := angles - last[0]) @ (change := slope - last[1])) > 0:
            turn = axes - np.outer(step, change) / bend
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / bend
        direction, last = -inverse @ slope, (angles, slope, size)
        to_zero = size / -(slope @ direction)  # along the tangent
        trials = np.nan_to_num(angles + np.outer(to_zero * _LENGTHS, direction))
    return None
