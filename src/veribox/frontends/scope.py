"""Named variables, and every kind of source read as formulas or claims about them."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import Interval, IntervalArray
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.algebra.integer_powers import with_rounded_exponents
from veribox.expression.domain import MAX_VARIABLES
from veribox.expression.graph import FALSE, ONE, TRUE, ZERO, Node, variable, variables_of
from veribox.frontends import naming
from veribox.frontends.numbering import FromOne, Numbering
from veribox.frontends.python.guard import Guard
from veribox.frontends.python.operands import Recorded, elements, is_collection, labels_of, node_of, objects
from veribox.frontends.scalars import is_sympy
from veribox.frontends.text.parser import Names, parse
from veribox.messages import listing, quoted, suggestion, warn


def _default_names(count: int) -> list[str]:
    if not 0 <= count <= MAX_VARIABLES:
        raise InputError(f"a problem may have up to {MAX_VARIABLES:,} variables, not {count:,}")
    return [f"x{index}" for index in range(count)]


def name_of(key: Any) -> str:
    """The name of a variable that is given as text or as a sympy symbol."""
    if not isinstance(key, str) and not (is_sympy(key) and getattr(key, "is_symbol", False)):
        raise InputError(f"a variable is a name or a sympy Symbol, not {quoted(repr(key))}")
    name = str(key)
    if not name.strip() or not name.isprintable() or "`" in name:
        raise InputError(f"{quoted(name)} cannot name a variable: use visible characters other than `")
    return name


def is_scipy_constraint(source: Any) -> bool:
    kinds = type(source).__mro__
    return isinstance(source, Mapping) or any(kind.__module__.startswith("scipy.optimize") for kind in kinds)


def constraint_args(constraint: Mapping[str, Any]) -> tuple[Any, ...]:
    args = constraint.get("args", ())
    if not np.iterable(args):
        raise InputError(f"the 'args' of a constraint dict must be a sequence, not {type(args).__name__}")
    return tuple(args)


class Scope:
    """The variables of a problem, in order. Without names, as from a count, they are x0, x1 and so on.

    A *source* is text, a sympy expression, a callable, a number, a node, an object with a
    ``to_node(scope)`` method, or any collection of these.

    Each callable is compared with its formula within `box`, or in all of space, and then kept in `guard`.
    """

    _outside: float | None = None  # while an objective is read

    def __init__(self, variables: Any, box: IntervalArray | None = None, **roles: Any) -> None:
        is_named = not isinstance(variables, numbers.Integral | FromOne)
        self.box, self.guard, self.roles = box, Guard(), naming.Roles(is_named=is_named, **roles)
        if isinstance(variables, numbers.Integral):
            variables = _default_names(int(variables))
        elif isinstance(variables, str):
            variables = variables.replace(",", " ").split()
        elif isinstance(variables, set | frozenset) and len(variables) > 1:
            raise InputError("give the variables in a list: a set has no order")
        self.may_be_negated = False  # its claims, as for the complement of a set
        self.keys = tuple(variables if isinstance(variables, Iterable) else [variables])
        self.names = tuple(map(name_of, self.keys))
        self.numbering, self._nodes = Numbering(() if is_named else self.names), Names({})
        for index, name in enumerate(self.names):
            if self._nodes.setdefault(name, variable(index)).value != index:
                raise InputError(f"two variables have the name {quoted(name)}")
        if list(self.names) == _default_names(len(self.names)):
            self._nodes |= {f"x[{index}]": variable(index) for index in range(len(self.names))}

    @classmethod
    def of_result(cls, names: Sequence[str]) -> "Scope":
        scope = cls(names)
        if isinstance(names, FromOne):
            scope.guard.naming = names.naming()
        scope.numbering.settle(scope.guard.naming)
        return scope

    def __len__(self) -> int:
        return len(self.names)

    def _written(self, node: Node) -> Node:
        """From text or sympy. Beside it, a function may count the variables from x1."""
        if self.names[:1] == ("x0",):
            self.guard.naming.add(naming.Names("a formula", {self.names[k]: k for k in variables_of(node)}))
        return with_rounded_exponents(node, self.box)

    def _read(self, source: Any, args: tuple[Any, ...]) -> list[Node]:
        if isinstance(source, str):
            return [self._written(parse(source, self._nodes))]
        if isinstance(source, Node | Recorded):
            node = source if isinstance(source, Node) else source.node
            if node.last_variable >= len(self):
                raise InputError(f"the formula has more variables than the {len(self)} that have bounds")
            return [with_rounded_exponents(node, self.box) if node is source else node]
        if isinstance(source, bool | np.bool_):
            raise InputError(
                f"got the plain value {source} for a formula or a claim; Python decides == and != between "
                "sympy expressions at once, so write sympy.Eq(a, b) or sympy.Ne(a, b)"
            )
        if hasattr(source, "to_node"):
            if args:
                warn(f"a {type(source).__name__} has its data already, so args= is ignored")
            return self._read(source.to_node(self), ())
        if is_collection(source):
            parts = elements(source)
            naming.warn_of_late_binding(parts, formulas := [self._read(part, args) for part in parts])
            return [node for nodes in formulas for node in nodes]
        if is_sympy(source):
            from veribox.frontends.symbolic import from_sympy, warn_of_assumptions

            symbols = {key: variable(index) for index, key in enumerate(self.keys)}
            met = {key: node for key, node in symbols.items() if is_sympy(key)}
            node = from_sympy(source, symbols | self._nodes, met)
            if self.box is not None:
                warn_of_assumptions(met, self.box, self.guard.integer)
            return [self._written(node)]
        if callable(source):
            from veribox.frontends.python.calls.calling import trace

            read = partial(self._read, args=())
            kinds: dict[str, Any] = {"outside": self._outside, "may_be_negated": self.may_be_negated}
            traced = trace(source, self.names, args, self.box, read, roles=self.roles, **kinds)
            traced = self.guard.add(traced)
            return traced.negatable() if self.may_be_negated else traced.nodes
        if is_scipy_constraint(source):
            count, claims = len(self.guard), self._scipy_constraint(source)
            if len(self.guard) > count:
                self.guard.check_compared(claims, self.box)
            return claims
        return [node_of(source)]

    def _nodes_of(self, source: Any, args: Any) -> list[Node]:
        with self.guard.reading():
            nodes = self._read(source, args if isinstance(args, tuple) else (args,))
        self.numbering.settle(self.guard.naming)
        return nodes

    def formula(self, source: Any, args: Any = ()) -> Node:
        """One formula. A callable gets `args` after the variables."""
        formulas = self.formulas(source, args)
        if len(formulas) != 1:
            raise InputError(f"one formula is needed here, not {len(formulas)}")
        return formulas[0]

    def objective(self, source: Any, args: Any = (), outside: float = math.inf) -> Node:
        """One formula. A callable may return the infinity `outside` at the points that do not count."""
        before, self._outside = self._outside, outside
        try:
            return self.formula(source, args)
        finally:
            self._outside = before

    def formulas(self, source: Any, args: Any = (), *, equations: bool = False) -> list[Node]:
        """Any number of formulas; with `equations`, a == b counts as a - b."""
        if isinstance(source, set | frozenset) and len(source) > 1 and not equations:
            warn("a set has no order, so its formulas may come in any: give them in a list")
        formulas: list[Node] = []
        for node in self._nodes_of(source, args):
            if node.is_claim and not equations:
                raise InputError("a formula with a numeric value is needed here, not a comparison")
            formulas += map(residual, build.conjuncts(node) or [TRUE])
        return formulas

    def claim(self, source: Any, args: Any = ()) -> Node:
        """One claim; of several, that all hold."""
        claims = self.claims(source, args)
        if not claims:
            raise InputError("there is no claim: give a comparison such as 'x^2 >= 0'")
        return build.all_of(*claims)

    def claims(self, sources: Any, args: Any = ()) -> list[Node]:
        """None, one or many claims, among them scipy's constraint objects and dicts."""
        claims = [] if sources is None else self._nodes_of(sources, args)
        if not all(claim.is_claim for claim in claims):
            raise InputError("a comparison such as 'x + y <= 1' is needed here, not a formula alone")
        return claims

    def _scipy_constraint(self, source: Any) -> list[Node]:
        if isinstance(source, Mapping):
            kind = str(source.get("type")).lower()
            if kind not in ("eq", "ineq") or "fun" not in source:
                raise InputError("a constraint dict needs 'type' ('eq' or 'ineq') and 'fun'")
            if ignored := sorted({"arg", "kwargs", "lb", "ub"}.intersection(source)):
                warn(
                    f"a constraint dict's {quoted(ignored[0])} is ignored: only 'type', 'fun' and 'args' count"
                )
            values = self.formulas(source["fun"], constraint_args(source))
            return [build.compare("eq" if kind == "eq" else "ge", value, ZERO) for value in values]
        if hasattr(source, "A"):
            matrix = source.A.toarray() if hasattr(source.A, "toarray") else np.atleast_2d(source.A)
            if matrix.shape[1] != len(self):
                raise InputError(
                    f"a LinearConstraint has {matrix.shape[1]} columns for {len(self)} variables"
                )
            values = [
                build.total(build.mul(node_of(row[i]), variable(int(i))) for i in np.flatnonzero(row))
                for row in matrix
            ]
        elif hasattr(source, "lb"):
            values = self.formulas(getattr(source, "fun", [*map(variable, range(len(self)))]))
        else:
            raise InputError(f"{type(source).__name__} is not a constraint")
        try:
            lows, highs = (np.broadcast_to(objects(ends), len(values)) for ends in (source.lb, source.ub))
        except ValueError:
            raise InputError(f"the lb and ub of a constraint do not fit its {len(values)} values") from None
        claims = []
        for value, low, high in zip(values, lows, highs, strict=True):
            sides = [("eq", low)] if low == high else [("ge", low), ("le", high)]
            absent = (("ge", -np.inf), ("le", np.inf))
            claims += [build.compare(op, value, node_of(end)) for op, end in sides if (op, end) not in absent]
        return claims

    def warn_of_idle(self, nodes: list[Node], outer: int | None = None) -> None:
        """For all formulas of a problem. Those variables must occur that follow the `outer` ones, and those
        that no function takes, if a default may have their place.
        """
        parts, first = self.guard.naming.parts, outer or len(self)
        if any(part.positions and part.defaults for part in parts):
            taken = {k for part in parts for k in part.positions.values() if k < first}
            first, nodes = 0, [*nodes, *map(variable, taken)]
        if self.guard or any(part.values for part in parts):  # a copy keeps only the names of its functions
            naming.warn_of_idle(self.names, first, nodes)

    def index(self, key: Any) -> int:
        """The position of one variable, given by name, symbol or position."""
        if isinstance(key, numbers.Integral) and not isinstance(key, bool):
            if not 0 <= int(key) < len(self):
                raise InputError(f"there is no variable {key}: positions run from 0 to {len(self) - 1}")
            return int(key)
        name = name_of(key)
        if name not in self._nodes:
            hint = suggestion(name, self.names) or f"; the variables are {listing(self.names)}"
            raise InputError(f"{quoted(name)} is not a variable{hint}")
        return int(self._nodes[name].value)

    def note_labels(self, values: Any, title: str = "the bounds") -> None:
        """Those of a named tuple or a Series name no variables, but no function should give them other places."""
        if labels := labels_of(values):
            self.guard.naming.add(naming.Names(title, {label: k for k, label in enumerate(labels)}))

    def by_label(self, values: Any) -> Any:
        """A dict in our names for a dict, and for a named tuple or a Series that is labelled with the variables."""
        if isinstance(values, Mapping):
            keys = self.numbering.meant(list(values), self.guard.naming)
            return dict(zip(keys, values.values(), strict=True))
        if (labels := labels_of(values)) and sorted(labels) == sorted(self.names):
            return dict(zip(labels, elements(values), strict=True))
        if self.box is not None:  # a Function has none, and may be called very often
            self.note_labels(values, "the labels of the values")
        return values

    def indices(self, keys: Any, *, may_be_mask: bool = False) -> list[int]:
        """Positions without repeats, from None, names, symbols, positions, or one bool per variable."""
        if keys is None:
            return []
        if labels_of(keys) and (labelled := self.by_label(keys)) is not keys:
            keys = [labelled[name] for name in self.names]
        may_be_mask = may_be_mask and not isinstance(keys, range | set | frozenset)
        keys = elements(keys) if is_collection(keys) else [keys]
        is_mask = len(keys) == len(self) and all(isinstance(key, bool | np.bool_) for key in keys)
        are_bits = all(isinstance(key, numbers.Real) and key in (0, 1) for key in keys)
        if not is_mask and are_bits and len(keys) == len(self) > 1:
            is_mask = len(set(keys)) < len(keys)
            if is_mask or may_be_mask:
                warn(
                    f"1 and 0 are read as {'a mask' if is_mask else 'positions'} here: write names, or True and False"
                )
        if is_mask:
            return [index for index, chosen in enumerate(keys) if chosen]
        return list(dict.fromkeys(map(self.index, self.numbering.meant(keys, self.guard.naming))))

    def point(self, x: Any) -> NDArray[np.float64]:
        """One finite float per variable, from a dict, a sequence or anything with `__array__`."""
        if isinstance(x := self.by_label(x), Mapping):
            given = {self.index(key): value for key, value in x.items()}
            if missing := [name for index, name in enumerate(self.names) if index not in given]:
                raise InputError(f"the point has no value for {listing(missing)}")
            x = [given[index] for index in range(len(self))]
        try:
            point = np.array(np.asarray(x), ndmin=1)
            for index, entry in np.ndenumerate(point) if point.dtype == object else ():
                # Such a point only proposes, so the narrow box that a search has found will do too.
                if isinstance(entry, Interval) and (
                    entry._is_number or entry.width <= 1e-12 * max(entry.mig, 1)
                ):
                    point[index] = entry.mid
            point = point.astype(np.float64, casting="unsafe")
        except (TypeError, ValueError, OverflowError):
            raise InputError("a point is a sequence or a dict of numbers") from None
        if point.shape != (len(self),) or not np.isfinite(point).all():
            raise InputError(f"a point needs {len(self)} finite numbers, for {listing(self.names)}")
        return point


def residual(equation: Node) -> Node:
    """The formula that is zero where an equation holds; a formula is its own."""
    if equation is TRUE or equation is FALSE:
        return ZERO if equation is TRUE else ONE
    if equation.is_claim and equation.op != "eq":
        raise InputError("an equation is 'a == b', or a formula that should be zero, not another comparison")
    return build.sub(*equation.args) if equation.is_claim else equation
