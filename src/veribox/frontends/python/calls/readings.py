"""The readings of a function's parameters: the calls that it may be written for, in order of preference."""

from collections.abc import Sequence
from dataclasses import replace
from inspect import Parameter

from veribox.errors import InputError
from veribox.frontends.naming import Roles, counted, counts_from_one
from veribox.frontends.python.calls.parameters import WHOLE, Call, gathering_kinds, parameters_of
from veribox.messages import listing, plain

FILLED = (
    "args= fills the parameter {}, which has the name of a variable: a function takes the variables first"
)


class Readings:
    """Each reading is None where the parameters do not allow for it. With the variables x, y and an inner t:

    ========  =========================================================================================
    whole     f(v), f(x, y, t=0) or f(a, b, c), of all variables
    outer     f(v) or f(a, b), of those of the bounds
    split     f(v, t), of their vector and then the inner variables
    alone     f(y), of the one variable that it names
    required  by the parameters without a default, whatever the names of the others, as f(v, t=0) of one
              vector. The first release knew no other reading
    ========  =========================================================================================
    """

    def __init__(self, base: Call, names: Sequence[str], roles: Roles) -> None:
        self.base, self.names, self.roles = base, names, roles
        function, args = base.function, base.args
        self.count = len(names) - roles.inner  # of the outer variables
        self.gathering = gathering_kinds(function)
        parameters = parameters_of(function, names)
        self.parameters = [p.name for p in parameters]
        self.positional = [p.name for p in parameters if p.kind != p.KEYWORD_ONLY]
        required = sum(p.kind != p.KEYWORD_ONLY and p.default is p.empty for p in parameters)
        self._wanted = self.positional[: max(required - len(args), 0)]  # they can get nothing but variables
        self._index = {name: k for k, name in enumerate(names)}
        self._inner = {name: k for name in self.parameters if (k := self._index.get(name, -1)) >= self.count}

        # scipy passes its vector and args, unless the function asks for more.
        free = self.parameters if len(self._wanted) > 1 else self.parameters[1 + len(args) :]
        self._is_vector = roles.passes_vector and len(self._wanted) <= 1 and not self._inner
        self._is_outer = is_outer = roles.is_of_scipy and not self._inner.keys() & free
        self.known = names[: self.count] if is_outer else names
        self.whole = None if is_outer else self._of(names)
        may_be_outer = is_outer or (roles.inner and not roles.is_map and not self._inner)
        self.outer = self._of(names[: self.count]) if may_be_outer else None
        self.split, self._is_split_first = self._split() if roles.inner else (None, False)
        self.alone, self.required = self._alone(), self._required()

    def _call(self, /, *positions: int | slice, **keywords: int) -> Call:
        return replace(self.base, positions=positions, keywords=keywords)

    def _vector(self, count: int) -> Call:
        return self._call(WHOLE if count == len(self.names) else slice(count))

    def is_shifted(self, names: Sequence[str]) -> bool:
        """Whether the parameters count these variables from x1."""
        is_clear = counted(names) == len(names) or len(self._wanted) > 1
        return is_clear and not self.roles.is_named and counts_from_one(self.positional[: len(names)], names)

    @property
    def has_usual_names(self) -> bool:
        """Whether it takes the outer variables as x, y and z, or as x1, x2 and so on."""
        is_spelled = 1 < self.count <= 3 and self._wanted == [*"xyz"[: self.count]]
        return is_spelled or self.is_shifted(self.names[: self.count])

    def _of(self, names: Sequence[str]) -> Call | None:
        """By name, as one vector, or in order."""
        if self._is_vector:
            return self._vector(len(names))
        positional, wanted, args, known = self.positional, self._wanted, self.base.args, set(names)
        named = [name for name in self.parameters if name in known]
        leading = next((k for k, name in enumerate(positional) if name not in known), len(positional))
        is_shifted = self.is_shifted(names)
        is_by_name = len(named) > 1 and leading >= max(len(wanted), 1) and not is_shifted
        if (is_by_name and self._has_room(leading)) or (named and not positional):
            keywords = {name: self._index[name] for name in named[leading:]}
            return self._call(*(self._index[name] for name in named[:leading]), **keywords)
        given = len(names) if len(wanted) > 1 else 1
        if {*named} - {*positional[: given + len(args)]} and counted(names) < len(names):
            return None  # a variable would keep a default; but x0 often names a start or a centre
        if len(wanted) <= 1:
            return self._vector(len(names))
        is_in_order = all(
            name not in known for name, own in zip(positional, names, strict=False) if name != own
        )
        fits = len(wanted) <= len(names) <= len(positional) - len(args)
        return self._call(*range(len(names))) if fits and (is_in_order or is_shifted) else None

    def _split(self) -> tuple[Call | None, bool]:
        """The inner variables go by name, or else in order, or as a second vector. Also whether it precedes `whole`."""
        positional, inner, vector = self.positional, self._inner, slice(self.count)
        if not positional or positional[0] in inner:
            return None, False
        end = max(len(self._wanted), 1)
        while end < len(positional) and positional[end] in inner:  # they override a default
            end += 1
        if not self._has_room(end):
            return None, False
        further, is_named = positional[1:end], positional[0] in self._index
        are_numbers = end == len(self.names) and not (self.roles.refuses_doubt and self.names[0] == "x0")
        is_first = not is_named and not are_numbers and not (self.outer and self.has_usual_names)
        others = self._index.keys() & self.parameters[1:]
        # Among several inner variables, the t of f(v, t) could be their vector.
        if inner and {*further} <= inner.keys() == others and (is_named or len(inner) == self.roles.inner):
            keywords = {name: k for name, k in inner.items() if name not in further}
            return self._call(vector, *(inner[name] for name in further), **keywords), is_first
        if self.roles.is_map or not inner.keys() <= {*further} or (is_named and inner):
            return None, False
        if any(self._index.get(name, k) != k for k, name in enumerate(further, self.count)):
            return None, False
        if len(further) == self.roles.inner:
            return self._call(vector, *range(self.count, len(self.names))), is_first
        is_pair = len(further) == 1 and not inner
        return self._call(vector, slice(self.count, None)) if is_pair else None, is_first

    def _alone(self) -> Call | None:
        named = [name for name in self.parameters if name in self.known]
        is_only = len(named) == 1 and named == self.positional[:1] and len(self._wanted) <= 1
        return self.by_first_name(self._call(WHOLE)) if is_only and len(self.known) > 1 else None

    def by_first_name(self, call: Call) -> Call | None:
        """With the variable that the first parameter names in place of the vector."""
        first = self.positional[0] if self.positional else ""
        if first not in self.known or self.roles.is_map or self._is_vector or self.is_shifted(self.known):
            return None
        return replace(call, positions=(self._index[first], *call.positions[1:]))

    def _required(self) -> Call | None:
        if len(self._wanted) <= 1:
            return self._vector(len(self.known))
        named = [self._index[name] for name in self._wanted if name in self.known]
        if len(named) == len(self._wanted):
            return self._call(*named)
        is_in_order = not named and len(self._wanted) == len(self.known)
        return self._call(*range(len(self.known))) if is_in_order else None

    def filled(self, call: Call) -> str | None:
        """A parameter that gets `args`, though it is named after a variable."""
        chosen = self.known[counted(self.known) :]  # x0 and x1 often name constants
        vector = call.vector(self.names)
        if vector and self.count > 1 and self.parameters and self.parameters[0] not in chosen:
            chosen = vector[self.count :]  # as in f(p, x, y), for data
        elif self.roles.is_scalar and not self.roles.is_map and len(self.names) == 1:
            return None  # the user has not named it
        return next((name for name in call.constants(self.names) if name in chosen), None)

    def _has_room(self, count: int) -> bool:
        """For so many arguments before `args`."""
        is_unlimited = Parameter.VAR_POSITIONAL in self.gathering
        return is_unlimited or count + len(self.base.args) <= len(self.positional)

    def listed(self) -> list[Call]:
        """In the order in which they are tried."""
        split = None if self._is_outer else self.split
        found = split if self._is_split_first else None, self.whole, self.outer, split, self.alone
        message = (
            f"the function takes ({listing(self._wanted)}) but the variables are ({listing(self.known)}): let it "
            "take one vector, or each variable by its name, and give other parameters with args="
        )
        calls: list[Call] = []
        for call in filter(None, found):
            if (name := self.filled(call)) and (call == self.required or self.parameters[0] in self._index):
                message = FILLED.format(plain(name))
            elif call not in calls:
                calls.append(call)
        if self.required and self.required not in calls:
            calls.append(self.required)
        if not calls:
            raise InputError(message)
        return calls
