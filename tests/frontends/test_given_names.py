"""Names that the user gave, that a job made up, or that scipy would ignore."""

import copy
import pickle

import numpy as np
import pytest
import scipy.optimize

import veribox as vb
from veribox.sets import Box, Satisfying

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PAIRS, XY, T = [(1, 2), (10, 20)], {"x": (1, 2), "y": (10, 20)}, {"t": (3, 4)}
NUMBERED = {"x0": (1, 2), "x1": (10, 20), "x2": (100, 200)}
SQUARE, CLASH = Box([(0, 3)] * 2), "^x1 is variable . in"
COPIES = [copy.copy, copy.deepcopy, lambda original: pickle.loads(pickle.dumps(original))]


def least(function, bounds, **keywords):
    return vb.minimize(function, bounds, value_only=True, tol=1e-2, workers=1, **keywords).optimum


@pytest.mark.parametrize(
    ("constraint", "bounds", "inner"),
    [
        (lambda y, s: y >= s / 2, XY, T),
        (lambda y, s: np.sum(y) >= s, XY, T),
        (lambda x, s: x >= s / 2.5, XY | {"z": (0, 1)}, T),
        (lambda y, s: y >= s[0] + s[1], XY, T | {"u": (0, 1)}),
        (lambda x1, s: x1 >= s, PAIRS, T),
    ],
)
def test_a_variable_that_could_be_the_vector_before_inner_ones_is_refused(constraint, bounds, inner):
    with pytest.raises(vb.InputError, match="also names one of them"):
        least(lambda v, *_: v[0], bounds, for_all=inner, subject_to=constraint)


def test_a_vector_that_shows_itself_may_have_the_name_of_a_variable():
    assert 13 in least("x + y", XY, for_all=T, subject_to=lambda y, s: y[1] >= 3 * s)
    assert 12 in least("x + y + z", XY | {"z": (0, 1)}, for_all=T, subject_to=lambda x, s: np.sum(x) >= 3 * s)


def test_x_and_y_are_the_outer_variables_of_a_list():
    assert 13 in least(lambda x, y: x + y, PAIRS, for_all=T, subject_to=lambda x, y, t: y >= 3 * t)
    assert 12 in least(lambda x, y, t: x + y + t - 4, PAIRS, for_all=T, subject_to=lambda x, y: x + y >= 12)
    assert 13 in least(lambda x1, x2: x1 + x2, PAIRS, for_all=T, subject_to=lambda x1, x2, t: x2 >= 3 * t)
    assert 14 in least(lambda x, y: x[0] * y + x[1], PAIRS, for_all=T)


def test_a_reading_with_a_wrong_number_of_values_yields():
    with pytest.warns(UserWarning, match="one by one"):
        assert 13 in least(lambda a, b: a + b, PAIRS, for_all=T, subject_to=lambda a, b, t: b >= 3 * t)
    source, target = Box([(0, 4), (0, 1), (1, 2)]), Box([(0, 2), (0, 1), (0, 1)])
    with pytest.warns(UserWarning, match="keeps its default"):
        assert vb.prove_inclusion(lambda x, z=2: x / z, source, target, workers=1)
    assert vb.prove_inclusion(lambda x, z=2: x / z, source, Box([(0, 2)]), workers=1).status == "refuted"
    with pytest.raises(vb.InputError, match="one formula is needed here, not 2"):
        least(lambda v: v, PAIRS)
    with pytest.raises(vb.InputError):
        least(lambda x1, x2: x1 + x2, PAIRS, args=(5,), for_all=T, subject_to="x0 <= t")


def test_a_default_with_the_name_of_a_variable_is_kept_beside_a_vector():
    with pytest.warns(UserWarning, match="y has the name of a variable, but keeps its default"):
        assert 11.5 in least("x + y", XY, subject_to=[lambda v, y=y: v[0] >= y for y in (1.25, 1.5)])


@pytest.mark.parametrize("copied", [lambda original: original, *COPIES])
def test_a_set_of_text_beside_a_count_from_x1_is_warned_of(copied):
    text, function = copied(Satisfying("x1 <= 0.5", 2)), copied(Satisfying(lambda x1, x2: x1 <= 1, 2))
    with pytest.warns(UserWarning, match=CLASH):
        vb.prove_inclusion(lambda x1, x2: [x1 / 2, x2 / 2], text & SQUARE, SQUARE, workers=1)
    with pytest.warns(UserWarning, match=CLASH):
        vb.prove_inclusion(lambda v: v / 2, function & SQUARE, text, workers=1)
    with pytest.warns(UserWarning, match=CLASH):
        vb.prove_inclusion(["x1", "x2"], Box({"x1": (0, 1), "x2": (0, 1)}), text, workers=1)
    assert vb.prove_inclusion(lambda v: v / 2, text & SQUARE, text, workers=1)


def test_a_map_of_text_with_parameters_beside_a_count_from_x1_is_warned_of():
    cube, target = Box([(0, 1)] * 4), Satisfying(lambda x1, x2, x3, x4: x1 <= 1, 4)
    with pytest.warns(UserWarning, match=CLASH):
        vb.prove_inclusion(["x0", "t*x1", "x2", "x3"], cube, target, parameters=T, workers=1)
    assert vb.prove_inclusion(lambda x1, x2, x3, x4: (x1, x2, x3, x4), cube, target, workers=1)


def test_given_names_are_never_shifted():
    with pytest.warns(UserWarning, match="nothing depends on x0"):
        assert vb.prove(lambda x1, x2, x3=5: x1 <= x3, NUMBERED, workers=1).status == "refuted"
    assert -190 in least(lambda x1, x2: x1 - x2, NUMBERED)
    assert -186 in least(lambda x1, x2, t: x1 - x2 + t, NUMBERED, for_all=T)
    with pytest.raises(vb.InputError, match="the variables are"):
        least(lambda x1, x2, x3: x1, NUMBERED)
    with pytest.raises(vb.InputError, match="the variables are"):
        vb.prove_inclusion(lambda x1, x2, x3: (x1, x2, x3), Box(NUMBERED), Box(NUMBERED))
    with pytest.raises(vb.InputError, match="'x3' is not a variable"):
        least(vb.Function("x1 + x3 + t", "x1 x2 x3 t"), NUMBERED, for_all=T)


def test_a_function_object_that_goes_by_position_against_given_names_is_warned_of():
    for function in (vb.Function(lambda x1, x2, x3: x1, 3), vb.Function("x1", "x1 x2 x3")):
        with pytest.warns(UserWarning, match=CLASH):
            least(function, NUMBERED)


@pytest.mark.parametrize("copied", COPIES)
def test_a_copy_of_a_function_keeps_its_names(copied):
    function = copied(vb.Function(lambda x1, x2, unpicklable=lambda: 0: x1 - x2, 2))
    with pytest.warns(UserWarning, match=CLASH):
        least(function, PAIRS, subject_to="x1 >= 1.5")
    assert function({"x2": 1, "x1": 3}) == vb.Interval(2)


@pytest.mark.parametrize(
    ("objective", "constraints", "expected"),
    [
        (lambda x1: np.sum((x1 - 3) ** 2), (), 50),
        (lambda x0, x1=3: np.sum((x0 - x1) ** 2), (), 50),
        (lambda x1, w=1, x0=3: w * np.sum((x1 - x0) ** 2), (), 50),
        (lambda x0, *, x1=3: np.sum((x0 - x1) ** 2), (), 50),
        (np.sum, {"type": "ineq", "fun": lambda x0: x0 - 1.5}, 11.5),
        (np.sum, [scipy.optimize.NonlinearConstraint(lambda x1: x1, 1.5, np.inf)], 11.5),
    ],
)
def test_scipy_method_passes_a_vector_whatever_its_name(objective, constraints, expected):
    keywords = {"bounds": PAIRS, "constraints": constraints, "options": {"workers": 1}}
    assert expected in scipy.optimize.minimize(objective, [1, 11], method=vb.scipy_method, **keywords).optimum
