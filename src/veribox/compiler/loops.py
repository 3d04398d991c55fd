"""Vector loops around branch-free formulas: their machine code, and how a kernel calls them.

Every loop has the C signature void(n, a_lo*, a_hi*, b_lo*, b_hi*, c_lo*, c_hi*, out_lo*, out_hi*). It reads
only the operands that its formula has. The output must not overlap an input.
"""

import pickle
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from veribox.compiler import cache, locks
from veribox.compiler.kernels import announce_compilation, compiling, store_entry
from veribox.compiler.values import DOUBLE, INTEGER, Pair, Value
from veribox.stopwatch import setting_up

Formula = Callable[..., Pair]

WIDTH = 4  # one AVX register; LLVM splits the vectors for narrower processors

_addresses: dict[str, int] = {}


def _loop_type() -> Any:
    return ir.FunctionType(ir.VoidType(), [INTEGER, *[DOUBLE.as_pointer()] * 8])


def _emit_loop(function: Any, formula: Formula) -> None:
    """No scalar tail is needed: the last vector overlaps the one before, and short input repeats its end."""
    builder = ir.IRBuilder(function.append_basic_block())
    count, *pointers = function.args
    inputs, outputs = pointers[: formula.__code__.co_argcount], pointers[6:]
    vector = ir.VectorType(DOUBLE, WIDTH)
    slots = [builder.alloca(vector) for _ in inputs]
    is_long = builder.icmp_signed(">=", count, INTEGER(WIDTH))

    def at_most(index: Any, gap: int) -> Any:
        limit = builder.sub(count, INTEGER(gap))
        return builder.select(builder.icmp_signed("<", index, limit), index, limit)

    def move(start: Any, places: list[Any], transfer: Callable[[int, Any, Any], None]) -> None:
        """Call transfer(which, address, lane) for whole vectors (lane None) or for single lanes."""
        with builder.if_else(is_long, likely=True) as (whole, piecewise):
            with whole:
                for which, place in enumerate(places):
                    entry = builder.gep(place, [at_most(start, WIDTH)])
                    transfer(which, builder.bitcast(entry, vector.as_pointer()), None)
            with piecewise:
                for lane in map(INTEGER, range(WIDTH)):
                    index = at_most(lane, 1)
                    for which, place in enumerate(places):
                        transfer(which, builder.gep(place, [index]), lane)

    def load(which: int, entry: Any, lane: Any) -> None:
        value = builder.load(entry, align=1)
        if lane is not None:
            value = builder.insert_element(builder.load(slots[which]), value, lane)
        builder.store(value, slots[which])

    def store(which: int, entry: Any, lane: Any) -> None:
        value = results[which]
        builder.store(value if lane is None else builder.extract_element(value, lane), entry, align=1)

    with cgutils.for_range_slice(builder, INTEGER(0), count, INTEGER(WIDTH)) as (start, _):
        move(start, inputs, load)
        ends = formula(*(Value(builder, builder.load(slot)) for slot in slots))
        results = [(end + 0.0).code for end in ends]  # -0 becomes +0
        move(start, outputs, store)
    builder.ret_void()


def _symbol(name: str) -> str:
    return f"veribox_lanes_{name}"


def compile_loop(name: str, formula: Formula) -> Any:
    """A new Numba code library that holds the operation's loop."""
    with global_compiler_lock:
        library = cpu_target.target_context.codegen().create_library(_symbol(name))
        library.enable_object_caching()
        # The passes on the one function suffice. Those on the module take a third of the time and find nothing.
        library._optimize_final_module = lambda: None
        module = library.create_ir_module(_symbol(name))
        function = ir.Function(module, _loop_type(), _symbol(name))
        function.attributes.add("nounwind")
        _emit_loop(function, formula)
        library.add_ir_module(module)
        library.finalize()
    return library


def _key(name: str, formula: Formula) -> str:
    return cache.content_key(name, formula, _emit_loop, _loop_type, _symbol)


def _load_stored(name: str, key: str) -> bool:
    payload = cache.read(key)
    if payload is not None:
        with compiling():
            library = cpu_target.target_context.codegen().unserialize_library(pickle.loads(payload))
            _addresses[name] = library.get_pointer_to_function(_symbol(name))
    return payload is not None


def _compile_and_store(name: str, formula: Formula, key: str) -> None:
    with locks.locked(key):
        if name not in _addresses and not _load_stored(name, key):
            with compiling():
                library = compile_loop(name, formula)
                _addresses[name] = library.get_pointer_to_function(_symbol(name))
                cache.write(key, pickle.dumps(library.serialize_using_object_code()))


def store_loop(name: str, formula: Formula) -> None:
    """Put the loop into the cache, unless it is there already."""
    if name not in _addresses:
        key = _key(name, formula)
        store_entry(key, partial(_compile_and_store, name, formula, key))


def _load(name: str, formula: Formula, alone: bool) -> None:
    key = _key(name, formula)
    if not _load_stored(name, key):
        if not alone:
            announce_compilation()
        _compile_and_store(name, formula, key)


def load_loop(name: str, formula: Formula, alone: bool = False) -> int:
    """Where the loop starts, in this process only. Unless it is `alone`, a cache miss compiles everything."""
    with setting_up(), global_compiler_lock:
        if name not in _addresses:
            _load(name, formula, alone)
    return _addresses[name]


def _call_lanes(
    context: Any,
    loop: Any,
    n: Any,
    a_lo: Any,
    a_hi: Any,
    b_lo: Any,
    b_hi: Any,
    c_lo: Any,
    c_hi: Any,
    out_lo: Any,
    out_hi: Any,
) -> Any:
    """Inside a kernel, run the loop at an address on n lanes; the other arguments are addresses too."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, count, *places = arguments
        pointers = [builder.inttoptr(place, DOUBLE.as_pointer()) for place in places]
        builder.call(builder.inttoptr(target, _loop_type().as_pointer()), [count, *pointers])
        return context.get_dummy_value()

    return types.void(*[types.int64] * 10), emit


call_lanes: Callable[..., None] = intrinsic(_call_lanes)
