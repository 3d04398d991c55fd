import multiprocessing
import os
import random
import resource
import shutil
import signal
import time
import zipfile
from contextlib import contextmanager
from pathlib import Path

import pytest

import veribox as vb
from tests.engine.slow import NAME, assert_solved, assert_true, solve

pytestmark = pytest.mark.long


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def test_a_run_goes_on_where_it_stopped(path):
    legs = [solve(checkpoint=path, max_boxes=5000)]
    while "limit" in legs[-1].message:
        assert_true(legs[-1])
        legs.append(solve(checkpoint=path, max_boxes=5000))
    assert_solved(legs[-1])
    assert len(legs) > 3
    assert legs[-1].boxes < 1.3 * solve().boxes
    assert solve(checkpoint=path).boxes == legs[-1].boxes
    assert [file.name for file in path.parent.iterdir()] == [path.name]


def test_a_file_of_format_version_1_still_resumes(path):
    shutil.copy(Path(__file__).with_name("version_1.ckpt"), path)
    assert solve(checkpoint=path, time_limit=0).boxes > 100
    assert_solved(solve(checkpoint=path))


def test_another_problem_is_refused_by_name_and_the_file_is_kept(path):
    vb.minimize("x^2", {"x": (-1, 2)}, checkpoint=path)
    saved = path.read_bytes()
    for formula, bounds, options, part in [
        ("x^4", {"x": (-1, 2)}, {}, "objective"),
        ("x^2", {"x": (-1, 3)}, {}, "domain"),
        ("x^2", {"x": (-1, 2)}, {"tol": 1e-3}, "tol"),
    ]:
        with pytest.raises(vb.InputError, match=f"run.ckpt belongs to another problem.*{part}"):
            vb.minimize(formula, bounds, checkpoint=path, **options)
    with pytest.raises(vb.InputError, match="another kind of job"):
        vb.roots("x^2", {"x": (-1, 2)}, checkpoint=path)
    assert path.read_bytes() == saved


def test_damage_is_refused_or_harmless(path):
    options = {"checkpoint": path, "time_limit": 0}
    intact = solve(checkpoint=path, max_boxes=100)
    saved, rng, refused = path.read_bytes(), random.Random(3), 0
    assert all(name.endswith((".json", ".npy")) for name in zipfile.ZipFile(path).namelist())
    for trial in range(60):
        at = rng.randrange(len(saved)) if trial % 2 else len(saved) - rng.randrange(1, 900)
        changed = [
            saved[:at],
            saved[:at] + bytes([saved[at] ^ 1 << rng.randrange(8)]) + saved[at + 1 :],
            rng.randbytes(trial),
        ]
        path.write_bytes(damaged := changed[trial % 5 % 3])
        try:
            result = solve(**options)
        except vb.InputError as error:
            assert "run.ckpt" in str(error)
            assert path.read_bytes() == damaged
            refused += 1
        else:  # the change was in a field of the archive that means nothing, such as a date
            assert (result.optimum.lo, result.boxes) == (intact.optimum.lo, intact.boxes)
    assert refused > 40


@pytest.mark.parametrize("name", ["missing/run.ckpt", ".", "n" * 300])
def test_an_unwritable_place_is_refused_before_the_set_up(tmp_path, name):
    with pytest.raises(vb.InputError, match="cannot be written"):
        vb.minimize(lambda x: pytest.fail("the set-up began"), [(0, 1)], checkpoint=tmp_path / name)


def test_a_full_disk_keeps_the_last_good_file(path):
    solve(checkpoint=path, max_boxes=3000)
    saved, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_disk(_):
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))

    try:
        with pytest.warns(UserWarning, match="was not saved"):
            result = solve(checkpoint=path, checkpoint_every=0, callback=fill_disk)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert_solved(result)
    assert path.read_bytes() == saved
    assert [file.name for file in path.parent.iterdir()] == [path.name]
    assert_solved(solve(checkpoint=path))


def crawl(path, pipe):
    def report(progress):
        pipe.send(None)
        time.sleep(0.002)

    options = {"method": vb.Method(batch=8), "checkpoint": path, "checkpoint_every": 0, "callback": report}
    pipe.send(vb.problems.load(NAME).solve(**options).message)


@contextmanager
def running(path):
    """A process that saves as often as it can and crawls, so that a signal finds it at work; and what it says."""
    solve(max_boxes=100)  # so that the forked process has nothing to load
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)
    process = context.Process(target=crawl, args=(path, writer))
    with reader:
        with writer:
            process.start()
        try:
            for _ in range(3):  # a step has been made and saved
                reader.recv()
            yield process, filter(None, iter(reader.recv, ""))
        finally:
            process.kill()
            process.join()


def test_kill_9_at_random_moments(path):
    rng, examined = random.Random(9), []
    for _ in range(4):
        with running(path) as (process, _):
            time.sleep(rng.uniform(0.05, 0.2))
            process.kill()
        result = solve(checkpoint=path, time_limit=0)
        assert_true(result)
        examined.append(result.boxes)
    assert examined == sorted(examined)
    assert examined[-1] > 1
    assert_solved(solve(checkpoint=path))
    assert [file.name for file in path.parent.iterdir()] == [path.name]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_saves_and_stops(path, number):
    with running(path) as (process, messages):
        os.kill(process.pid, number)
        assert next(messages) == "the run was interrupted"
    assert solve(checkpoint=path, time_limit=0).boxes > 1
    assert_solved(solve(checkpoint=path))
