import json
import math
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import veribox as vb

PROOFS = Path(__file__).parents[3].parent / "shared" / "problems" / "proofs"
UNIT, BOTH = (0, 1), (-1, 1)
LINE = (-math.inf, math.inf)


@pytest.mark.parametrize(
    ("claim", "bounds", "subject_to"),
    [
        ("x^2 + y^2 >= 0", {"x": BOTH, "y": BOTH}, None),
        ("sin(x) <= x", {"x": (0, 10)}, None),
        ("exp(x) >= 1 + x", {"x": (-3, 5)}, None),
        ("log(x) <= x - 1", {"x": ("0.1", 7)}, None),
        ("abs(x) >= x", {"x": (-2, 3)}, None),
        ("x < 0 or sqrt(x) >= 0", {"x": (-1, 2)}, None),
        ("x < sin(y) or sqrt(x - sin(y)) >= 0 or x >= sin(y)", {"x": BOTH, "y": BOTH}, None),
        ("x^2 - x + 1 > 0", {"x": LINE}, None),
        ("x^2 >= 0.01", {"x": ("0.1", 1)}, None),
        ("x + y <= 0.3", {"x": (0, "0.1"), "y": (0, "0.2")}, None),
        ("x <= pi", {"x": (0, "pi")}, None),
        ("sqrt(x - 0.1) >= 0", {"x": ("0.1", 1)}, None),
        ("x * exp(x) >= 0", {"x": BOTH}, "x >= 0"),
        ("x + y <= 1", {"x": UNIT, "y": UNIT}, "x + y <= 1"),
        ("x > -0.5", {"x": BOTH}, "sqrt(x) >= 0"),
        ("x * y < 0.51", {"x": BOTH, "y": BOTH}, "x^2 + y^2 == 1"),
        ("x > 5", {"x": BOTH}, "x^2 < 0"),
        ("where(x < 0.3, 1 - x, sqrt(x)) > 0.5", {"x": BOTH}, None),
        ("x - floor(x) < 1.01", {"x": (-3, 3)}, None),
        ("1 < 2", {"x": UNIT}, None),
    ],
)
def test_proved(claim, bounds, subject_to):
    result = vb.prove(claim, bounds, subject_to=subject_to)
    assert result.status == "proved" and result
    assert result.witness is None and len(result.undecided) == 0


@pytest.mark.parametrize(
    ("claim", "bounds", "subject_to", "fails"),
    [
        ("x^2 > 0", {"x": (-1, 2)}, None, lambda lo, hi: lo <= 0 <= hi),
        ("log(x) < x - 1", {"x": ("0.1", 7)}, None, lambda lo, hi: lo <= 1 <= hi),
        ("sqrt(x) >= 0", {"x": BOTH}, None, lambda lo, hi: hi < 0),
        ("not sqrt(x) < 0", {"x": BOTH}, None, lambda lo, hi: hi < 0),
        ("x/x > 0", {"x": (-1, 2)}, None, lambda lo, hi: lo <= 0 <= hi),
        ("log(x) == log(x)", {"x": UNIT}, None, lambda lo, hi: lo == 0),
        ("x > 0.1", {"x": ("0.1", 1)}, None, lambda lo, hi: lo < Fraction(1, 10) < hi),
        ("x < 0.05", {"x": ("0.1", "0.1")}, None, lambda lo, hi: lo < Fraction(1, 10) < hi),
        ("x^2 != 2", {"x": (0, 2)}, None, lambda lo, hi: lo**2 < 2 < hi**2),
        ("1/(x^2 - 2)^2 > 0 or 1/(x^2 - 2) > 9", {"x": (0, 2)}, None, lambda lo, hi: lo**2 < 2 < hi**2),
        ("x < 1", {"x": (0, 2)}, "x^2 == 2", lambda lo, hi: lo**2 < 2 < hi**2),
        ("x < 1e100", {"x": LINE}, None, lambda lo, hi: lo >= 10**100),
        ("2 < 1", {"x": UNIT}, None, lambda lo, hi: 0 <= lo <= 1),
    ],
)
def test_refuted(claim, bounds, subject_to, fails):
    result = vb.prove(claim, bounds, subject_to=subject_to)
    assert result.status == "refuted" and not result
    assert fails(Fraction(result.witness.lo[0]), Fraction(result.witness.hi[0]))
    assert result.witness.width[0] < 1e-12


@pytest.mark.parametrize(
    ("claim", "bounds"),
    [
        ("sin(x)^2 + cos(x)^2 == 1", {"x": UNIT}),
        ("x^2 - 2*x*y + y^2 >= 0", {"x": BOTH, "y": BOTH}),
        ("x^2 - 2*x/3 + 1/9 >= 0", {"x": UNIT}),
        ("(x + y + z)^2 <= 3*(x^2 + y^2 + z^2)", {"x": UNIT, "y": UNIT, "z": UNIT}),
        ("floor(x) != 0.5 and sign(x - 0.3) + x - x != 0.5", {"x": UNIT}),
    ],
)
def test_a_true_claim_that_touches_ends_soon(claim, bounds):
    result = vb.prove(claim, bounds, workers=1)
    assert result.status != "refuted"
    assert result.boxes < 600_000
    assert bool(result) or len(result.undecided) > 0


def test_a_counterexample_is_found_beside_an_undecidable_curve():
    claim = "x^2 - 2*x*y + y^2 >= 0 and (x - 0.71)^2 + (y + 0.33)^2 > 1e-14"
    result = vb.prove(claim, {"x": BOTH, "y": BOTH}, workers=1)
    assert result.status == "refuted"
    assert np.allclose(result.witness.mid, [0.71, -0.33], atol=1e-6)


def test_a_counterexample_on_several_equalities():
    bounds, equalities = dict.fromkeys("xyz", BOTH), ["x^2 + y^2 + z^2 == 1", "x == 2*y"]
    result = vb.prove("x < 0.89", bounds, subject_to=equalities)
    x, y, z = result.witness
    assert x.lo >= 0.89 and 1 in x**2 + y**2 + z**2 and 0 in x - 2 * y
    assert vb.prove("x < 0.9", bounds, subject_to=equalities)
    assert (
        vb.prove("x < 0", bounds, subject_to=["x^2 + y^2 == 0.3", "x^2 + y^2 == 0.3 + 1e-30"]).status
        != "refuted"
    )


def test_a_float_stands_for_its_neighbourhood():
    assert vb.prove(lambda v: v[0] <= 0.1, [(0, "0.1")]).status == "undecided"
    assert vb.prove(lambda v, c: v[0] <= c, [(0, 0.1)], args=(0.1,))


def test_sympy_and_numpy_claims():
    import sympy

    x, y = sympy.symbols("x y")
    assert vb.prove((x * y < 2) & ~(x > 3), {x: UNIT, y: UNIT})
    assert vb.prove(lambda v: (np.sin(v[0]) > 0.7) | (np.cos(v[0]) > 0.7), [(0, 1.5)])


def test_limits_checkpoints_and_executors(tmp_path):
    problem = "x*y + z*w < 0.502", dict.fromkeys("xyzw", BOTH)
    options = {"subject_to": "x^2 + y^2 + z^2 + w^2 <= 1"}
    stopped = vb.prove(*problem, **options, max_boxes=1000, checkpoint=tmp_path / "run")
    assert stopped.status == "undecided" and "1,000 boxes" in stopped.message
    assert "boxes within x in" in repr(stopped)
    assert json.loads(json.dumps(stopped.to_dict()))["undecided"] == len(stopped.undecided) > 0
    assert vb.prove(*problem, **options, checkpoint=tmp_path / "run")
    with ThreadPoolExecutor(2) as executor:
        assert vb.prove(*problem, **options, executor=executor)


def test_a_formula_is_no_claim():
    with pytest.raises(vb.InputError, match="comparison"):
        vb.prove("x + 1", {"x": UNIT})


@pytest.mark.skipif(not PROOFS.exists(), reason="the shared problems are absent")
def test_shared_problems():
    for name, expected in json.loads((PROOFS / "expected.json").read_text()).items():
        assert vb.load(PROOFS / f"{name}.toml").solve().status in expected["status"], name
