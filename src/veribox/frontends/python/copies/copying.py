"""A copy of a function and of all that it can reach: globals, closures, objects, classes and modules.

Only the copy runs on traced variables, so the user's own objects never hold one, and no module is patched.
Objects of libraries are shared with the original, apart from containers, arrays and tables.
"""

import builtins
import sys
from abc import ABC, ABCMeta
from collections import ChainMap, Counter, OrderedDict, UserDict, UserList, defaultdict, deque
from collections.abc import Callable, Iterable
from contextlib import contextmanager, suppress
from functools import cache, cached_property, partial
from types import (
    BuiltinMethodType,
    CellType,
    FunctionType,
    GetSetDescriptorType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, Generic

import numpy as np

from veribox.frontends.python.control.failures import is_library
from veribox.frontends.python.copies import standins
from veribox.frontends.python.copies.entries import Entries, globals_of
from veribox.frontends.python.copies.functions import holds_traced, vectorized
from veribox.frontends.python.operands import is_table
from veribox.frontends.python.recording import Filling
from veribox.frontends.python.traced.arrays import TracedArray
from veribox.frontends.python.traced.tables import holding
from veribox.frontends.python.traced.values import Complex, Traced, Unbounded

ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes, range, np.float64, np.int64, np.bool_})
ATOMS |= {Traced, Complex, Unbounded}

_CACHED = type(cache(len))
_MANAGED = contextmanager(iter).__code__
_PLAIN_BASES = (object, tuple, list, dict, ABC, Generic)
_NOT_INHERITED = ("__slots__", "_abc_impl", "__abstractmethods__", "__annotations__", "__annotate_func__")


def owner(array: Any) -> Any:
    """The array whose memory this one views."""
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


def slots(value: object) -> list[Any]:
    members = (
        member for kind in type(value).__mro__ if "__slots__" in vars(kind) for member in vars(kind).values()
    )
    return [member for member in members if isinstance(member, MemberDescriptorType)]


def is_record(kind: type) -> bool:
    """Whether it is one of Python's classes that only hold what they are given."""
    is_namespace = (kind.__module__, kind.__name__) == ("argparse", "Namespace")
    return is_namespace or kind in (SimpleNamespace, OrderedDict, Counter, ChainMap, UserDict, UserList)


def _bare(value: Any) -> Any:
    """Without the conversions of a stand-in, as in a base class or a key."""
    return getattr(value, "original", value) if standins.is_standin(value) else value


class Copier:
    """Makes one copy. `package` is the user's, even if it is installed like a library."""

    _atoms = ATOMS  # the types that need no copy

    def __init__(self, entries: Entries, filling: Filling, package: str) -> None:
        self._entries, self._filling, self._package = entries, filling, package
        self._copies: dict[int, tuple[Any, Any]] = {}  # by the id of the original, which is kept alive
        self._modules: dict[int, tuple[dict[str, Any], ModuleType, set[str]]] = {}
        self.own: set[int] = set()  # the ids of the copied classes, modules and their dicts
        self.consulted: set[Any] = set()  # the functions of caches, which have run on the originals
        self.fetched: list[Any] = []  # the originals that caches have given, which are copied only then
        self.drawn: dict[int, Any] = {}  # the latest item of each iterator that outlives the call, by its id
        self.has_objects = False  # it has met an array of them
        self.builtins: dict[str, Any] = {}  # in place of Python's
        self.on_import: Callable[[ModuleType], None] = lambda _: None

    def _is_users(self, module: object, file: str | None) -> bool:
        if is_library(module, file or ""):
            return False
        return "-packages" not in (file or "") or str(module).partition(".")[0] == self._package

    def _is_users_module(self, module: ModuleType) -> bool:
        name, members = module.__name__, vars(module)
        is_compiled = name in sys.builtin_module_names or str(members.get("__file__")).endswith(
            (".so", ".pyd")
        )
        return not is_compiled and self._is_users(name, members.get("__file__"))

    def _is_users_class(self, kind: type) -> bool:
        """Others have a metaclass or a base that may keep state out of sight."""
        if type(kind) not in (type, ABCMeta) or kind in _PLAIN_BASES:
            return False
        if not kind.__flags__ & 1 << 9:  # it is not on the heap, so it is compiled
            return False
        name = kind.__module__
        module = sys.modules.get(name) if name != "builtins" else None  # exec leaves classes in builtins
        is_users = module is None or self._is_users_module(module)
        others = (base for base in kind.__bases__ if base not in _PLAIN_BASES and not is_record(base))
        return is_users and all(map(self._is_users_class, others))

    def _keep(self, original: Any, copy: Any) -> Any:
        self._copies[id(original)] = original, copy
        self._copies[id(copy)] = copy, copy
        return copy

    def pairs(self) -> dict[int, tuple[Any, Any]]:
        """By its id, each original with its copy, which for a shared object is the original."""
        made = {id(copy) for original, copy in self._copies.values() if copy is not original}
        pairs = {key: pair for key, pair in self._copies.items() if key not in made}
        return pairs | {key: (members, vars(module)) for key, (members, module, _) in self._modules.items()}

    def __call__(self, value: Any) -> Any:
        if type(value) in ATOMS:
            return value
        if id(value) not in self._copies:
            self._keep(value, self._copy(value))
        return self._copies[id(value)][1]

    def _copy(self, value: Any) -> Any:
        kind = type(value)
        if kind is FunctionType:
            if value.__code__ is _MANAGED:
                return contextmanager(self(value.__wrapped__))
            is_users = self._is_users(value.__globals__.get("__name__"), value.__code__.co_filename)
            return self._function(value) if is_users else standins.standin(value)
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, type):
            return self._class(value) if self._is_users_class(value) else standins.standin(value)
        if kind in (np.ndarray, TracedArray):
            return self._array(value)
        if kind in (tuple, list, dict) or is_record(kind) or self._is_users_class(kind):
            return self._instance(value)
        if kind in (deque, defaultdict, set, bytearray) or is_table(value):
            return self._container(value)
        return self._wrapper(value)

    def _wrapper(self, value: Any) -> Any:
        kind = type(value)
        if kind is CellType:
            cell = self._keep(value, CellType())
            with suppress(ValueError):  # it is empty
                cell.cell_contents = self(value.cell_contents)
            return cell
        if kind is MethodType:
            if isinstance(holder := self(value.__self__), standins.Distribution):
                return getattr(holder, value.__name__)
            return MethodType(self(value.__func__), holder)
        if kind is BuiltinMethodType and type(value.__self__) in (list, dict, set, deque, np.ndarray):
            return getattr(self(value.__self__), value.__name__)
        if kind is partial:
            return partial(self(value.func), *self(value.args), **self(value.keywords))
        if kind in (staticmethod, classmethod):
            return kind(self(value.__func__))
        if kind is property:
            return property(self(value.fget), self(value.fset), self(value.fdel))
        if kind is cached_property:
            copy = cached_property(self(value.func))
            copy.attrname = value.attrname
            return copy
        if kind is np.vectorize:
            return vectorized(value, self(value.pyfunc))
        return self._uncached(value) if kind is _CACHED else standins.standin(value)

    def _uncached(self, original: Any) -> Any:
        """It is passed by wherever a formula goes in or comes out. Otherwise it may hold data that were drawn."""
        known: dict[Any, Any] = {}

        def cached(*args: Any, **options: Any) -> Any:
            function = cached.__wrapped__  # type: ignore[attr-defined]
            if holds_traced([*args, *options.values()]):
                return function(*args, **options)
            if not self._entries.clears_caches and ATOMS.issuperset(map(type, (*args, *options.values()))):
                self.consulted.add(original.__wrapped__)
                if type(result := original(*args, **options)) not in ATOMS:
                    self.fetched.append(result)
                return self(result)
            if (key := (args, tuple(options.items()))) in known:
                return known[key]
            result = function(*args, **options)
            return known.setdefault(key, result) if type(result) in (int, float, np.float64) else result

        self._keep(original, cached)
        vars(cached).update(__wrapped__=self(original.__wrapped__), cache_clear=known.clear)
        return cached

    def _namespace(self, members: dict[str, Any], names: Iterable[str]) -> ModuleType:
        """The copy of a module's globals, in which at least these names have been copied."""
        if id(members) not in self._modules:
            module = ModuleType("copy")
            inherited = members.get("__builtins__", builtins)
            inherited = vars(inherited) if isinstance(inherited, ModuleType) else inherited
            ours = {n: x for n, x in standins.BUILTIN_STANDINS.items() if x == inherited.get(n)}
            hooks = {"__import__": self._import} | (
                {"next": self._next} if inherited.get("next") is next else {}
            )
            vars(module).update(members, __builtins__={**inherited, **ours, **hooks, **self.builtins})
            self._modules[id(members)] = members, module, {"__builtins__", "__spec__", "__loader__"}
            self.own |= {id(module), id(vars(module))}
        _, module, done = self._modules[id(members)]
        for name in names:
            if name in members and name not in done:
                done.add(name)
                vars(module)[name] = self(members[name])
        return module

    def _next(self, iterator: Any, *default: Any) -> Any:
        item = next(iterator, *default)
        if id(iterator) in self._copies:
            self.drawn[id(iterator)] = item
        return item

    def _import(self, *args: Any, **options: Any) -> Any:
        module = builtins.__import__(*args, **options)
        if id(copy := self(module)) in self.own:
            self.on_import(module)
        return copy

    def _module(self, module: ModuleType) -> ModuleType:
        if self._is_users_module(module):
            self._keep(module, self._namespace(vars(module), ()))
            return self._namespace(vars(module), list(vars(module)))
        if not standins.has_standins(module.__name__):
            return module
        proxy = ModuleType(module.__name__)

        def member(name: str) -> Any:
            value = getattr(module, name)
            vars(proxy)[name] = self(value) if isinstance(value, ModuleType) else standins.standin(value)
            return vars(proxy)[name]

        vars(proxy)["__getattr__"] = member
        return proxy

    def _function(self, original: FunctionType) -> FunctionType:
        cells = original.__closure__ or ()
        new = [cell for cell in cells if id(cell) not in self._copies]
        for cell in new:
            self._keep(cell, CellType())
        members = vars(self._namespace(original.__globals__, ()))
        code = self._entries.of(original.__code__)
        function = FunctionType(code, members, original.__name__, None, tuple(map(self, cells)))
        self._keep(original, function)
        for cell in new:
            with suppress(ValueError):  # it is empty
                self(cell).cell_contents = self(cell.cell_contents)
        function.__defaults__ = self(original.__defaults__)
        function.__kwdefaults__ = self(original.__kwdefaults__)
        function.__dict__ = self(vars(original))
        self._namespace(original.__globals__, globals_of(original))
        return function

    def _class(self, original: type) -> type:
        bases = tuple(_bare(self(base)) for base in original.__bases__ if base is not Generic)
        if id(original) in self._copies:  # through a method of a base
            return self._copies[id(original)][1]
        members = vars(original)
        start = {name: members[name] for name in ("__slots__", "__module__") if name in members}
        kind: type = self._keep(original, type(original)(original.__name__, bases, start))
        self.own.add(id(kind))
        for name, member in list(members.items()):
            is_storage = isinstance(member, MemberDescriptorType | GetSetDescriptorType)
            if not is_storage and name not in _NOT_INHERITED:
                setattr(kind, name, self(member))
        return kind

    def _instance(self, original: Any) -> Any:
        kind = self(type(original))
        if isinstance(original, tuple):
            items = original if self._atoms.issuperset(map(type, original)) else [*map(self, original)]
        if id(original) in self._copies:  # through its class or its items
            return self._copies[id(original)][1]
        if isinstance(original, tuple):
            copy = self._keep(original, tuple.__new__(kind, items))
        else:
            base: Any = next(
                b for b in (OrderedDict, dict, list, SimpleNamespace, object) if isinstance(original, b)
            )
            copy = self._keep(original, base.__new__(kind))
        for slot, own in zip(slots(original), slots(copy), strict=True):
            with suppress(AttributeError):  # it is unset
                own.__set__(copy, self(slot.__get__(original)))
        if hasattr(original, "__dict__"):
            members = self._keep(vars(original), vars(copy))
            members.update({name: self(member) for name, member in vars(original).items()})
        if isinstance(original, list):
            list.extend(copy, map(self, list.__iter__(original)))
        elif isinstance(original, dict):
            for key, member in list(base.items(original)):
                base.__setitem__(copy, self(key), self(member))
        return copy

    def _container(self, original: Any) -> Any:
        if is_table(original) and type(original) is sys.modules["pandas"].DataFrame:
            return holding(original, TracedArray)
        copy = self._keep(original, original.copy())
        if isinstance(copy, defaultdict):
            copy.clear()
            copy.update({self(key): self(member) for key, member in original.items()})
            copy.default_factory = self(original.default_factory)
        elif isinstance(copy, deque | set):
            copy.clear()
            (copy.extend if isinstance(copy, deque) else copy.update)(map(self, original))
        return copy

    def _array(self, original: Any) -> Any:
        """Views of one array remain views of one array."""
        whole = owner(original)
        is_dense = whole.flags.c_contiguous or whole.flags.f_contiguous
        if whole is not original and is_dense and whole.dtype == original.dtype and type(whole) is np.ndarray:
            memory = self(whole).ravel("K")
            start = (original.ctypes.data - whole.ctypes.data) // whole.itemsize
            strides = [step // whole.itemsize * memory.itemsize for step in original.strides]
            return np.lib.stride_tricks.as_strided(memory[start:], original.shape, strides, subok=True)
        if original.dtype == object:
            self.has_objects = True
            copy = self._keep(original, original.copy("K"))
            for index in np.ndindex(copy.shape):
                copy[index] = self(original[index])
            return copy
        if self._filling is Filling.ALL and original.dtype in (np.float64, np.complex128):
            return original.astype(object).view(TracedArray)
        return original.copy("K")
