"""Numbers that change from call to call where no copy reaches: a clock, or a count in a file or in another package.

No value shows one before it passes a threshold. But then some expression has an operand that differs between two
runs at one point, and a result that does not.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Collection
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from veribox.frontends.python import storage
from veribox.frontends.python.checks.intermediates.notes import Notes, Place, Result, result_of
from veribox.frontends.python.checks.probes import names_of, within
from veribox.frontends.python.copies.effects import Footprint
from veribox.frontends.python.sites import Site, instructions

_OF_FILES = re.compile("open|load|read|fromfile|genfromtxt|memmap|datetime64")
_MAX_OPERANDS = 5_000  # variables that are read in one run


def is_self_contained(footprint: Footprint) -> bool:
    """All that a function reaches is copied, but for ufuncs and Python's or NumPy's classes; it opens no file."""
    for value in footprint.shared.values():
        is_plain_class = isinstance(value, type) and value.__module__ in ("builtins", "numpy")
        if not (is_plain_class or isinstance(value, np.ufunc | np.number)):
            return False
    return not any(_OF_FILES.match(name) for code in footprint.codes for name in code.co_names)


@lru_cache(maxsize=1024)
def _variables(code: CodeType, offset: int) -> frozenset[str]:
    """The names in the expression that has just been computed."""
    steps = [step for step in instructions(code) if step.offset <= offset]
    return frozenset(name for step in within(steps, steps[-1]) for name in names_of(step))


class Run(Notes):
    """One on floats. If it `reads_variables`, it also notes those that are in each expression."""

    def __init__(self, negated: Collection[Place], *, reads_variables: bool) -> None:
        super().__init__(negated)
        self.variables = defaultdict[Place, list[Result | None]](list)
        self.own_calls: set[Place] = set()  # their expressions are noted themselves
        self.has_returned = False  # a copied function has, since the last expression
        self._left = _MAX_OPERANDS * reads_variables

    def __call__(self, site: Site, value: Any, depth: int = 2) -> Any:
        if self.has_returned:
            self.own_calls.add(site.place)
            self.has_returned = False
        if self._left > 0:
            frame = sys._getframe(depth)
            names, scope = _variables(frame.f_code, frame.f_lasti), frame.f_locals
            self.variables[site.place] += (result_of(scope.get(x, frame.f_globals.get(x))) for x in names)
            self._left -= len(names)
        return super().__call__(site, value, depth + 1)

    def call(self, function: FunctionType, args: Any, keywords: dict[str, Any]) -> Any:
        result = function(*args, **keywords)
        self.has_returned = True
        return result


def varying(first: Run, second: Run) -> set[Place]:
    return {place for place in first.origins if first.results.get(place) != second.results.get(place)}


def _holds(outer: Place, inner: Place) -> bool:
    return outer[0] == inner[0] and outer[1:3] <= inner[1:3] and inner[3:5] <= outer[3:5]


def absorbing(first: Run, second: Run, traced: Notes) -> Place | None:
    """An expression that hides a change of its operands, or makes a truth value of it, other than for a report."""
    changed = varying(first, second)
    for place, (_, code, offset) in first.origins.items():
        is_test = not first.types[place].isdisjoint((bool, np.bool_))
        if place not in first.results or place in first.own_calls or (place in changed and not is_test):
            continue
        is_fed = first.variables[place] != second.variables[place] or any(_holds(place, x) for x in changed)
        if is_fed and not storage.prints(code, offset):
            outer = (other for other in traced.results if _holds(other, place))
            if storage.computes(code, offset) or any(map(traced.has_formulas, outer)):
                return place
    return None
