"""Proving that a box holds exactly one local minimizer."""

from collections.abc import Callable

import numpy as np

from veribox.arithmetic import IntervalArray, apply
from veribox.engine.boxes import Mask
from veribox.engine.covers.clusters import clusters, hulls
from veribox.expression.domain import Domain
from veribox.inclusion.contractors.newton import approximate_inverse
from veribox.inclusion.enclosures import Enclosures
from veribox.inclusion.forms.taylor import least_eigenvalue
from veribox.workspace import at_once

_ENTRIES_AT_ONCE, _BYTES_PER_ENTRY = 100_000, 200


def widened(boxes: IntervalArray, domain: Domain) -> IntervalArray:
    """The region on which `prove_unique` reasons about each box."""
    margin = 1e-9 * np.minimum(boxes.mag, 1e300) + 1e-11
    return (boxes + IntervalArray.unchecked(-margin, margin)) & domain.outer


def parts_for_proofs(boxes: IntervalArray) -> list[slice]:
    """So few boxes at a time that their Hessians stay small."""
    entries = boxes.shape[1] ** 2
    size = at_once(1 + _ENTRIES_AT_ONCE // entries, _BYTES_PER_ENTRY * entries)
    return [slice(start, start + size) for start in range(0, len(boxes), size)]


def each_once(
    boxes: IntervalArray, unique: Mask, prove: Callable[[IntervalArray], tuple[IntervalArray, Mask]]
) -> tuple[IntervalArray, Mask]:
    """Join the unique boxes that meet, and `prove` their hulls anew. A proof widens a box to its minimizer."""
    while (sizes := np.bincount(labels := clusters(boxes[unique], 0.0))).max(initial=0) > 1:
        shared = np.flatnonzero(unique)[sizes[labels] > 1]  # their minimizers may be the same
        kept = ~np.isin(np.arange(len(boxes)), shared)
        joined, proved = prove(hulls(boxes[unique], labels)[sizes > 1])
        boxes = IntervalArray.unchecked(
            np.vstack([boxes.lo[kept], joined.lo]), np.vstack([boxes.hi[kept], joined.hi])
        )
        unique = np.concatenate([unique[kept], proved])
    return boxes, unique


def prove_unique(boxes: IntervalArray, f: Enclosures, domain: Domain) -> tuple[IntervalArray, Mask]:
    """The boxes, a little wider where needed, and for each whether it holds exactly one local minimizer.

    Let B be the widened box, with f smooth on it. A variable along which f is strictly monotone towards a
    face of the search box that B reaches is *pinned* to that face. If the Hessian in the other, *free*
    variables has all eigenvalues at least λ > 0, then f has one minimizer x on B and no other local one, and
    for any c in B with the same pinned values, λ|x - c|² <= (∇f(x) - ∇f(c))·(x - c) <= |∇f(c)| |x - c|. If that
    ball about c meets no face of B but those of the search box, x is a local minimizer in the search box.
    """
    outer, region = domain.outer, widened(boxes, domain)
    fixed = np.array([lo is hi and lo is not None for lo, hi in zip(domain.lower, domain.upper, strict=True)])
    reaches_lo, reaches_hi = region.lo <= outer.lo, region.hi >= outer.hi
    _, gradient = f.gradient(region)
    at_lo = fixed | ((gradient.lo > 0) & reaches_lo & (region.hi >= domain.inner_lo))
    at_hi = (gradient.hi < 0) & reaches_hi & (region.lo <= domain.inner_hi) & ~fixed
    free = ~(at_lo | at_hi)

    hessian, moving = f.hessian(region), ~(fixed[:, None] | fixed[None, :])
    valid = (np.isfinite(hessian.lo) & np.isfinite(hessian.hi) | ~moving).all(axis=(1, 2))
    valid &= (reaches_lo & reaches_hi | ~fixed).all(axis=1)  # a fixed side may be a wide unknown number
    valid &= f.value(region)[1] & np.isfinite(region.mag).all(axis=1)
    pairs, identity = free[:, :, None] & free[:, None, :] & valid[:, None, None], np.eye(len(domain))
    hessian = IntervalArray.unchecked(
        np.where(pairs, hessian.lo, identity), np.where(pairs, hessian.hi, identity)
    )
    modulus = least_eigenvalue(hessian)

    lowest, highest = np.maximum(region.lo, domain.inner_lo), np.minimum(region.hi, domain.inner_hi)
    valid &= (modulus > 0) & ((lowest <= highest) | ~free).all(axis=1)
    point, inverse = boxes.mid, approximate_inverse(hessian.mid)
    for _ in range(3):  # Newton steps in floats bring c close to x
        point = np.minimum(np.maximum(point, lowest), highest)
        centre = IntervalArray.unchecked(
            np.where(at_lo, outer.lo, np.where(at_hi, domain.inner_hi, point)),
            np.where(at_lo, domain.inner_lo, np.where(at_hi, outer.hi, point)),
        )
        slope = f.gradient(centre)[1]
        with np.errstate(all="ignore"):
            point = np.nan_to_num(point - (inverse @ np.where(free, slope.mid, 0.0)[:, :, None])[:, :, 0])

    size = np.where(free, np.maximum(np.abs(slope.lo), np.abs(slope.hi)), 0.0)
    norm = apply("sqrt", apply("sqr", IntervalArray.unchecked(np.zeros_like(size), size)).sum(axis=1))
    radius = np.where(free & valid[:, None], (norm / np.where(valid, modulus, 1.0)).hi[:, None], 0.0)
    ball = centre + IntervalArray.unchecked(-radius, radius)
    valid &= (((ball.lo > region.lo) | reaches_lo) & ((ball.hi < region.hi) | reaches_hi) | ~free).all(axis=1)
    wider = boxes | (ball & region)
    keep = valid[:, None]
    return IntervalArray.unchecked(
        np.where(keep, wider.lo, boxes.lo), np.where(keep, wider.hi, boxes.hi)
    ), valid
