import json
import math
import os
from collections import Counter
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import veribox as vb
from tests import formulas
from veribox import chaos, sets
from veribox.certificates import writer
from veribox.certificates.search.subdivision import cut_point
from veribox.checker import check, check_file

pytestmark = pytest.mark.long

PROOFS = Path(__file__).parents[3] / "shared" / "problems" / "proofs"


def theorems(result):
    text = result.certificate()
    assert "Valid." in check(text)
    return json.loads(text)["theorems"]


def enclosure(theorem):
    return [Fraction(end) for end in theorem["statement"][-1].rpartition("[")[2][:-1].split(", ")]


@pytest.mark.parametrize("name", ["S5", "H3", "SHCB", "BR", "L5"])
def test_standard_optima_are_certified_within_the_tolerance(name):
    result = vb.problems.load(name).solve(workers=1)
    (theorem,) = theorems(result)
    lo, hi = enclosure(theorem)
    assert hi - lo <= 1e-8 and theorem["label"] == "the reported enclosure"
    assert (float(lo), float(hi)) == (result.optimum.lo, result.optimum.hi)
    assert result.optimum.lo <= lo <= hi <= result.optimum.hi


def test_a_wider_enclosure_is_labelled_so():
    result = vb.minimize("sqrt(x - 0.25) + x", {"x": (-1, 2)}, workers=1)
    (theorem,) = theorems(result)
    lo, hi = enclosure(theorem)
    assert theorem["label"].startswith("wider") and lo < result.optimum.lo <= 0.25 <= hi <= lo + Fraction(
        1e-8
    )


def test_an_optimum_next_to_overflow():
    assert enclosure(theorems(vb.maximize("x", {"x": (0, "1e308")}))[0])[1] >= 10**308


def test_an_angle_whose_ranges_reach_the_origin():
    """There the checker's atan2 is coarser than the solver's."""
    assert theorems(vb.minimize("atan2((x - 2)^2, x^2 - 3*x + 3) + 1.2*x", {"x": (0, 3)}))


def test_a_maximum_of_a_callable_with_inexact_floats():
    result = vb.maximize(lambda v: -1.4 * v[0] ** 2 + np.sin(v[1]), [(-5, 5), (0.1, np.pi)], workers=1)
    (theorem,) = theorems(result)
    kinds = Counter(line.split()[0] for line in theorem["statement"])
    assert kinds == {"constant": 3, "variable": 2, "supremum": 1}
    assert enclosure(theorem)[0] <= 1 <= enclosure(theorem)[1]


def test_the_statement_reads_as_it_was_written():
    result = vb.prove("x + y < 1.5", {"x": (-1, 1), "y": ("-pi/2", "max(1, e)")}, subject_to="x^2 + y^2 <= 1")
    assert theorems(result)[0]["statement"] == [
        "variable x in [-1, 1]",
        "define t1 = max(1, exp(1))",
        "variable y in [-pi/2, t1]",
        "assume x^2 + y^2 <= 1",
        "claim x + y < 1.5",
    ]


def test_names_that_the_checker_cannot_take_are_changed_and_explained():
    bounds = dict.fromkeys(["lambda", "α", "v1", "pi", "t1"], (1, 2))
    (theorem,) = theorems(vb.prove("lambda + α + v1 + pi + t1 > 4", bounds))
    assert theorem["statement"][-1] == "claim 4 < v2 + v3 + v1 + v4 + t1"
    assert "v2 is lambda; v3 is α; v4 is pi" in theorem["label"]


def test_a_long_sum_is_spread_over_lines():
    (theorem,) = theorems(
        vb.prove(" + ".join(f"sin({k}*x)" for k in range(1, 500)) + " < 500", {"x": (0, 1)})
    )
    assert len(theorem["statement"]) > 5


@pytest.mark.parametrize(
    ("claim", "side", "assumed"),
    [
        ("exp(x) >= 1 + x", (-3, 5), None),
        ("log(x) <= x - 1", ("0.1", 5), None),
        ("sqrt(x - 0.1) >= 0", ("0.1", 1), None),
        ("x^2 + 1 > x", (-math.inf, math.inf), None),
        ("x >= 0.3 and x < 2", (-1, 1), "x >= 0.3"),
        ("x*interval(1, 2) - interval(0, 1)*x^2 > -1e-3", (0, 1), None),
        ("sin(x) <= sin(x)", (0, 1), None),
        ("x != 2 and x - x == 0 and pi < 4", (0, 1), None),
        ("log2(x) + log10(x) + exp2(x) + exp10(x) + x^-2 + x^1.5 > 13", (1, 2), None),
    ],
)
def test_claims_that_touch_or_are_unusual(claim, side, assumed):
    assert len(theorems(vb.prove(claim, {"x": side}, subject_to=assumed))) == 1


@pytest.mark.skipif(not PROOFS.is_dir(), reason="needs the problem files in ../shared")
def test_every_provable_problem_file_gets_a_certificate():
    expected = json.loads((PROOFS / "expected.json").read_text())
    names = [name for name, entry in expected.items() if entry["status"] == ["proved"]]
    assert names and all(theorems(vb.load(PROOFS / f"{name}.toml").solve()) for name in names)


def test_a_horseshoe_an_inclusion_and_a_tolerance_box():
    labels = {theorem["label"] for theorem in theorems(chaos.check())}
    assert {"a and d land in O2", "b and c land in O1", "Q0 and Q1 land outside E"} <= labels
    disc = sets.Ball((0, 0), 1)
    assert theorems(vb.prove_inclusion(["0.6*x - 0.7*y", "0.7*x + 0.6*y"], disc, disc, iterate=3))
    grown = vb.tolerance_box("x^2 + y^2 < 2", [0.5, 0.5], {"x": (-2, 2), "y": (-2, 2)})
    lo, hi = theorems(grown)[0]["statement"][0].partition("[")[2][:-1].split(", ")
    assert Fraction(lo) <= grown.box.lo[0] < grown.box.hi[0] <= Fraction(hi)


def test_random_minima_get_a_true_certificate_or_a_clear_error(monkeypatch):
    monkeypatch.setattr(writer, "Effort", partial(writer.Effort, max_boxes=500))
    written = 0
    for generator, term in formulas.cases(80):
        box = generator.boxes(1)[0]
        result = vb.minimize(term, box, tol=1e-4, value_only=True, max_boxes=3000, workers=1)
        try:
            (theorem,) = json.loads(result.certificate())["theorems"]
        except vb.CertificateError:
            continue
        lo = math.inf if result.status == "infeasible" else enclosure(theorem)[0]
        written += 1
        assert all(lo <= value.hi for _, value in generator.values(term, box)), term
    assert written >= 55


@pytest.mark.parametrize(
    ("solve", "message"),
    [
        (lambda: vb.prove("x > 0", {"x": (0, 1)}, subject_to="sin(x) > x^2", max_boxes=1), "undecided"),
        (lambda: vb.minimize("x", {"x": (-math.inf, 1)}), "status is unbounded"),
        (lambda: vb.prove("pi > 3.1415926535897932384626433832795028841971693993751"), "no margin"),
        (lambda: vb.prove("x < 1e2000", {"x": (0, 1)}), "cannot take this statement"),
    ],
)
def test_no_certificate_leaves_the_old_file(solve, message, tmp_path):
    (path := tmp_path / "old.json").write_text("old")
    with pytest.raises(vb.CertificateError, match=message):
        solve().certificate(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_files_are_written_whole_or_not_at_all(tmp_path, monkeypatch):
    result, path = vb.prove("x < 2", {"x": (0, 1)}), tmp_path / "proof.json"
    assert result.certificate(path) is None and "claim x < 2" in check_file(path)
    for bad in (tmp_path, tmp_path / "missing" / "proof.json", 3):
        with pytest.raises(vb.InputError):
            result.certificate(bad)

    def full(_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        vb.prove("x < 3", {"x": (0, 1)}).certificate(path)
    assert list(tmp_path.iterdir()) == [path] and "claim x < 2" in check_file(path)


def test_cuts_lie_inside_at_every_scale():
    sizes = [0.0, 5e-324, 1e-310, 1e-9, 0.3, 1.0, 7.0, 1e15, 1e290, 1e305, 1.7e308, math.inf]
    ends = sorted({sign * size for size in sizes for sign in (1, -1)})
    for lo, hi in ((lo, hi) for lo in ends for hi in ends if lo < hi):
        at = cut_point(lo, hi)
        assert lo <= at <= hi
        assert lo < at < hi or hi - lo < 1e-323 or min(abs(lo), abs(hi)) > 1e300
