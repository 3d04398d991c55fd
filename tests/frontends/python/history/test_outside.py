"""Counts of calls that are kept outside Python's objects, and switch a term on only after many calls."""

import json
import logging
import multiprocessing
import os
import queue
import sqlite3
import time
import warnings

import numpy as np
import pytest

import veribox as vb

LOG = logging.getLogger(__name__)


def solved(function):
    return vb.minimize(function, {"x": (-2, 2), "y": (-2, 2)}, time_limit=1, workers=1)


def late(calls, x, y):
    return x + (y if calls > 100_000 else 0)


@pytest.fixture
def programs(tmp_path, monkeypatch):
    path, shared, waiting = tmp_path / "state", multiprocessing.Value("i"), queue.Queue()
    database, times = sqlite3.connect(":memory:"), []
    database.execute("create table calls(n)")
    path.write_text('{"calls": 0}\n')
    monkeypatch.setenv("CALLS", "0")

    def in_json(x, y):
        state = json.loads(path.read_text())
        state["calls"] += 1
        path.write_text(json.dumps(state))
        return x + (y if state["calls"] > 100_000 else 0)

    def in_lines(x, y):
        with open(path, "a+") as file:
            print(x, y, file=file)
            file.seek(0)
            lines = file.readlines()
        return x + (y if len(lines) > 100_000 else 0)

    def in_a_slice(x, y):
        with open(path, "a+") as file:
            file.write("call\n")
            file.seek(0)
            lines = file.readlines()
        return x + y if lines[100_000:] else x

    def in_environment(x, y):
        os.environ["CALLS"] = str(int(os.environ["CALLS"]) + 1)
        return x + (y if int(os.environ["CALLS"]) > 100_000 else 0)

    def in_database(x, y):
        database.execute("insert into calls values (1)")
        return late(database.execute("select count(*) from calls").fetchone()[0], x, y)

    def in_queue(x, y):
        waiting.put(1)
        return x + y * (waiting.qsize() > 100_000)

    def in_a_branch(x, y):
        if x + y > 3:
            shared.value += 1
        return x + (y if shared.value > 100_000 else 0)

    class InAttribute:
        def __call__(self, x, y):
            with open(path, "a") as file:
                file.write("\n")
                self.calls = file.tell()
            return x + (y if self.calls > 100_000 else 0)

    in_attribute = InAttribute()

    def progress(x, y):
        with shared.get_lock():
            shared.value += 1
            calls = shared.value
        if calls % 1000 == 0:
            LOG.info("%d calls", calls)
        if shared.value > 100_000:
            raise RuntimeError("over budget")
        return x

    def timed(x, y):
        start = time.perf_counter_ns()
        value = np.minimum(x, y)
        times.append(time.perf_counter_ns() - start)
        return value

    def logged(x, y):
        with open(path, "a") as file:
            file.write(f"{x} {y}\n")
        waiting.put(1)
        return x

    def loaded(x, y):
        return x + json.loads(path.read_text())["calls"]

    yield locals()
    database.close()


@pytest.mark.parametrize(
    "name",
    [
        "in_json",
        "in_lines",
        "in_a_slice",
        "in_environment",
        "in_database",
        "in_queue",
        "in_a_branch",
        "in_attribute",
    ],
)
def test_a_count_outside_is_warned_of(programs, name):
    with pytest.warns(UserWarning, match="changes with each call"):
        solved(programs[name])


@pytest.mark.parametrize("name", ["progress", "timed", "logged", "loaded"])
def test_reports_and_fixed_data_are_silent(programs, name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert -2 in solved(programs[name]).optimum
