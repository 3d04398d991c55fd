"""Every job on real executors, on this machine's loopback only."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import veribox as vb
from tests.engine.slow import assert_solved, assert_true, solve
from veribox import stopwatch
from veribox.engine.runtime import workers

pytestmark = pytest.mark.long

SQUARE = {"x": (-1, 1), "y": (-1, 1)}


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *arguments):
        self.submitted += 1
        return super().submit(*arguments)


def test_minimize():
    with Counting(2) as executor:
        assert_solved(solve(executor=executor, workers=None))
    assert executor.submitted > 1


@pytest.mark.parametrize(("bound", "status"), [("-0.001", "proved"), ("1e-9", "refuted")])
def test_prove(bound, status):
    claim = f"(sin(40*x)^2 + cos(40*x)^2 - 1)*(2 + sin(30*y)) + 1e-3*(1 - exp(-1e9*(x - 0.3)^2)) > {bound}"
    with Counting(2) as executor:
        result = vb.prove(claim, SQUARE, executor=executor)
    assert result.status == status
    assert executor.submitted > 0 or status == "refuted"


def test_roots():
    with Counting(2) as executor:
        result = vb.roots(["sin(50*x)", "sin(50*y) + sin(50*x)/2"], SQUARE, executor=executor)
    assert [solution.unique for solution in result.solutions] == [True] * 31**2
    assert executor.submitted > 0


def test_processes_and_the_loss_of_the_whole_pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert_solved(solve(executor=executor, workers=None))
        victim = executor.submit(os.getpid).result()
        os.kill(victim, signal.SIGKILL)
        with pytest.warns(UserWarning, match="goes on in this process"):
            assert_solved(solve(executor=executor, workers=None))


def test_ctrl_c_that_reaches_the_workers_too_still_gives_an_answer():
    def interrupted():
        signal.raise_signal(signal.SIGINT)
        raise KeyboardInterrupt  # as in a worker process, which shares the terminal

    class Interrupted(ThreadPoolExecutor):
        def submit(self, _):
            self.submit = lambda part: ThreadPoolExecutor.submit(self, part)
            return super().submit(interrupted)

    with Interrupted(1) as executor:
        try:
            result = solve(executor=executor)
        except KeyboardInterrupt:
            pytest.fail("the answer was lost")
    assert_true(result)
    assert "interrupted" in result.message


def test_parts_that_the_executor_cancels_come_back():
    class Cancelling(ThreadPoolExecutor):
        def submit(self, _):
            future = Future()
            future.cancel()  # as shutdown(cancel_futures=True) does: `wait` is never told
            return future

    with Cancelling(1) as executor, pytest.warns(UserWarning, match="goes on in this process"):
        assert_solved(solve(executor=executor, time_limit=10))


class Delaying(ThreadPoolExecutor):
    """By the worker's clock, the first part has waited for an hour."""

    first = None

    def __init__(self, machine=None):
        super().__init__(1)
        self.machine = machine

    def submit(self, part):
        if self.first is not None:
            return super().submit(part)
        part.sent_at, part.machine = part.sent_at - 3600, self.machine or part.machine
        self.first = super().submit(part)
        return self.first


@pytest.mark.parametrize(("machine", "is_worked_on"), [(None, False), ("one with another clock", True)])
def test_a_part_that_waited_past_the_deadline_comes_back_untouched(machine, is_worked_on):
    with Delaying(machine) as executor:
        assert_solved(solve(executor=executor, time_limit=600))
    assert (executor.first.result().counts["boxes"] > 0) == is_worked_on


def enforced_deadline():
    return stopwatch._thread.enforced


def test_forked_workers_inherit_neither_handlers_nor_the_deadline(tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        solve(executor=pool, checkpoint=tmp_path / "run", max_boxes=5000)
        assert pool._processes
        assert pool.submit(signal.getsignal, signal.SIGTERM).result() == signal.SIG_DFL
        assert pool.submit(enforced_deadline).result() is None


def test_workers_of_another_release_are_named(monkeypatch):
    monkeypatch.setattr(workers, "release", lambda: threading.current_thread().name)
    with ThreadPoolExecutor(1) as executor, pytest.warns(UserWarning, match="have another release"):
        assert_solved(solve(executor=executor))


def test_a_cluster_without_workers_says_so():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster,
        distributed.Client(cluster) as client,
        pytest.warns(UserWarning, match="has no workers"),
    ):
        assert_solved(solve(executor=client))


def test_a_dask_cluster_survives_a_worker_killed_mid_run():
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(**settings, silence_logs=50) as cluster,
        distributed.Client(cluster) as client,
    ):
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_worker(_):
            busy = [address for address, tasks in client.processing().items() if tasks]
            if busy and not killed:
                killed.append(pids[busy[0]])
                os.kill(killed[0], signal.SIGKILL)

        assert_solved(solve(executor=client, workers=None, callback=kill_a_busy_worker))
        assert killed
