"""The first release filled only the parameters without a default. What it read rightly is still read so."""

import itertools
import math
import warnings

import numpy as np
import pytest

import veribox as vb
from veribox.frontends.bounds import Scope
from veribox.sets import Box

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

UNIT = (0, 1)
XY = {"x": UNIT, "y": (0, 2)}


def image(mapping, **keywords):
    target = Box([(-99, 99)] * 2)
    return vb.prove_inclusion(mapping, Box(XY), target, parameters={"a": UNIT}, workers=1, **keywords).formula


def test_a_map_may_read_its_parameter_from_the_vector_beside_a_default_of_that_name():
    assert image(lambda v, a=3: (v[2] * v[0], v[1])) == ("a*x", "y")
    with pytest.warns(UserWarning, match=r"gets \(x, y, a\) as one vector"):
        assert image(lambda v, a=3: (v[-1] * v[0], v[1])) == ("a*x", "y")
    with pytest.warns(UserWarning, match="a has the name of a variable, but keeps its default"):
        assert image(lambda v, a=3: (v[2] * v[0], v[1] + a)) == ("a*x", "y + 3")


def test_a_map_that_uses_the_name_gets_the_parameter_there():
    with pytest.warns(UserWarning, match=r"other values if it gets one vector \(x, y, a\)"):
        assert image(lambda v, a=3: (a * v[-1], v[0])) == ("a*y", "x")
    with pytest.warns(UserWarning, match=r"other values if it gets one vector \(x, y, a\)"):
        assert image(lambda v, a, b=1: (a * v[1], b * v[0]), args=(2,)) == ("a*y", "2*x")


def test_a_tolerance_box_may_read_an_inner_variable_from_the_vector():
    result = vb.tolerance_box(lambda v, t=0: v[0] <= v[2], [0, 0], XY, for_all={"t": (0.5, 1)}, workers=1)
    assert result.volume == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("vector", ["v", "x"])
@pytest.mark.parametrize("roles", [{}, {"inner": 1}, {"inner": 1, "is_map": True}])
def test_an_indexed_vector_is_one_whatever_follows_it(vector, roles):
    others = [("{}=5", ()), ("*, {}=5", ()), ("c=1, {}=5", ()), ("{}", (5,)), ("c, {}=5", (1,))]
    for name, (other, args) in itertools.product("yz", others):
        function = eval(f"lambda {vector}, {other.format(name)}: {vector}[1] - {vector}[2] * {name}")
        scope = Scope("x y z", **roles)
        with warnings.catch_warnings(record=True, action="always") as caught:
            assert scope.formula(function, args) is scope.formula("y - z*5")
        is_data = other == "{}" and vector == "v" and not (roles and name == "z")
        assert len(caught) == (not is_data)


def test_other_parameters_may_have_the_names_of_variables():
    scope = Scope("x y")
    with pytest.warns(UserWarning, match="x has the name of a variable, but keeps its default"):
        assert scope.formula(lambda p, q, x=(1, 2): p - q * x[1]) is scope.formula("x - y*2")


def test_args_may_fill_the_name_of_a_variable_that_only_other_parts_use():
    with pytest.warns(UserWarning, match="args= fills the parameter z"):
        assert Scope("x y z").formula(lambda x, y, z: x - y * z, (2,)) is Scope("x y").formula("x - y*2")


def test_one_outer_variable_comes_as_a_number_or_a_vector_as_the_function_needs():
    def least(function, bounds):
        return vb.minimize(function, bounds, for_all={"t": (1, 2)}, value_only=True, workers=1).optimum

    assert 2 in least(lambda v, t: math.sin(v) + t, [UNIT])
    assert 2 in least(lambda x, t: x[0] + t, {"x": UNIT})


def test_a_reading_that_runs_on_numbers_does_not_yield_to_another():
    def function(x, y=0):
        return x[0] + x[1] if np.ndim(x) else np.linalg.eigvalsh(np.diag([x, y]))[0]

    with pytest.raises(vb.InputError, match="computes with floats"):
        Scope("x y").formula(function)


def worst_case(objective, bounds, **keywords):
    return vb.minimize(objective, bounds, for_all={"t": UNIT}, max_boxes=50, workers=1, **keywords).formula


def test_a_function_that_fails_on_the_vector_does_not_get_the_outer_variables_in_silence():
    for constraint in (lambda v, s: math.sin(v) <= s, lambda x, s: math.sin(x) <= s):
        with pytest.warns(UserWarning, match="gets x, y one by one, but could mean their vector and then t"):
            worst_case("x*t + y", XY, subject_to=constraint)
    worst_case("x*t + y", XY, subject_to=lambda x, y: math.sin(x) <= y)
    worst_case(lambda v, t: v[0] * t + v[1], [UNIT] * 2, subject_to=lambda x1, x2: math.sin(x1) <= x2)


@pytest.mark.parametrize("bounds", [{"x": UNIT}, UNIT, XY], ids=str)
def test_data_that_could_be_for_the_name_of_an_inner_variable_get_a_warning(bounds):
    data = (np.array([2.0, 3.0]),)
    with pytest.warns(UserWarning, match="other values if args= fills t"):
        worst_case(lambda v, t, c=1: np.sum(v[0] * t + c), bounds, args=data)
    worst_case(lambda v, t, c: np.sum(v[0] * t + c), bounds, args=data)
    assert worst_case(lambda v, t, c=1: v[0] * t + c, bounds, args=(5,)) == "x*t + 5"
