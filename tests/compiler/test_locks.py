"""Processes that start together share the compilation. Two locks on one file conflict within a process too."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from veribox.arithmetic.loops.table import FORMULAS
from veribox.compiler import cache, kernels, locks, loops

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="there each process compiles for itself")


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("VERIBOX_CACHE_DIR", str(tmp_path))


def test_a_lock_holds_one_entry_and_leaves_no_file(tmp_path):
    with pytest.raises(KeyboardInterrupt), locks.locked("one"):
        assert locks.is_locked("one") and not locks.is_locked("other")
        raise KeyboardInterrupt
    assert os.listdir(tmp_path) == [] and not locks.is_locked("one")


def test_neither_a_dead_nor_a_suspended_holder_blocks(tmp_path, monkeypatch):
    (tmp_path / "dead.lock").touch()
    assert not locks.is_locked("dead")
    monkeypatch.setattr(locks, "_PATIENCE", 0.05)
    with locks.locked("suspended"):
        with locks.locked("suspended"):
            pass
        assert locks.is_locked("suspended")


def test_what_another_process_compiles_comes_last(monkeypatch):
    built = []
    cache.write("stored", b"code")
    builders = [
        lambda key=key: kernels.store_entry(key, lambda: built.append(key))
        for key in ("taken", "stored", "free")
    ]
    monkeypatch.setattr(kernels, "builders", builders)
    with locks.locked("taken"):
        kernels.compile_all()
    assert built == ["free", "taken"]


def test_the_one_that_waited_loads_the_result(monkeypatch):
    name, formula = "awaited", FORMULAS["neg"]
    key = loops._key(name, formula)
    loops.load_loop(name, formula, alone=True)
    payload = cache.read(key)
    (cache.folder() / key).unlink()
    monkeypatch.setattr(loops, "_addresses", {})
    monkeypatch.setattr(loops, "compile_loop", None)
    with ThreadPoolExecutor(1) as pool:
        with locks.locked(key):
            address = pool.submit(loops.load_loop, name, formula, alone=True)
            with pytest.raises(TimeoutError):
                address.result(0.1)
            cache.write(key, payload)
        assert address.result() > 0
