"""Rules of Python and NumPy that arithmetic on formulas does not show, behind a window that no sample meets."""

import itertools
import math

import numpy as np
import pytest

import veribox as vb
from tests.frontends.python.agreement import assert_agrees
from tests.frontends.python.test_narrow_windows import SPOT, hidden
from veribox.expression.evaluation.floats import FloatFunction

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def capped(x):
    return np.inf if x > 1 else x


def doubled(a):
    a *= 2
    return a


def through_view(x, y):
    a = np.array([x, y])
    doubled(np.squeeze(a[:1]))
    return a[0]


def reshaped(x, y):
    a = np.arange(4.0).reshape(2, 2).copy()

    def change():
        if x > 0:
            a.resize((4, 1), refcheck=False)

    change()
    return a[1, 0] + y


def fees(x, y):
    cost = np.where(x > 0, x, y)
    for limit in (-1, 0, 0.5, 1):
        if y > limit:
            cost += 1
    return cost


def rises(x, y):
    total = 0
    for k, a in enumerate([x, y, x * y, x - y]):
        if k == 0:
            last = a
        if a > last:
            total += a - last
        last = a
    return total


@pytest.mark.parametrize(
    "idiom",
    [
        lambda x, y: np.isclose([x, y], [0, np.inf]).sum(),
        lambda x, y: 1.0 * np.isclose(capped(y), capped(x)),
        lambda x, y: 1.0 if math.isclose(capped(x), y) else 2.0,
        lambda x, y: np.prod([y] * int(x + 2)),
        lambda x, y: sum(int(x) * (y, 1)),
        lambda x, y: sum([y] * (float(x) > 0)),
        lambda x, y: np.prod(np.where(x > 0, 2, 3) * [y, 1]),
        through_view,
        reshaped,
        fees,
        rises,
    ],
)
def test_right_in_a_window(idiom):
    formula = FloatFunction(hidden(idiom))
    for x, y in itertools.product(np.array([-1.625, 0, 0.625, 1.375]), repeat=2):
        assert formula(np.array([x, y, SPOT]))[0] == pytest.approx(idiom(x, y))


def test_a_second_name_of_an_array_of_no_dimensions_is_warned_of():
    def idiom(x, y):
        r = np.where(x > 0, x, y)
        return doubled(r) + r

    with pytest.warns(UserWarning, match="no dimensions in place"):
        hidden(idiom)
    assert_agrees(lambda v: doubled(np.where(v[0] > 0, v[0], v[1])))


class Design:
    load = 0.0

    def cost(self, v):
        self.load = v[0] + v[1]
        return v @ v

    def margin(self, v):
        return self.load - v[0] - 1

    def own_margin(self, v):
        self.cost(v)
        return self.margin(v)


def test_a_constraint_that_reads_what_the_objective_stores_is_warned_of():
    design, run = Design(), {"bounds": [(0, 2), (0, 2)], "workers": 1}
    with pytest.warns(UserWarning, match="margin .* reads a value that the function cost"):
        vb.minimize(design.cost, subject_to={"type": "ineq", "fun": design.margin}, **run)
    assert 1 in vb.minimize(design.cost, subject_to={"type": "ineq", "fun": design.own_margin}, **run).optimum


def test_a_stored_value_that_matters_only_at_the_answer_is_warned_of():
    design = Design()

    def gain(v):
        design.load = max(0, 1e-3 - abs(v[0] - 0.7) - abs(v[1] - 1.3))
        return (v[0] - 0.7) ** 2 + (v[1] - 1.3) ** 2

    with pytest.warns(UserWarning, match="reads a value that the function gain"):
        vb.minimize(gain, [(0, 2), (0, 2)], subject_to=lambda v: v[0] + 1e4 * design.load <= 3, workers=1)


def test_pieces_over_integer_data_are_warned_of():
    """The result has the type of the data, so y is cut off."""
    t = np.arange(3)
    with pytest.warns(UserWarning, match="narrower type"):
        vb.Function(
            lambda x, y, z: np.exp(-((z - SPOT) ** 2) * 1e12) * np.piecewise(t, [t < x], [y, 0]) + 1,
            ["x", "y", "z"],
        )
    assert_agrees(lambda v: np.piecewise(1.0 * t, [t < v[0]], [v[1], 0]))


def test_arrays_like_a_single_number():
    assert_agrees(lambda v: np.full_like(v[0], 2.0) * v[1] + np.zeros_like(v[0]))
