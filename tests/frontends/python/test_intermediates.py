"""Faults of a tracing that show in the function's value only where no sample looks."""

import logging
import math
import os
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from tests.frontends.python.agreement import traced
from veribox.frontends.python.checks.runs.comparison import Comparison

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BYTES, LOG = np.array([[200, 200]], np.uint8), logging.getLogger(__name__)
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
    "nested": in_nested_branches,
    "mask": stored_by_mask,
    "peak": lambda part, v: v[0] + part(v) * np.exp(-1e40 * (v[0] ** 2 + v[1] ** 2 - 3.3) ** 2),
}


def either_constant(v):
    series = pd.Series([v[0], 2.0, 3.0])
    return 1.0 * ((series[1] > 0) + (series[2] > 0))


def copied_by_conversion(v):
    entries = np.array([v[0], v[1]], dtype=object)
    entries.conj()[0] = 7
    return entries[0]


FAULTS = {
    "constants of a Series": either_constant,
    "constants through flat": lambda v: 1.0 * ((np.r_[v, 2].flat[2] > 0) + (np.r_[v, 2].flat[2] > 1)),
    "a truth value of a Series": lambda v: 1.0 * ~pd.Series([v[0] > 0, False]).iloc[1],
    "bytes that wrap around": lambda v: 1.0 * BYTES.dot(v > 1.999)[0],
    "the type of objects": lambda v: v[0] * (np.array([v[0], v[1]], dtype=object).dtype == float),
    "a copy of objects": copied_by_conversion,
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


RIGHT = {
    "cancellation": lambda v: (v[0] + 1e17) - 1e17 + np.sum(np.array([1e16, 1, -1e16] * 9) * v[1]),
    "undefined parts": lambda v: np.where(v[0] > 0, np.sqrt(v[0]), 0) + np.nansum(np.sqrt(v)),
    "a table": lambda v: (pd.Series([1.0, 2.0]) * v).cumsum().max(),
    "a complex value": lambda v: abs(np.exp(1j * v).sum() + (2j if v[0] > 0 else 1.0)),
    "a choice of entries": lambda v: v[v > 0].sum() + [3, 4, 5][int(abs(v[0]))],
    "an empty array": filled,
}


@pytest.mark.parametrize("hiding", HIDINGS.values(), ids=HIDINGS)
@pytest.mark.parametrize("part", RIGHT.values(), ids=RIGHT)
def test_a_hidden_part_that_is_right_is_silent(hiding, part):
    assert traced(lambda v: hiding(part, v))


def test_a_loop_that_a_negation_makes_endless():
    def function(v):
        steps = 0
        while on_circle(v) and steps < 1:
            steps += 1
        return v[0] + steps

    assert traced(function)


START = time.time()


def ramp(seconds, v):
    return v[0] + v[1] * min(1, max(0, seconds / 1e6 - 1))


def deadline(v):
    elapsed = time.time() - START
    return 1e9 if elapsed > 1e6 else v[0]


@pytest.mark.parametrize(
    "function",
    [
        deadline,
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
        if time.time() - START > 1e7:
            raise TimeoutError
        return value

    assert traced(function)
