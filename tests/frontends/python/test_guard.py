"""A traced formula is compared with its function on numbers, through every door."""

import math
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
import scipy.special

import veribox as vb
from veribox.errors import InputError
from veribox.frontends.bounds import read_bounds
from veribox.sets import Ball, Box, Satisfying

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
UNIT = [(0, 1), (0, 1)]
DIFFERS = "but the formula that veribox traced"
UNREACHED = "no path of its tracing has reached"


def read(function, bounds=UNIT):
    return read_bounds(bounds)[1].formulas(function)


def shifted(x, where=lambda x: True, by=0.25):
    """x when it is traced, and more on some numbers."""
    return x + by if not hasattr(x, "node") and where(x) else x


def objective(v):
    return shifted(v[0]) + v[1]


def claim(v):
    return shifted(v[0]) <= 0.5


def step(v):
    return [shifted(v[0]) / 2, v[1] / 2]


DOORS = {
    "minimize": lambda: vb.minimize(objective, UNIT),
    "maximize": lambda: vb.maximize(objective, UNIT),
    "claim": lambda: vb.minimize("x0", UNIT, subject_to=claim),
    "dict": lambda: vb.minimize("x0", UNIT, subject_to={"type": "ineq", "fun": objective}),
    "object": lambda: vb.minimize("x0", UNIT, subject_to=scipy.optimize.NonlinearConstraint(objective, 0, 1)),
    "scipy": lambda: scipy.optimize.minimize(objective, [0, 0], bounds=UNIT, method=vb.scipy_method),
    "roots": lambda: vb.roots(step, UNIT),
    "prove": lambda: vb.prove(claim, UNIT),
    "pareto": lambda: vb.pareto(step, UNIT),
    "pave": lambda: vb.pave(claim, UNIT),
    "tolerance": lambda: vb.tolerance_box(claim, [0.1], {"x": (0, 1)}, for_all={"t": (0, 1)}),
    "inclusion": lambda: vb.prove_inclusion(step, Box(UNIT), Box(UNIT)),
    "check": lambda: vb.chaos.check(step),
    "locate": lambda: vb.chaos.locate(5, {"xa": (0.4, 0.5)}, mapping=step),
    "Function": lambda: vb.Function(objective, 2),
    "Satisfying": lambda: Satisfying(claim, 2),
    "plot": lambda: vb.plot.function(lambda v: shifted(v[0]), [(0, 1)]),
}


@pytest.mark.parametrize("door", DOORS)
def test_every_door_refuses_a_function_that_is_not_its_formula(door):
    with pytest.raises(InputError, match=f"at .* = .* gives .*{DIFFERS} gives"):
        DOORS[door]()


@pytest.mark.parametrize(
    "function",
    [
        lambda v: shifted(v[0], by=1e-9),
        lambda v: shifted(v[0], by=5) + vb.Interval(1, 2) * vb.sqrt(2),
        lambda v: shifted(v[0], lambda x: x == 1),
        lambda v: np.where(abs(v[0] - 0.3) + abs(v[1] - 0.6) < 0.003, shifted(v[0]), 0),
        lambda v: np.where((v[0] - 0.5) ** (3 * v[1]) > 0, 1, 2),  # 2 where the formula is undefined
        lambda v: [v[0]] * (2 - hasattr(v[0], "node")),
    ],
)
def test_small_differences_faces_and_narrow_branches_are_seen(function):
    with pytest.raises(InputError, match="acts otherwise"):
        read(function)


def test_a_claim_is_compared_close_to_its_boundary():
    with pytest.raises(InputError, match=DIFFERS):
        vb.prove(lambda v: shifted(v[0], lambda x: 0.4 < x < 0.6, 1e-3) <= 0.5, UNIT)


def near(centre):
    return lambda x: abs(x - centre) < 1e-4


@pytest.mark.parametrize(
    "run",
    [
        lambda: vb.minimize(lambda v: (shifted(v[0], near(0.3)) - 0.3) ** 2, [(0, 1)]),
        lambda: vb.roots(lambda v: shifted(v[0], near(0.3)) - 0.3, [(0, 1)]),
        lambda: vb.roots(
            vb.Function(lambda v: shifted(v[0], near(0.3)) - 0.3, ["y"]), {"x": (0, 0), "y": (0, 1)}
        ),
        lambda: vb.Function(lambda v: (shifted(v[0], near(0.3)) - 0.3) ** 2, 1).range([(0, 1)]),
        lambda: vb.prove_inclusion(
            ["x + 1e7"], Ball([0], 1), Satisfying(lambda v: shifted(v[0], lambda x: x > 1e6, 9) < 1e7 + 2, 1)
        ),
        lambda: vb.minimize(vb.Function(lambda v: shifted(v[0], lambda x: x > 1e6), 1), [(1e7, 2e7)]),
        lambda: vb.prove_inclusion(
            lambda v: shifted(v[0], lambda x: x > 1e6), Ball([1e7], 1), Ball([1e7], 2)
        ),
    ],
)
def test_later_comparisons_look_at_the_bounds_and_at_what_was_found(run):
    with pytest.warns(UserWarning, match=UNREACHED), pytest.raises(InputError, match=DIFFERS):
        run()


@pytest.mark.parametrize(
    "equations",
    [
        lambda x, shift: shift(x[0]) ** 2 == 0.3,
        lambda x, shift: math.cos(float(shift(x[0]))) == 0.9,
        lambda x, shift: (x[1] == 2 * x[0]) & (np.sin(shift(x[0])) == 0.5),
        lambda x, shift: np.ones((2, 2)) @ x + shift(x[0]) == [1, 2],
    ],
)
def test_the_sides_of_an_equation_are_compared(equations):
    scope = read_bounds(UNIT)[1]
    assert scope.formulas(equations, (lambda x: x,), equations=True)
    with pytest.raises(InputError, match="between the sides of a comparison"):
        scope.formulas(equations, (shifted,), equations=True)


def test_a_witness_is_compared_after_the_search():
    witness = vb.prove(lambda v: np.sin(9 * v[0]) < 0.9, UNIT[:1]).witness.mid[0]

    def claim(v):
        return np.sin(9 * shifted(v[0], lambda x: x == witness)) < 0.9

    with pytest.warns(UserWarning, match=UNREACHED):
        assert read_bounds(UNIT[:1])[1].claim(claim)
    with pytest.warns(UserWarning, match=UNREACHED), pytest.raises(InputError, match=DIFFERS):
        vb.prove(claim, UNIT[:1])


def test_a_located_map_is_compared_with_the_parameters_that_were_found():
    def henon(x, y, a, where):
        return 1 + y - shifted(a, where) * x**2, 0.3 * x

    def locate(where):
        search = {"a": (1.39, 1.41)} | dict.fromkeys(("xa", "xb", "xc", "xd"), (0.4, 0.64))
        return vb.chaos.locate(
            7, search, mapping=lambda x, y, a: henon(x, y, a, where), seed=0, time_limit=20
        )

    with pytest.warns(UserWarning, match=UNREACHED):
        found = locate(lambda a: False)
    with pytest.warns(UserWarning, match=UNREACHED), pytest.raises(InputError, match=DIFFERS):
        locate(lambda a: a == found.values["a"])


def test_one_interval_is_one_number_in_the_text_too():
    one, other = vb.Interval(1, 2), vb.Interval(1, 2)
    texts = vb.roots(lambda x, y: [x - one, y * one - other], {"x": (0, 1), "y": (0, 1)}, max_boxes=9).formula
    first, second = read_bounds({"x": (0, 1), "y": (0, 1)})[1].formulas(texts)
    assert first.args[1] is second.args[0].args[1] is not second.args[1]


def test_text_does_not_load_the_tracer():
    script = "import sys, veribox as vb; vb.minimize, vb.sin; print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert {name.split(".")[3] for name in modules.split() if ".frontends.python." in name} == {
        "guard",
        "operands",
    }


SINGLE = np.array([1, 2, 7], dtype=np.float32)


@pytest.mark.parametrize(
    "function",
    [
        lambda v: ((v[0] + 1e17) - 1e17) * 1e5 + (1 - np.cos(v[1] * 1e-9)) * 1e18,
        lambda v: np.sum(v[0] * np.array([1e16, 1, -1e16] * 20)),
        lambda v: np.sum((v[0] > np.zeros(3)) * SINGLE / 3) + v[1],
        lambda v: np.sum(v, dtype=np.float32),
        lambda v: np.where(v[0] * 0.1 * 10 == v[0], 1, 2) + np.floor(v[1] / 49 * 49),
        lambda v: np.exp(900 * v[0]) / (1 + np.exp(900 * v[0])) + np.log(np.exp(-900 * v[1])),
        lambda v: np.exp(-1 / v[0] ** 2) + np.arctan2(v[0], v[1]) + np.exp(np.log(v[1])),
        lambda v: (v[0] - 1) ** v[1] + v[0] * np.log(v[0]) + np.sqrt(v[1] - 0.5) ** 0,
        lambda v: np.sin(1e18 * v[0]) + np.tan(np.pi / 2 * v[1]),
        lambda v: scipy.special.erfc(30 * v[0]) + np.expm1(1e-20 * v[1]) + np.logaddexp(1000 * v[0], 0),
        lambda v: (v[0] - 2) ** (v[0] - 2),
        lambda v: v[0] % 0.1 + v[1] // 0.1,
        lambda v: vb.sqrt(v[0] - 0.5) * vb.pi + vb.Interval(1, 2) * vb.where(v[1] > 0.5, v[1], 0),
        lambda v: 1 / v.tolist()[0] + (v.tolist()[1] - 0.5) ** 0.5,  # an exception, and complex values
    ],
)
def test_rounding_overflow_and_undefined_points_are_no_disagreement(function):
    warnings.filterwarnings("ignore", ".*(single points|float32)")
    assert read(function)


def test_a_claim_may_hold_on_numbers_where_it_is_undefined():
    with pytest.warns(UserWarning, match="where its claim is undefined"):
        assert vb.prove(lambda x: ~(np.sqrt(x) > 2), [(-1, 1)]).status == "refuted"


def test_a_function_that_cannot_be_compared_gives_a_warning_and_a_result():
    noise = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="two values at one point") as caught:
        assert vb.minimize(lambda v: v[0] + noise.random(), UNIT[:1]).success
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(UserWarning, match="cannot run on numbers"):
        assert 0 in vb.minimize(lambda v: v[0].sin(), UNIT[:1]).optimum


def test_a_function_object_outlives_a_change_of_its_data():
    data = [1.0]
    function = vb.Function(lambda v: v[0] + data[0], 1)
    data[0] = 5.0
    assert 1 in vb.minimize(function, UNIT[:1]).optimum
    assert pickle.loads(pickle.dumps(Satisfying(lambda v: v[0] > data[0], 1))).dimension == 1


def or_penalty(term, v):
    try:
        return term(v)
    except Exception:
        return 1e10


def test_errors_that_are_swallowed_in_another_thread():
    def function(v):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(or_penalty, lambda v: math.sqrt(v[0] - 0.5), v).result()

    with pytest.raises(InputError, match=DIFFERS):
        read(function)


def test_under_another_tracer():
    def tracer(*_):
        return None

    before = sys.gettrace()
    sys.settrace(tracer)
    try:
        with pytest.raises(InputError, match=DIFFERS):
            read(objective)
        with pytest.raises(InputError, match="catches an error"):
            read(lambda v: or_penalty(lambda v: v[0].hex(), v))
        assert sys.gettrace() is tracer
    finally:
        sys.settrace(before)


def test_results_show_their_formulas():
    box = {"x": (0, 1), "y": (0, 1)}
    assert vb.maximize(lambda x, y: x - y**2, box).formula == "x - y^2"
    assert vb.roots(lambda x, y: [x - y, x + y - 1], box).formula == ("x - y", "x + y - 1")
    assert vb.pareto(lambda x, y: [x, y], box).formula == ("x", "y")
    for result in (
        vb.prove(lambda x, y: x <= y + 1, box),
        vb.pave(lambda x, y: x <= y + 1, box),
        vb.tolerance_box(lambda x, y: x <= y + 1, [0.5, 0.5], box),
    ):
        assert pickle.loads(pickle.dumps(result)).formula == "x <= y + 1"
    halved = vb.prove_inclusion(lambda x: x / 2, Box(UNIT), Box(UNIT))
    assert pickle.loads(pickle.dumps(halved)).formula == ("x/2", "y/2")
    assert vb.chaos.check(iterate=1).formula == ("1 + y - 1.4*x^2", "0.3*x")
    result = vb.minimize(lambda v: np.sum((v - 0.1) ** 2) + np.sin(v[0]), UNIT)
    assert not (vb.minimize(result.formula, UNIT).optimum & result.optimum).is_empty


@pytest.mark.parametrize("name", ["y0", "y1", "k0", "k1"])
def test_a_comparison_with_the_nan_of_a_bessel_function_is_false(name):
    def f(v):
        return np.where(getattr(scipy.special, name)(v[0]) > -1e6, 1, 2)

    function = vb.Function(f, 1)
    assert 2 in function([-0.5]) and 1 in function([0.5])
