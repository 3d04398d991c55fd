"""Faults of a tracing that show in the function's value only where no sample looks."""

import datetime
import logging
import math
import os
import sys
import time
from itertools import count
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from tests.frontends.python.agreement import traced
from veribox.errors import InputError
from veribox.frontends.python.checks.runs.comparison import Comparison
from veribox.frontends.python.control.explorer import Explorer
from veribox.frontends.python.traced.protocols import ARRAY_FUNCTIONS

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BYTES, LOG = np.array([[200, 200]], np.uint8), logging.getLogger(__name__)
DATA = SimpleNamespace(error=0.5, stage=0, is_late=False)
DIFFERS = "otherwise on numbers than its formula|limits of NumPy's integers|float32"


def on_circle(v):
    """A search for points seldom finds one."""
    return v[0] ** 2 + v[1] ** 2 == 3.3


def in_nested_branches(part, v):
    total = v[0]
    for k in range(4):
        if k == 3 and on_circle(v) and math.isclose(v[0] ** 3 + v[1], 1.1):
            total += part(v)
    return total


def stored_by_mask(part, v):
    values = v.copy()
    values[np.array([v[0] ** 2 + v[1] ** 2, 9]) == 3.3] = part(v)
    return values.sum()


HIDINGS = {
    "factor": lambda part, v: v[0] + part(v) * on_circle(v),
    "branch": lambda part, v: part(v) if on_circle(v) else v[0],
    "number": lambda part, v: part(v) if np.rint(np.exp(-1e40 * (v @ v - 3.3) ** 2)) else v[0],
    "nested": in_nested_branches,
    "mask": stored_by_mask,
    "peak": lambda part, v: v[0] + part(v) * np.exp(-1e40 * (v[0] ** 2 + v[1] ** 2 - 3.3) ** 2),
}


def either_constant(v):
    entries = np.r_[v, 2, 3].flat
    return 1.0 * ((entries[2] > 0) + (entries[3] > 0))


def copied_by_conversion(v):
    entries = np.array([v[0], v[1]], dtype=object)
    entries.conj()[0] = 7
    return entries[0]


def after_a_loop(v):
    for _ in range(50):
        v = np.resize(v, 24)
    return either_constant(v[:2])


def fermi(v):
    return np.sum(1 / (1 + np.exp((np.linspace(-5, 5, 5) - v[0]) / 0.002)))


FAULTS = {
    "constants through flat": either_constant,
    "after an infinite constant": lambda v: np.array([*v, np.inf]).min() + either_constant(v),
    "bytes that wrap around": lambda v: 1.0 * BYTES.dot(v > 1.999)[0],
    "the type of objects": lambda v: v[0] * (np.array([v[0], v[1]], dtype=object).dtype == float),
    "a copy of objects": copied_by_conversion,
    "beside a name of output": lambda v: DATA.error * ((np.r_[v, 2].flat[2] > 0) + (np.r_[v, 2].flat[2] > 1)),
    "after an overflow everywhere": lambda v: fermi(v) * either_constant(v),
    "after a long loop": after_a_loop,
}


@pytest.mark.parametrize("hiding", HIDINGS.values(), ids=HIDINGS)
@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_a_hidden_fault_is_warned_of(hiding, fault, monkeypatch):
    monkeypatch.setattr(Comparison, "_difference", lambda *_: None)  # a lucky point would get it refused
    with pytest.warns(UserWarning, match=DIFFERS):
        traced(lambda v: hiding(fault, v))


def filled(v):
    entries = np.empty(3)
    for k in range(3):
        entries[k] = entries[:k].sum() + v[0]
    return entries[2]


def centred(values):
    return values - values[0]


class Weight:
    def __init__(self, value):
        self.value = value


def total_over(weights, v):
    total = 0
    for weight in weights:
        total += (weight.value * v[0] - v[1]) ** 2
    return total


NODES = {Weight(k) for k in range(5)}
RIGHT = {
    "cancellation": lambda v: (v[0] + 1e17) - 1e17 + np.sum(np.array([1e16, 1, -1e16] * 9) * v[1]),
    "undefined parts": lambda v: np.where(v[0] > 0, np.sqrt(v[0]), 0) + np.nansum(np.sqrt(v)),
    "a table": lambda v: (pd.Series([1.0, 2.0]) * v).cumsum().max(),
    "a complex value": lambda v: abs(np.exp(1j * v).sum() + (2j if v[0] > 0 else 1.0)),
    "a choice of entries": lambda v: v[v > 0].sum() + [3, 4, 5][int(abs(v[0]))],
    "an empty array": filled,
    "an overflow everywhere": lambda v: 2 * fermi(v) + np.where(v > -9, v, np.log1p(np.exp(v + 800))).sum(),
    "a helper for data too": lambda v: np.sum(np.abs(centred(np.arange(2, dtype=np.int32)) - centred(v))),
    "a set of objects": lambda v: total_over(NODES, v),
    "a set in the call": lambda v: total_over({Weight(1), Weight(2), Weight(3), Weight(5)}, v),
    "an address": lambda v: {id(BYTES): v[0]}[id(BYTES)],
    "pieces": lambda v: np.piecewise(v, [v < 0.5], [lambda t: t * t, lambda t: t - 0.25]).sum(),
}


@pytest.mark.parametrize("hiding", HIDINGS.values(), ids=HIDINGS)
@pytest.mark.parametrize("part", RIGHT.values(), ids=RIGHT)
def test_a_hidden_part_that_is_right_is_silent(hiding, part):
    assert traced(lambda v: hiding(part, v))


def test_a_number_where_the_formula_is_undefined_is_warned_of():
    with pytest.warns(UserWarning, match=DIFFERS):
        traced(lambda v: np.where(abs(v[1] - 0.7) < 0.05, (np.sqrt(v[0] + 1.9) + 1j * v[0]).imag, 0))


@pytest.mark.parametrize(
    "use",
    [
        lambda root, v: (root + 1j * v[0]).imag,
        lambda root, v: (np.sqrt(np.array([1, root**2 - 1e-60])) + 1j)[1].imag,
    ],
)
def test_a_rule_of_nan_is_tried_without_a_point_outside_the_domain(use, monkeypatch):
    monkeypatch.setattr(Comparison, "_difference", lambda *_: None)
    with pytest.warns(UserWarning, match="where a NaN"):
        traced(lambda v: use(np.sqrt(np.minimum((v @ v - 3.3) ** 2, 1e-20) - 1e-50), v))


def shares(v):
    """On numbers, a row is of floats."""
    row = pd.DataFrame({"a": [1], "b": [3], "z": [v[1]]}).iloc[0]
    weights = np.array([row.a, row.b])
    weights[0] = weights[0] / weights.sum()
    return weights[0] * row.z


def chosen_from_a_row(v):
    row = pd.DataFrame({"a": [1], "b": [3], "z": [v[1]]}).iloc[0]
    return np.reciprocal([row.a, row.b][round(spike(v))]) * row.z


def spike(v):
    """It is 1 on a curve, and no slope leads there."""
    return np.exp(-1e40 * (v @ v - 3.3) ** 2)


@pytest.mark.parametrize(
    "function",
    [
        lambda v: shares(v) if max(spike(v) - 0.5, 0) else 0,
        lambda v: LOG.debug("a call") or ((np.sqrt(v[0]) + 1j).imag if spike(v) > 0.5 else 0),
        chosen_from_a_row,
        lambda v: [np.sum, shares][round(spike(v))](v),
        lambda v: LOG.debug("a call") or (shares(v) if spike(v) > 0.5 else 0),
    ],
)
def test_a_part_that_no_point_reaches_is_warned_of(function, monkeypatch):
    monkeypatch.setattr(Comparison, "_difference", lambda *_: None)
    with pytest.warns(UserWarning, match="could not compare|integers on numbers|otherwise on numbers"):
        traced(function)


def test_integers_in_place_of_floats_are_warned_of():
    def function(v):
        weights = np.full(100, pd.DataFrame({"a": [1], "z": [v[1]]}).iloc[0].a)
        weights[50] = 1.5
        return np.maximum(weights * spike(v) - 1.25, 0).sum()

    with pytest.warns(UserWarning, match="integers"):
        traced(function)


def test_a_loop_that_a_negation_makes_endless_is_cut_short(monkeypatch):
    """The rounds are counted from outside: a function with a counter of its own is warned of, and not altered."""
    rounds, decide = count(), Explorer.decide
    monkeypatch.setattr(Explorer, "decide", lambda *args: (next(rounds), decide(*args))[1])

    def function(v):
        radius = np.sin(v[0]) ** 2 + np.cos(v[0]) ** 2
        while True:  # Python would compile a test in this line twice, and only one would be negated
            if radius >= 0.25:
                return radius
            radius += 0.25

    with pytest.warns(UserWarning, match="could not compare"):  # so no run has reached the loop's last line
        traced(function)
    assert next(rounds) < 500


def test_no_negation_leads_to_a_record_of_what_never_happens(tmp_path, capsys):
    def printing(v):
        if (one := np.sin(v[0]) ** 2 + np.cos(v[0]) ** 2) > 1.2:
            print(one)
        return one

    def writing(v):
        if (one := np.sin(v[0]) ** 2 + np.cos(v[0]) ** 2) > 1.2:
            with open(tmp_path / "records", "a") as file:
                print(one, file=file)
        return one

    traced(printing), traced(writing)
    lines = (capsys.readouterr().out + (tmp_path / "records").read_text()).splitlines()
    assert lines and all(line.startswith("<traced") for line in lines)


@pytest.mark.parametrize(
    "either", [lambda a, b: max(a, 0) + max(b, 0), lambda a, b: np.clip(a, False, True) + b]
)
def test_a_truth_value_that_is_handed_on_stays_one(either):
    with pytest.raises(InputError, match="sum of two comparisons"):
        traced(lambda v: 1.0 * either(v @ v < 1, (v[0] - 1.2) ** 2 + (v[1] - 1.6) ** 2 < 1.01))


def test_one_that_does_not_is_warned_of(monkeypatch):
    monkeypatch.setitem(ARRAY_FUNCTIONS, np.copy, lambda x: 1 * x)
    with pytest.warns(UserWarning, match="has a truth value"):
        traced(lambda v: 1.0 * np.copy(v > 0))


START, FIRST_DAY = time.time(), datetime.datetime.now()


def ramp(seconds, v):
    return v[0] + v[1] * min(1, max(0, seconds / 1e6 - 1))


def deadline(v):
    elapsed = time.time() - START
    return 1e9 if elapsed > 1e6 else v[0]


def caught(v):
    try:
        if time.time() - START > 1e6:
            raise TimeoutError
        return v[0]
    except TimeoutError:
        return 1e9


def staged(v):
    DATA.stage = int((time.time() - START) / 1e6)
    return v[0] + (v[1] if DATA.stage > 3 else 0)


def for_the_next_call(v):
    value = v[0] + DATA.is_late * v[1]
    DATA.is_late = time.time() - START > 1e6
    return value


@pytest.mark.parametrize(
    "function",
    [
        deadline,
        caught,
        staged,
        for_the_next_call,
        lambda v: v[0] + v[1] * (datetime.datetime.now() > FIRST_DAY + datetime.timedelta(days=9)),
        lambda v: v[0] + v[1] * (datetime.date.today().year - 2000),
        lambda v: v[0] + DATA.error * min(1, (time.time() - START) // 1e6),
        lambda v: ramp(time.time() - START, v),
        lambda v: v[0] + v[1] * int((time.time() - START) / 1e6),
        lambda v: v[0] + time.perf_counter() * on_circle(v),
        lambda v: v[0] + (1e9 if on_circle(v) and time.time() > START + 1e6 else 0),
    ],
)
def test_a_clock_that_may_change_the_value_is_warned_of(function):
    with pytest.warns(UserWarning, match="changes with each call"):
        traced(function)


def test_so_is_a_count_of_files(tmp_path):
    def function(v):
        (tmp_path / f"{len(os.listdir(tmp_path))}.txt").touch()
        return v[0] + (v[1] if len(os.listdir(tmp_path)) > 50_000 else 0)

    with pytest.warns(UserWarning, match="changes with each call"):
        traced(function)


def test_a_clock_that_reports_is_silent():
    log, state = [], SimpleNamespace(last=time.time(), total=0.0)

    def function(v):
        start = time.perf_counter()
        value = v[0] ** 2 + v[1]
        seconds = round(time.perf_counter() - start, 1)
        log.append({"value": value, "seconds": seconds, "day": int(time.time() / 1e9)})
        state.total += time.perf_counter() - start
        if time.time() - state.last > 1e6:
            LOG.info("%s", value)
            state.last = time.time()
        if time.time() - START > 1e8:
            np.save("never written", v)
        if time.time() - START > 1e7:
            raise TimeoutError
        return value

    assert traced(function)


def test_so_is_one_that_asserts():
    names = {"time": time, "END": time.time() + 1e6}
    exec("def f(v):\n assert time.time() < END, 'too late'\n return v[0]", names)  # pytest would rewrite it
    assert traced(names["f"])


def is_late():
    return time.time() > START + 1e6


def test_no_branch_that_a_clock_guards_may_act(tmp_path):
    def exiting(v):
        if int(time.time() - START) > 1e6 and v[0] > 0:
            np.save(tmp_path / "state", v), print("time is up")
            sys.exit(1)
        if is_late():
            np.save(tmp_path / "state", v)
        return v[0]

    def leaving(v):
        if not is_late():
            return v[0]
        (tmp_path / "state").mkdir()
        return v[0]

    assert traced(exiting)
    with pytest.warns(UserWarning, match="changes with each call"):
        traced(leaving)
    assert not list(tmp_path.iterdir())
