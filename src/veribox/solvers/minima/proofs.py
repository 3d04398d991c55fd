"""Proving that a box holds exactly one local minimizer, or at least one."""

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Floats, Mask
from veribox.expression.evaluation.tape import Tape
from veribox.expression.regularity import Level, Regularity
from veribox.inclusion.enclosures import Enclosures, centered_form
from veribox.solvers.minima.search import LocalMinimaSpec
from veribox.solvers.optimize.uniqueness import each_once, parts_for_proofs, prove_unique


def _padded(boxes: IntervalArray, margin: Floats, spec: LocalMinimaSpec) -> IntervalArray:
    margin = margin + 1e-14 * boxes.mag.clip(max=1e300) + 1e-11
    return (boxes + IntervalArray.unchecked(-margin, margin)) & spec.domain.outer


def _is_usable(boxes: IntervalArray, spec: LocalMinimaSpec) -> Mask:
    """Whether a box is bounded, and stays clear of the open ends."""
    domain, flags = spec.domain, np.array([side[2:] for side in spec.domain.sides])
    touches = (flags[:, 0] & (boxes.lo <= domain.inner_lo)) | (flags[:, 1] & (boxes.hi >= domain.inner_hi))
    return np.asarray(~touches.any(axis=1) & np.isfinite(boxes.mag).all(axis=1))


def exactly_one(boxes: IntervalArray, f: Enclosures, spec: LocalMinimaSpec) -> tuple[IntervalArray, Mask]:
    """Boxes that cover the given ones, and which hold exactly one local minimizer; no two of those meet."""
    boxes, unique = boxes.copy(), np.zeros(len(boxes), dtype=np.bool_)
    for rows in parts_for_proofs(boxes):
        boxes[rows], unique[rows] = prove_unique(boxes[rows], f, spec.domain)
    boxes, unique = each_once(boxes, unique, lambda joined: prove_unique(joined, f, spec.domain))
    return boxes, unique & _is_usable(boxes, spec)


def at_least_one(boxes: IntervalArray, f: Enclosures, spec: LocalMinimaSpec) -> tuple[IntervalArray, Mask]:
    """The boxes, a little wider where needed, and for each whether it holds a local minimizer.

    A continuous f has a least value on a box. If no face that lies inside the domain can take it, since f
    falls from there into the box or is higher there than at the centre, then it is a local minimum. So is
    the value at the centre if f is constant around it.
    """
    domain = spec.domain
    centre = domain.witness(boxes.mid)
    at_centre, is_defined = f.value(centre)
    is_flat = (f.gradient(_padded(centre, np.zeros(1), spec))[1].mag == 0).all(axis=1)
    is_flat &= is_defined & boxes.contains(centre).all(axis=1) & _is_usable(centre, spec)

    margin = np.maximum(
        boxes.width.clip(max=1000 * spec.xtol), boxes.width.max(axis=1, keepdims=True).clip(max=spec.xtol)
    )
    region = _padded(boxes, margin, spec)
    continuous = Tape([Regularity(Level.CONTINUOUS).of(spec.objective)])(region).lo[:, 0] == 1
    proved = continuous & is_defined & region.contains(centre).all(axis=1) & _is_usable(region, spec)
    for i in range(len(domain)):
        for outward, end, bound in ((-1, region.lo, domain.outer.lo), (1, region.hi, domain.outer.hi)):
            face = IntervalArray.unchecked(region.lo.copy(), region.hi.copy())
            face.lo[:, i] = face.hi[:, i] = np.where(proved, end[:, i], centre.lo[:, i])
            values, slopes = f.gradient(face)
            has_room = end[:, i] < domain.inner_hi[i] if outward < 0 else end[:, i] > domain.inner_lo[i]
            falls = has_room & ((slopes[:, i] * outward).lo > 0)
            proved &= (end[:, i] == bound[i]) | falls | (values.lo > at_centre.hi)
    widen = (proved & ~is_flat)[:, None]
    wider = IntervalArray.unchecked(
        np.where(widen, region.lo, boxes.lo), np.where(widen, region.hi, boxes.hi)
    )
    return wider, proved | is_flat


def values_on(boxes: IntervalArray, f: Enclosures) -> IntervalArray:
    values, slopes = f.gradient(boxes)
    centre = IntervalArray.unchecked(boxes.mid, boxes.mid)
    at_centre, is_defined = f.value(centre)
    tight = values & centered_form(at_centre, slopes, boxes - centre)
    return IntervalArray.unchecked(
        np.where(is_defined, tight.lo, values.lo), np.where(is_defined, tight.hi, values.hi)
    )
