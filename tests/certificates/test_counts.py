"""Certificates of roots and periodic orbits: what they state, and when they say that it is less."""

import json
import math
import pickle
from fractions import Fraction

import pytest

import veribox as vb
from veribox import chaos
from veribox.checker import check_file
from veribox.cli import main

pytestmark = pytest.mark.long

LESS, REST = "claims less than the result", ", and none outside these boxes"
PLANE = {"x": (-2, 2), "y": (-2, 2)}


def theorems_of(result):
    """They have passed the checker."""
    return json.loads(result.certificate())["theorems"]


def boxes_of(theorem, kind):
    lines = (line.partition(" in [")[2][:-1] for line in theorem["statement"] if line.startswith(kind))
    return [[side.split(", ") for side in line.split("] [")] for line in lines]


@pytest.mark.parametrize(
    ("equations", "bounds", "constraints", "count"),
    [
        (["x^2 + y^2 == 1", "x == y"], PLANE, None, 2),
        (["1e-40*(x^2 + y^2 - 1)", "x == y^3"], PLANE, None, 2),
        ("max(x, -x) + 1", {"x": (-2, 2)}, None, 0),
        ("abs(x) + 2*x", {"x": (-1, 2)}, None, 1),
        ("tan(x) == x", {"x": (1, 8)}, None, 2),
        ("1/(x^2 - 2) == 1", {"x": (0, 3)}, None, 1),
        ("sin(x)", {"x": (0, 7)}, None, 3),
        ("sin(x)", {"x": "(0, 7)"}, None, 2),
        ("3*x - 1", {"x": ("1/3", 1)}, None, 1),
        (["x*(y + 1)", "y^2 + x == 2"], {"x": (0, 1), "y": (0, 2)}, None, 1),
        ("x^2 - x", {"x": (-1, 2)}, "x >= 0", 2),
        ("x^2 - x", {"x": (-1, 2)}, "x > 0", 1),
        ("x^2 + y^2 == 1", {"x": (-2, 2), "y": ("0.1", "0.1")}, None, 2),
        ("x == 0.1", {"x": ("0.1", "0.1")}, None, 1),
        (["x + y == 3", "x*y == 2", "x - y == 1"], {"x": (-5, 5), "y": (-5, 5)}, None, 1),
        ("x^2 + y^2 == 1", PLANE, "x + y > 1.6", 0),
        ("x^2 - x - 1", {"x": (-math.inf, math.inf)}, None, 2),
        (lambda v: v[0] ** 2 - vb.Interval(1.9, 2.1), [(-math.pi, math.pi)], None, 2),
    ],
)
def test_roots_are_counted(equations, bounds, constraints, count):
    (theorem,) = theorems_of(vb.roots(equations, bounds, subject_to=constraints))
    assert theorem["statement"][-1].startswith(f"exactly {count} solution") and LESS not in theorem["label"]


def test_a_box_is_the_reported_one_and_hardly_wider():
    result = pickle.loads(pickle.dumps(vb.roots("x^3 - 2*x - 0.5", {"x": (-2, 2)})))
    boxes = boxes_of(theorems_of(result)[0], "exactly one")
    for ((lo, hi),), found in zip(boxes, result.solutions, strict=True):
        assert Fraction(lo) <= found["x"].lo and found["x"].hi <= Fraction(hi) < Fraction(lo) + 1e-13


@pytest.mark.parametrize(
    ("equation", "side", "count", "spot", "is_less"),
    [
        ("(x - 1)^2*(x + 1)", (-2, 2), "1 solution", 1, False),
        ("x + 0/x", (-1, 2), "0 solutions", 0, True),
        ("sin(x)", (1, "2*pi"), "1 solution", 2 * math.pi, True),
        ("exp(-x)", (0, math.inf), "0 solutions", math.inf, True),
    ],
)
def test_what_the_rules_leave_open_is_stated(equation, side, count, spot, is_less):
    (theorem,) = theorems_of(vb.roots(equation, {"x": side}))
    assert theorem["statement"][-1] == f"at least {count}{REST}" and (LESS in theorem["label"]) == is_less
    (((lo, hi),),) = boxes_of(theorem, "perhaps")
    assert float(lo) <= spot <= float(hi) and (spot == math.inf or float(hi) - float(lo) < 1e-5)


def test_a_run_at_its_limit_keeps_the_roots_that_it_has_proved():
    result = vb.roots(["sin(9*x) == y", "cos(9*y) == x"], PLANE, max_boxes=10)
    proved = sum(found.unique for found in result.solutions)
    (theorem,) = theorems_of(result)
    assert result.status == "limit" and len(boxes_of(theorem, "exactly one")) == proved > 0


def test_wide_parameters_are_covered_in_parts():
    theorems = theorems_of(vb.roots("x^3 + x == p", {"x": (-2, 2)}, for_all={"p": (-4, 4)}))
    ranges = [boxes_of(theorem, "constant p")[0][0] for theorem in theorems]
    assert len(ranges) > 1 and [lo for lo, _ in ranges] + ["4"] == ["-4"] + [hi for _, hi in ranges]
    assert all(theorem["statement"][-1] == "exactly 1 solution" for theorem in theorems)


def test_too_many_unknowns_are_refused():
    result = vb.roots(lambda v: [x - 1 for x in v], [(0, 3)] * 101)
    with pytest.raises(vb.CertificateError, match="at most 100"):
        result.certificate()


@pytest.mark.parametrize(
    ("mapping", "period", "bounds", "parameters", "count"),
    [
        ("4*x*(1 - x)", 2, {"x": (0, 1)}, None, 4),
        ("1 - abs(2*x - 1)", 3, {"x": (0, 1)}, None, 8),
        (chaos.Henon("a", "0.3"), 2, PLANE, {"a": ("1.399", "1.401")}, 4),
        (chaos.Henon(), 2, {"x": (-2, 2), "y": (-1, 0.25)}, None, 2),  # the cycle reaches y = 0.29
    ],
)
def test_periodic_points_are_counted(mapping, period, bounds, parameters, count):
    (theorem,) = theorems_of(chaos.periodic_orbits(mapping, period, bounds, parameters=parameters))
    assert theorem["statement"][-1] == f"exactly {count} solutions"


def test_the_command_line_writes_both(tmp_path):
    path = str(tmp_path / "count.json")
    assert main(["roots", "x^2 == 2", "x=0:2", "--certificate", path]) == 0
    assert "assume x^2 == 2" in check_file(path)
    assert main(["henon", "orbits", "--period", "2", "--certificate", path]) == 0
    lines = "define y_0 = 0.3*x_1", "assume x_0 == 1 + y_1 - 1.4*x_1^2", "-2 <= y_1 and y_1 <= 2", "exactly 4"
    assert all(line in check_file(path) for line in lines)


def test_a_proof_for_coq_is_refused_before_the_run(tmp_path, capsys):
    assert main(["roots", "x^2 == 2", "x=0:2", "--certificate", str(tmp_path / "count.v")]) == 2
    out, err = capsys.readouterr()
    assert not out and "no proof for Coq" in err
