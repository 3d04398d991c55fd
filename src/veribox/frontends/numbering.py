"""A list of bounds names its variables from x0, but a function of all of them may count from x1.

Results keep the names from x0. So beside such a function, names that include the last, xn, count from x1, those
that include x0 count from x0, and any others are in doubt: they count from x0, with a warning.
"""

from collections.abc import Sequence
from typing import Any

from veribox.errors import InputError
from veribox.expression.domain import Domain
from veribox.frontends.naming import Names, Naming, counted
from veribox.messages import listing


class FromOne(tuple[str, ...]):
    """The names x0, x1 and so on of a result, for a problem whose function counts from x1."""

    def naming(self) -> Naming:
        naming = Naming()
        naming.add(Names("the problem's function", {f"x{k + 1}": k for k in range(len(self))}))
        return naming


class Numbering:
    """Shared by the scopes of one problem."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names if counted(names) == len(names) else ()
        self._last = f"x{len(names)}"
        self._from_one: bool | None = None  # unknown until a formula is read
        self._is_assumed = False
        self.domain: Domain | None = None  # results take their names from it

    def settle(self, naming: Naming) -> None:
        """After formulas have been read."""
        if self._from_one or not self._names:
            return
        self._from_one = naming.position(self._last) == len(self._names) - 1
        if self._from_one and self.domain is not None:
            self.domain.names = FromOne(self._names)
        if self._is_assumed and not self._from_one:
            raise InputError(f"'{self._last}' is not a variable; the variables are {listing(self._names)}")

    def meant(self, keys: Sequence[Any], naming: Naming) -> Sequence[Any]:
        """The keys that a user has given together, as counted from x0."""
        if not self._names or "x0" in (texts := [*map(str, keys)]):
            return keys
        if self._last in texts and self._from_one is not False:
            self._is_assumed = True
            earlier = dict(zip([*self._names[1:], self._last], self._names, strict=True))
            return [earlier.get(text, key) for text, key in zip(texts, keys, strict=True)]
        given = set(texts)
        if chosen := {name: k for k, name in enumerate(self._names) if name in given}:
            naming.add(Names("the chosen variables", chosen))
        return keys
