"""The generated code, other processors, and the floating-point environment."""

import ctypes
import ctypes.util
import os
import platform
import re
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from numba.core.registry import cpu_target

from tests.arithmetic.oracle import generator, intervals_around, operands
from veribox.arithmetic import Interval, IntervalArray, apply, check_environment
from veribox.arithmetic.loops import lanes
from veribox.compiler.loops import compile_loop
from veribox.errors import FloatingPointEnvironmentError
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import make, variable

FEATURES = set(cpu_target.target_context.codegen().magic_tuple()[2].split(","))
HOT = ("add", "mul", "div", "sqr", "sqrt", "pown", "exp", "log", "sin", "cos", "atan")
on_x86_linux = pytest.mark.skipif(
    platform.machine() != "x86_64" or platform.libc_ver()[0] != "glibc",
    reason="written for x86-64 with glibc",
)


@pytest.mark.skipif(not {"+avx2", "+fma"} <= FEATURES, reason="the processor lacks AVX2 or FMA")
@pytest.mark.parametrize("name", HOT)
def test_hot_loops_use_only_vector_arithmetic(name, monkeypatch):
    library = compile_loop(f"inspected_{name}", lanes.FORMULAS[name])
    assembly = library.get_asm_str()
    assert re.search(r"v(add|sub|mul|div|sqrt|fn?m(add|sub)\d+)pd\s.*%ymm", assembly)
    assert not re.search(r"v(add|sub|mul|div|sqrt|fn?m(add|sub)\d+)sd\s|\bcall", assembly)
    assert not re.search(
        r"\b(fast|nnan|ninf|nsz|arcp|contract|afn|reassoc)\b|fmuladd", library.get_llvm_str()
    )


PLAIN_PROCESSOR = """
import ctypes, re, sys, numpy as np
from veribox.arithmetic.loops import lanes
from veribox.compiler.loops import compile_loop
data = dict(np.load(sys.argv[1]))
for name, rows in data.items():
    library = compile_loop(name, lanes.FORMULAS[name])
    assert not re.search(r"%ymm|vfn?m|\\bfma\\b", library.get_asm_str()), name
    start = library.get_pointer_to_function("veribox_lanes_" + name)
    loop = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 9)(start)
    loop(rows.shape[1], *(row.ctypes.data for row in rows))
np.savez(sys.argv[1], **data)
"""


@on_x86_linux
def test_a_processor_without_fma_or_avx_gives_the_same_bits(tmp_path):
    data, expected = {}, {}
    for name in HOT:
        rng = generator("plain", name)
        points = operands(name, rng, 4001)
        boxes = [intervals_around(rng, column) for column in points]
        if name == "pown":
            boxes[1] = IntervalArray(points[1])
        data[name] = np.zeros((8, 4001))
        data[name][: 2 * len(boxes)] = [end for box in boxes for end in (box.lo, box.hi)]
        expected[name] = apply(name, *boxes)
    np.savez(tmp_path / "rows.npz", **data)
    environment = {**os.environ, "NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, "-c", PLAIN_PROCESSOR, tmp_path / "rows.npz"]
    subprocess.run(command, env=environment, check=True, timeout=300)
    for name, rows in np.load(tmp_path / "rows.npz").items():
        assert np.array_equal(rows[6:], [expected[name].lo, expected[name].hi]), name


@contextmanager
def control_bits_set(bits):
    """Set bits of the SSE control register, which is the last word of glibc's fenv_t."""
    libm = ctypes.CDLL(ctypes.util.find_library("m"))
    saved = (ctypes.c_uint32 * 8)()
    libm.fegetenv(saved)
    libm.fesetenv((ctypes.c_uint32 * 8)(*saved[:7], saved[7] | bits))
    try:
        yield
    finally:
        libm.fesetenv(saved)


@on_x86_linux
@pytest.mark.parametrize(
    ("bits", "cause"),
    [(0x8000, "flushes"), (0x40, "flushes"), (0x2000, "nearest"), (0x4000, "nearest"), (0x6000, "nearest")],
)
def test_a_changed_environment_is_refused(bits, cause):
    with pytest.raises(FloatingPointEnvironmentError, match=cause), control_bits_set(bits):
        check_environment()
    check_environment()


@on_x86_linux
@pytest.mark.parametrize("bits", [0x8000, 0x40, 0x2000, 0x4000, 0x6000])
def test_every_operation_notices_a_change_after_its_kernel_is_loaded(bits):
    one, row = Interval(1, 2), IntervalArray([1, 2])
    tape, box = Tape([make("sqrt", variable(0))]), row.reshape(1, 2)
    for action in (
        *(lambda: one * one, lambda: one / 4, lambda: one.width, lambda: apply("exp", one)),
        *(lambda: Interval("1e-310"), lambda: row + row, row.sum, lambda: row @ row, lambda: tape(box)),
    ):
        action()
        with pytest.raises(FloatingPointEnvironmentError), control_bits_set(bits):
            action()


@on_x86_linux
@pytest.mark.parametrize("bits", [0x8000, 0x40])
def test_a_flushed_end_is_not_compared_or_printed_as_zero(bits):
    tiny, row, plain = Interval(1e-310), IntervalArray([1e-310]), Interval(0, 1)
    for action in (
        *(
            lambda: 0.0 in tiny,
            lambda: tiny == plain,
            lambda: tiny.precedes(plain),
            lambda: row.contains(0.0),
        ),
        *(tiny.to_fractions, tiny.to_mpmath, tiny.to_latex, lambda: str(tiny)),
        lambda: IntervalArray([1e-310], [0.0]),
    ):
        with pytest.raises(FloatingPointEnvironmentError), control_bits_set(bits):
            action()
    with control_bits_set(bits):
        assert str(plain) == "[0, 1]" and 0.0 in plain


@pytest.mark.parametrize("count", range(10))
def test_loops_write_exactly_their_lanes(count):
    rows = np.arange(8 * 12.0).reshape(8, 12)
    expected = rows.copy()
    expected[6:, 1 : count + 1] = (rows[0:2] + rows[2:4])[:, 1 : count + 1]
    loop = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 9)(lanes.address("add"))
    loop(count, *(row[1:].ctypes.data for row in rows))
    assert np.array_equal(rows, expected)
