"""What a join or an uncopied object hides, where it guards a region that no sample would meet."""

import contextvars
import decimal
import enum
import threading
from fractions import Fraction

import numpy as np
import pytest

import veribox as vb
from tests.frontends.python.agreement import SQUARE, traced
from veribox.expression.evaluation.floats import FloatFunction


class Regime(enum.IntEnum):
    LAMINAR = 1
    TURBULENT = 2


class Kilometres(float):
    pass


class Liquid:
    capacity = 4


class Gas(Liquid):
    capacity = 2


def pick(x, a, b):
    return a if x > 0 else b


def stays_liquid(x):
    def heat():
        if x < 0:
            water.__class__ = Gas

    water = Liquid()
    heat()
    return water.capacity == 4


def is_near(v):
    return (v[0] - 0.3125) ** 2 + (v[1] - 0.6875) ** 2 < 1e-9


@pytest.mark.parametrize(
    "test",
    [
        lambda x: pick(x, Regime.LAMINAR, Regime.TURBULENT) is Regime.LAMINAR,
        lambda x: isinstance(pick(x, Kilometres(2), 3.0), Kilometres),
        lambda x: pick(x, decimal.Decimal(-7), decimal.Decimal(7)) % 4 < 0,
        lambda x: pick(-x, range(1, 1), range(3, 3)).start == 3,
        lambda x: max(Regime.LAMINAR, x) is Regime.LAMINAR,
        lambda x: isinstance(np.where(x > 0, 1.0, 2.0), np.ndarray),
        stays_liquid,
    ],
)
def test_a_branch_keeps_what_a_value_has_besides_its_number(test):
    formula = FloatFunction(traced(lambda v: 5 if test(v[0]) and is_near(v) else 0))
    assert formula([0.3125, 0.6875]) == 5
    assert formula([0.5, 0.5]) == 0


def test_fractions_are_joined():
    assert FloatFunction(traced(lambda v: pick(v[0], Fraction(1, 4), v[1])))([1.0, 1.0]) == 0.25


@pytest.mark.parametrize(
    "test",
    [
        lambda x: isinstance(pick(x, Fraction(1, 3), 1.0), Fraction),
        lambda x: isinstance(pick(x, True, False), bool),
        lambda x: isinstance(pick(x, 2.0, 1j), float),
        lambda x: np.isrealobj(pick(x, 2.0, 1j)),
        lambda x: np.asarray([pick(x, 2.0, 1j)]).dtype == float,
        lambda x: hasattr(pick(x, 1, 2.0), "bit_length"),
    ],
)
def test_asking_for_a_type_that_a_join_has_lost(test):
    with pytest.warns(UserWarning, match="may ask"):
        traced(lambda v: 5 if test(v[0]) and is_near(v) else 0)


@pytest.mark.parametrize("holder", ["event", "context"])
def test_uncopied_state_that_is_read_in_a_narrow_branch(holder):
    event, context = threading.Event(), contextvars.ContextVar("load", default=0.0)

    def objective(v):
        if holder == "context":
            context.set(v[0])
        else:
            (event.set if v[0] > 0 else event.clear)()
        return (v[0] - 1) ** 2 + v[1] ** 2

    def constraint(v):
        return v[1] + ((context.get() if holder == "context" else event.is_set()) if is_near(v) else 0) <= 1

    with pytest.warns(UserWarning, match="objective"):
        vb.minimize(objective, SQUARE, subject_to=constraint, value_only=True, workers=1)
