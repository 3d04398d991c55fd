"""`for_all`: inner variables, which follow those of the bounds."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np

from veribox.errors import InputError
from veribox.expression.domain import Domain
from veribox.expression.graph import Node
from veribox.frontends.bounds import read_bounds
from veribox.frontends.scalars import is_sympy
from veribox.frontends.scope import Scope, is_scipy_constraint
from veribox.messages import located


class JointScope(Scope):
    """The variables of the bounds, and then the inner ones. scipy's constraints are about the former."""

    def __init__(self, outer: Scope, inner: Scope, domain: Domain, *, refuses_doubt: bool) -> None:
        super().__init__([*outer.keys, *inner.keys], domain.outer)
        self.roles = outer.roles._replace(inner=len(inner), refuses_doubt=refuses_doubt)
        self._outer, self.numbering = outer, outer.numbering
        self._nodes |= outer._nodes  # x[0] and its kin
        self.guard.naming.adopt(outer.guard.naming)

    def _read(self, source: Any, args: tuple[Any, ...]) -> list[Node]:
        if not is_scipy_constraint(source):
            return super()._read(source, args)
        function = source.get("fun") if isinstance(source, Mapping) else getattr(source, "fun", None)
        is_linear = function is None and hasattr(source, "lb")
        is_narrow = is_linear and np.shape(getattr(source, "A", source.lb))[-1:] != (len(self),)
        if not self.roles.refuses_doubt and not is_narrow:
            return super()._read(source, args)
        is_traced = callable(function) and not is_sympy(function) and not hasattr(function, "to_node")
        scope = copy(self if is_traced else self._outer)  # a function may still ask for an inner variable
        scope.guard, scope.roles = self.guard, scope.roles._replace(is_of_scipy=True)
        return Scope._read(scope, source, args)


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
        inner = inner if closure else inner.cautious()
        both = Domain(domain.names + inner.names, domain.lower + inner.lower, domain.upper + inner.upper)
        return inner, both, JointScope(scope, inner_scope, both, refuses_doubt=refuses_doubt)
