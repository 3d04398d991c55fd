"""Time limits, progress, workers and Ctrl-C, while a certificate is written and while it is checked."""

import json
import multiprocessing
import os
import pickle
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import pytest

import veribox as vb
from veribox import checker
from veribox.certificates import meter, writer
from veribox.certificates.effort import Effort
from veribox.certificates.search import subdivision
from veribox.certificates.search.bounds import natural
from veribox.certificates.theorems import read, theorem
from veribox.engine.options import RunOptions
from veribox.engine.runtime.display import Display

# Rule n alone needs some thousands of boxes.
LINES = ["variable x in [0, 1]", "variable y in [0, 1]", "claim x*y - y*x + 0.02 > 0"]


def widest_side(batch):
    batch.merit += batch.hi - batch.lo


def theorems(effort, *more_tactics):
    tactics = natural, widest_side, *more_tactics
    return [theorem([], LINES, subdivision.find_proof(read(LINES), effort, tactics))]


def deliver(theorems, path=None, **options):
    return writer.deliver(theorems, None, path, RunOptions(**{"workers": 1} | options))


@pytest.fixture(scope="module")
def text():
    return deliver(theorems)


def test_a_time_limit_ends_writing_and_checking(text, tmp_path):
    with pytest.raises(vb.CertificateError, match="time limit of 0 s"):
        vb.prove("x < 2", {"x": (0, 1)}).certificate(tmp_path / "proof.json", time_limit=0)
    assert not any(tmp_path.iterdir())
    with pytest.raises(vb.CertificateError, match="time limit of 0 s"):
        deliver(lambda _: json.loads(text)["theorems"], time_limit=0)


def test_a_long_step_is_not_silent(monkeypatch, capsys):
    shown, show, check = threading.Semaphore(0), Display.show, checker.check

    def then_wait(function, stage):
        def call(*args, **options):
            value = function(*args, **options)
            while f"{stage} the certificate   boxes " not in capsys.readouterr().err:
                assert shown.acquire(timeout=60)
            return value

        return call

    monkeypatch.setattr(meter, "_QUIET", 0)
    monkeypatch.setattr(Display, "show", lambda self, line, _: show(self, line, -9) or shown.release())
    monkeypatch.setattr(checker, "check", then_wait(check, "checking"))
    assert deliver(then_wait(theorems, "writing"), progress=True)
    assert "veribox-certificate" not in [thread.name for thread in threading.enumerate()]


def test_a_quick_certificate_and_one_without_progress_are_silent(monkeypatch, capsys):
    monkeypatch.setattr(meter, "_QUIET", 1e9)
    deliver(theorems, progress=True)
    monkeypatch.setattr(meter, "_QUIET", 0)
    deliver(theorems, progress=False)
    assert capsys.readouterr() == ("", "")


def interrupt_all(batch):
    """As a terminal does, once a worker is busy."""
    if parent := multiprocessing.parent_process():
        os.kill(os.getpid(), signal.SIGINT)
        if batch.hi[-1].min() == 1 and len(batch.lo) < 512:  # just once, as a second one is not held back
            os.kill(parent.pid, signal.SIGINT)


def die(batch):
    if multiprocessing.parent_process():
        os._exit(1)


@pytest.mark.parametrize(
    "workers", [1, pytest.param(2, marks=pytest.mark.skipif(os.name != "posix", reason="it sends signals"))]
)
def test_ctrl_c_stops_writing_and_leaves_nothing(workers, tmp_path, capfd):
    tactic = (
        interrupt_all
        if workers > 1
        else lambda batch: len(batch.lo) != 8 or signal.raise_signal(signal.SIGINT)
    )
    others = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt):
        deliver(lambda effort: theorems(effort, tactic), tmp_path / "proof.json", workers=workers)
    assert set(multiprocessing.active_children()) <= others
    assert not any(tmp_path.iterdir()) and capfd.readouterr().err == ""


def test_a_lost_worker_is_named():
    with pytest.raises(vb.CertificateError, match="worker process was killed"):
        deliver(lambda effort: theorems(effort, die), workers=2)


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_workers_write_and_check_the_same_text(method, text, monkeypatch):
    tasks = []

    class Pool(ProcessPoolExecutor):
        def __init__(self, workers, _=None, *start):
            super().__init__(1, multiprocessing.get_context(method), *start)  # one is quicker to start

        def submit(self, *task):
            tasks.append(len(pickle.dumps(task)))
            return super().submit(*task)

    monkeypatch.setattr(checker.certificate, "ProcessPoolExecutor", Pool)
    assert deliver(theorems, workers=2) == text
    assert len(tasks) > 2 and max(tasks) < 100 * 4096  # bytes for a box, and boxes in a batch


def test_a_statement_that_has_worked_still_pickles_small():
    lines = ["variable x in [0, 9]", "variable y in [0, 9]", "claim sin(x*y) + exp(x - y) + y/9 > -0.9"]
    subdivision.find_proof(statement := read(lines), Effort())
    assert len(pickle.dumps(statement)) < 10_000


def test_a_worker_of_the_checker_reports_a_false_reason_and_the_time_limit(text, monkeypatch):
    with pytest.raises(checker.InvalidCertificateError, match=r"theorem 1: word .* does not hold"):
        checker.check(text.replace("0.02 >", "0.01 >"), workers=2)

    def late(workers, _=None, *start):
        monkeypatch.setattr(checker.exact, "time", partial(float, "inf"))
        monkeypatch.setattr(checker.certificate, "signal", lambda *_: None)  # a thread cannot call it
        return ThreadPoolExecutor(workers, "", *start)

    monkeypatch.setattr(checker.certificate, "ProcessPoolExecutor", late)
    with pytest.raises(TimeoutError):
        checker.check(text, workers=2, time_limit=1e6)


def test_an_exact_check_shows_progress_between_few_reasons(monkeypatch, capsys):
    cuts = " ".join(f"0:{k} n+0" for k in range(1, 50))
    data = [theorem([], ["variable x in [0, 50]", "claim x > -1"], f"{cuts} n+0")]
    monkeypatch.setattr(checker.certificate, "time", partial(next, iter(range(0, 10**6, 3))))
    checker.check(
        json.dumps({"format": "veribox certificate", "version": 2, "theorems": data}),
        exact=True,
        progress=True,
    )
    assert capsys.readouterr().err.splitlines() == [f"checked {k} of 50 reasons" for k in (20, 40, 50)]


def test_the_time_limit_also_ends_the_wording_of_data(monkeypatch):
    result = vb.fit("a*x", [1, 2, 3], [1, 2, 4], {"a": (0, 2)})
    monkeypatch.setattr("veribox.certificates.sums.columns.ColumnSums.worded", None)  # it is not reached
    with pytest.raises(vb.CertificateError, match="time limit"):
        result.certificate(time_limit=0)
