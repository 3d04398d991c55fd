"""Inner variables, which follow those of the bounds: those of `for_all`, and the parameters of a map."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from inspect import Parameter
from typing import Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression.domain import Domain
from veribox.expression.graph import Node, flatten
from veribox.frontends.bounds import read_bounds
from veribox.frontends.naming import Names, counted
from veribox.frontends.python.guard import Guard
from veribox.frontends.scalars import is_sympy
from veribox.frontends.scope import Scope, constraint_args, is_scipy_constraint
from veribox.messages import listing, located, plain, warn


def _required(parameters: list[Parameter], args: tuple[Any, ...], inner: tuple[str, ...]) -> list[str]:
    """The names of the parameters that only variables can fill. An inner variable overrides a default."""
    positional = [each for each in parameters if each.kind != each.KEYWORD_ONLY]
    count = max(sum(each.default is each.empty for each in positional) - len(args), min(len(positional), 1))
    while count < len(positional) and positional[count].name in inner:
        count += 1
    return [each.name for each in positional[:count]]


def _call_split(
    function: Any, picks: Sequence[int | slice], keywords: Mapping[str, int], _vector: Any, /, *args: Any
) -> Any:
    return function(*[_vector[k] for k in picks], *args, **{name: _vector[k] for name, k in keywords.items()})


class SplitScope(Scope):
    """The first `count` variables are outer ones. In f(x, t), x may be one of them or their vector."""

    def __init__(self, variables: Any, box: IntervalArray, count: int, *, is_map: bool = False) -> None:
        super().__init__(variables, box, is_map=is_map)
        self._count, self._inner_names = count, self.names[count:]

    def _parameters(self, source: Any) -> list[Parameter] | None:
        """None unless it is a Python function."""
        if not callable(source) or is_sympy(source) or hasattr(source, "to_node"):
            return None
        from veribox.frontends.python.calls.parameters import parameters_of

        return parameters_of(source, self.names)

    def _tried(
        self, function: Any, args: tuple[Any, ...], positions: Iterable[int] | None
    ) -> list[Node] | None:
        """The formulas if it gets these variables one by one, or else the vector, and can run on that."""
        from veribox.frontends.python.calls.calling import tried
        from veribox.frontends.python.calls.parameters import Call

        def read(values: Any) -> list[Node]:
            return self._read(values, ())

        call = Call(function, args, None if positions is None else tuple(positions))
        return tried(call, self.names, self.box, read, self._outside)

    def _split(
        self, function: Any, picks: Sequence[int] | None, keywords: Mapping[str, int] | None = None
    ) -> Any:
        """It gets the vector of the outer variables, and then these singly or else the inner ones as a vector."""
        from veribox.frontends.python.calls.parameters import adapted

        inner = [slice(self._count, None)] if picks is None else picks
        return adapted(_call_split, function, (slice(self._count), *inner), keywords or {})

    def _read_split(
        self,
        function: Any,
        args: tuple[Any, ...],
        required: list[str],
        picks: Sequence[int] | None,
        keywords: Mapping[str, int] | None = None,
    ) -> list[Node]:
        """The first of its `required` parameters gets the outer variables, and the others the inner ones."""
        nodes = super()._read(self._split(function, picks, keywords), args)
        positions = dict(zip(required[1:], picks or (), strict=False)) | dict(keywords or {})
        further = [each.name for each in self._parameters(function) or ()][len(required) :]
        constants = dict(zip(further, args, strict=False))
        if kept := {*further[len(args) :]}.intersection(self.names[counted(self.names) :]) - positions.keys():
            warn(
                f"the parameter {plain(min(kept))} has the name of a variable, but keeps its default beside a "
                "vector: take each variable by its name, or rename the parameter"
            )
        title = f"a function of ({plain(listing(required))})"
        self.guard.naming.add(Names(title, positions, required[0], nodes, constants))
        return nodes

    def _read_whole(self, source: Any, args: tuple[Any, ...], parameters: list[Parameter]) -> list[Node]:
        """As if there were no inner variables, which could then change places with a constant."""
        nodes = super()._read(source, args)
        for each in parameters:
            part = self.guard.naming.parts[-1]
            position = part.positions.get(each.name, 0)
            if position >= self._count and each.default is not each.empty and each.name not in self.names:
                warn(
                    f"the parameter {plain(each.name)} gets the variable {plain(self.names[position])} in place of "
                    "its default: name it after that variable, or bind it with functools.partial"
                )
            elif part.vector and each.name in part.constants and each.name in self._inner_names:
                warn(
                    f"args= fills the parameter {plain(each.name)}, and the variable of that name ends the vector"
                )
        return nodes

    def _read(self, source: Any, args: tuple[Any, ...]) -> list[Node]:
        parameters = self._parameters(source) or []
        required = _required(parameters, args, self._inner_names)
        taken = {each.name: self.names.index(each.name) for each in parameters if each.name in self.names}
        first = taken.pop(required[0], None) if required else None
        is_split = required and taken and min(taken.values()) >= self._count and {*required[1:]} <= {*taken}
        # Among several inner variables, the t of f(v, t) could be their vector.
        is_clear = len(taken) == len(self._inner_names) if first is None else max(first, 1) < self._count
        if not is_split or not is_clear:
            return self._read_whole(source, args, parameters)
        from veribox.frontends.python.calls.ambiguity import differ
        from veribox.frontends.python.calls.parameters import adapted

        picks = [taken[name] for name in required[1:]]
        keywords = {name: k for name, k in taken.items() if name not in required}
        split = self._split(source, picks, keywords)
        try:
            nodes = self._read_whole(source, args, parameters)
        except InputError:
            alone = adapted(_call_split, source, (first or 0, *picks), keywords)
            is_vector = first is None and self._count > 1
            if is_vector or (self._tried(split, args, None) and not self._tried(alone, args, None)):
                return self._read_split(source, args, required, picks, keywords)
            raise
        if first is None:
            return nodes
        other = self._tried(split, args, None) or []
        if 0 < len(other) <= len(nodes) and differ(nodes, other, self.box, len(self)):
            warn(
                f"a function gets the variable {plain(required[0])} alone, but gives other values if that is the "
                f"vector of ({listing(self.names[: self._count])}): index it as a vector, or take each by its name"
            )
        return nodes


class JointScope(SplitScope):
    """A function may also take the outer variables as a vector, and then the inner ones, singly or as a vector.

    One that takes a single vector gets all variables, or if it cannot run on those, the outer ones.
    """

    def __init__(self, outer: Scope, inner: Scope, domain: Domain, *, refuses_doubt: bool) -> None:
        super().__init__([*outer.keys, *inner.keys], domain.outer, len(outer))
        self._outer, self._refuses_doubt = outer, refuses_doubt
        self._nodes |= outer._nodes  # x[0] and its kin
        for part in outer.guard.naming.parts:
            self.guard.naming.add(part)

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
        required = _required(parameters, args, ())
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
        required = _required(parameters, args, inner)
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
    with located("for_all"):
        inner, inner_scope = read_bounds(for_all, open_ends=closure)
        both = Domain(domain.names + inner.names, domain.lower + inner.lower, domain.upper + inner.upper)
        return inner, both, JointScope(scope, inner_scope, both, refuses_doubt=refuses_doubt)
