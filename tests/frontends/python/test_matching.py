"""Parameters, labels and coordinates that a job could silently match with the wrong variables."""

from collections import namedtuple
from functools import partial, wraps

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import Bounds, NonlinearConstraint

import veribox as vb
from veribox.sets import Ball, Box, HalfSpace, Parallelogram, Polygon, Satisfying, Segment

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

UNIT, WIDE = (0, 1), (0, 9)
XY, PLANE = {"x": UNIT, "y": (0, 2)}, Box([(-9, 9)] * 2)
X = np.array([1.0, 2, 3, 4])
Swapped = namedtuple("Swapped", "y x")
t = 0.0  # left over from elsewhere


def fitted(model, bounds):
    return vb.fit(model, X, 2 * X**2 + 1, bounds, tol=1e-6, workers=1)


def least(function, bounds, **keywords):
    return vb.minimize(function, bounds, value_only=True, tol=1e-3, workers=1, **keywords).optimum


def parabola(x, a, c):
    return a * x**2 + c


def power(x, a, b, c):
    return a * x**b + c


@pytest.mark.parametrize(
    "model",
    [
        lambda x, a, c, *rest: parabola(x, a, c),
        lambda x, a, c, /: parabola(x, a, c),
        lambda x, a, b=2, *, c=0: power(x, a, b, c),
        partial(power, b=2),
        np.vectorize(parabola),
        np.frompyfunc(parabola, 3, 1),
        wraps(parabola)(lambda x, **named: parabola(x, **named)),
    ],
)
def test_a_model_gets_its_parameters_by_name_whatever_its_signature(model):
    assert fitted(model, {"c": WIDE, "a": WIDE}).parameters == pytest.approx({"a": 2, "c": 1})


def test_a_distribution_gets_its_parameters_by_name():
    found = vb.fit(stats.expon.cdf, X, stats.expon.cdf(X, scale=2), {"scale": (1, 9)}, tol=1e-6, workers=1)
    assert found.parameters == pytest.approx({"scale": 2})
    with pytest.warns(UserWarning, match=r"takes \(c, loc, scale\)"):
        fitted(stats.weibull_min.cdf, {"k": (2, 2), "scale": (0.5, 0.5)})


def test_a_wrapper_gets_the_parameters_as_from_curve_fit():
    halved = wraps(parabola)(lambda x, *given, **named: parabola(x, *np.divide(given, 2), **named))
    assert fitted(halved, [WIDE, WIDE]).parameters == pytest.approx({"a": 4, "c": 2})


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (lambda a, x: a * x**2, "a"),
        (lambda x, c, *others: parabola(x, others[0], c), "ac"),
        (lambda x, a, b=2, **rest: power(x, a, b, rest.get("c", 0)), "ac"),
    ],
)
def test_a_parameter_that_lands_elsewhere_is_warned_of(model, names):
    with pytest.warns(UserWarning, match="which it gets in that order"):
        fitted(model, dict.fromkeys(names, (1, 3)))


def test_labelled_bounds_of_a_fit():
    lower, upper = pd.Series({"c": 0, "a": 1}), pd.Series({"c": 2, "a": 9})
    for bounds in (pd.Series({"c": UNIT, "a": WIDE}), (lower, upper), (lower[::-1], upper)):
        with pytest.warns(UserWarning, match=r"labelled \(c, a\), but are read as \(a, c\)"):
            fitted(parabola, bounds)
    pairs = namedtuple("Bounds", "a c")(a=[0, 1], c=[3, 9])  # not the lower and the upper ends
    assert fitted(parabola, pairs).parameters["a"] == 1


def test_a_parameter_called_x_is_told_from_the_data():
    formula = fitted(lambda time, x: x * time**2, [WIDE]).formula
    assert vb.Function(formula, ["x", "x'"])([2, 3]) == vb.Interval(18)


def test_a_vectorized_function_takes_several_variables_by_name_or_maps_over_all():
    assert -2 in least(np.vectorize(lambda y, x: x - y), XY)
    assert vb.roots(np.vectorize(lambda x: x - 0.5), XY, workers=1).formula == ("x - 0.5", "y - 0.5")


@pytest.mark.parametrize(
    "mapping",
    [
        vb.chaos.Henon(),
        [lambda x, y: 1 + y - x * x, lambda x, y: x / 4],
        pd.Series({"x": "1 + y - x^2", "y": "x/4"}),
    ],
)
def test_every_form_of_map_in_another_order_is_warned_of(mapping):
    assert vb.prove_inclusion(mapping, Box(XY), PLANE, workers=1)
    with pytest.warns(UserWarning, match=r"read as \(y, x\)"):
        vb.chaos.periodic_orbits(mapping, 1, {"y": (-2, 2), "x": (-2, 2)}, workers=1)


def test_a_dict_is_no_map():
    with pytest.raises(vb.InputError, match=r"in a list, in the order \(x, y\)"):
        vb.prove_inclusion({"x": "y", "y": "x"}, Box(XY), PLANE)


@pytest.mark.parametrize(
    "shape",
    [
        lambda point: Box(point(x=UNIT, y=(0, 2))),
        lambda point: ~Ball(point(x=1, y=0), 1),
        lambda point: PLANE & HalfSpace(point(x=0, y=1), 1),
        lambda point: Segment((0, 0), point(x=1, y=2)),
        lambda point: Parallelogram(point(x=1, y=0), (1, 0), (0, 1)),
        lambda point: Polygon([(0, 0), (1, 1), point(x=1, y=0)]),
    ],
)
def test_a_set_with_labels_in_another_order_is_warned_of(shape):
    vb.prove_inclusion(["x", "y"], Box(XY), shape(namedtuple("Point", "x y")), workers=1)
    with pytest.warns(UserWarning, match=r"labelled \(y, x\)"):
        vb.prove_inclusion(["x", "y"], Box(XY), shape(Swapped), workers=1)


def test_a_map_is_compared_with_the_names_of_its_target():
    source, target = Box([UNIT, (0, 2)]), Satisfying("p <= 1", "p q")
    assert vb.prove_inclusion(lambda p, q: (p, q), source, target, workers=1)
    with pytest.warns(UserWarning, match="in a set"):
        vb.prove_inclusion(lambda q, p: (q, p), source, target, workers=1)


def test_labelled_bounds_are_compared_beside_inner_variables():
    with pytest.warns(UserWarning, match="in the bounds"):
        least(lambda x, y, t: x - y + t, Swapped(y=UNIT, x=(0, 2)), for_all={"t": UNIT})


def shifted(x):
    return x - t


@pytest.mark.parametrize(
    "job",
    [
        lambda inner: least(lambda x, y: shifted(x) + y, XY, for_all=inner),
        lambda inner: vb.roots(lambda x, y: (shifted(x) - 2, y), XY, for_all=inner, workers=1),
        lambda inner: vb.tolerance_box(lambda x, y: shifted(x) < 2, UNIT, XY, for_all=inner, workers=1),
        lambda inner: vb.prove_inclusion(vb.chaos.Henon(), Box(XY), PLANE, parameters=inner, workers=1),
    ],
)
def test_a_result_for_all_values_of_nothing_is_warned_of(job):
    with pytest.warns(UserWarning, match="nothing depends on t"):
        job({"t": UNIT})


def test_a_number_in_place_of_a_variable_is_warned_of():
    z = 0.5
    for constraint in (lambda v: v[0] >= t, lambda x, y: all(value >= t for value in (x, y))):
        with pytest.warns(UserWarning, match="reads t as a fixed number"):
            least("x + y + t", XY, subject_to=constraint, for_all={"t": UNIT})
    with pytest.warns(UserWarning, match="reads z as a fixed number"):
        vb.prove(lambda x, y: x + y + z <= 3.5, XY | {"z": UNIT}, workers=1)
    settings = namedtuple("Settings", "t")(2)
    assert vb.prove(lambda x, y: x + z < settings.t, XY | {"t": UNIT}, workers=1)


def test_one_vector_beside_the_inner_variables_of_a_tolerance_box():
    def grown(claim):
        claims = [claim, lambda v, t: v[0] <= t]
        return vb.tolerance_box(claims, UNIT, [UNIT] * 2, for_all={"t": (1, 2)}, workers=1)

    def whole(v):
        assert len(v) == 3
        return np.sum(v) >= 1

    for claim in (lambda v: np.sum(v) >= 1, NonlinearConstraint(lambda v: np.sum(v), 1, np.inf)):
        with pytest.warns(UserWarning, match="one vector includes t"):
            grown(claim)
    assert grown(whole).volume == grown(lambda v: v[0] >= 0).volume == 1


def test_args_in_place_of_a_variable_are_warned_of():
    with pytest.warns(UserWarning, match="args= fills the parameter x"):
        least(lambda a, x: x - 2 * a, {"x": UNIT}, args=(5,))
    with pytest.warns(UserWarning, match="args= fills the parameter x"):
        least(lambda a, b, x, y: a * x + b * y, XY, args=(1, 2))
    with pytest.warns(UserWarning, match="args= fills the parameter x"):
        vb.chaos.periodic_orbits(lambda r, x: r * x * (1 - x), 1, UNIT, args=(3,), workers=1)
    assert 0 in least(lambda k, x: k * x, UNIT, args=(5,))
    assert 0 in least(lambda p, x, y: p[0] * x + p[1] * y, XY, args=(1, 2))


def test_unbounded_variables_overflow_in_no_check():
    variables = {"y": stats.norm(1, 1), "x": stats.expon(scale=2)}
    assert 0.366 in vb.probability(lambda x, y: x < y, variables, tol=1e-2, workers=1).probability


@pytest.mark.parametrize(
    "bounds",
    [
        [vb.Interval(0, 1), vb.Interval(4, 9)],
        [UNIT, vb.Interval(4, 9)],
        ["[0, 1]", "[4, 9]"],
        [slice(0, 1), slice(4, 9)],
    ],
)
def test_two_intervals_are_not_the_ends_of_a_fit(bounds):
    assert fitted(parabola, bounds).parameters == pytest.approx({"a": 1, "c": 8.5})


@pytest.mark.parametrize("ends", [Bounds(0, 9), np.array(WIDE)])
def test_one_pair_of_ends_for_several_parameters(ends):
    assert fitted(parabola, ends).parameters == pytest.approx({"a": 2, "c": 1})
    with pytest.warns(UserWarning, match="to fit c too"):
        assert fitted(lambda x, a, c=1: parabola(x, a, c), ends).parameters == pytest.approx({"a": 2})


def test_an_enclosure_of_a_number_is_an_end_of_a_fit():
    assert fitted(parabola, ([0, 0], vb.pi)).parameters == pytest.approx({"a": 2, "c": 1})


def test_pi_as_a_parameter_is_the_number_and_not_the_range_of_its_enclosure():
    target = Satisfying("3.14159265358979323 <= x <= 3.14159265358979324", "x")
    assert vb.prove_inclusion(["a"], Box([UNIT]), target, parameters={"a": vb.pi}, workers=1)
