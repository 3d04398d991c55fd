"""Lazy compilation and the content-keyed cache."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from veribox.arithmetic.loops import lanes
from veribox.arithmetic.loops.drivers import run_once
from veribox.arithmetic.operations import basic, rounding
from veribox.compiler import cache, kernels

pytestmark = pytest.mark.long

CALLEE = """
from veribox.compiler.kernels import inline
STEP = {}
@inline
def helper(x):
    return x + STEP
"""
# Only one operation and one kernel are registered, which keeps the cold runs short.
PROGRAM = """
from veribox.compiler import kernels, loops
from veribox.arithmetic.loops import lanes
kernels.builders[:] = [lanes._store_all]
for name in set(lanes.FORMULAS) - {"neg"}:
    del lanes.FORMULAS[name]
from callee import helper
@kernels.kernel("f8(f8)")
def caller(x):
    return helper(x)
assert not caller.overloads and not loops._addresses
print(caller(1), lanes.address("neg") > 0)
"""


def run(folder, cache_folder, step):
    folder.mkdir(exist_ok=True)
    (folder / "callee.py").write_text(CALLEE.format(step))
    (folder / "program.py").write_text(PROGRAM)
    environment = {**os.environ, "VERIBOX_CACHE_DIR": str(cache_folder)}
    command = [sys.executable, "-B", folder / "program.py"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True, timeout=300)
    return done.stdout.strip(), done.stderr


def test_the_cache_follows_content(tmp_path):
    store = tmp_path / "cache"
    output, notice = run(tmp_path / "first", store, 1)
    assert output == "2.0 True" and notice.count("compiling") == 1 and len(list(store.iterdir())) == 2
    store.chmod(0o500)
    assert run(tmp_path / "elsewhere", store, 1) == ("2.0 True", "")
    store.chmod(0o700)
    assert run(tmp_path / "first", store, 2) == ("3.0 True", notice)


def test_nothing_needs_to_be_writable(tmp_path):
    (tmp_path / "file").touch()
    output, notice = run(tmp_path / "program", tmp_path / "file" / "cache", 1)
    assert output == "2.0 True" and notice.count("VERIBOX_CACHE_DIR") == 1


def test_damaged_entries_are_ignored(tmp_path, monkeypatch):
    monkeypatch.setenv("VERIBOX_CACHE_DIR", str(tmp_path))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: cache.write("key", b"code" * 1000), range(20)))
    assert cache.read("key") == b"code" * 1000 and os.listdir(tmp_path) == ["key"]
    content = (tmp_path / "key").read_bytes()
    for name, damaged in (("key", content[:-1]), ("key", b""), ("other", content)):
        (tmp_path / name).write_bytes(damaged)
        assert cache.read(name) is None


@pytest.mark.skipif(sys.platform == "win32", reason="files there have no owners or modes to read")
def test_entries_that_others_may_have_written_are_ignored(tmp_path, monkeypatch):
    monkeypatch.setenv("VERIBOX_CACHE_DIR", str(tmp_path))
    entry, umask = tmp_path / "key", os.umask(0)
    try:
        cache.write("key", b"code")
    finally:
        os.umask(umask)
    assert cache.read("key") == b"code"
    for mode in (0o664, 0o646):
        entry.chmod(mode)
        assert cache.read("key") is None
    entry.chmod(0o644)
    if (user := os.geteuid()) == 0:
        os.chown(entry, 12345, -1)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: user + 1)
    assert cache.read("key") is None


def test_keys_reach_the_rounding_code(monkeypatch):
    before = cache.content_key(lanes.FORMULAS["sin"]), cache.content_key(basic.mul)
    monkeypatch.setattr(rounding, "_step_up", lambda x, needed: x)
    assert cache.content_key(lanes.FORMULAS["sin"]) != before[0] and cache.content_key(basic.mul) != before[1]


def test_first_calls_from_several_threads():
    @kernels.kernel("i8(i8)")
    def double(n):
        return 2 * n

    kernels.builders.pop()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(double, range(8))) == list(range(0, 16, 2))
    with pytest.raises(TypeError):
        double("text")


def test_kernels_pickle_by_name():
    assert pickle.loads(pickle.dumps(run_once)) is run_once
