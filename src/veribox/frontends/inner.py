"""`for_all`: inner variables, which follow those of the bounds."""

from collections.abc import Mapping
from copy import copy
from inspect import Parameter
from typing import Any

import numpy as np

from veribox.errors import InputError
from veribox.expression.domain import Domain
from veribox.expression.graph import Node, flatten
from veribox.frontends.bounds import is_enclosure, read_bounds
from veribox.frontends.python.guard import Guard
from veribox.frontends.scope import Scope, constraint_args, is_scipy_constraint
from veribox.frontends.split import SplitScope, required_names
from veribox.messages import listing, located, warn


class JointScope(SplitScope):
    """A function may also take the outer variables as a vector, and then the inner ones, singly or as a vector.

    One that takes a single vector gets all variables, or if it cannot run on those, the outer ones.
    """

    def __init__(self, outer: Scope, inner: Scope, domain: Domain, *, refuses_doubt: bool) -> None:
        super().__init__([*outer.keys, *inner.keys], domain.outer, len(outer))
        self._outer, self._refuses_doubt = outer, refuses_doubt
        self._nodes |= outer._nodes  # x[0] and its kin
        self.guard.naming.adopt(outer.guard.naming)

    def _outer_alone(self) -> Scope:
        """With a guard of its own, which may be thrown away."""
        outer = copy(self._outer)
        outer.guard, outer._outside = Guard(), self._outside
        outer.guard.integer = self.guard.integer
        return outer

    def _of_outer(self, source: Any, args: tuple[Any, ...]) -> list[Node]:
        outer = self._outer_alone()
        nodes = outer._read(source, args)
        self.guard.adopt(outer.guard, None)
        return nodes

    def _read_constraint(self, constraint: Any) -> list[Node]:
        """One in scipy's forms is about scipy's vector, unless its function asks for an inner variable."""
        is_dict = isinstance(constraint, Mapping)
        function = constraint.get("fun") if is_dict else getattr(constraint, "fun", None)
        args = constraint_args(constraint) if is_dict else ()
        parameters = self._parameters(function) or []
        required = required_names(parameters, args, ())
        further = parameters[1 + len(args) :]
        if len(required) > 1:  # scipy could not call it
            further += parameters[: len(required)]
        if function is None and hasattr(constraint, "lb"):
            width = np.shape(getattr(constraint, "A", constraint.lb))[-1:]
            is_of_outer = self._refuses_doubt or width != (len(self),)
        else:
            is_of_outer = self._refuses_doubt and not any(each.name in self._inner_names for each in further)
        if not is_of_outer:
            return super()._read(constraint, ())
        nodes = self._of_outer(constraint, ())
        self._warn_if_split(function, args, required)
        return nodes

    def _read(self, source: Any, args: tuple[Any, ...]) -> list[Node]:
        if is_scipy_constraint(source):
            return self._read_constraint(source)
        if (parameters := self._parameters(source)) is None:
            return super()._read(source, args)
        from veribox.frontends.python.calls.parameters import warn_of_namesakes

        warn_of_namesakes(source, inner := self._inner_names)
        required = required_names(parameters, args, inner)
        takes_inner = {each.name for each in parameters}.intersection(inner)
        are_numbers = len(required) == len(self) and self._outer.names != ("x0",)
        if (
            len(required) > 1
            and required[0] not in self.names
            and not are_numbers
            and takes_inner <= {*required}
        ):
            in_order = all(
                name == own or name not in self.names for name, own in zip(required[1:], inner, strict=False)
            )
            are_single = in_order and len(required) == 1 + len(inner)
            if are_single or (len(required) == 2 and required[1] not in self.names):
                picks = range(self._count, len(self)) if are_single else None
                nodes = self._read_split(source, args, required, picks)
                if not takes_inner and len(required) == len(self._outer):
                    self._warn_if_ambiguous(source, args, required)
                elif are_single and len(self._outer) == 1:
                    self._warn_if_broadcast(source, args, nodes)
                return nodes
        try:
            nodes = super()._read(source, args)
        except InputError as error:
            if takes_inner:  # among the outer variables it would keep its default, or get one of them
                raise
            try:
                nodes = self._of_outer(source, args)
            except InputError:
                raise error from error.__cause__
            self._warn_if_split(source, args, required)
            if len(required) == len(parameters) > 1 and not args:
                self._warn_if_gathered(source, nodes, are_numbers=True)
        else:
            if len(required) == 1 and not takes_inner:
                self._check_one_vector(source, args, nodes)
        if len(required) == len(parameters) == 1 and not (args or takes_inner):
            self._warn_if_gathered(source, nodes)
        return nodes

    def _warn_if_split(self, function: Any, args: tuple[Any, ...], required: list[str]) -> None:
        """As f(x, u), which has got the variables x and y."""
        picks = range(self._count, len(self)) if len(required) == 1 + len(self._inner_names) else None
        fits = (picks or len(required) == 2) and required[1] not in self.names
        if fits and self._tried(self._split(function, picks), args, None):
            warn(
                f"a function of ({listing(required)}) gets ({listing(self._outer.names)}) one by one, but could "
                f"mean their vector and then {listing(self._inner_names)}: name each parameter after its variable"
            )

    def _warn_if_gathered(self, function: Any, nodes: list[Node], *, are_numbers: bool = False) -> None:
        """As f(x, *t) or f(a, b, *t), which has got nothing in t."""
        from veribox.frontends.python.calls.ambiguity import differ
        from veribox.frontends.python.calls.parameters import gathering_kinds

        if Parameter.VAR_POSITIONAL in gathering_kinds(function):
            split = self._split(function, range(self._count, len(self)))
            other = (
                self._tried(function, (), range(len(self))) if are_numbers else self._tried(split, (), None)
            )
            if other and differ(nodes, other, self.box, len(self)):
                warn(
                    "a function gets no inner variable, but gives other values if its * gets "
                    f"{listing(self._inner_names)}: if that is meant, name a parameter after each"
                )

    def _warn_if_broadcast(self, function: Any, args: tuple[Any, ...], nodes: list[Node]) -> None:
        """The only outer variable has come as a vector."""
        from veribox.frontends.python.calls.ambiguity import AS_VECTOR, differ

        if (other := self._tried(function, args, range(len(self)))) and differ(
            nodes, other, self.box, len(self)
        ):
            warn(f"a function {AS_VECTOR}")

    def _warn_if_ambiguous(self, function: Any, args: tuple[Any, ...], required: list[str]) -> None:
        if not self._tried(function, args, range(len(self._outer))):
            return
        warn(
            f"a function of ({listing(required)}) gets the vector of ({listing(self._outer.names)}) and then "
            f"{listing(self._inner_names)}, but could mean the former one by one: name its parameters after "
            "the variables that they stand for"
        )

    def _check_one_vector(self, function: Any, args: tuple[Any, ...], nodes: list[Node]) -> None:
        try:
            other = self._outer_alone()._read(function, args)
        except Exception:  # also its own, as from a check of the vector's length
            return
        if flatten(other) != flatten(nodes):
            text = (
                f"it is unclear whether the function's one vector includes {listing(self._inner_names)}: "
                f"let it take (x, {listing(self._inner_names)}), where x holds the variables of the bounds"
            )
            if self._refuses_doubt:
                raise InputError(text)
            warn(f"{text}; here it gets all")


def read_for_all(
    for_all: Any, domain: Domain, scope: Scope, *, refuses_doubt: bool = True, closure: bool = False
) -> tuple[Domain | None, Domain, Scope]:
    """The domain of the inner variables, if there are any; and the domain and the scope of all variables.

    Open ends are refused, unless what holds for their `closure` answers the job's question.
    """
    if for_all is not None and not isinstance(for_all, Mapping | Domain):
        raise InputError("give for_all as a dict of bounds, such as {'t': (0, 1)}")
    if not for_all:
        return None, domain, scope
    if isinstance(for_all, Mapping):
        for_all = {name: (side, side) if is_enclosure(side) else side for name, side in for_all.items()}
    with located("for_all"):
        inner, inner_scope = read_bounds(for_all, open_ends=closure)
        both = Domain(domain.names + inner.names, domain.lower + inner.lower, domain.upper + inner.upper)
        return inner, both, JointScope(scope, inner_scope, both, refuses_doubt=refuses_doubt)
