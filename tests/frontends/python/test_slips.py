"""Problems that run, but most likely state another than their author means; and their correct neighbours."""

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import veribox as vb
from veribox.sets import Box

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

UNIT = (0, 1)
PAIRS, XY, INNER = [UNIT, (0, 2)], {"x": UNIT, "y": (0, 2)}, {"t": (1, 2)}


def least(function, bounds, **keywords):
    return vb.minimize(function, bounds, value_only=True, tol=1e-3, workers=1, **keywords).optimum


def line(bounds):
    return vb.fit(lambda x, a, b: a * x + b, [1, 2, 3], [5, 7, 9], bounds, tol=1e-6, workers=1).x


@pytest.mark.parametrize("bounds", [([0, 0], [1, 1]), ((0, 0), (1, 2)), np.array([[0, 1], [2, 2]])])
def test_two_pairs_that_look_like_lower_and_upper_ends(bounds):
    with pytest.warns(UserWarning, match="but could mean"):
        least("x0 + x1", bounds)
    with pytest.warns(UserWarning, match="but could mean"):
        Box(bounds)


@pytest.mark.parametrize("bounds", [[(0, 0), (1, 2)], ([0, 2], [1, 3]), ([1, 1], [0, 3])])
def test_two_ordinary_pairs(bounds):
    assert 1 in least("x0 + x1", bounds)


def test_two_pairs_that_curve_fit_reads_otherwise():
    for bounds in ([[0, 1], [5, 9]], np.array([[0, 1], [5, 9]]), [(0, 0), (5, 9)], ([0, 9], [0, 9])):
        with pytest.warns(UserWarning, match="but could mean") as caught:
            line(bounds)
        assert len(caught) == 1
    for bounds in ([(0, 5), (1, 9)], ([0, 1], [5, 9]), [[0, 9], [0, 9]], ((0, 0), (np.inf, np.inf)), (0, 9)):
        assert line(bounds) == pytest.approx([2, 3])


@pytest.mark.parametrize(
    "constraints",
    [
        [lambda v: v[k] >= 0.5 for k in range(2)],  # noqa: B023
        [{"type": "ineq", "fun": lambda v: v[k] - 0.5} for k in range(2)],  # noqa: B023
        [NonlinearConstraint(lambda v: v[k], 0.5, 9) for k in range(2)],  # noqa: B023
    ],
)
def test_functions_that_share_the_last_value_of_a_loop(constraints):
    with pytest.warns(UserWarning, match="made in a loop"):
        assert 0.5 in least("x0 + x1", PAIRS, subject_to=constraints)


def test_functions_with_values_of_their_own():
    def at_least_half(k):
        return lambda v: v[k] >= 0.5

    for constraints in (
        [lambda v, k=k: v[k] >= 0.5 for k in (0, 0, 1)],
        [at_least_half(k) for k in (0, 0, 1)],
        [{"type": "ineq", "fun": lambda v, k: v[k] - 0.5, "args": (k,)} for k in (0, 0, 1)],
        [NonlinearConstraint(lambda v: v, 0.5, top) for top in (8, 9)],
    ):
        assert 1 in least("x0 + x1", PAIRS, subject_to=constraints)


def test_a_vector_that_is_named_after_its_first_variable_beside_inner_ones():
    with pytest.warns(UserWarning, match="the variable x alone"):
        least(lambda x, t: np.sum((x - t) ** 2), XY, for_all=INNER)
    with pytest.warns(UserWarning, match="the variable x alone"):
        least("x + y", XY, for_all=INNER, subject_to={"type": "ineq", "fun": lambda x, t: np.sum(x) - t / 2})
    assert -2 in least(lambda x, t: x[0] - t * x[1], XY, for_all=INNER)
    assert 0.5 in least("x + y", XY, for_all=INNER, subject_to=lambda x, t: x >= t / 4)


@pytest.mark.parametrize("limits", [Bounds(0, 0.5), Bounds([0, 0], 0.5), LinearConstraint(np.eye(2), 0, 0.5)])
def test_scipys_limits_leave_the_inner_variables_of_a_tolerance_box_alone(limits):
    result = vb.tolerance_box([limits, "x <= t"], [0.25, 0.25], XY, for_all=INNER, workers=1)
    assert result.volume == pytest.approx(0.25, rel=1e-2)


@pytest.mark.parametrize("job", [vb.prove, vb.pave, vb.probability])
def test_a_default_in_place_of_a_variable(job):
    with pytest.warns(UserWarning, match="nothing depends on a"):
        job(lambda x, y, alpha=0: x + y + alpha <= 3, XY | {"a": UNIT}, max_boxes=1, workers=1)


def test_a_default_beside_a_variable_that_another_part_uses():
    assert 1 in least(lambda x, y, c=1: x + y + c, XY | {"a": UNIT}, subject_to="a <= x")
    assert vb.prove(lambda x, y, c=1: x <= c if y >= 0 else x > c, XY, workers=1)


def test_a_constraint_that_keeps_the_default_of_what_args_set():
    with pytest.warns(UserWarning, match="but keeps its default"):
        least(lambda v, a=1: a * np.sum(v), PAIRS, args=(2,), subject_to=lambda v, a=1: np.sum(v) >= a)
    with pytest.warns(UserWarning, match="but keeps its default"):
        vb.roots(lambda x, y, a: (x - a, y), XY, args=(2,), subject_to=lambda x, y, a=1: x <= a, workers=1)
    assert 2 in least(lambda v, a: a * np.sum(v), PAIRS, args=(2,), subject_to=lambda v, a=2: v[1] >= a / 2)


def test_an_ignored_key_of_a_constraint():
    with pytest.warns(UserWarning, match="'lb' is ignored"):
        least("x0", PAIRS, subject_to={"type": "ineq", "fun": lambda v: v[0], "lb": 1})


def test_args_that_scipy_would_miss():
    def slack(v, a):
        return np.sum(v) - a

    def solved(function, **keywords):
        keywords |= {"bounds": PAIRS, "method": vb.scipy_method, "options": {"workers": 1, "max_boxes": 1}}
        return scipy.optimize.minimize(function, [0, 0], **keywords)

    with pytest.warns(UserWarning, match="leave out a"):
        solved(slack)
    with pytest.warns(UserWarning, match="leave out a"):
        solved(lambda v: v[0], constraints={"type": "ineq", "fun": slack})
    assert 0 in solved(slack, args=1, constraints=[{"type": "ineq", "fun": slack, "args": [1]}]).optimum
