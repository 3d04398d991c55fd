"""Lazy, cached compilation by Numba, with the only floating-point settings that our proofs allow."""

import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar, cast, overload

from numba.core import sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.extending import register_jitable

from veribox.compiler import cache, locks
from veribox.compiler.toolchain import mismatch
from veribox.signals import interrupt_deferred
from veribox.stopwatch import setting_up

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True}

# Each entry puts some machine code into the cache, unless it is there already.
builders: list[Callable[[], object]] = []
_postponed: list[Callable[[], object]] = []
_announced = False


@contextmanager
def compiling() -> Iterator[None]:
    """Around the making or loading of one piece of code: LLVM's calls back into Python lose exceptions."""
    with setting_up(), global_compiler_lock, interrupt_deferred():
        yield


def compile_all() -> None:
    """Fill the cache with every lane operation and every imported kernel that declares its signatures."""
    with setting_up(), global_compiler_lock:
        for build in builders:
            build()
        while _postponed:
            _postponed.pop()()


def store_entry(key: str, build: Callable[[], object]) -> None:
    """For a builder: make an entry that is missing, but last of all if another process is at it."""
    if cache.read(key) is None:
        if locks.is_locked(key):
            _postponed.append(build)
        else:
            build()


def announce_compilation() -> None:
    """At a process's first cache miss, say so and compile everything, so that later runs never pause."""
    global _announced
    if _announced:
        return
    _announced = True
    writable = cache.is_writable()
    outlook = (
        "later runs reuse them"
        if writable
        else f"{cache.folder()} is not writable, so set VERIBOX_CACHE_DIR to keep them"
    )
    if sys.stderr is not None:
        print(f"veribox: compiling kernels for this machine; {outlook}.", file=sys.stderr, flush=True)
    if writable:
        compile_all()


class _ContentCache(NullCache):  # type: ignore[misc]
    """Numba's own cache misses edits to callees in other files, and needs a writable folder."""

    def __init__(self, function: Callable[..., Any], declared: tuple[str, ...]) -> None:
        self._roots = (function, declared, repr(_OPTIONS))
        self._keys: dict[tuple[Any, ...], str] = {}

    def key(self, signature: Any) -> str:
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        if arguments not in self._keys:
            self._keys[arguments] = cache.content_key(*self._roots, repr(arguments))
        return self._keys[arguments]

    def load_overload(self, signature: Any, context: Any) -> Any:
        payload = cache.read(self.key(signature))
        if payload is None:
            return None
        # Finished code needs Numba's runtime, but not the 0.3 s of imports behind `context.refresh()`.
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            cache.write(self.key(signature), dumps(result._reduce()))


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """A Numba function whose declared signatures are compiled at the first call, not at import."""

    _can_compile: bool

    def __init__(self, function: Callable[..., Any], declared: tuple[str, ...]) -> None:
        super().__init__(function, targetoptions={"nopython": True, "nogil": True, **_OPTIONS})
        if not (hasattr(self, "_cache") and hasattr(self, "_can_compile")):
            raise mismatch("its dispatchers keep their cache or their state elsewhere")
        self.declared = declared
        self._cache = _ContentCache(function, declared)
        if declared:
            builders.append(self._build)

    def __reduce__(self) -> str:
        return str(self.__qualname__)

    def _build(self) -> None:
        for signature in self.declared:
            store_entry(self._cache.key(signature), self._load_declared)

    def _load_declared(self) -> None:
        with setting_up(), global_compiler_lock:
            if self.declared and self._can_compile and not self.is_compiling:
                for signature in self.declared:
                    self.compile(signature)
                self.disable_compile()
                import numpy.ma  # noqa: F401  # Numba would import it at the first call, inside a search

    def compile(self, signature: Any) -> Any:
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        with setting_up(), global_compiler_lock:
            key = self._cache.key(signature)
            is_missing = arguments not in self.overloads and cache.read(key) is None
            if is_missing:
                announce_compilation()
            if arguments in self.overloads:
                return self.overloads[arguments].entry_point
            with locks.locked(key) if is_missing else nullcontext(), compiling():
                return super().compile(signature)

    def _compile_for_args(self, *args: Any, **keywords: Any) -> Any:
        if not self.declared:
            return super()._compile_for_args(*args, **keywords)
        self._load_declared()
        return self

    def get_call_template(self, args: Any, keywords: Any) -> Any:
        self._load_declared()
        return super().get_call_template(args, keywords)


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(signature: str, /, *more: str) -> Callable[[F], F]: ...
def kernel(first: Any, /, *more: str) -> Any:
    """Compile a top-level function on first use; it releases the GIL, and Python and kernels can call it.

    `@kernel("void(f8[:, ::1], i8)", ...)` accepts these signatures only, and joins `compile_all`.
    """
    if isinstance(first, str):
        return lambda function: _Kernel(function, (first, *more))
    return _Kernel(first, ())


def inline(function: F) -> F:
    """Make a helper callable from kernels, into which LLVM always inlines it."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))
