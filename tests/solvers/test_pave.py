import json
from fractions import Fraction

import pytest

import veribox as vb
from tests import oracle
from tests.formulas import cases

SQUARE = {"x": (-2, 2), "y": (-2, 2)}


def test_the_boxes_tile_the_bounds_and_the_volume_converges():
    coarse, fine = (vb.pave("x^2 + y^2 <= 1", SQUARE, xtol=xtol) for xtol in (0.1, 0.002))
    assert vb.pi in fine.volume and fine.volume in coarse.volume and fine.volume.width < 0.02
    assert fine.boundary.width.max() <= 0.002
    assert sum(boxes.width.prod(axis=1).sum() for boxes in (fine.inner, fine.boundary, fine.outer)) == 16
    assert len(json.loads(json.dumps(coarse.to_dict()))["inner"]) == len(coarse.inner)


def test_a_limit_leaves_true_bounds():
    result = vb.pave("x^2 + y^2 <= 1", SQUARE, xtol=0, max_boxes=500)
    assert result.status == "limit" and vb.pi in result.volume


def test_undefined_points_are_outside():
    assert 8 in vb.pave("not sqrt(x) < 0", SQUARE).volume
    assert vb.pave("x > 5", SQUARE).volume == vb.Interval(0)


def test_inexact_and_fixed_bounds():
    volume = vb.pave("x + y < 9", {"x": ("0.1", "0.4"), "y": ("0.1", "0.1")}).volume
    assert volume.lo <= Fraction(3, 10) <= volume.hi and volume.width < 1e-15


def test_random_claims_against_the_oracle():
    checked = 0
    for generator, _ in cases(60, first=34_000):
        claim = generator.claim(2)
        result = vb.pave(claim, generator.boxes(1)[0], max_boxes=300)
        for boxes, expected in ((result.inner, True), (result.outer, False)):
            for box in boxes[-6:]:
                for point in (generator.point(box) for _ in range(3)):
                    with oracle.unless_unsure():
                        assert (oracle.truth(claim, point) is True) == expected, (claim, point)
                        checked += 1
    assert checked > 200


def test_bad_input():
    with pytest.raises(vb.InputError, match="finite"):
        vb.pave("x > 0", {"x": (0, "inf")})
    with pytest.raises(vb.InputError, match="xtol"):
        vb.pave("x > 0", SQUARE, xtol=-1)
