"""What a job passes to a function, and how it reads the result, where another reading would be silent."""

import contextlib
import io
import itertools
from collections import namedtuple
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import veribox as vb
from veribox.sets import Box, Satisfying

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

UNIT = (0, 1)
PAIRS, XY = [UNIT, (0, 2)], {"x": UNIT, "y": (0, 2)}
Swapped = namedtuple("Swapped", "y x")
LABELLED = [Swapped, lambda **entries: pd.Series(entries)]


def least(function, bounds, **keywords):
    return vb.minimize(function, bounds, value_only=True, tol=1e-4, workers=1, **keywords).optimum


def test_a_constraint_that_expects_the_args_of_the_objective_is_warned_of():
    def objective(v, a):
        return a * np.sum(v)

    def slack(v, a):
        return np.sum(v) - a

    for constraint in (lambda v, a: np.sum(v) >= a, {"type": "ineq", "fun": slack}):
        with pytest.warns(UserWarning, match="args do not reach"):
            least(objective, PAIRS, args=(0.5,), subject_to=constraint)
    with pytest.warns(UserWarning, match="args do not reach"):
        vb.prove(lambda v, a: np.sum(v) >= a, PAIRS, args=(0,), subject_to=lambda v, a: v >= a, workers=1)
    with pytest.warns(UserWarning, match="args do not reach"):
        least(
            lambda v, t, a: a * v[0] + t,
            PAIRS,
            args=(2,),
            for_all={"t": UNIT},
            subject_to=lambda v, a: v[0] >= a,
        )
    assert 0.25 in least(
        objective, PAIRS, args=(0.5,), subject_to={"type": "ineq", "fun": slack, "args": [0.5]}
    )
    assert 2 in least(lambda p, y: p[0] + y, PAIRS, args=(2,), subject_to=lambda x, y: x <= y)
    with pytest.raises(vb.InputError, match="must be a sequence"):
        least("x0", PAIRS, subject_to={"type": "ineq", "fun": slack, "args": 0.5})


def test_a_map_in_another_order_than_its_bounds_is_warned_of():
    def henon(x, y):
        return 1 - 1.4 * x * x + y, 0.3 * x

    for mapping in (henon, vb.Function(["1 - 1.4*x^2 + y", "0.3*x"], "x y")):
        assert len(vb.chaos.periodic_orbits(mapping, 1, {"x": (-2, 2), "y": (-2, 2)}, workers=1).orbits) == 2
        with pytest.warns(UserWarning, match=r"values are read as \(y, x\)"):
            vb.chaos.periodic_orbits(mapping, 1, {"y": (-2, 2), "x": (-2, 2)}, workers=1)
        with pytest.warns(UserWarning, match=r"values are read as \(y, x\)"):
            vb.prove_inclusion(mapping, Box({"y": UNIT, "x": UNIT}), Box([(-9, 9)] * 2), workers=1)


@pytest.mark.parametrize("labelled", LABELLED)
def test_labels_in_another_order(labelled):
    with pytest.warns(UserWarning, match=r"values of the map are labelled \(y, x\)"):
        vb.prove_inclusion(lambda x, y: labelled(y=y / 2, x=x), Box(XY), Box(XY), workers=1)
    with pytest.warns(UserWarning, match="in the bounds"):
        least(lambda x, y: x - y, labelled(y=UNIT, x=(0, 2)))
    with pytest.warns(UserWarning, match="in the bounds"):
        vb.probability(lambda x, y: x < 0.5, labelled(y=UNIT, x=(0, 2)), workers=1)
    assert -1 in least(lambda y, x: x - y, labelled(y=UNIT, x=(0, 2)))
    f = vb.Function("x - 2*y", "x y")
    for side in (float, vb.Interval, lambda end: (end, end)):
        assert f(labelled(y=side(1), x=side(0))) == vb.Interval(-2)
    assert vb.tolerance_box("x < y", labelled(y=0.75, x=0.25), XY, rtol=0.1, workers=1).seed.tolist() == [
        0.25,
        0.75,
    ]
    assert 0.25 in least("(x - 0.5)^2 + (y - 0.25)^2", XY, integer=labelled(y=False, x=True))


def test_formulas_in_a_set_are_warned_of_where_their_order_matters():
    with pytest.warns(UserWarning, match="a set has no order"):
        vb.prove_inclusion({"x/2", "y"}, Box(XY), Box(XY))
    assert len(vb.roots({"x - 0.5", "y - 1"}, XY, workers=1).solutions) == 1


def test_counted_variables_that_later_get_other_names_are_warned_of():
    with pytest.warns(UserWarning, match="in the bounds"):
        least(vb.Function(lambda y, x: x - 2 * y, 2), XY)
    with pytest.warns(UserWarning, match="in the coordinates"):
        vb.prove_inclusion(["x", "y"], Box(XY), Satisfying(lambda y, x: y <= 1, 2), workers=1)
    with pytest.warns(UserWarning, match="in the coordinates"):
        vb.chaos.check(region=vb.chaos.Region(o2=Satisfying(lambda y, x: x < 0, 2)), iterate=1, workers=1)
    assert -4 in least(vb.Function(lambda x, y: x - 2 * y, 2), XY)


def test_variables_that_a_starred_parameter_misses_are_warned_of():
    cube = XY | {"z": UNIT}
    for claim in (
        lambda x, y, *rest: x + y + sum(rest) <= 3,
        lambda x, y, **rest: x + y + rest.get("z", 0) <= 3,
        lambda x, y, *rest: [value <= 2 for value in (x, y, *rest)],
    ):
        with pytest.warns(UserWarning, match="gets only x, y"):
            vb.prove(claim, cube, workers=1)
    assert vb.prove(lambda x, y, *_, **__: x + y <= 3, cube, workers=1)


def test_equations_that_return_their_jacobian_are_warned_of():
    with pytest.warns(UserWarning, match="derivatives after its values"):
        vb.roots(lambda v: ([v[0] ** 2 - 0.25, v[1] - v[0]], [[2 * v[0], 0], [-1, 1]]), PAIRS, workers=1)
    with pytest.warns(UserWarning, match="derivatives after its values"):
        vb.roots(lambda x: (np.sin(x) - 0.3 * x, np.cos(x) - 0.3), UNIT, workers=1)
    assert vb.roots(lambda x: (x * x - 0.25, x - 0.5), UNIT, workers=1).solutions


def test_every_objective_may_return_a_gradient_or_inf():
    [found] = vb.local_minima(lambda v: (v @ v, 2 * v), [(-1, 1)] * 2, workers=1).solutions
    assert 0 in found.value
    result = vb.tolerance_box(
        "x >= 0", [0.5], {"x": UNIT}, objective=lambda x: np.inf if x < 0.25 else x, within=0.5, workers=1
    )
    assert [result.box[0].lo, result.box[0].hi] == pytest.approx([0.25, 0.75], abs=1e-2)


def test_a_mask_of_numbers_is_not_taken_for_positions():
    with pytest.warns(UserWarning, match="True and False"):
        assert 0.25 in least("x0 + (x1 - 0.25)^2 + (x2 - 0.5)^2", [UNIT] * 3, integer=[1, 0, 1])
    result = scipy.optimize.minimize(
        lambda v: np.sum((v - 0.25) ** 2),
        [0, 0],
        bounds=PAIRS,
        method=vb.scipy_method,
        options={"integrality": [1, 0], "workers": 1},
    )
    assert 0.0625 in result.optimum


def test_a_callable_may_have_a_shape_parameter():
    @dataclass
    class Power:
        shape: float

        def __call__(self, v):
            return v[0] ** self.shape

    assert vb.Function(Power(2.0), 1)([3]) == vb.Interval(9)


@pytest.mark.parametrize("lazy", [lambda: io.StringIO("1\n2\n"), lambda: itertools.repeat("1", 2)])
def test_a_writable_file_or_a_finite_repeat_may_be_used_up(lazy):
    lines = lazy()
    with pytest.warns(UserWarning, match="make it a list"):
        least(lambda x, y: x + sum(float(line) for line in lines), XY)


def test_a_log_or_an_endless_repeat_is_not():
    log, ones = io.StringIO(), itertools.repeat(1)

    def function(x, y):
        print("called", file=log)
        return x + sum(k * one for k, one in zip([1], ones, strict=False))

    assert 1 in least(function, XY)


def test_nor_is_a_file_that_takes_the_output():
    sink = io.StringIO()

    def function(x, y):
        with contextlib.redirect_stdout(sink):
            return x + y

    assert 0 in least(function, XY)


def test_a_subclass_of_a_constraint_of_scipy_is_one():
    class AtLeastHalf(scipy.optimize.NonlinearConstraint):
        def __init__(self):
            super().__init__(lambda v: v[0], 0.5, np.inf)

    assert 0.5 in least("x0 + x1", PAIRS, subject_to=AtLeastHalf())


def test_two_positions_that_could_be_a_mask_are_warned_of():
    with pytest.warns(UserWarning, match="read as positions"):
        assert 0.5 in least("(x0 - 0.5)^2 + (x1 - 0.5)^2", PAIRS, integer=[1, 0])
