"""Wherever the deadline falls the answer is true, and next to no work follows it."""

import signal
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest

import veribox as vb
from tests.engine.slow import assert_solved, assert_true, solve
from veribox import stopwatch
from veribox.engine.boxes import Boxes
from veribox.engine.covers import bulk
from veribox.engine.covers.clusters import clusters
from veribox.engine.runtime import display
from veribox.expression.evaluation import tape
from veribox.expression.graph import variable

SQUARE = {"x": (-2, 2), "y": (-2, 2)}


@pytest.fixture
def budget(monkeypatch):
    """Time runs out, overtime and all, after so many evaluations of a tape."""
    left, run = [0], tape._run

    def counted(*arguments):
        left[0] -= 1
        run(*arguments)

    monkeypatch.setattr(tape, "_run", counted)
    monkeypatch.setattr(stopwatch.Deadline, "left", lambda *_, **__: np.inf if left[0] > 0 else 0.0)
    return left


def covers(result, point):
    return any(point in solution.box for solution in result.solutions)


JOBS = {
    "minimize": (
        lambda: vb.minimize("(x^2 - 1)^2 + (x*y - 1)^2", SQUARE, workers=1),
        lambda r: 0 in r.optimum and covers(r, [1, 1]) and covers(r, [-1, -1]),
    ),
    "constrained": (
        lambda: vb.minimize("x*y", SQUARE, subject_to="x^2 + y^2 <= 2", workers=1),
        lambda r: -1 in r.optimum and covers(r, [1, -1]) and covers(r, [-1, 1]),
    ),
    "roots": (
        lambda: vb.roots(["x^2 + y^2 == 2", "x == y^3"], SQUARE, workers=1),
        lambda r: covers(r, [1, 1]) and covers(r, [-1, -1]),
    ),
    "prove": (
        lambda: vb.prove("(x - y^3)^2 + (x^2 + x*y - 0.3)^2 > 1e-9", SQUARE, workers=1),
        lambda r: r.status != "proved",
    ),
    "pave": (
        lambda: vb.pave("x^2 + y^2 <= 1", SQUARE, workers=1),
        lambda r: np.pi in r.volume,
    ),
    "pareto": (
        lambda: vb.pareto(["x^2 + y^2", "(x - 1)^2 + y^2"], SQUARE, workers=1),
        lambda r: r.efficient.contains([0.5, 0]).all(axis=1).any(),
    ),
    "fit": (
        lambda: vb.fit("a*exp(k*x)", [0, 1, 2], [2, 2, 2], {"a": (-3, 3), "k": (-2, 2)}, workers=1),
        lambda r: 0 in r.optimum and covers(r, [2, 0]),
    ),
    "exact arguments": (
        lambda: vb.prove("sin(x)/x < (2 + cos(x))/3", {"x": "(0, pi/2)"}, workers=1),
        lambda r: r.status != "refuted",
    ),
    "tolerance_box": (
        lambda: vb.tolerance_box("x^2 + y^2 < 2", (0.1, 0.2), SQUARE, workers=1),
        lambda r: r.status == "undecided" or sum(Fraction(side) ** 2 for side in r.box.mag) < 2,
    ),
}


@pytest.mark.parametrize("name", JOBS)
def test_a_job_can_be_abandoned_at_any_evaluation(budget, name):
    job, is_true = JOBS[name]
    budget[0] = 10**6
    job()
    needed = 10**6 - budget[0]
    for allowed in {*range(min(needed, 8)), *np.linspace(0, min(needed, 300) - 1, 10).astype(int).tolist()}:
        budget[0] = allowed
        assert is_true(job())
        assert budget[0] >= -8  # the first points of a search, and the formula's constants


@pytest.mark.parametrize("workers", [1, 3])
def test_an_abandoned_step_is_in_the_checkpoint(budget, tmp_path, workers):
    budget[0] = 40
    assert "time limit" in solve(checkpoint=tmp_path / "run", workers=workers).message
    budget[0] = 10**6
    assert_true(result := solve(checkpoint=tmp_path / "run"))
    assert result.success


def test_final_proofs_that_are_cut_short_are_reported(budget):
    budget[0] = 10**6
    JOBS["roots"][0]()
    budget[0] = 10**6 - budget[0] - 1
    result = JOBS["roots"][0]()
    assert (result.status, any(solution.unique for solution in result.solutions)) == ("limit", False)


def test_the_proof_of_boxes_that_meet_is_cut_short_too(budget):
    def job():  # two boxes an ulp apart are proved to hold the best fit, and then their hull is
        return vb.fit("a*x + 1", [0, 1, 2, 3], [1, 3, 5, 7], {"a": (0, 5)}, workers=1)

    budget[0] = 10**6
    assert [solution.unique for solution in job().solutions] == [True]
    budget[0] = 10**6 - budget[0] - 3
    result = job()
    assert budget[0] == 0
    assert [solution.unique for solution in result.solutions] == [False]
    assert covers(result, [2]) and "time limit" in result.message


def test_the_workers_of_an_executor_stop_at_the_deadline(budget, tmp_path):
    class Late(ThreadPoolExecutor):
        def submit(self, part):
            budget[0] = min(budget[0], 5)
            return super().submit(part)

    budget[0] = 10**6
    with Late(1) as executor:
        assert_true(result := solve(executor=executor, checkpoint=tmp_path / "run"))
    assert "time limit" in result.message and budget[0] >= -1
    budget[0] = 10**6
    assert_solved(solve(checkpoint=tmp_path / "run"))


def test_ctrl_c_abandons_a_set_up_within_the_search():
    nodes, calls = [], []

    def rule(boxes):
        calls.append(len(boxes))
        if len(calls) == 2:
            signal.raise_signal(signal.SIGINT)
            nodes.append(variable(987_654))
        return boxes

    result = solve(rules=[rule])
    assert "interrupted" in result.message
    assert not nodes


def test_a_long_set_up_is_announced(monkeypatch):
    lines, said = [], threading.Event()
    monkeypatch.setattr(display, "_LONG_SET_UP", 0.01)
    monkeypatch.setattr(display, "_print", lambda line: (lines.append(line), said.set()))
    vb.minimize(lambda x: x[0] ** 2 + said.wait(10), [(0, 1)], time_limit=0)
    assert "setting up" in lines[0]


def test_progress_in_a_pipe_is_plain_lines(capsys, monkeypatch):
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    monkeypatch.setattr(display, "_DRAW_EVERY", 0)
    result = solve(progress=True, max_boxes=2000)
    first, *_, last = capsys.readouterr().err.splitlines()
    assert first.isprintable() and "boxes 1 " in first
    assert f"boxes {result.boxes:,} " in last


@pytest.mark.parametrize("dimension", [1, 3, 200])
def test_thinned_boxes_cover_the_chosen_ones(dimension):
    rng = np.random.default_rng(dimension)
    lo = rng.normal(size=(1500, dimension)).round(1)
    hi, chosen = lo + rng.random(lo.shape), rng.random(1500) < 0.9
    lo[0, 0], hi[1, 0], chosen[:2] = -np.inf, np.inf, True
    hi[~chosen] = 99
    cover = bulk.thinned(vb.IntervalArray(lo, hi), chosen, 0)
    assert len(cover) <= bulk.MAX_HULLS and not (cover.hi == 99).any()
    for low, high in zip(lo[chosen], hi[chosen], strict=True):
        assert ((cover.lo <= low) & (high <= cover.hi)).all(axis=1).any()


def test_draining_is_joining(monkeypatch):
    monkeypatch.setattr(bulk, "_CHUNK", 1)
    rng = np.random.default_rng(0)
    parts = [Boxes(*rng.random((2, n, 2)), rng.random(n), {"a": rng.random((n, 3))}) for n in (3, 0, 1, 7)]
    joined, drained = Boxes.join(parts), bulk.drained(parts)
    assert not parts
    for name in ("lo", "hi", "lower_bound"):
        assert np.array_equal(getattr(joined, name), getattr(drained, name))
    assert np.array_equal(joined.notes["a"], drained.notes["a"])


def test_the_final_merge_takes_no_more_than_a_copy(monkeypatch):
    monkeypatch.setattr("veribox.engine.outcome._LEAST_MEMORY", 0)
    problem, limit = ("sin(x*y+z)^2 + cos(x*y+z)^2", dict.fromkeys("xyz", (-30, 30))), 2**23
    vb.minimize(*problem, max_boxes=5000, memory_limit=2**18, workers=1)

    def joined(parts):  # the pages of its result are counted here at once, but become resident one by one
        boxes = bulk.drained(parts)
        tracemalloc.reset_peak()
        return boxes

    monkeypatch.setattr("veribox.engine.state.drained", joined)
    tracemalloc.start()
    try:
        result = vb.minimize(*problem, memory_limit=limit, workers=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "memory limit" in result.message and 1 in result.optimum
    assert peak < 2 * limit


def test_hessians_and_products_in_small_parts_give_the_same_answer(monkeypatch):
    monkeypatch.setattr("veribox.solvers.optimize.bounding.second_order._ENTRIES_AT_ONCE", 500)
    monkeypatch.setattr("veribox.solvers.optimize.uniqueness._ENTRIES_AT_ONCE", 1)
    monkeypatch.setattr("veribox.arithmetic.loops.bulk._PRODUCTS_AT_ONCE", 500)
    monkeypatch.setattr("veribox.inclusion.contractors.newton._PRODUCTS_AT_ONCE", 500)
    assert_true(result := solve())
    assert result.success and [solution.unique for solution in result.solutions] == [True]
    job, is_true = JOBS["minimize"]
    assert is_true(result := job()) and [solution.unique for solution in result.solutions] == [True, True]


def test_clusters_and_relaxations_in_small_parts_give_the_same_answer(monkeypatch):
    monkeypatch.setattr("veribox.inclusion.relaxation.linear._WORK_AT_ONCE", 1)
    job, is_true = JOBS["constrained"]
    assert is_true(result := job()) and result.success
    # Two combs whose teeth all overlap along each axis, so that the pairs take several calls.
    lo = np.stack([np.zeros(6000), np.arange(6000) % 2 * 2.0], axis=1)
    assert np.array_equal(clusters(vb.IntervalArray(lo, lo + 1), 0.0), np.arange(6000) % 2)
