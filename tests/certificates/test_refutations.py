import json
import math
import pickle
from pathlib import Path

import pytest

import veribox as vb
from veribox import chaos, sets
from veribox.checker import check

PROBLEMS = Path(__file__).parents[3] / "shared" / "problems"
SQUARE = {"x": (-2, 2), "y": (-2, 2)}


def refutation(result):
    assert result.status == "refuted"
    text = result.certificate()
    assert "counterexample to" in check(text, exact=True)
    (theorem,) = json.loads(text)["theorems"]
    assert theorem["label"].startswith("refuted")
    return theorem


def test_the_statement_is_the_claim_with_its_assumptions():
    result = pickle.loads(pickle.dumps(vb.prove("x + y < 1.4", SQUARE, subject_to="x^2 + y^2 <= 1")))
    assert refutation(result)["statement"][2:] == ["assume x^2 + y^2 <= 1", "counterexample to x + y < 1.4"]


@pytest.mark.parametrize(
    ("claim", "bounds", "assumed"),
    [
        ("x + y < 1.41", SQUARE, "x^2 + y^2 == 1"),
        ("x < 0", {"x": (1, 2), "y": (1, 2)}, ["x^2 + y^2 == 3", "exp(x) == 2*y"]),
        ("y > 0", {"x": (1, 1), "y": (-2, 2)}, "x^2 + y^2 == 3"),
        ("x + y > -1", SQUARE, ["x^2 + y^2 == 1.7", "x <= y or x > 5"]),
        ("x < 1/3", {"x": (0, "1/3")}, None),
        ("x > 0.1", {"x": ("0.1", 1)}, None),
        ("x < 3.14159265358979323", {"x": (0, "pi")}, None),
        ("(3*x - 1)^2 > 0", {"x": (0, 1)}, None),
        ("x^2 != 2 and x < 5", {"x": (0, 2)}, None),
        ("log(x) < 5", {"x": (-1, 1)}, None),
        ("x > 0.001", {"x": "(0, 1]"}, None),
        ("x^2 < 1e9", {"x": (0, math.inf)}, None),
        ("x*interval(1, 2) < 3", {"x": (0, 4)}, None),
        ("exp(pi*sqrt(163)) > 262537412640768744", None, None),
        (lambda x, y: x + y < 1.6, SQUARE, lambda x, y: x * x + y * y == 1.4),
    ],
)
def test_witnesses_on_equations_faces_and_single_points(claim, bounds, assumed):
    refutation(vb.prove(claim, bounds, subject_to=assumed))


def test_inclusions_horseshoes_and_seeds():
    disc = sets.Ball((0, 0), 1)
    refutation(vb.prove_inclusion(["0.8*x - 0.7*y", "0.7*x + 0.8*y"], disc, disc, iterate=3))
    refutation(vb.prove_inclusion(["x + 0.1", "y"], sets.Box([(0, 1), (0, "1/3")]), disc))
    refutation(chaos.check(chaos.Henon(1.41, 0.3)))
    refutation(vb.tolerance_box("x^2 + y^2 < 2", [1.5, 0.5], SQUARE))


def test_a_range_in_a_map_is_stated_without_the_rounding_of_its_ends():
    side = sets.Box([(0, 1)])
    theorem = refutation(vb.prove_inclusion(["interval(0.1, 1.1)*x"], side, side))
    lo, hi = theorem["statement"][1].partition("[")[2][:-1].split(", ")
    assert vb.prove(f"0.1 <= {lo} and {hi} <= 1.1")


def test_a_witness_past_the_checkers_precision_is_named_as_the_reason(tmp_path):
    with pytest.raises(vb.CertificateError, match="cannot confirm the witness"):
        vb.prove("sin(x)^2 + cos(x)^2 >= 1 + 1e-60", {"x": (1, 2)}).certificate()
    with pytest.raises(vb.CertificateError, match="no proof for Coq"):
        vb.prove("x > 0", {"x": (-1, 1)}).certificate(tmp_path / "proof.v")


@pytest.mark.skipif(not PROBLEMS.is_dir(), reason="needs the problem files in ../shared")
@pytest.mark.parametrize("folder", ["proofs", "tight"])
def test_every_false_problem_file(folder):
    expected = json.loads((PROBLEMS / folder / "expected.json").read_text())
    names = [name for name, entry in expected.items() if "refuted" in entry["status"]]
    assert len(names) >= 5
    for name in names:
        refutation(vb.load(PROBLEMS / folder / f"{name}.toml").solve())
