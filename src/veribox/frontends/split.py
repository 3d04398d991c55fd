"""Functions of outer variables and of inner ones that follow them: those of `for_all`, or a map's parameters."""

from collections.abc import Iterable, Mapping, Sequence
from inspect import Parameter
from typing import Any

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression.graph import Node
from veribox.frontends.naming import Names, counted
from veribox.frontends.scalars import is_sympy
from veribox.frontends.scope import Scope
from veribox.messages import listing, plain, warn


def required_names(parameters: list[Parameter], args: tuple[Any, ...], inner: tuple[str, ...]) -> list[str]:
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
        required = required_names(parameters, args, self._inner_names)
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
