"""What a call has changed, found by comparing the copy that ran with its original."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from operator import is_
from types import CellType, CodeType, FunctionType, MemberDescriptorType
from typing import Any, NamedTuple

import numpy as np

from veribox.errors import InputError
from veribox.expression.graph import Node
from veribox.frontends.python.copies.copying import ATOMS, Copier, owner, slots
from veribox.frontends.python.copies.sharing import SEEN_APART, is_seen_apart
from veribox.frontends.python.copies.standins import is_standin
from veribox.frontends.python.operands import Recorded, is_table
from veribox.frontends.python.recording import Recording

ABSENT = object()  # the value of a key that has been deleted
WHOLE = (
    object()
)  # the key of all items of a set, or of a sequence whose length has changed; of a table's labels
SIZE, DRAWN = object(), object()  # the keys of a dict's new length, and of what an iterator has given

_ON_TABLE = (
    "stores a value in an attribute of a table, where veribox cannot follow it: use a dict or an object"
)

Pairs = dict[int, tuple[Any, Any]]  # originals and their copies, by the id of the original
Stores = dict[int, dict[Any, Any]]  # values by their key, by the id of the original that holds them


class Slot(NamedTuple):
    position: int


@dataclass(eq=False)
class Effect:
    """What one path through a function leaves behind."""

    stores: Stores
    pairs: Pairs
    steps: Sequence[tuple[Node, bool]]  # the tests on that path, with their answers
    recording: Recording

    @cached_property
    def originals(self) -> dict[int, Any]:
        """By the ids of their copies."""
        return {id(copy): original for original, copy in self.pairs.values()}

    def places(self) -> Iterator[tuple[tuple[int, Any], Any]]:
        """Each holder and key, with its new value."""
        for holder, entries in self.stores.items():
            yield from (((holder, key), value) for key, value in entries.items())

    def left_in(self, holder: int, keys: Iterable[Any]) -> dict[Any, Any]:
        """Whether or not the call has changed it."""
        copy = self.pairs[holder][1]
        entries = entries_of(copy)
        return {key: _items(copy) if key is WHOLE else entries.get(key, ABSENT) for key in keys}


@dataclass
class Footprint:
    """What a function reaches and changes, on all of its paths."""

    reached: set[int] = field(default_factory=set)  # the ids of the originals
    fetched: dict[int, Any] = field(default_factory=dict)  # as in `Copier`
    effects: list[Effect] = field(default_factory=list)
    shared: dict[int, Any] = field(default_factory=dict)  # what is not copied, by its id
    drawn: set[int] = field(default_factory=set)  # the ids of the iterators among that, if `next` gets them
    codes: set[CodeType] = field(default_factory=set)  # of the functions that are copied
    has_sets: bool = False  # of objects, whose order depends on the copy

    def add(self, copier: Copier, steps: Sequence[tuple[Node, bool]], recording: Recording) -> None:
        pairs = copier.pairs()
        stores: Stores = {key: {DRAWN: item} for key, item in copier.drawn.items() if key in pairs}
        for key, (original, copy) in pairs.items():
            if type(copy) in (list, tuple) and len(copy) == len(original) and all(map(is_, original, copy)):
                continue  # data may have very many
            if is_table(copy) and _has_new_attributes(original, copy):
                recording.doubts.add(_ON_TABLE)
            self.has_sets |= type(original) is set and not ATOMS.issuperset(map(type, original))
            if copy is original:
                self.shared[key] = original
            elif type(original) is FunctionType and not is_standin(copy):
                self.codes.add(original.__code__)
            if copy is not original and not is_standin(copy) and (changed := _changes(original, copy, pairs)):
                stores[key] = changed
        self.reached.update(pairs)
        self.drawn.update(copier.drawn)
        self.fetched |= {id(value): value for value in copier.fetched}
        if stores:
            self.effects.append(Effect(stores, pairs, steps, recording))
            if is_seen_apart(stores, pairs, copier.consulted):
                recording.doubts.add(SEEN_APART)


def _has_new_attributes(original: Any, copy: Any) -> bool:
    """pandas copies `attrs` deeply, and other attributes not at all."""
    old = original.attrs
    return any(name[0] != "_" for name in vars(copy)) or any(
        key not in old or (type(x) in ATOMS and x is not old[key]) for key, x in copy.attrs.items()
    )


def _items(holder: Any) -> list[Any]:
    return list(holder.index if is_table(holder) else holder)


def entries_of(holder: Any) -> dict[Any, Any]:
    """Attributes are not among them: the `__dict__` of an object is a holder of its own."""
    entries: dict[Any, Any] = {}
    if isinstance(holder, type):
        members = vars(holder).items()
        return {k: x for k, x in members if k != "_abc_impl" and not isinstance(x, MemberDescriptorType)}
    if is_table(holder):
        return {label: x.to_numpy() if holder.ndim > 1 else x for label, x in holder.items()}
    if isinstance(holder, np.ndarray):
        return dict(enumerate(np.asarray(holder).ravel().tolist()))
    if isinstance(holder, CellType):
        with suppress(ValueError):  # it is empty
            entries[None] = holder.cell_contents
    elif isinstance(holder, dict):
        entries.update(dict.items(holder))
    elif isinstance(holder, list | deque | bytearray):
        entries.update(enumerate(holder))
    for position, slot in enumerate(slots(holder)):
        with suppress(AttributeError):  # it is unset
            entries[Slot(position)] = slot.__get__(holder)
    return entries


def _changes(original: Any, copy: Any, pairs: Pairs) -> dict[Any, Any]:
    def copy_of(value: Any) -> Any:
        return pairs[id(value)][1] if id(value) in pairs else value

    def is_kept(old: Any, new: Any) -> bool:
        if type(old) is type(new) and type(new) in ATOMS and not isinstance(new, Recorded):
            return bool(old == new or (old != old and new != new))
        if is_table(original) and isinstance(new, np.ndarray) and isinstance(old, np.ndarray):
            if old.dtype == new.dtype != object:
                return old.tobytes() == new.tobytes()
            return all(map(is_kept, old.tolist(), new.tolist()))
        return new is old or new is copy_of(old)

    if is_table(original) and not copy.index.equals(original.index):
        return {WHOLE: _items(copy)} | entries_of(copy)
    if isinstance(original, np.ndarray):
        if owner(original) is not original and id(owner(original)) in pairs:
            return {}
        with suppress(InputError, TypeError, ValueError):  # it holds formulas in place of floats
            if np.asarray(copy).astype(original.dtype, copy=False).tobytes() == original.tobytes():
                return {}
    elif isinstance(original, set):
        return {} if copy == set(map(copy_of, original)) else {WHOLE: list(copy)}
    elif isinstance(original, list | deque | bytearray) and len(copy) != len(original):
        return {WHOLE: list(copy)}
    old, new = {copy_of(key): x for key, x in entries_of(original).items()}, entries_of(copy)
    changed = {key: x for key, x in new.items() if not is_kept(old.get(key, ABSENT), x)}
    changed |= dict.fromkeys(old.keys() - new.keys(), ABSENT)
    changed = {key: x for key, x in changed.items() if not (type(key) is str and key[:2] == key[-2:] == "__")}
    return (
        changed | {SIZE: len(new)} if changed and isinstance(copy, dict) and len(new) != len(old) else changed
    )


def put(holder: Any, key: Any, value: Any) -> None:
    """Make one change. The holder may have lost the entry since."""
    with suppress(LookupError):
        if key is WHOLE:
            holder.clear()
            (holder.update if isinstance(holder, set) else holder.extend)(value)
        elif isinstance(holder, type | CellType) or type(key) is Slot:
            name = slots(holder)[key.position].__name__ if type(key) is Slot else key or "cell_contents"
            attributes: Any = type if isinstance(holder, type) else object  # past the user's __setattr__
            attributes.__setattr__(holder, name, value)
            if value is ABSENT:
                attributes.__delattr__(holder, name)
        elif isinstance(holder, np.ndarray):
            np.asarray(holder)[np.unravel_index(key, holder.shape)] = value
        elif value is ABSENT:
            del holder[key]
        elif not (is_table(holder) and holder.ndim > 1 and len(value) != len(holder)):
            holder[key] = value
