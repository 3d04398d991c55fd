"""The theorem that every minimizer lies in some boxes, as does every solution with a value that is reached."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import partial

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.linear.matrices import roughly
from veribox.certificates import CertificateError
from veribox.certificates.effort import Effort
from veribox.certificates.feasible_set import Worded
from veribox.certificates.search.batch import Batch, Tactic, as_arrays, as_sides, outer_ends
from veribox.certificates.search.bounds import natural, use_derivatives
from veribox.certificates.search.subdivision import find_proofs
from veribox.certificates.search.weights import (
    Weights,
    assumed_comparisons,
    is_near,
    last_assumed,
    scales,
    tactics_for,
)
from veribox.certificates.theorems import Theorem, read, theorem
from veribox.certificates.wording import numeral
from veribox.checker.doubles import Ranges
from veribox.checker.leaves import Leaves, hold_in_doubles
from veribox.checker.rules import Reason, gap
from veribox.checker.statement import Statement, corners
from veribox.engine.boxes import Floats

MAX_BOXES = 500
_SHARES = (1e-8, 1e-6, 1e-4, 1e-2)  # of a side's scale: the least by which it is widened, in turn
_TERMS = 20  # on a line


def _joined(name: str, word: str, terms: list[str]) -> list[str]:
    """Lines that define a name, each of a length that the checker takes."""
    lines = list[str]()
    for start in range(0, len(terms), _TERMS):
        before = [lines[-1].split()[1]] if lines else []
        own = name if start + _TERMS >= len(terms) else f"{name}_{len(lines) + 1}"
        lines.append(f"define {own} = {f' {word} '.join(before + terms[start : start + _TERMS])}")
    return lines


def _outward(x: float, room: float, sign: int) -> float:
    """Past x by about the room, a power of ten, and no longer than that needs."""
    if not room or math.isinf(x):
        return x
    context, unit = Context(prec=700), Decimal(f"{room:.0e}")
    end = context.add(Decimal(x), sign * unit)
    return float(end.quantize(unit / 10, ROUND_FLOOR if sign < 0 else ROUND_CEILING, context)) + 0.0


def _claim_lines(worded: Worded, lo: Floats, hi: Floats) -> list[str]:
    stem = "box"
    while any(name.startswith(stem) for name in worded.names):
        stem += "_"
    lines = []
    for count, ends in enumerate(zip(lo.tolist(), hi.tolist(), strict=True), start=1):
        sides = [
            [f"{numeral(a)} <= {name}"] * (a > -math.inf) + [f"{name} <= {numeral(b)}"] * (b < math.inf)
            for name, a, b in zip(worded.names, *ends, strict=True)
        ]
        lines += _joined(f"{stem}{count}", "and", [part for side in sides for part in side] or ["true"])
    names = [f"{stem}{count}" for count in range(1, len(lo) + 1)]
    if len(names) > _TERMS:
        return [*lines, *_joined(f"{stem}es", "or", names), f"claim {stem}es"]
    return [*lines, f"claim {' or '.join(names)}"]


@dataclass(frozen=True)
class _Target:
    point: Floats
    room: Floats  # by which the box around it is widened
    excess: float  # of the value that is reached over that at the point, with rounding errors


def _confine(weights: Weights, targets: Sequence[tuple[_Target, dict[int, int]]], batch: Batch) -> None:
    """The tactic near a minimizer, where a large weight on F <= b gives `x <= hi` and the like, side by side."""
    objective, batch.curious[:] = last_assumed(batch.statement), False  # the boxes leave room for rounding
    for target, sides in targets:
        rows = np.flatnonzero(batch.is_open & is_near(batch, target.point))
        known = next((found for found in weights.known if found.point is target.point), None)
        merit = batch.merit.copy()
        for comparison, side in sides.items():
            atom = batch.goal.atoms.index((comparison, True))
            if len(left := rows[~batch.facts[rows, atom]]) and comparison not in batch.statement.given:
                if known:
                    factor = float(f"{(target.room[side] or 0.5) / (2 * target.excess):.0e}")
                    row = np.tile(factor * np.append(1.0, known.weights), (len(left), 1))
                    use_derivatives(batch, atom, left, (objective, *known.weighted), row)
                if len(left := left[~batch.facts[left, atom]]) and (not known or known.weighted):
                    weights.show(batch, atom, left)  # at a vertex, each side needs weights of its own
                rows = rows[batch.facts[rows, atom]]
        batch.merit = merit


def _cut_out(boxes: tuple[Floats, Floats], batch: Batch) -> None:
    """The last resort: a box that meets one of the cover gets smaller along the sides that stick out."""
    for lo, hi in zip(*boxes, strict=True):
        meets = ((batch.lo <= hi) & (lo <= batch.hi)).all(axis=1, keepdims=True)
        sticks_out = meets & ((batch.lo < lo) | (hi < batch.hi))
        outside = np.nan_to_num(sticks_out * (batch.hi - batch.lo) / (hi - lo + 1e-3 * (hi == lo)))
        batch.merit += 2 * np.nan_to_num(outside / outside.max(axis=1, keepdims=True))


def _targets(statement: Statement, points: Floats, share: float) -> list[_Target]:
    """By Taylor, F exceeds its minimum by e within sqrt(2·e·H⁻¹) of a minimizer."""
    table, n, targets = statement.table, points.shape[1], []
    g = gap(table, Reason("n", last_assumed(statement), False))[0]
    sides = as_sides(Ranges(points.T.copy(), points.T.copy()))
    value = as_arrays(table.ranges(sides, g), len(points))
    excess = np.nan_to_num(abs(value.lo[0]) + 4 * (value.hi[0] - value.lo[0]), posinf=0.0) + 1e-40
    first = table.gradient(g)
    second = [table.gradient(first.get(i, table.zero)).get(j, table.zero) for i in range(n) for j in range(n)]
    hessians = as_arrays(table.ranges(sides, *second), len(points)).lo.T.reshape(-1, n, n)
    for point, e, hessian in zip(points, excess.tolist(), hessians, strict=True):
        scale = scales(statement, point)
        inverse = roughly(np.linalg.pinv, np.nan_to_num(hessian).clip(-1e150, 1e150), 1e-13).diagonal()
        room = np.maximum(share * scale, np.minimum(5 * np.sqrt(e * abs(inverse)), 1e3 * share * scale))
        room = 10 ** np.ceil(np.log10(room.clip(1e-280)))
        room[list(statement.integers)] = 0.0
        targets.append(_Target(point, room, e))
    return targets


def _repaired(statement: Statement, proof: str, tactics: Sequence[Tactic], effort: Effort) -> str:
    """The proof of the optimum, in which each word closes a box, with new ones where it falls short."""
    (leaves := Leaves(statement)).add_cover(proof)
    root, outer, failing = corners(statement.box), np.concatenate(outer_ends(statement)), {}
    for task in leaves.tasks():
        for (name, box, _), holds in zip(task[2], hold_in_doubles(*task), strict=True):
            if not holds:
                place = int(re.findall("[0-9]+", name)[0]) - 1  # the leaf is named for its word
                failing[place] = [y if x == r else x.exact for x, r, y in zip(box, root, outer, strict=True)]
    words = proof.split()
    roots = np.array([*failing.values()], dtype=np.float64).reshape(len(failing), 2, len(statement.box))
    found = find_proofs(
        statement, effort, tactics, IntervalArray.unchecked(roots[:, 0].copy(), roots[:, 1].copy())
    )
    for place, new in zip(failing, found, strict=True):
        words[place] = new
    return " ".join(words)


def cover_theorem(
    worded: Worded, reached: str, cover: IntervalArray, points: Floats, proof: str, effort: Effort
) -> Theorem:
    """`reached` compares the objective with the end that `proof`'s theorem reaches. Each box has a point."""
    opening, failure = [*worded.lines, f"assume {reached}"], None
    plain = read([*opening, "claim false"])
    has_alternatives = any(op == "or" for _, op, _ in plain.connectives)
    # With constraints the objective's Hessian says too little, and a cover that is too narrow is false.
    shares, effort = (
        _SHARES[len(assumed_comparisons(plain)) > 1 :],
        effort.at_most(3_000 + 4 * proof.count(" ")),
    )
    for share in shares if effort.minimizers else shares[:1]:
        with np.errstate(all="ignore"):
            targets = _targets(plain, points, share)
        rooms = np.array([target.room for target in targets])
        lo, hi = (np.vectorize(_outward)(ends, rooms, sign) for ends, sign in ((cover.lo, -1), (cover.hi, 1)))
        statement = read(lines := [*opening, *_claim_lines(worded, lo, hi)])
        own = iter(statement.table.comparisons[len(plain.table.comparisons) :])
        sides = [
            {next(own): k for k in range(len(a)) for end in (a[k], b[k]) if abs(end) < math.inf}
            for a, b in zip(lo, hi, strict=True)
        ]
        ignored = {comparison for box in sides for comparison in box} - {*assumed_comparisons(statement)}
        weights = Weights(statement, last_assumed(statement), [target.point for target in targets], ignored)
        confine = partial(_confine, weights, [*zip(targets, sides, strict=True)])
        tactics: list[Tactic] = [natural, confine, *tactics_for(weights)[1:], partial(_cut_out, (lo, hi))]
        try:
            if has_alternatives:
                (words,) = find_proofs(statement, effort, tactics)
            else:
                words = _repaired(statement, proof, tactics, effort)
        except CertificateError as error:
            failure = error
            continue
        widened = f", widened by about {rooms.max():.0e} at most" * bool(rooms.any())
        label = f"every optimizer meets these assumptions, and so lies in the reported boxes{widened}"
        return theorem([label, *worded.renamed], lines, words)
    raise CertificateError(failure)
