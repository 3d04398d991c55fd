"""However a run stops, its answer is true."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import veribox as vb
from tests.engine.slow import assert_solved, assert_true, solve


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"time_limit": 0}, "time limit"),
        ({"max_boxes": 3000}, "3,000 boxes"),
        ({"max_boxes": 9000, "workers": 3}, "9,000 boxes"),
        ({"memory_limit": 500}, "memory limit"),
        ({"callback": lambda progress: progress.boxes > 2000}, "callback"),
    ],
)
def test_a_limit_is_named(options, words):
    result = solve(**options)
    assert (result.status, result.success) == ("limit", False)
    assert words in result.message
    assert_true(result)


def test_ctrl_c():
    before = signal.getsignal(signal.SIGINT)
    result = solve(callback=lambda progress: progress.boxes > 2000 and signal.raise_signal(signal.SIGINT))
    assert (result.status, result.message) == ("limit", "the run was interrupted")
    assert_true(result)
    assert signal.getsignal(signal.SIGINT) is before


def test_the_work_list_keeps_under_its_cap_by_going_depth_first():
    free = solve()
    bytes_per_box = 14 * 8  # two ends and a score for each of four sides, a bound and a key
    capped = solve(memory_limit=free.max_list * bytes_per_box / 2)
    assert_solved(capped)
    assert capped.max_list < free.max_list / 2


def test_one_worker_repeats_itself_and_any_number_is_right():
    first, second = solve(), solve()
    assert (first.boxes, first.optimum.lo, first.optimum.hi) == (
        second.boxes,
        second.optimum.lo,
        second.optimum.hi,
    )
    for workers in (2, 5):
        assert_solved(solve(workers=workers))


def test_calls_from_several_threads():
    def run(shift):
        return vb.minimize(
            f"(x - {shift})^2 + (x*y - 1)^2 + sin(x*y)^2 - 2*y", {"x": (-9, 9), "y": (-3, 3)}, workers=1
        )

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(run, [1, 2, 3, 4] * 3))
    assert [(r.optimum.lo, r.boxes) for r in together] == [
        (r.optimum.lo, r.boxes) for r in map(run, [1, 2, 3, 4])
    ] * 3


def test_the_progress_line_shows_gap_boxes_and_time(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("veribox.engine.runtime.display._DRAW_EVERY", 0)
    solve(progress=True, max_boxes=2000)
    captured = capsys.readouterr()
    assert all(word in captured.err for word in ("gap", "boxes", "time"))
    assert not captured.out


def test_history():
    history = solve(record=True, max_boxes=3000).history
    assert {"natural_form", "monotonicity", "centered"} <= {name for name, _ in history.passes}
    gaps = [hi - lo for lo, hi in (progress.optimum for progress in history.progress)]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] < gaps[0]


def test_a_minimization_within_a_proof_keeps_the_memory_limit(monkeypatch):
    from veribox.solvers.prove.sharp.lemmas import minimum

    limits, minimize = [], minimum.solve

    def watched(spec, options, started):
        limits.append(options.memory_limit)
        return minimize(spec, options, started)

    monkeypatch.setattr(minimum, "solve", watched)
    vb.prove("x + interval(1, 2) <= 2.5", {"x": (0, 1)}, memory_limit=2**22, max_boxes=20_000, workers=1)
    assert limits and max(limits) <= 2**22


@pytest.mark.parametrize(("seconds", "saved"), [(300, False), (150, True)])
def test_a_search_stops_early_by_the_time_that_its_boxes_will_take(seconds, saved, monkeypatch, tmp_path):
    monkeypatch.setattr("veribox.engine.worklist.WorkList.seconds_to_sort", lambda *_: seconds)
    result = solve(time_limit=1000, checkpoint=tmp_path / "run.ckpt" if saved else None)
    assert result.message == "the time limit of 1000 s was reached"
    assert_true(result)


@pytest.mark.parametrize("job", [vb.pave, vb.prove, vb.probability])
def test_a_result_knows_of_ctrl_c(job):
    problem = "sin(x*y)^2 + cos(x*y)^2 < 1.001", {"x": (0, 1), "y": (0, 1)}
    assert job(*problem, callback=lambda _: signal.raise_signal(signal.SIGINT))._interrupted
    assert not job(*problem, max_boxes=10)._interrupted
