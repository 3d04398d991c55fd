"""Whether the parts of one problem mean the same variable by a name.

Names that the bounds do not give go by position, so ``lambda y, x`` beside ``lambda x, y`` has them swapped.
"""

from collections.abc import Mapping, Sequence
from numbers import Real
from types import FunctionType
from typing import Any, NamedTuple

from veribox.expression.graph import Node, flatten, variables_of
from veribox.messages import listing, plain, warn

_ADVICE = "name the variables in a dict of bounds, and the parameters after them"


class Roles(NamedTuple):
    """What a job knows of its variables, for reading the parameters of a function."""

    inner: int = 0  # so many of the last are those of `for_all`, or the parameters of a map
    is_map: bool = False
    is_scalar: bool = False  # the one outer variable comes as a number, if it can
    refuses_doubt: bool = False  # whether one vector includes the inner variables; or else it does
    is_of_scipy: bool = False  # the function is in one of scipy's constraints
    passes_vector: bool = False  # to any function that can take one, whatever its names, as scipy does
    is_named: bool = False  # the user has named the variables, if only x0, x1 and so on
    values: int | None = None  # how many the function must give


PLAIN = Roles()


class Names(NamedTuple):
    """How one function or formula calls the variables."""

    title: str
    positions: dict[str, int]
    vector: str | None = None  # the parameter that gets them all
    values: Sequence[Node] = ()
    constants: Mapping[str, Any] = {}  # the parameters that get `args`
    defaults: Mapping[str, Any] = {}  # those that get nothing

    @property
    def leading(self) -> str:
        return self.vector or next(iter(self.positions), "")

    def __reduce__(self) -> tuple[Any, ...]:
        """Of the user's objects only numbers are compared, and others need not be picklable."""
        numbers = (
            {name: value if type(value) in (int, float) else None for name, value in given.items()}
            for given in (self.constants, self.defaults)
        )
        return Names, (self.title, self.positions, self.vector, self.values, *numbers)


def counted(names: Sequence[str]) -> int:
    """How many are x0, x1 and so on, as from a list of bounds. Inner variables and parameters follow those."""
    return next((k for k, name in enumerate(names) if name != f"x{k}"), len(names))


def counts_from_one(own: Sequence[str], names: Sequence[str]) -> bool:
    """Whether a function's `own` names are x1, x2 and so on for all of those, and then any that follow them."""
    count = counted(names)
    shifted = [*(f"x{k + 1}" for k in range(count)), *names[count:]]
    return 0 < count <= len(own) and list(own) == shifted[: len(own)]


def _may_mean_one(part: Names, position: int) -> bool:
    """A vector is often named after its first variable, and shows that it is one if it is reduced to single values."""
    used = [variables_of(value) for value in part.values]
    return position > 0 or (any(0 in each for each in used) and any(each and 0 not in each for each in used))


class Naming:
    def __init__(self) -> None:
        self.parts: list[Names] = []
        self._first: dict[str, Names] = {}  # to take a single variable by each name
        self._vectors: dict[str, list[Names]] = {}  # which wait for such a part
        self._constants: dict[tuple[str, str], Names] = {}  # by the first parameter, and one that gets `args`
        self._defaults: dict[tuple[str, str], Names] = {}  # likewise

    def position(self, name: str) -> int | None:
        """Of the variable that a part takes by this name."""
        return part.positions[name] if (part := self._first.get(name)) else None

    def check_against(self, names: Sequence[str], title: str, *, is_named: bool) -> None:
        """For parts that were read before these names were known."""
        first = 0 if is_named else counted(names)  # the parts may count those from x1
        for position, name in enumerate(names[first:], first):
            if (part := self._first.get(name)) and part.positions[name] != position:
                _warn(name, part, f"variable {part.positions[name]}", Names(title, {}), position)
                break

    def adopt(self, other: "Naming") -> None:
        for part in other.parts:
            self.add(part)

    def add(self, part: Names) -> None:
        self.parts.append(part)
        if part.vector:
            self._vectors.setdefault(part.vector, []).append(part)
        firsts = {name: self._first.setdefault(name, part) for name in part.positions}
        for name, first in firsts.items():
            if (theirs := first.positions[name]) != (ours := part.positions[name]):
                _warn(name, part, f"variable {ours}", first, theirs)
                break
        self._constants |= {(part.leading, name): part for name in part.constants}
        self._defaults |= {(part.leading, name): part for name in part.defaults}
        for name in [*part.positions, *part.constants, *part.defaults]:
            if (single := self._first.get(name)) and (
                given := self._constants.pop((single.leading, name), None)
            ):
                _warn_of_args(name, given, f"is variable {single.positions[name]}", single)
            elif (given := self._constants.get(key := (part.leading, name))) and (
                other := self._defaults.pop(key, None)
            ):
                values = given.constants[name], other.defaults[name]
                if all(isinstance(value, Real) for value in values) and values[0] != values[1]:
                    _warn_of_args(name, given, "keeps its default", other)
        for name in [*part.positions, *filter(None, [part.vector])]:
            if (single := self._first.get(name)) is not None:
                for whole in self._vectors.pop(name, ()):
                    if _may_mean_one(whole, single.positions[name]):
                        _warn(name, whole, "the vector of all variables", single, single.positions[name])


def warn_of_labels(labels: Sequence[str], names: Sequence[str], title: str) -> None:
    """For entries that are read by position."""
    names = names[: len(labels)]
    if any(label in names and label != name for label, name in zip(labels, names, strict=False)):
        warn(f"{title} are labelled ({listing(labels)}), but are read as ({listing(names)}): reorder them")


def warn_of_idle(names: Sequence[str], first: int, nodes: Sequence[Node]) -> None:
    """A result for all values of the variables from `first` on says nothing if a constant took their place."""
    used = set(variables_of(*nodes)) if first < len(names) else ()
    if idle := [name for k, name in enumerate(names[first:], first) if k not in used]:
        warn(
            f"nothing depends on {listing(idle)}: a formula must name it, and a function take it by its name"
        )


def warn_of_late_binding(sources: Sequence[Any], formulas: Sequence[list[Node]]) -> None:
    """Functions that are made in a loop, and hold no values of their own, all see its last value."""
    first: dict[tuple[int, ...], tuple[Any, list[Node]]] = {}
    for source, nodes in zip(sources, formulas, strict=True):
        own = source.get("fun") if isinstance(source, Mapping) and "args" not in source else source
        own = getattr(own, "fun", own)
        if isinstance(own, FunctionType) and not own.__defaults__ and not own.__kwdefaults__:
            key = tuple(map(id, (own.__code__, *(own.__closure__ or ()))))
            other, theirs = first.setdefault(key, (own, nodes))
            if other is not own and flatten(theirs) == flatten(nodes):
                warn(
                    f"the functions of line {own.__code__.co_firstlineno} are made in a loop and give one formula, "
                    "as they share its last value: bind each, as in lambda x, k=k: ..."
                )
                return


def _warn_of_args(name: str, given: Names, role: str, other: Names) -> None:
    warn(
        f"{plain(name)} gets args in {given.title}, but {role} in {other.title}: args do not reach a constraint, "
        "so give it its own, as by functools.partial"
    )


def _warn(name: str, part: Names, meaning: str, other: Names, position: int) -> None:
    warn(
        f"{plain(name)} is {meaning} in {part.title}, but variable {position} in {other.title}, "
        f"counting from 0: {_ADVICE}"
    )
