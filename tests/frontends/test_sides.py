"""Bare pairs, mpmath's intervals and open ends, through every door."""

import json
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy

import veribox as vb
from veribox.cli import main
from veribox.frontends.bounds import read_bounds


@pytest.mark.parametrize(
    "bounds",
    [
        (0, 2),
        [0, 2.0],
        np.array([0, 2]),
        ("0", "pi"),
        (0, None),
        (0, vb.pi),
        [vb.pi / 4, "inf"],
        "[0, 2]",
        mpmath.iv.mpf([0, 2]),
        sympy.Interval(0, 2),
    ],
    ids=str,
)
@pytest.mark.parametrize("equation", ["x^2 - 1", lambda t: t * t - 1, lambda v: v[0] ** 2 - 1])
def test_one_side_alone_bounds_x(equation, bounds):
    (root,) = vb.roots(equation, bounds).solutions
    assert 1 in root["x"]


@pytest.mark.parametrize("bounds", [(-vb.pi / 2, vb.pi / 2), [vb.Interval("-0.1"), vb.sqrt(4)]], ids=str)
def test_two_enclosures_that_may_be_ends_are_warned_of(bounds):
    def claim(x):
        return np.sin(x) ** 2 > 0.001

    with pytest.warns(UserWarning, match="two intervals bound two variables"):
        assert vb.prove(claim, bounds).names == ("x0", "x1")
    assert vb.prove(claim, {"x": bounds}).status == "refuted"


def test_two_enclosures_are_the_ends_for_a_function_of_one_variable():
    cosine, ends = vb.Function("cos(x)", "x"), (-vb.pi / 3, vb.pi / 3)
    for values in (cosine(ends), cosine.range(ends)):
        assert vb.Interval(0.5, 1) in values and values.lo > 0.499
    with pytest.raises(vb.InputError, match="one side for each"):
        cosine([vb.Interval(0, 1), vb.Interval(2, 3)])


def test_two_sides_are_no_pair():
    intervals = (vb.Interval(0, 1), mpmath.iv.mpf([0, 1])), (vb.pi, vb.Interval(4, 5)), (vb.pi, -vb.pi)
    for bounds in ([(0, 1), (0, 1)], ("(0, 1]", "[0, 1]"), *intervals):
        assert len(read_bounds(bounds, open_ends=True)[0]) == 2


def test_mpmath_ends_are_exact():
    third = mpmath.mp.clone()
    third.prec = 200
    end = third.mpf(1) / 3
    for side in (mpmath.iv.make_mpf((end._mpf_, mpmath.inf._mpf_)), (end, mpmath.inf)):
        domain, _ = read_bounds({"x": side})
        assert (domain.lower[0].value, domain.upper[0]) == (Fraction(int(end.man), 2**-end.exp), None)
    assert vb.prove("1 <= x < 4", {"x": (mpmath.iv.mpf(1), mpmath.iv.pi)})
    assert vb.prove("x < 3.1415926535897932", (0, mpmath.pi)).status != "proved"


@pytest.mark.parametrize(
    ("side", "inside"),
    [
        ("[0, 1]", [0, 1]),
        ("(0, 1]", [1]),
        ("]0; 1]", [1]),
        ("[0, max(1/2, 1)[", [0]),
        (" ( 0 , 1 ) ", []),
        ("(-inf, 1)", [0]),
        (sympy.Interval.open(0, 1), []),
        (sympy.Interval.Lopen(0, 1), [1]),
        ((0, 1), [0, 1]),
    ],
    ids=str,
)
def test_open_ends_are_left_out(side, inside):
    found = vb.roots("x*(x - 1)", {"x": side}).solutions
    assert [(root.box.mid[0], root.unique) for root in found] == [(x, True) for x in inside]
    for end in (0, 1):
        assert vb.prove(f"x != {end}", {"x": side}).status == ("refuted" if end in inside else "proved")


@pytest.mark.parametrize(("side", "count"), [("(0, 2*pi)", 1), ("[0, 2*pi)", 2), ("[0, 2*pi]", 3)])
def test_roots_at_an_end_that_is_no_double(side, count):
    assert [root.unique for root in vb.roots("sin(x)", side).solutions] == [True] * count


def test_optima_and_sets_with_open_ends():
    assert vb.minimize("n", {"n": "(0, 5)"}, integer=["n"]).optimum.lo == 1
    assert vb.maximize("n", {"n": "(0, 5)"}, integer=["n"]).optimum.hi == 4
    not_attained = vb.minimize("x", "(0, 1]")
    assert 0 in not_attained.optimum and not_attained.x[0] > 0 and not not_attained.solutions[0].unique
    assert vb.pareto(["x", "1 - x"], "(0, 1)", rtol=0.1).points.min() > 0
    assert vb.pave("x <= 1/2", "(0, 1)").volume.width < 1e-3
    assert 1 in vb.Function("x^2", "x")("(0, 1]")
    grown = vb.tolerance_box("x < 5", [0.5], "(0, 1]").box[0]
    assert 0 < grown.lo < 1e-300 and grown.hi == 1
    box = vb.sets.Box
    assert vb.prove_inclusion(["x"], box(["(0, 1)"]), box(["(0, 1]"]))
    assert vb.prove_inclusion(["x"], box(["[0, 1)"]), box(["(0, 1]"])).status == "refuted"
    assert vb.prove_inclusion(["a"], box([(0, 1)]), box(["(0, 1]"]), parameters={"a": "(0, 1]"})


def test_certificates_state_open_ends():
    text = vb.prove("x*(2 - x) > 0 or x < 1/2 and x > 0", "(0, 1]").certificate()
    assert "assume 0 < x" in json.loads(text)["theorems"][0]["statement"]
    text = vb.minimize("(x - 1/2)^2", "(0, 1]").certificate()
    assert "assume 0 < x" in json.loads(text)["theorems"][0]["statement"]


def test_files_and_the_command_line(tmp_path, capsys):
    path = tmp_path / "open.toml"
    path.write_text('prove = "x < c"\n[define]\nc = 2\n[variables]\nx = "[0, c)"\n')
    assert vb.load(path).solve()
    path.write_text('prove = "pi < 22/7"\n')
    assert vb.load(path).solve()
    for words, status in [
        (["x > 0", "x=(0,1]"], "proved"),
        (["x > 0", "x=(0:1]"], "proved"),
        (["x > 0", "x in ]0, 1]"], "proved"),
        (["x > 0", "x=(0):(1)"], "refuted"),
        (["exp(1) < 3", "--certificate", str(tmp_path / "e.json")], "proved"),
    ]:
        main(["prove", *words, "--json"])
        assert json.loads(capsys.readouterr().out)["status"] == status


@pytest.mark.parametrize(
    ("side", "message"),
    [("(1, 1]", "hold no point"), ("(2, 1)", "reversed"), ("(0, 1, 2)", "give a pair"), ("(0, y]", "'y'")],
)
def test_faulty_sides(side, message):
    with pytest.raises(vb.InputError, match=message):
        vb.prove("x > 0", {"x": side})


def test_open_ends_are_refused_where_nothing_answers_for_them():
    with pytest.raises(vb.InputError, match="open end"):
        read_bounds({"x": "(0, 1]"})


def test_an_array_of_multiples_of_pi_holds_ends():
    turn = vb.pi * np.array([0, 2])
    assert -1 in vb.minimize("sin(x)", {"x": turn}).optimum
    assert -1 in vb.minimize("sin(x0) + sin(x1)", vb.pi * np.array([[0, 1], [0, 2]])).optimum
    assert 0.5 in vb.probability("u < pi", {"u": turn}).probability
    assert vb.fit(lambda x, a, b: a * x + b, [0, 1, 2], [1, 2, 3], turn).x == pytest.approx([1, 1])
    assert 2 in vb.maximize("x", (np.array(0.0), np.array(2.0))).optimum


@pytest.mark.parametrize("job", [vb.prove, vb.probability])
@pytest.mark.parametrize("bounds", [(-vb.pi, vb.pi), vb.pi * np.array([-1, 1])])
def test_two_enclosures_are_warned_of_in_any_container(job, bounds):
    with pytest.warns(UserWarning, match="two intervals bound two variables"):
        job(lambda v: np.sum(v) < 1, bounds)


@pytest.mark.filterwarnings("error")
def test_a_side_that_is_one_number_has_no_other_values():
    assert vb.prove("x*sin(t) >= 0", {"x": (0, 1), "t": vb.pi}, max_boxes=100).status != "refuted"
    assert 1 in vb.pave("x < 1", {"x": (0, 4), "t": vb.pi}).volume
    worst = vb.maximize(
        "x", {"x": (0, 1)}, subject_to="x*cos(t) >= 0", for_all={"t": vb.pi / 2}, max_boxes=100
    )
    assert 1 in worst.optimum
    assert 1 in vb.pave("x < 1", {"x": (0, 4), "t": vb.pi / 2}).volume
    f = vb.Function("x + y", "x y")
    assert 1 in f({"x": (0, 1), "y": vb.pi / 4}) and 0 in f.range(vb.pi * np.array([-1, 1]))


def test_scipys_bounds_take_pi():
    from scipy.optimize import Bounds, minimize

    assert -2 in vb.minimize("sin(x0) + sin(x1)", Bounds(-vb.pi, vb.pi * np.ones(2))).optimum
    assert (
        -2
        in minimize(
            lambda v: np.sin(v).sum(), [0, 0], bounds=Bounds(0, 2 * vb.pi), method=vb.scipy_method
        ).optimum
    )
    assert vb.fit(lambda x, a, b: a * x + b, [0, 1], [1, 2], Bounds(-vb.pi, vb.pi)).x == pytest.approx([1, 1])


def test_arrays_of_enclosures_may_be_lower_and_upper_ends():
    with pytest.warns(UserWarning, match="but could mean"):
        vb.fit("p0*x + p1", [0, 1], [1, 2], [vb.pi * np.array([-2, -1]), vb.pi * np.array([1, 2])])


@pytest.mark.parametrize("start", [[0, vb.pi], vb.pi * np.array([0, 1]), {"x0": 0, "x1": vb.pi}])
def test_a_start_may_hold_enclosures_but_no_ranges(start):
    assert -1 in vb.minimize("x0 + cos(x1)", [(0, 1), (0, 4)], x0=start).optimum
    with pytest.raises(vb.InputError, match="of numbers"):
        vb.minimize("x0 + cos(x1)", [(0, 1), (0, 4)], x0=[0, vb.Interval(1, 2)])


@pytest.mark.filterwarnings("error")
def test_ranges_in_small_units_are_no_numbers():
    capacity = 1e-12 * vb.Interval(0.8, 1.2)
    worst = vb.minimize("(x - C*1e12)^2", {"x": (-2, 2)}, for_all={"C": capacity}, max_boxes=100_000)
    assert worst.success and worst.fun == pytest.approx(0.04, abs=1e-7)
    assert vb.prove("x*C < 1.1e-12", {"x": (0, 1), "C": capacity}).status == "refuted"
    sides = vb.IntervalArray([0, 3e-13], [2e-13, 5e-13])
    line = vb.fit(lambda t, a, b: (a * t + b) * 1e13, [0, 1, 2], [1, 2, 3], sides, max_boxes=10_000)
    assert line.x * 1e13 == pytest.approx([0, 3], abs=1e-3)
    line = vb.fit(
        lambda t, a, b: a * t * 1e13 + b, [0, 1, 2], [1, 2, 3], [1e-13 * vb.Interval(-2, 2), (3, 5)]
    )
    assert line.success and line.fun == pytest.approx(2**2 + 0.8**2 + 0.4**2)  # at b = 3
