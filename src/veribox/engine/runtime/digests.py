"""Digests that tell whether a checkpoint belongs to a problem."""

import dataclasses
import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np

from veribox.expression.domain import Domain
from veribox.expression.functions import spelled_out
from veribox.expression.graph import ROUNDED, Node, flatten, interval, make, ordered

SHARING = "which interval constants are the same"  # the first release's files lack this digest


def _plain(value: object, rows: Callable[[Node], object]) -> object:
    """A part of a spec as JSON data, the same in every process."""
    if isinstance(value, Node):
        return rows(value)
    if isinstance(value, Domain):
        return _plain([value.names, value.lower, value.upper], rows)
    if dataclasses.is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name), rows) for f in dataclasses.fields(value) if f.compare}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist(), rows)
    if isinstance(value, list | tuple):
        return [_plain(item, rows) for item in value]
    if isinstance(value, int) and not isinstance(value, bool) and abs(value) < 2**53:
        return float(value)  # tol=0 and tol=0.0 are one problem
    return value


def _hashed(data: object) -> str:
    return hashlib.sha256(json.dumps(data, default=str).encode()).hexdigest()


def _rows(root: Node) -> object:
    return [["pow", *row[1:]] if row[0] == "realpow" else row for row in flatten([root])[0]]


def digest_of(field: object) -> str:
    """As a `Fingerprint` has it for one field of a spec."""
    return _hashed(_plain(field, _rows))


def _unshared_rows(root: Node) -> object:
    """As the first release read an `Interval`: as another number at each use."""
    copies: dict[Node, Node] = {}

    def used(node: Node) -> Node:
        if node.op == "interval" and not node.value.identity.startswith(ROUNDED):
            return interval(*node.value)
        return copies.get(node, node)

    for node in ordered([root]):
        if node.args:
            copies[node] = make(node.op, *map(used, node.args))
    return _rows(used(root))


class Fingerprint:
    """`digests` has one for each field of a spec; fields with ``compare=False`` may change between runs."""

    def __init__(self, spec: object) -> None:
        self._spec = spec
        self._constants: list[list[Node]] = []  # those of each formula

        def rows(root: Node) -> object:
            self._constants.append([node for node in ordered([root]) if node.op == "interval"])
            return _rows(root)

        self.digests = {"job": type(spec).__name__} | self._of_fields(rows)
        numbers: dict[Node, int] = {}
        sharing = [numbers.setdefault(node, len(numbers)) for nodes in self._constants for node in nodes]
        self.digests[SHARING] = _hashed(sharing)

    def _of_fields(self, rows: Callable[[Node], object]) -> dict[str, str]:
        fields = _plain(self._spec, rows)
        assert isinstance(fields, dict)
        return {name: _hashed(part) for name, part in fields.items()}

    def differences(self, saved: Mapping[str, str]) -> list[str]:
        """The parts in which a saved problem is known to differ."""
        names = [name for name, digest in self.digests.items() if saved.get(name) != digest]
        fields = [name for name in names if name != SHARING]
        if SHARING in saved:
            return fields or names
        # The first release spelled out expm1 and its kin. And what holds for any values of several numbers
        # holds where they are equal.
        for rows in (lambda root: _rows(spelled_out(root)), lambda root: _unshared_rows(spelled_out(root))):
            earlier = self._of_fields(rows) if fields else {}
            fields = [name for name in fields if name not in saved or saved[name] != earlier.get(name)]
        return fields

    def is_ambiguous(self, saved: Mapping[str, str]) -> bool:
        """Whether the saved problem may have had one number where this one has two with the same ends."""
        numbers: defaultdict[tuple[float, float], set[Node]] = defaultdict(set)
        formulas: defaultdict[tuple[float, float], set[int]] = defaultdict(set)
        for position, nodes in enumerate(self._constants):
            for node in nodes:
                numbers[node.value].add(node)
                formulas[node.value].add(position)
        return SHARING not in saved and any(len(numbers[ends]) > 1 < len(formulas[ends]) for ends in numbers)
