"""Code whose calls pass through veribox, also those of the functions that it defines when it runs.

An *entry* is compiled from text of our own, and has the parameters and free variables of the code that it
stands for. So the user's source is not needed.
"""

import inspect
import keyword
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from types import CodeType, FunctionType
from typing import Any

from veribox.frontends.python.control.failures import may_catch, tells_truth_by_identity
from veribox.frontends.python.recording import unwatched
from veribox.frontends.python.sites import with_sites

_PLACEHOLDER = "the target"
_ITERATOR = ".0"  # the parameter of a comprehension
_OF_OBJECTS = frozenset({"object", "object_", "O", "frompyfunc"})
_SUSPENDS = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR

Caller = Callable[["Target", FunctionType, tuple[Any, ...], dict[str, Any]], Any]


class Target:
    """The code behind an entry."""

    def __init__(self, original: CodeType, code: CodeType, entries: "Entries") -> None:
        self.original, self.code, self._entries = original, code, entries
        self.is_comprehension = code.co_name in ("<genexpr>", "<listcomp>")

    @cached_property
    def _running(self) -> CodeType:
        """Most functions of a module are never called."""
        code = self._entries.prepared(self.code)
        self._entries.targets[id(code)] = self
        return code

    def enter(self, context: FunctionType, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """`context` has the globals and the closure of the call."""
        function = FunctionType(self._running, context.__globals__, closure=context.__closure__)
        return self._entries.caller(self, function, args, keywords)


def _inner(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType | Target):
            yield constant if isinstance(constant, CodeType) else constant.code


@lru_cache(maxsize=1024)
def names_in(code: CodeType) -> frozenset[str]:
    """Every global or attribute that it, or code within it, names."""
    return frozenset(code.co_names).union(*map(names_in, _inner(code)))


def globals_of(function: FunctionType) -> list[str]:
    """Those that it may read: all, if it can look them up by text."""
    names, members = names_in(function.__code__), function.__globals__
    if names.isdisjoint(("globals", "eval", "exec")):
        return sorted(name for name in names if name in members)
    return [name for name in members if not name.startswith("__")]


def _source(code: CodeType) -> str | None:
    names = ["iterator_" if name == _ITERATOR else name for name in code.co_varnames]
    end = code.co_argcount + code.co_kwonlyargcount
    positional, named, rest = names[: code.co_argcount], names[code.co_argcount : end], iter(names[end:])
    star = [f"*{next(rest)}"] if code.co_flags & inspect.CO_VARARGS else []
    stars = [f"**{next(rest)}"] if code.co_flags & inspect.CO_VARKEYWORDS else []
    words = [*positional, *named, *(name.lstrip("*") for name in star + stars), *code.co_freevars]
    if not all(word.isidentifier() and not keyword.iskeyword(word) for word in words):
        return None
    parameters = [*positional, *(star or ["*"] * bool(named)), *named, *stars]
    parameters[code.co_posonlyargcount : code.co_posonlyargcount] = ["/"] * bool(code.co_posonlyargcount)
    free, args = ("".join(f"{name}, " for name in part) for part in (code.co_freevars, positional + star))
    keywords = ", ".join([*(f"{name!r}: {name}" for name in named), *stars])
    call = f"{_PLACEHOLDER!r}.enter(lambda: ({free}), ({args}), {{{keywords}}})"
    return f"lambda {free}: lambda {', '.join(parameters)}: {call}"


@lru_cache(maxsize=1024)
def _template(source: str) -> CodeType:
    [outer] = _inner(compile(source, __file__, "eval"))
    [entry] = _inner(outer)
    return entry


class Entries:
    def __init__(
        self,
        caller: Caller,
        replacements: dict[CodeType, CodeType | None] | None = None,
        *,
        has_sites: bool = True,
    ) -> None:
        self.caller, self._replacements, self._has_sites = caller, replacements or {}, has_sites
        self._made: dict[int, tuple[CodeType, CodeType]] = {}
        self.targets: dict[int, Target] = {}  # by the id of their code
        self.tells_truth_by_identity = False  # some of the code does
        self.may_catch = self.clears_caches = self.names_objects = False  # likewise

    def of(self, code: CodeType) -> CodeType:
        if id(code) not in self._made:
            self._made[id(code)] = code, self._make(code)
        return self._made[id(code)][1]

    def prepared(self, code: CodeType) -> CodeType:
        """With its sites, and with entries for the code within it."""
        with unwatched():
            code = with_sites(code) if self._has_sites else code
        return code.replace(
            co_consts=tuple(self.of(x) if isinstance(x, CodeType) else x for x in code.co_consts)
        )

    def _make(self, original: CodeType) -> CodeType:
        code = self._replacements.get(original) or original
        for inner in _inner(code):
            self.of(inner)
        self.tells_truth_by_identity |= tells_truth_by_identity(original)
        self.may_catch |= may_catch(original)
        self.clears_caches |= "cache_clear" in original.co_names
        self.names_objects |= not _OF_OBJECTS.isdisjoint([*original.co_names, *original.co_consts])
        target = Target(original, code, self)
        if target.is_comprehension:  # a lambda in it could see its variable change
            is_plain = not any("lambda" in inner.co_name for inner in _inner(original))
            is_plain &= not code.co_flags & (_SUSPENDS - inspect.CO_GENERATOR)
        else:
            is_plain = code.co_name == "<lambda>" or not code.co_name.startswith(("<", "__annotate__"))
            is_plain &= bool(code.co_flags & inspect.CO_OPTIMIZED) and not code.co_flags & _SUSPENDS
        if not is_plain or (source := _source(code)) is None:
            return self.prepared(code)
        entry = _template(source)
        if entry.co_freevars != code.co_freevars:
            return self.prepared(code)
        return entry.replace(
            co_consts=tuple(target if x == _PLACEHOLDER else x for x in entry.co_consts),
            co_name=code.co_name,
            co_qualname=code.co_qualname,
        )
