"""Whether the parts of one problem mean the same variable by a name.

Names that the bounds do not give go by position, so ``lambda y, x`` beside ``lambda x, y`` has them swapped.
"""

from collections.abc import Sequence
from typing import NamedTuple

from veribox.expression.graph import Node, variables_of
from veribox.messages import plain, warn

_ADVICE = "name the variables in a dict of bounds, and the parameters after them"


class Names(NamedTuple):
    """How one function or formula calls the variables."""

    title: str
    positions: dict[str, int]
    vector: str | None = None  # the parameter that gets them all
    values: Sequence[Node] = ()


def _may_mean_one(part: Names, position: int) -> bool:
    """A vector is often named after its first variable, and shows that it is one if it is reduced to single values."""
    used = [variables_of(value) for value in part.values]
    return position > 0 or (any(0 in each for each in used) and any(each and 0 not in each for each in used))


class Naming:
    def __init__(self) -> None:
        self.parts: list[Names] = []
        self._first: dict[str, Names] = {}  # to take a single variable by each name
        self._vectors: dict[str, list[Names]] = {}  # which wait for such a part

    def add(self, part: Names) -> None:
        self.parts.append(part)
        if part.vector:
            self._vectors.setdefault(part.vector, []).append(part)
        firsts = {name: self._first.setdefault(name, part) for name in part.positions}
        for name, first in firsts.items():
            if (theirs := first.positions[name]) != (ours := part.positions[name]):
                _warn(name, part, f"variable {ours}", first, theirs)
                break
        for name in [*part.positions, *filter(None, [part.vector])]:
            if (single := self._first.get(name)) is not None:
                for whole in self._vectors.pop(name, ()):
                    if _may_mean_one(whole, single.positions[name]):
                        _warn(name, whole, "the vector of all variables", single, single.positions[name])


def _warn(name: str, part: Names, meaning: str, other: Names, position: int) -> None:
    warn(
        f"{plain(name)} is {meaning} in {part.title}, but variable {position} in {other.title}, "
        f"counting from 0: {_ADVICE}"
    )
