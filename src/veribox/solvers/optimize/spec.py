"""The statement of a minimization, and how closely to solve it."""

from dataclasses import dataclass, field

from veribox.engine.options import check_number
from veribox.expression.constants import has_varying_constant
from veribox.expression.domain import Domain
from veribox.expression.graph import Node
from veribox.expression.sums.terms import DataSum
from veribox.solvers.optimize.method import Method
from veribox.solvers.user_rules import UserRules


@dataclass(frozen=True)
class MinimumSpec:
    objective: Node
    domain: Domain
    constraints: tuple[Node, ...] = ()  # claims
    integer: tuple[int, ...] = ()
    relax_equalities: float | None = None  # already applied to `constraints`; kept for the report
    tol: float = 1e-8
    rtol: float = 1e-12
    xtol: float = 1e-6
    value_only: bool = False
    method: Method = field(default=Method(), compare=False)
    x0: tuple[float, ...] | None = field(default=None, compare=False)
    rules: UserRules = field(default=UserRules(), compare=False)  # a checkpoint knows them by the findings

    def __post_init__(self) -> None:
        for name in ("tol", "rtol", "xtol"):
            check_number(name, getattr(self, name))

    @property
    def varies(self) -> bool:
        """Whether a constant may be a range, so that the optimum is not one number."""
        return self.domain.varies or has_varying_constant([self.objective, *self.constraints])

    def tolerance(self, value: float) -> float:
        """A width that is allowed for any enclosure that ends at the finite `value`, with room for rounding."""
        rtol = min(self.rtol, 1e6)
        return 0.999 * max(self.tol, abs(value) * (rtol / (1 + rtol)))


@dataclass(frozen=True, kw_only=True)
class DataSpec(MinimumSpec):
    """The objective is a sum over data, which is written out only if something asks for `objective`."""

    objective: Node = field(init=False, compare=False, repr=False)
    data: DataSum

    @property
    def varies(self) -> bool:
        return self.domain.varies or self.data.varies or has_varying_constant(self.constraints)

    def __getattr__(self, name: str) -> Node:
        if name != "objective":
            raise AttributeError(name)
        return vars(self).setdefault(name, self.data.written_out())
