"""The bound on the volume against closed forms and enumeration, and growth in many variables."""

import itertools
import json
import math
import pickle
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import veribox as vb
from veribox.cli import main
from veribox.engine.loop import run
from veribox.engine.options import RunOptions
from veribox.solvers.tolerance import bound
from veribox.solvers.tolerance.largest import LargestSearch

pytestmark = pytest.mark.long

WIDE = {"x": (-5, 5), "y": (-5, 5)}


def assert_encloses(result, largest, rtol=0.01):
    assert result and "larger" in result.message
    assert result.volume <= largest <= result.volume_bound <= (1 + rtol) * result.volume


@pytest.mark.parametrize(
    ("claim", "seed", "options", "largest"),
    [
        ("x^2 + y^2 < 2", (0.1, 0.2), {"rtol": 1e-3}, 4),
        ("x^2 + y^2 <= 25/16", (1, 0), {}, 3),
        ("x^2 + y^2 <= 25/16", (0, 0), {"fixed": "y"}, 2.5),
        ("x + y <= 1", (0.25, 0.25), {"symmetric": True}, 0.25),
        ("x <= 1 or y <= 0.5", (0, 0), {}, 60),
        ("sqrt(4 - x - y) >= 0", (0, 0), {}, 49),
        ("floor(x) + floor(y) <= 2", (0, 0), {}, 49),
        ("abs(x*sin(t) + y*cos(t)) < 1", (0, 0), {"for_all": {"t": (0, "2*pi")}}, 2),
        ("x + y >= 2", (1.1, 1.1), {"objective": "x + y", "within": 1}, 0.25),
        ("x < 6", (0, 0), {}, 100),
    ],
)
def test_closed_forms(claim, seed, options, largest):
    result = vb.tolerance_box(claim, seed, WIDE, largest=True, **options)
    assert_encloses(result, largest, options.get("rtol", 0.01))
    assert "limit" not in [face.stop for face in result.faces]


@pytest.mark.parametrize("seed", range(4))
def test_the_largest_box_between_planted_squares(seed):
    """Its faces lie on those of the squares or on the bounds, so all can be tried."""
    chance = random.Random(seed)
    holes = [[chance.choice((-1, 1)) * Fraction(chance.randrange(5, 45), 10) for _ in "xy"] for _ in range(5)]
    r = Fraction(1, 4)
    ends = [
        [[sign * 5] + [hole[axis] - sign * r for hole in holes if sign * hole[axis] > 0] for sign in (-1, 1)]
        for axis in (0, 1)
    ]
    largest = max(
        (b - a) * (d - c)
        for a, b, c, d in itertools.product(*ends[0], *ends[1])
        if not any(a < p + r and p - r < b and c < q + r and q - r < d for p, q in holes)
    )
    claims = [f"max(abs(x - ({p})), abs(y - ({q}))) >= {r}" for p, q in holes]
    assert_encloses(vb.tolerance_box(claims, (0, 0), WIDE, largest=True), largest)


def test_many_variables():
    ball = vb.tolerance_box(lambda x: sum(x**2) <= 1, np.arange(12) / 100, [(-2, 2)] * 12)
    assert 0.999 < ball.volume / (4 / 12) ** 6 <= 1 and ball.volume_bound is None
    assert {face.stop for face in ball.faces} == {"counterexample"}
    simplex = vb.tolerance_box(lambda x: x @ np.arange(1, 7) <= 6, [0.01] * 6, [(0, 2)] * 6, largest=True)
    assert_encloses(simplex, Fraction(1, math.factorial(6)))


def test_many_faces_leave_a_saddle_and_do_without_slopes():
    beside_a_hole = vb.tolerance_box(lambda x: ((x - 0.3) ** 2).sum() >= 0.2, np.zeros(5), [(-1, 1)] * 5)
    assert beside_a_hole.volume > 4.5  # the best cube has 1.1^5
    steps = vb.tolerance_box(lambda x: np.floor(x).sum() <= 3, [0.5] * 3, [(0, 5)] * 3, rtol=0.01)
    assert 7.5 < steps.volume <= 8 and "stopped" not in steps.message


@pytest.mark.parametrize("count", [2, 5, 10])
def test_no_rule_loses_the_largest_box_when_the_target_is_just_below_it(count, monkeypatch):
    specs, seed = [], np.arange(count) / 100
    monkeypatch.setattr(bound, "LargestSearch", lambda spec: specs.append(spec) or LargestSearch(spec))
    vb.tolerance_box(lambda x: x @ x <= 1, seed, [(-2, 2)] * count, largest=True, rtol=0.1)
    half = count**-0.5 * (1 - 1e-12)
    spec = replace(specs[0], target=count * math.log(2 * half) - 1e-9, worth_trying=math.inf)
    left = run(LargestSearch(spec), RunOptions(max_boxes=1 if count == 10 else 100, workers=1)).left
    assert left.sides.contains(np.concatenate([half + seed, half - seed])).all(axis=1).any()


@pytest.mark.parametrize("limit", [{"max_boxes": 3}, {"max_boxes": 300}, {"time_limit": 0.01}])
def test_a_limit_leaves_both_bounds(limit):
    result = vb.tolerance_box("x^2 + y^2 < 2", (0.1, 0.2), WIDE, largest=True, rtol=1e-6, **limit)
    assert result.volume <= 4 <= result.volume_bound <= 100 and "limit" in result.message
    result = pickle.loads(pickle.dumps(result))
    assert json.loads(json.dumps(result.to_dict()))["volume_bound"] == result.volume_bound
    assert "for any such box" in str(result)


def test_what_cannot_be_decided_bounds_nothing():
    claim = "x <= 1 or sin(x)^2 + cos(x)^2 == 1"
    result = vb.tolerance_box(claim, [0], {"x": (0, 3)}, largest=True, rtol=0.2)
    assert result.volume <= 1 and result.volume_bound >= 3 and "cannot be decided" in result.message


@pytest.mark.parametrize("largest", [False, True])
def test_only_a_fixed_variable_may_be_unbounded(largest):
    problem = "x^2 + y^2 <= 1", (0, 0), {"x": (None, None), "y": (-2, 2)}
    with pytest.raises(vb.InputError, match="finite bounds for x"):
        vb.tolerance_box(*problem, largest=largest)
    result = vb.tolerance_box(*problem, fixed=["x"], largest=largest)
    assert 1.98 < result.volume <= 2 and (not largest or 2 <= result.volume_bound < 2.03)


def test_a_branch_that_is_not_defined_everywhere():
    bounds = {"x": (-1, 1), "y": (-1, 1)}
    result = vb.tolerance_box("where(x < 0, x, sqrt(y)) < 2", (0.5, 0.5), bounds, largest=True)
    assert 1.98 < result.volume <= 2 <= result.volume_bound


def test_weights_are_refused():
    with pytest.raises(vb.InputError, match="no weights"):
        vb.tolerance_box("x < 1", (0, 0), WIDE, weights=(1, 2), largest=True)


def test_the_henon_box(capsys):
    assert main(["henon", "tolerance", "--largest", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert 8.07e-4 < record["volume"] < record["volume_bound"] <= 1.01 * record["volume"]
