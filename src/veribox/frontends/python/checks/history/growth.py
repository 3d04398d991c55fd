"""A collection that keeps growing is short in every replay, so most uses would not show what becomes of them."""

from collections.abc import Iterable, Iterator
from itertools import product
from types import BuiltinMethodType, CodeType, FrameType, FunctionType
from typing import Any

from veribox.errors import InputError
from veribox.frontends.python.checks.history.counts import MAX_DEPTH, instruction_at
from veribox.frontends.python.checks.history.uses import WRITERS, codes_in, is_modelled, uses
from veribox.frontends.python.copies.copying import slots
from veribox.frontends.python.copies.effects import entries_of

Keys = tuple[Any, ...]  # that lead from a container to such a collection


def _members(holder: Any) -> Iterator[tuple[str, Any]]:
    yield from getattr(holder, "__dict__", {}).items()
    yield from ((slot.__name__, getattr(holder, slot.__name__, None)) for slot in slots(holder))
    if type(holder) is FunctionType:
        cells = (entries_of(cell).get(None) for cell in holder.__closure__ or ())
        yield from zip(holder.__code__.co_freevars, cells, strict=True)
    elif isinstance(holder, tuple):
        yield from zip(getattr(holder, "_fields", ()), holder, strict=False)


class Growth:
    """The names under which such collections are held, on all paths of one replay."""

    def __init__(self) -> None:
        self._names: set[tuple[str, Keys]] = set()
        self._ways: dict[int, set[Keys]] = {}  # by the id of a collection or a container, on the present path
        self._ran: set[CodeType] = set()

    def find(self, collections: list[Any], holders: list[Any]) -> None:
        """`holders` are all the objects of a copy."""
        self._ways = ways = {id(x): set[Keys]([()]) for x in collections}
        if not ways:
            return
        attributes = {id(getattr(x, "__dict__", None)) for x in holders}
        containers = [x for x in holders if isinstance(x, dict | list | tuple) and id(x) not in attributes]
        for _, container in product(range(MAX_DEPTH), containers):
            for key, x in container.items() if isinstance(container, dict) else enumerate(container):
                for keys in list(ways.get(id(x), ())):
                    ways.setdefault(id(container), set()).add((key, *keys))
        for holder in holders:
            self._name(_members(holder))
            if (
                type(holder) is BuiltinMethodType
                and id(holder.__self__) in ways
                and holder.__name__ not in WRITERS
            ):
                raise InputError(f"it holds the method {holder.__name__} of a collection that grows")

    def _name(self, values: Iterable[tuple[str, Any]]) -> None:
        self._names.update((name, keys) for name, x in values for keys in self._ways.get(id(x), ()))

    def note_call(self, code: CodeType, args: Any, keywords: dict[str, Any]) -> None:
        self._ran.add(code)
        if self._ways:
            self._name([*zip(code.co_varnames, args, strict=False), *keywords.items()])

    def is_argument(self, caller: FrameType) -> bool:
        """Whether it passes what has the name of one, even if that is new, as after np.append."""
        offset = instruction_at(caller)
        return any(use.taker == offset and (use.name, ()) in self._names for use in uses(caller.f_code))

    def check(self, generators: set[CodeType], indexed: set[str], *, has_cache: bool) -> None:
        """Calls of generators are not noted. `indexed` is as in `Tallies`."""
        names = self._names | {(name, ()) for name in indexed}
        for code in {x for outer in self._ran | generators for x in codes_in(outer)} if names else ():
            for use, (name, keys) in product(uses(code), names):
                if use.name == name and not is_modelled(use, keys, has_cache=has_cache):
                    raise InputError(f"in line {use.line} it reads {name}, which grows from call to call")
