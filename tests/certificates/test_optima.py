import json
import math
from fractions import Fraction

import pytest

import veribox as vb
from tests.certificates.test_writer import enclosure
from veribox.checker import check

SQUARE, POSITIVE = {"x": (-2, 2), "y": (-2, 2)}, (0, math.inf)


def theorems(result, **options):
    text = result.certificate(**options)
    assert "Valid." in check(text)
    return json.loads(text)["theorems"]


@pytest.mark.parametrize(
    ("objective", "bounds", "options", "least"),
    [
        ("x + y", SQUARE, {"subject_to": "x^2 + y^2 == 2"}, -2),
        ("x + y", SQUARE, {"subject_to": "x^2 + y^2 == 1.75", "relax_equalities": 0.25}, -2),
        (
            "-x - y",
            dict.fromkeys("xy", POSITIVE),
            {"subject_to": ["2*x + y <= 1", "x + 2*y <= 1"]},
            Fraction(-2, 3),
        ),
        ("x^2 + y", SQUARE, {"subject_to": ["3*x + 3*y == 1", "6*x + 6*y == 2"]}, Fraction(1, 12)),
        ("(x - 0.25)^2", {"x": (-2, 2)}, {"subject_to": "x <= -1 or x >= 1"}, Fraction(9, 16)),
        ("sqrt(2 - x^2)", {"x": (-3, 3)}, {}, 0),
        ("x^2 + x", {"x": "(0, 1]"}, {}, 0),
        ("(x - 7)^2 + y^2", {"x": ("-0.5", "pi"), "y": (-1, 1)}, {"integer": ["x"]}, 16),
        ("x + y", {"x": POSITIVE, "y": (0, 9)}, {"integer": ["x"], "subject_to": "2*x + y^2/8 >= 3"}, 2),
    ],
)
def test_optima_with_constraints_and_integers(objective, bounds, options, least):
    (theorem,) = theorems(vb.minimize(objective, bounds, workers=1, **options))
    lo, hi = enclosure(theorem)
    assert lo <= least <= hi <= lo + Fraction(1, 10**8)


def test_a_maximum_under_inexact_floats():
    result = vb.maximize(lambda x, y: x * y, SQUARE, subject_to=lambda x, y: 1.4 * x + y == 1.4, workers=1)
    lo, hi = enclosure(theorems(result)[0])
    assert lo <= Fraction(35, 100) <= hi


@pytest.mark.parametrize(
    ("objective", "side", "options", "assumed"),
    [
        ("x", (-1, 1), {"subject_to": "x^2 == -1e-10"}, "assume x^2 == -1e-10"),
        ("log(x - 2)", (-1, 1), {}, "assume log(x - 2) <= log(x - 2)"),
        ("sqrt(x)", (-2, 1), {"subject_to": "x <= -1"}, "assume sqrt(x) <= sqrt(x)"),
        ("x", (-9, 9), {"subject_to": "2*x == 3", "integer": ["x"]}, "assume 2*x == 3"),
        ("x", ("0.25", "0.75"), {"integer": ["x"]}, "assume x <= 0.75"),
    ],
)
def test_infeasibility(objective, side, options, assumed):
    (theorem,) = theorems(vb.maximize(objective, {"x": side}, workers=1, **options))
    assert theorem["statement"][-2:] == [assumed, "exactly 0 solutions"]


def test_a_claim_under_assumptions_takes_weights():
    (theorem,) = theorems(vb.prove("x + y < 1.4142136", SQUARE, subject_to="x^2 + y^2 <= 1"))
    assert len(theorem["proof"].split()) < 1000 and "+1,0:" in theorem["proof"]


@pytest.mark.parametrize(("job", "relation", "end"), [(vb.minimize, "<=", 1), (vb.maximize, ">=", 0)])
def test_the_cover_assumes_the_value_that_the_first_theorem_reaches(job, relation, end):
    result = job("sin(x)", {"x": (0, 12)}, workers=1)
    first, cover = theorems(result, minimizers=True)
    assert first["label"] == "the reported enclosure" and cover["statement"][-1] == "claim box1 or box2"
    formula, found, value = cover["statement"][1].split()[1:]
    assert (formula, found, Fraction(value)) == ("sin(x)", relation, enclosure(first)[end])
    for line, solution in zip(cover["statement"][2:-1], result.solutions, strict=True):
        lo, hi = (Fraction(line.split()[k]) for k in (3, -1))
        assert lo <= solution["x"].lo and solution["x"].hi <= hi <= lo + Fraction(1, 10**5)


def test_the_cover_is_written_only_on_demand():
    flat = vb.minimize("max(x, 0)", {"x": (-1, 1)}, workers=1)
    rough = vb.minimize("x^2", {"x": (-1, 1)}, value_only=True, workers=1)
    assert len(theorems(flat)) == len(theorems(rough)) == 1
    assert theorems(flat, minimizers=True)[1]["statement"][-1] == "claim box1"
    for result, message in ((rough, "value_only"), (vb.prove("x < 2", {"x": (0, 1)}), "only minimize")):
        with pytest.raises(vb.CertificateError, match=message):
            result.certificate(minimizers=True)
    with pytest.raises(vb.InputError, match="True or False"):
        flat.certificate(minimizers="yes")


def test_coq_gets_no_optimum_under_constraints(tmp_path):
    with pytest.raises(vb.CertificateError, match="Coq gets only"):
        vb.minimize("x", {"x": (-1, 1)}, integer=["x"]).certificate(tmp_path / "bound.v")
