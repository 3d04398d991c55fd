"""Differences that no sample shows: a term that the copy skips, and a change that outlasts its path."""

import contextvars
import dataclasses
import decimal
import enum
import functools
import itertools
import types
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.frontends.python.agreement import SQUARE, traced
from veribox.expression.evaluation.floats import FloatFunction
from veribox.frontends.bounds import read_bounds
from veribox.frontends.python.calls.calling import trace


class Term:
    def __call__(self, x):
        return max(0, 1 - 1e4 * abs(x - 0.3125))


class Penalty(Term):
    pass


class Kind(enum.Enum):
    SOFT = Term()


@dataclasses.dataclass
class Weights:
    soft: float = 1.0


TERMS = pd.Series([Term()])
SKIPPING = {
    "subclasses": lambda v: v[1] + sum(kind()(v[0]) for kind in Term.__subclasses__()),
    "enum": lambda v: (
        v[1] + sum(f(x) for f, x in ((Term(), v[1]), (Kind.SOFT.value, v[0])) if isinstance(f, Term))
    ),
    "series": lambda v: v[1] + sum(f(v[0]) for f in TERMS if isinstance(f, Term)),
    "fields": lambda v: v[1] + sum(Term()(v[0]) for f in dataclasses.fields(Weights) if f.type is float),
    "ufunc": lambda v: v[1] + (max(0, 1 - 1e4 * abs(v[0] - 0.3125)) if isinstance(np.exp, np.ufunc) else 0),
}


@pytest.mark.parametrize("function", SKIPPING.values(), ids=SKIPPING)
def test_a_narrow_term_that_the_copy_skips_is_warned_of(function):
    with pytest.warns(UserWarning, match="test_unseen_changes.py line .* the copy which veribox traces"):
        traced(function)


def test_a_cache_and_a_counter_that_the_copy_shares_are_silent():
    calls = itertools.count()

    @functools.lru_cache(1)
    def square(x):
        return x * x

    def function(v):
        if next(calls) % 2:
            print("odd")
        return square(v[0]) + square(v[1])

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        traced(function)


def set_flag(holder):
    holder.flag = 1


def flag(holder):
    return getattr(holder, "flag", 0)


@pytest.mark.parametrize("store", [set_flag, lambda table: table.attrs.update(flag=1)])
def test_state_in_the_attributes_of_a_table_is_warned_of(store):
    table = pd.DataFrame({"a": [1.0]})
    with pytest.warns(UserWarning, match="attribute of a table"):
        traced(lambda v: store(table) or v[0])


CHANGES = {
    "attrs": (lambda: pd.DataFrame({"a": [1.0]}), lambda t: t.attrs.update(k=1), lambda t: len(t.attrs)),
    "name": (lambda: pd.Series([1.0], name=0), lambda s: setattr(s, "name", 1), lambda s: s.name),
    "attribute": (lambda: pd.Series([1.0]), set_flag, flag),
    "entry": (lambda: pd.Series([[]]), lambda s: s[0].append(1), lambda s: len(s[0])),
    "mask": (lambda: np.ma.array([1.0], mask=False), lambda a: a.mask.fill(True), lambda a: 1 - a.count()),
    "row": (lambda: np.zeros(1, [("a", float)])[0], lambda r: r.__setitem__("a", 1), lambda r: r["a"]),
    "partial": (lambda: functools.partial(abs), set_flag, flag),
    "frozen": (lambda: stats.norm(loc=0), lambda d: d.kwds.update(loc=1), lambda d: d.kwds["loc"]),
    "module": (lambda: types.ModuleType("settings"), set_flag, flag),
    "variable": (lambda: contextvars.ContextVar("v", default=0), lambda v: v.set(1), lambda v: v.get()),
    "context": (lambda: decimal.Context(prec=1), lambda c: setattr(c, "prec", 2), lambda c: c.prec - 1),
}


@pytest.mark.parametrize(("make", "change", "read"), CHANGES.values(), ids=CHANGES)
def test_a_change_in_a_branch_stays_on_its_path(make, change, read):
    def helper(holder, x):
        if x > 0:
            change(holder)

    def function(v):
        helper(holder := make(), v[0])
        return v[1] + read(holder)

    scope = read_bounds(SQUARE)[1]
    formula = FloatFunction(trace(function, scope.names, (), scope.box, scope.formulas).nodes)  # no guard
    assert [formula(np.array([x, 0.0])).item() for x in (-1, 1)] == [0, 1]
