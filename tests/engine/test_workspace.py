"""Temporary arrays follow the memory limit, and the answers do not depend on it."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest

import veribox as vb
from tests.engine.test_deadline import JOBS
from veribox import workspace
from veribox.engine.boxes import Boxes
from veribox.engine.worklist import WorkList
from veribox.expression.evaluation import tape
from veribox.frontends.bounds import Scope
from veribox.stopwatch import Deadline, check_deadline
from veribox.workspace import at_once, workspace_for

MB = 2**20


@pytest.fixture
def traced():
    yield tracemalloc.start
    tracemalloc.stop()


def filled(batches, sides=10):
    rng, work = np.random.default_rng(0), WorkList(lambda boxes: boxes.lower_bound)
    for _ in range(batches):
        work.push(Boxes(np.zeros((500, sides)), np.ones((500, sides)), rng.random(500)))
    return work


def test_an_inner_run_gets_no_more_than_the_outer_one():
    with workspace_for(8 * MB), workspace_for(math.inf):
        assert (at_once(10**9, 1024), at_once(5, 1024), at_once(5, 10**9)) == (2048, 5, 1)
    assert at_once(10**9, 1024) == 10**9


def test_the_work_list_is_never_held_twice(traced):
    traced()
    with workspace_for(8 * MB):
        work = filled(96)
        held = tracemalloc.get_traced_memory()[0]
        work.revise(lambda boxes: boxes[np.arange(len(boxes))])
        assert 8 * MB < held < tracemalloc.get_traced_memory()[1] < 1.4 * held
        bounds = [np.sort(work.pop(1000).lower_bound) for _ in range(36)]
        assert (np.diff(np.concatenate(bounds)) >= 0).all()
        assert tracemalloc.get_traced_memory()[0] < 0.5 * held  # with a quarter of the boxes left


def test_an_abandoned_revision_loses_no_box():
    deadline = Deadline(math.inf)

    def keep(boxes):
        check_deadline()
        deadline.stop("now")
        return boxes

    with workspace_for(MB), deadline.enforced():
        work = filled(20)
        work.revise(keep)
        pytest.fail("there was only one part")
    assert len(work) == sum(map(len, work.parts())) == 10_000


def test_hessians_of_many_variables_keep_to_the_limit(traced):
    problem = " + ".join(f"sin(9*x{i}*x{i + 1} + x{i + 2})" for i in range(60)), [(-5, 5)] * 62
    vb.minimize(*problem, max_boxes=10, workers=1)
    traced()
    vb.minimize(*problem, max_boxes=1000, memory_limit=16 * MB, workers=1)
    assert tracemalloc.get_traced_memory()[1] < 16 * MB


@pytest.mark.parametrize("name", ["minimize", "constrained", "roots", "pareto", "fit"])
def test_small_parts_give_true_answers(monkeypatch, name):
    job, is_true = JOBS[name]
    status = job().status
    monkeypatch.setattr(workspace._thread, "room", 5000)
    assert is_true(result := job()) and result.status == status


def test_the_registers_of_a_wide_tape_keep_to_the_workspace(monkeypatch):
    terms = " + ".join(f"sin({k}*x)" for k in range(2, 3000))  # each constant has a register
    wide, blocks, run = tape.Tape([Scope(["x"]).formula(terms)]), [], tape._run
    boxes = vb.IntervalArray(np.linspace(0, 1, 70)[:, None])
    whole = wide(boxes)
    monkeypatch.setattr(tape, "_run", lambda *args: blocks.append(16 * args[5] * len(args[6])) or run(*args))
    with workspace_for(4 * MB):
        assert wide(boxes).to_json() == whole.to_json()
    assert MB / 2 < max(blocks) <= MB


def test_the_time_to_sort_is_measured_in_the_run(monkeypatch):
    monkeypatch.setattr("veribox.engine.worklist.time.thread_time", itertools.count().__next__)
    work = filled(1)
    held = work.parts()[0].nbytes
    assert [work.seconds_to_sort(share * held) for share in (0, 0.5, 1, 100)] == [0, 0.5, 1, 1]
