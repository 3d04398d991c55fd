"""Where NumPy returns an array of no dimensions, as np.where does for numbers, the tracing has a single formula.

Unlike that array, the formula cannot change in place. So a use of the old value after such a change is warned of.
"""

from collections.abc import Callable
from typing import Any

from veribox.frontends.python import recording, storage

_STALE = (
    "changes an array of no dimensions in place, as np.where gives for numbers, and may then read it by "
    "another name, where its formula has the old value: take its float() first"
)


def is_array(value: object) -> bool:
    return id(value) in recording.current().zero_dimensional


def noted(value: Any) -> Any:
    """The value, which must be a new object."""
    recording.current().zero_dimensional[id(value)] = value, value.node
    return value


def make_stale(value: Any) -> None:
    """It loses its node, so that `stale_node` sees its next use."""
    _restore(value)
    del value.node
    recording.current().stale.append(value)


def _restore(value: Any) -> None:
    value.node = recording.current().zero_dimensional[id(value)][1]


def undo(count: int) -> list[Any]:
    """Restore and give the stale values after the first `count`, so that another path can start."""
    stale = recording.current().stale
    later, stale[count:] = stale[count:], []
    for value in later:
        _restore(value)
    return later


def in_place(action: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def method(value: Any, other: Any) -> Any:
        result = action(value, other)
        if is_array(value) and type(result) is type(value):
            make_stale(value)
            noted(result)
        return result

    return method


def stale_node(value: Any) -> Any:
    if not is_array(value):
        raise AttributeError("a traced variable has been kept past its tracing")
    storage.doubt(_STALE)
    _restore(value)
    return value.node
