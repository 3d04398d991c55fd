"""Settings of the test processes, and of those they start, that only save time."""

import gc
import os
import sys

import pytest

# The tests use every core already, and idle BLAS threads spin. This must precede the import of NumPy.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# Container images often forbid bytecode files, and then each subprocess would compile the package anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Modules and tests live to the end, so the cycle collector need never walk them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.collect()
        gc.freeze()
        gc.set_threshold(20_000)
        gc.enable()


def pytest_sessionfinish():
    """One full pass finds all garbage; pytest and the interpreter would make several more."""
    gc.collect()
    gc.freeze()
