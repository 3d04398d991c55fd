"""The boxes and targets that users give to a `Function`."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from veribox.arithmetic import Interval, IntervalArray
from veribox.errors import InputError
from veribox.expression.constants import has_varying_constant
from veribox.expression.domain import Domain
from veribox.frontends.bounds import Scope, are_ends, is_interval, read_bounds
from veribox.frontends.scalars import is_sympy
from veribox.messages import listing


def _is_number(side: Any) -> bool:
    if is_interval(side):
        return False
    return isinstance(side, numbers.Number | str) or (is_sympy(side) and getattr(side, "is_number", False))


def read_box(box: Any, scope: Scope) -> Domain:
    """One box in any shape that bounds can have; a side may also be a single number."""
    if isinstance(box, Domain):
        box = dict(zip(box.names, box.sides, strict=True))
    if isinstance(box := scope.by_label(box), Mapping):
        given = {scope.index(key): side for key, side in box.items()}
        if missing := [name for index, name in enumerate(scope.names) if index not in given]:
            raise InputError(f"the box has no side for {listing(missing)}")
        box = [given[index] for index in range(len(scope))]
    elif len(scope) == 1 and (
        _is_number(box) or is_interval(box) or (isinstance(box, tuple | list) and len(box) == 2)
    ):
        box = [box]
    if isinstance(box, tuple | list) or (isinstance(box, np.ndarray | IntervalArray) and box.ndim):
        _check_length(len(box), scope)
        box = dict(
            zip(scope.names, ((side, side) if _is_number(side) else side for side in box), strict=True)
        )
    domain = read_bounds(box, open_ends=True)[0]
    _check_length(len(domain), scope)
    return domain


def _check_length(length: int, scope: Scope) -> None:
    if length != len(scope):
        raise InputError(f"a box needs one side for each of {listing(scope.names)}, but this has {length}")


def read_boxes(boxes: Any, scope: Scope) -> IntervalArray:
    """Boxes of shape (..., variables): an `IntervalArray` as it is, anything else as one box around it."""
    if isinstance(boxes, Interval):
        boxes = [boxes]
    boxes = scope.by_label(boxes)
    are_sides = isinstance(boxes, tuple | list) and not (len(scope) == 1 and are_ends(boxes))
    if are_sides and boxes and all(isinstance(side, Interval) for side in boxes):
        ends = np.array([[side.lo for side in boxes], [side.hi for side in boxes]])
        boxes = IntervalArray.unchecked(*ends)._marked(all(side._is_number for side in boxes))
    if not isinstance(boxes, IntervalArray):
        domain = read_box(boxes, scope)
        fixed = domain.fixed_values.values()
        return domain.outer.copy()._marked(len(fixed) == len(domain) and not has_varying_constant(fixed))
    _check_length(boxes.shape[-1] if boxes.shape else 0, scope)
    return boxes
