"""The tape: interval values of many formulas over many boxes, one block of boxes at a time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray, check_environment
from veribox.arithmetic.loops.lanes import address
from veribox.compiler.kernels import inline, kernel
from veribox.compiler.layout import contiguous
from veribox.compiler.loops import call_lanes
from veribox.expression.evaluation.program import linearize
from veribox.expression.graph import Node
from veribox.stopwatch import check_deadline
from veribox.workspace import at_once

_BLOCK = 64  # boxes per pass: enough to hide the cost of a step, few enough to keep registers in cache
_VECTOR = 4
_FEW_REGISTERS = 1024  # a block of these fits the least workspace; more may need shorter blocks
_OPERATIONS_AT_ONCE = 2_000_000  # between two looks at the deadline


@inline
def run_steps(
    routines: NDArray[np.int64], steps: NDArray[np.int64], base: int | np.int64, half: int, lanes: int
) -> None:
    """Run the operations on the registers at the address `base`; each end of one takes `half` bytes."""
    for k in range(len(routines)):
        out = base + 2 * half * steps[k, 0]
        a = base + 2 * half * steps[k, 1]
        b = base + 2 * half * steps[k, 2]
        c = base + 2 * half * steps[k, 3]
        call_lanes(routines[k], lanes, a, a + half, b, b + half, c, c + half, out, out + half)


@kernel(
    "void(i8[::1], i8[:,::1], i8[::1], f8[:,::1], i8[::1], i8, f8[:,::1], f8[:,::1], f8[:,::1], f8[:,::1])"
)
def _run(
    routines: NDArray[np.int64],
    steps: NDArray[np.int64],
    inputs: NDArray[np.int64],
    constants: NDArray[np.float64],
    outputs: NDArray[np.int64],
    registers: int,
    lo: NDArray[np.float64],
    hi: NDArray[np.float64],
    out_lo: NDArray[np.float64],
    out_hi: NDArray[np.float64],
) -> None:
    count = lo.shape[0]
    stride = min(_BLOCK, -(-count // _VECTOR) * _VECTOR)
    file = np.empty((registers, 2, stride))
    base, half = np.int64(file.ctypes.data), 8 * stride
    for k in range(len(constants)):
        for lane in range(stride):
            file[len(inputs) + k, 0, lane] = constants[k, 0]
            file[len(inputs) + k, 1, lane] = constants[k, 1]
    for start in range(0, count, _BLOCK):
        used = min(_BLOCK, count - start)
        lanes = -(-used // _VECTOR) * _VECTOR  # whole vectors; spare lanes repeat the last box
        for k in range(len(inputs)):
            for lane in range(lanes):
                row = start + min(lane, used - 1)
                file[k, 0, lane] = lo[row, inputs[k]]
                file[k, 1, lane] = hi[row, inputs[k]]
        run_steps(routines, steps, base, half, lanes)
        for lane in range(used):
            for k in range(len(outputs)):
                out_lo[start + lane, k] = file[outputs[k], 0, lane]
                out_hi[start + lane, k] = file[outputs[k], 1, lane]


class Tape:
    """Natural interval extensions of `outputs`. Safe to call from several threads.

    Each result holds the values at the points of the box where the formula is defined.
    """

    def __init__(self, outputs: Sequence[Node]) -> None:
        program = linearize(outputs)
        routines = np.array(list(map(address, program.operations)), dtype=np.int64)
        self.code = (
            routines,
            program.steps,
            program.inputs,
            program.constants,
            program.outputs,
            program.registers,
        )
        self._outputs = len(outputs)
        self._dimension = int(program.inputs.max(initial=-1)) + 1
        self.cost = len(routines)  # operations per box
        self._rows_at_once = _BLOCK * (1 + _OPERATIONS_AT_ONCE // (_BLOCK * (self.cost + 1)))

    def __call__(self, boxes: IntervalArray) -> IntervalArray:
        """From boxes of shape (count, variables) to enclosures of shape (count, outputs)."""
        check_environment()  # a callback or a late import can change it during a run
        count, dimension = boxes.lo.shape
        if dimension < self._dimension:
            raise ValueError(f"the tape reads {self._dimension} variables, but the boxes have {dimension}")
        lo, hi = np.empty((count, self._outputs)), np.empty((count, self._outputs))
        arrays, size = (contiguous(boxes.lo), contiguous(boxes.hi), lo, hi), self._rows_at_once
        if (registers := self.code[-1]) > _FEW_REGISTERS and (
            fit := at_once(_BLOCK, 16 * registers)
        ) < _BLOCK:
            size = max(_VECTOR, fit - fit % _VECTOR)
        for start in range(0, count, size):
            check_deadline()
            _run(*self.code, *(arrays if count <= size else [part[start : start + size] for part in arrays]))
        return IntervalArray.unchecked(lo, hi)
