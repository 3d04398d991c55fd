import itertools
import json
import random
import re
import runpy
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import veribox as vb

pytestmark = pytest.mark.long

WIDE = {"x": (-5, 5), "y": (-5, 5)}
WIDE_X = {"x": (-5, 5)}
LENS = ["x^2 + y^2 < 2", "(3 - x)^2 + (3 - y)^2 < 18", "(2 - x)^2 + (2 - y)^2 > 1"]


def corners(box):
    return itertools.product(*([Fraction(side.lo), Fraction(side.hi)] for side in box))


def stops(result):
    return [face.stop for face in result.faces]


def test_the_published_example():
    result = vb.tolerance_box(LENS, (0.5, 0.5), WIDE)
    assert result and result.volume >= 0.99 and result.box.contains(0.5).all()
    assert all(x**2 + y**2 < 2 and (3 - x) ** 2 + (3 - y) ** 2 < 18 for x, y in corners(result.box))
    assert [face.condition for face in result.faces] == [LENS[1], LENS[0]] * 2
    for face in result.faces:
        assert (face.witness.mid - result.box.mid < result.box.rad + 1e-3).all()
    assert json.loads(json.dumps(result.to_dict()))["faces"][0]["stop"] == "counterexample"
    lo, hi = map(Fraction, re.search(r"x in \[(.*), (.*)\]", repr(result)).groups())
    assert result.box.lo[0] <= lo < hi <= result.box.hi[0]


@pytest.mark.parametrize("seed", [(0.1, 0.2), (0.9, -0.05)])
def test_trading_finds_the_best_shape(seed):
    assert vb.tolerance_box("x^2 + 100*y^2 < 2", (seed[0], seed[1] / 10), WIDE).volume > 0.399


def test_the_printed_volume_is_a_lower_bound():
    assert "volume  0.999999\n" in str(vb.tolerance_box("x < 2", [0], {"x": (0, "0.9999999")}))


def test_weights():
    result = vb.tolerance_box("x + y <= 1", (0.1, 0.1), {"x": (0, 9), "y": (0, 9)}, weights={"x": 3})
    assert np.allclose(result.box.hi, [0.75, 0.25], atol=0.02)
    assert stops(result) == ["bound", "counterexample"] * 2


def test_symmetric_and_fixed():
    result = vb.tolerance_box("x + y <= 1", (0.25, 0.25), WIDE, symmetric=True)
    assert np.allclose(result.box.mid, 0.25) and result.volume > 0.249
    assert stops(result) == ["symmetry", "counterexample"] * 2
    result = vb.tolerance_box("x + y <= 1", {"x": 0, "y": 0.1}, WIDE, fixed="y")
    assert result.box.lo[1] < Fraction(1, 10) < result.box.hi[1] and result.box.width[1] < 1e-15
    assert stops(result) == ["bound", "counterexample", "fixed", "fixed"] and result.volume > 5.89


def test_for_all():
    result = vb.tolerance_box(
        "abs(a*sin(t) + b*cos(t)) < 1",
        (0, 0),
        {"a": (-3, 3), "b": (-3, 3)},
        for_all={"t": (0, "2*pi")},
        rtol=1e-3,
    )
    assert result.volume > 1.98 and all(a**2 + b**2 < 1 for a, b in corners(result.box))


def test_near_the_optimum():
    result = vb.tolerance_box("x + y >= 2", (1.1, 1.1), WIDE, objective="x^2 + y^2", within=1)
    assert all(x + y >= 2 and x**2 + y**2 <= 3 for x, y in corners(result.box))
    assert result.volume > 0.99 * (1.5**0.5 - 1) ** 2


def test_a_seed_that_fails():
    result = vb.tolerance_box("a*t < 1", [2], {"a": (0, 3)}, for_all={"t": (0, 1)})
    assert result.status == "refuted" and not result and result.box is None
    assert result.witness_names == ("a", "t") and result.witness.lo.prod() >= 1
    assert vb.tolerance_box("sin(x)^2 + cos(x)^2 == 1", [1], {"x": (0, 3)}).status == "undecided"


@pytest.mark.parametrize("claim", ["x <= 0.1", "x >= 0.1", "x == 0.1"])
def test_a_seed_is_not_refuted_by_the_doubles_next_to_it(claim):
    for side in ((-1, 1), ("0.1", 1), (0.1, 0.1)):
        result = vb.tolerance_box(claim, [0.1], {"x": side})
        assert result.status == "undecided" and result.witness is None
    result = vb.tolerance_box(claim.replace("0.1", "0.2") + " and x != 0.3", [0.1], WIDE_X)
    assert result.status == ("proved" if "<" in claim else "refuted")


def test_a_seed_is_not_refuted_by_the_error_in_the_minimum():
    """The minimum is -sqrt(2), so the seed is within the distance, by a hair."""
    near = {"objective": "x", "within": "1 + sqrt(2) + 1e-25"}
    assert vb.tolerance_box("x^2 <= 2", [1], WIDE_X, **near).status == "undecided"
    assert vb.tolerance_box("x^2 <= 2", [1.01], WIDE_X, **near).status == "refuted"


@pytest.mark.parametrize("far", [1e20, 1e299])
def test_huge_bounds_do_not_keep_the_box_from_growing(far):
    bounds = {"x": (-far, far), "y": (-far, far)}
    assert vb.tolerance_box("x^2 + y^2 < 2", (0, 0), bounds, rtol=0.01).volume > 3.8
    assert vb.tolerance_box("x^2 + y^2 < 2e30", (0, 0), bounds, rtol=0.01).volume > 3.8e30


def test_a_seed_on_the_edge_and_one_that_cannot_grow():
    assert vb.tolerance_box("x >= 0 and x + y <= 2 and y >= 0", (0, 0), WIDE).volume > 0.99
    result = vb.tolerance_box("x == 1", (1, 0), WIDE)
    assert result.box.lo.tolist() == [1, -5] and result.box.hi.tolist() == [1, 5]


def test_a_limit_leaves_a_proved_box():
    result = vb.tolerance_box(LENS, (0.5, 0.5), WIDE, max_boxes=20)
    assert result and "20 boxes" in result.message and "limit" in stops(result)
    assert vb.prove(LENS, dict(zip("xy", result.box, strict=True)))


def test_a_box_never_swallows_a_planted_point():
    chance = random.Random(3)
    for symmetric in (False, True) * 3:
        p, q = (Fraction(chance.randrange(-400, 400), 101) for _ in range(2))
        claim = f"(x - ({p}))^2 + (y - ({q}))^2 > {chance.choice(('0', '1e-20'))}"
        result = vb.tolerance_box(claim, (0.5, 0.25), WIDE, symmetric=symmetric, rtol=0.01, max_boxes=100_000)
        lo, hi = result.box.lo.tolist(), result.box.hi.tolist()
        assert not (lo[0] <= p <= hi[0] and lo[1] <= q <= hi[1]) and result.volume > 0


def test_the_beam_example_approaches_the_optimum(capsys):
    runpy.run_path(str(Path(__file__).parents[3] / "examples" / "concrete_beam.py"), run_name="__main__")
    out = capsys.readouterr().out
    least = float(re.search(r"least cost is in \[([\d.]+)", out)[1])
    ceilings = [float(cost) for cost in re.findall(r"to ([\d.]+) per metre", out)]
    assert ceilings == sorted(ceilings, reverse=True) and least < ceilings[-1] < 1.1 * least


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"seed": (9, 0)}, "outside the bounds"),
        ({"seed": (0,)}, "2 finite numbers"),
        ({"bounds": {"x": (0, "inf"), "y": (0, 1)}}, "finite bounds for x"),
        ({"weights": (1, 0)}, "weight of y"),
        ({"fixed": ["z"]}, "not a variable"),
        ({"for_all": {"x": (0, 1)}}, "two variables"),
        ({"within": 1}, "go together"),
        ({"objective": "x", "within": 0}, "positive"),
        ({"rtol": 0}, "rtol"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(vb.InputError, match=words):
        vb.tolerance_box(**{"claim": LENS, "seed": (0.5, 0.5), "bounds": WIDE} | options)


def test_with_a_rough_minimum_a_counterexample_is_one_to_the_true_claim(monkeypatch):
    minimize = vb.minimize

    def rough(*problem, lowest, **options):
        return replace(minimize(*problem, **options), status="limit", optimum=vb.Interval(lowest, 0))

    job = partial(vb.tolerance_box, "x <= 0.5", [0], {"x": (-2, 2)}, objective="x^2", within=1)
    monkeypatch.setattr("veribox.solvers.optimize.minimize", partial(rough, lowest=-0.5))
    assert [face.stop for face in job().faces] == ["limit", "counterexample"]  # x^2 <= 1 holds at -0.71
    monkeypatch.setattr("veribox.solvers.optimize.minimize", partial(rough, lowest=-np.inf))
    assert job().message.startswith("it is not proved that the claim holds: ")


def test_ctrl_c_stops_the_growth_even_if_the_minimum_was_found(monkeypatch):
    def interrupted(*problem, minimize=vb.minimize, **options):
        return replace(minimize(*problem, **options), _interrupted=True)

    monkeypatch.setattr("veribox.solvers.optimize.minimize", interrupted)
    result = vb.tolerance_box("x <= 0.5", [0], {"x": (-2, 2)}, objective="x^2", within=1)
    assert result._interrupted and "interrupted" in result.message
