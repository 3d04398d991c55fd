"""The numbers or formulas that the expressions of a function gave, in its tracing or in one run on floats."""

import math
import sys
from collections import Counter, defaultdict
from collections.abc import Collection
from functools import lru_cache
from types import CodeType
from typing import Any

import numpy as np

from veribox.expression.graph import Node, variable
from veribox.frontends.python import recording
from veribox.frontends.python.operands import is_table
from veribox.frontends.python.sites import Site
from veribox.frontends.python.traced.stores import are_claims
from veribox.frontends.python.traced.values import Complex, Traced

_ENTRIES = 24  # that are noted of an array
_MAX_TABLE = 100_000  # entries of a table that is looked at, since that may convert it
_ADDRESSES = 2**40  # a larger int may be an `id`, which differs between copies
NAN = -math.inf  # stands for it, since it must be equal to itself
TRUTHS = frozenset({bool, np.bool_})

Place = tuple[Any, ...]  # as in `Site`
Entry = Node | float | tuple[Node | float, Node | float] | None  # a pair is complex, and None is no number
Result = tuple[tuple[int, ...], tuple[Entry, ...]]  # its shape, and some of its entries


def _number(value: Any) -> float:
    """Both infinities become inf."""
    return float(value) if abs(value) <= sys.float_info.max else math.inf if value == value else NAN


def _entry(value: Any) -> Entry:
    if type(value) is Traced:
        return value.test if value.node.is_claim else value.node
    if isinstance(value, float | int):
        return _number(value)
    if isinstance(value, np.generic) and value.dtype.kind in "biufc":
        return _entry(complex(value) if value.dtype.kind == "c" else float(value))
    if isinstance(value, complex):
        return _number(value.real), _number(value.imag)
    return value.parts if type(value) is Complex else None


@lru_cache(maxsize=256)
def _spread(size: int) -> Any:
    return np.unique(np.linspace(0, size - 1, min(size, _ENTRIES)).astype(int))


def result_of(value: Any) -> Result | None:
    if (entry := _entry(value)) is not None:
        return (), (entry,)
    if not (isinstance(value, np.ndarray) or (is_table(value) and value.size <= _MAX_TABLE)):
        return None
    with recording.unwatched():
        array = np.asarray(value)
        return array.shape, tuple(map(_entry, array.flat[_spread(array.size)].tolist()))


def _type_of_entries(value: Any) -> type:
    return np.asarray(value).dtype.type if type(value) is np.ndarray or is_table(value) else type(value)


def _altered(value: Any, *, is_traced: bool) -> Any:
    """The opposite of a truth value. A number becomes NaN."""
    if type(value) in TRUTHS:
        return type(value)(not value)
    if are_claims(value):
        return np.logical_not(value)
    return value + (np.sqrt(-1 - Traced(variable(0)) ** 2) if is_traced else np.float64("nan"))


class EndlessError(BaseException):
    """A function that we have altered runs far longer than it did. The user's code seldom catches this."""


class Notes:
    """The results at the `altered` places are changed, which gives another function."""

    entries_at_place = 1_000  # the most that are noted
    is_traced = True

    def __init__(self, altered: Collection[Place] = (), most: float = math.inf) -> None:
        self.altered, self.most = altered, most
        self.count = 0  # of all entries, noted or not; `most` is its limit
        self.results = defaultdict[Place, dict[Result, type]](dict)  # with the type of the entries
        self.origins: dict[Place, tuple[Site, CodeType, int]] = {}  # with the offset of an instruction
        self.unread: set[Place] = set()  # some of their results are no numbers
        self.cut: set[Place] = set()  # their later results are not noted
        self._counts = Counter[Place]()

    def __call__(self, site: Site, value: Any, depth: int = 2) -> Any:
        """The expression's frame is `depth` calls away."""
        place = site.place
        if place not in self.origins:
            frame = sys._getframe(depth)
            self.origins[place] = site, frame.f_code, frame.f_lasti
        self.count += value.size if isinstance(value, np.ndarray) and value.dtype == object else 1
        if self.count > self.most:
            raise EndlessError
        if self._counts[place] >= self.entries_at_place:
            self.cut.add(place)
        elif not (type(value) is int and value >= _ADDRESSES) and (result := result_of(value)):
            self.results[place][result] = _type_of_entries(value)
            self._counts[place] += len(result[1])
        else:
            self.unread.add(place)
        if place not in self.altered:
            return value
        return not value if site.is_tested else _altered(value, is_traced=self.is_traced)

    def of_another(self, altered: Collection[Place]) -> "Notes":
        """New ones, for another function that is made of this one. Its loops may not end."""
        return Notes(altered, 2 * self.count + 200)

    def types(self, place: Place) -> set[type]:
        return set(self.results.get(place, {}).values())

    def differences(self, other: "Notes") -> set[Place]:
        return {place for place, results in self.results.items() if results != other.results.get(place)}

    def has_tables(self) -> bool:
        """Of formulas, or such plain arrays of objects. The tracing models their types least."""
        return any(np.object_ in self.types(place) and self.has_formulas(place) for place in self.results)

    def has_truths(self, place: Place) -> bool:
        return any(isinstance(x, Node) and x.is_claim for x in self.entries(place)) or bool(
            self.types(place) & TRUTHS
        )

    def has_formulas(self, place: Place) -> bool:
        return any(isinstance(x, Node) and not x.is_constant for x in self.parts(place))

    def parts(self, place: Place) -> list[Entry]:
        return [part for x in self.entries(place) for part in (x if isinstance(x, tuple) else [x])]

    def entries(self, place: Place) -> list[Entry]:
        return [entry for _, entries in self.results.get(place, ()) for entry in entries]
