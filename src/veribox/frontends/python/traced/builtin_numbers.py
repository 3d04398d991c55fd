"""Where the operators of Python's own numbers follow other rules than NumPy's."""

from numbers import Number

from veribox.expression.graph import Node, ordered
from veribox.frontends.python import recording
from veribox.frontends.python.control.failures import is_library
from veribox.frontends.python.operands import Recorded
from veribox.frontends.python.traced.table_methods import GAP
from veribox.frontends.python.traced.tables import OPERATORS

_REFLECTED = {f"__r{name}__" for name in OPERATORS} | {"__lt__", "__gt__", "__eq__"}


def may_be_builtin(root: Node) -> bool:
    """Whether it is computed from numbers of Python's alone."""
    known = recording.current().python_floats
    nodes = ordered([root], lambda node: node not in known) if known else []
    return not known.isdisjoint(nodes) and all(node.op != "variable" or node in known for node in nodes)


def is_no_number(value: object) -> bool:
    """Floats leave an operator to such an object, and are not equal to it."""
    if value is None or value is GAP or isinstance(value, str):
        return True
    is_known = isinstance(value, Recorded | Number) or is_library(type(value).__module__, "")
    return not is_known and not any(hasattr(value, name) for name in ("__len__", "__array__", "__float__"))


def has_own_operators(value: object) -> bool:
    """Python's numbers leave an operator to a subclass, and NumPy's may not."""
    kinds = type(value).__mro__ if isinstance(value, float | int) else ()
    own = (x for x in kinds if x.__module__ not in ("builtins", "enum") and not is_library(x.__module__, ""))
    return any(not _REFLECTED.isdisjoint(vars(kind)) for kind in own)
