"""Names that a user gives beside a function that counts from x1, while a list of bounds counts from x0."""

import pickle
from collections import namedtuple

import pytest

import veribox as vb

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PAIRS = [(-2, 2)] * 2
DOUBT = "^x1 is variable . in"


def cost(x1, x2):
    return (x1 - 0.4) ** 2 + (x2 - 0.3) ** 2


def grown(seed=(0, 0), **keywords):
    bounds = [(0, 9)] * 2
    return vb.tolerance_box(lambda x1, x2: x1 + x2 <= 4, seed, bounds, rtol=1e-3, workers=1, **keywords)


def test_names_that_include_the_last_count_from_x1():
    assert vb.minimize(cost, PAIRS, integer="x2", workers=1).fun == pytest.approx(0.09)
    assert 0.25 in vb.minimize(cost, PAIRS, integer=["x1", "x2"], x0={"x1": 1, "x2": 0}, workers=1).optimum
    assert grown({"x2": 1, "x1": 0.5}, fixed="x2").box.hi == pytest.approx([3, 1], rel=1e-2)
    assert grown(weights={"x1": 3, "x2": 1}).box.hi == pytest.approx([3, 1], rel=0.1)
    assert grown(weights={"x2": 3}).box.hi == pytest.approx([1, 3], rel=0.1)
    assert vb.Function(lambda x1, x2: x1 - x2, 2)({"x2": 1, "x1": 3}) == vb.Interval(2)


def test_names_that_include_x0_count_from_it():
    assert grown({"x0": 0.5, "x1": 1}).seed.tolist() == [0.5, 1]
    assert grown(weights={"x0": 3}).box.hi == pytest.approx([3, 1], rel=0.1)


def test_other_names_are_warned_of():
    with pytest.warns(UserWarning, match=DOUBT):
        assert grown(weights={"x1": 3}).box.hi == pytest.approx([1, 3], rel=0.1)
    with pytest.warns(UserWarning, match="the labels of the values"):
        grown(namedtuple("Seed", "x2 x1")(1, 0.5))


@pytest.mark.parametrize("objective", ["x0 + x1", lambda v: v[0], lambda x0, x1: x0])
def test_the_last_name_needs_a_function_that_counts_from_x1(objective):
    for keywords in ({"integer": "x2"}, {"x0": {"x1": 0, "x2": 0}}):
        with pytest.raises(vb.InputError, match="'x2' is not a variable"):
            vb.minimize(objective, PAIRS, workers=1, **keywords)


@pytest.mark.parametrize(
    "found",
    [
        lambda: vb.minimize(cost, PAIRS, workers=1).solutions,
        lambda: vb.maximize(vb.Function("-(x1 - 0.4)^2 - (x2 - 0.3)^2", "x1 x2"), PAIRS, workers=1).solutions,
        lambda: pickle.loads(pickle.dumps(vb.local_minima(cost, PAIRS, workers=1))).solutions,
        lambda: vb.roots(lambda x1, x2: (x1 - 0.4, x2 - 0.3), PAIRS, workers=1).refine(digits=10).solutions,
        lambda: (
            vb.roots(lambda x1, x2, t: (x1 - t, x2 - 0.3), PAIRS, for_all={"t": (0, 1)}, workers=1).solutions
        ),
        lambda: vb.chaos.periodic_orbits(lambda x1, x2: (x1 / 2, x2 / 3), 1, PAIRS, workers=1).orbits,
    ],
)
def test_a_side_of_a_result(found):
    [solution] = found()
    assert str(solution["x0"]) == str(solution[0])
    with pytest.warns(UserWarning, match=DOUBT):
        assert str(solution["x1"]) == str(solution[1])
    with pytest.raises(KeyError, match="results count from x0"):
        solution["x2"]


def test_the_boxes_of_a_rule():
    def rule(boxes):
        return boxes[boxes["x1"].hi >= 0]

    with pytest.warns(UserWarning, match=DOUBT):
        vb.minimize(cost, PAIRS, rules=[rule], workers=1)
    [solution] = vb.minimize(lambda x0, x1: cost(x0, x1), PAIRS, rules=[rule], workers=1).solutions
    assert solution["x1"].mid == pytest.approx(0.3)


def test_the_variables_of_a_picture():
    shown = pytest.importorskip("veribox.plot.canvas").shown
    names = vb.pave(lambda x1, x2: x1 <= x2, PAIRS, max_boxes=1, workers=1).names
    assert names == ("x0", "x1")
    assert shown(names, ["x2", "x1"]) == shown(names, ["x1", "x0"]) == [1, 0]
    with pytest.warns(UserWarning, match=DOUBT):
        assert shown(names, "x1") == [1]
    with pytest.raises(vb.InputError, match="'x2' is not a variable"):
        shown(tuple(names), "x2")
