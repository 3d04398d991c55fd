"""A system of equations, and what can be computed of it over batches of boxes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Floats, Mask, any_side
from veribox.engine.options import check_number
from veribox.engine.search import Counts
from veribox.expression.algebra.exact.fixed import is_zero, with_ties_decided
from veribox.expression.algebra.numerators import over_denominator
from veribox.expression.build import all_of, conjuncts, sub, substitute
from veribox.expression.derivatives import sparse_gradient
from veribox.expression.domain import Domain
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import TRUE, ZERO, Node, variable, variables_of
from veribox.expression.regularity import defined, truth
from veribox.inclusion.contractors.forward_backward import Contractor
from veribox.inclusion.contractors.newton import NewtonStep, approximate_inverse, newton_step
from veribox.solvers.roots.pattern import Pattern
from veribox.solvers.roots.polynomial_slopes import PolynomialSlopes
from veribox.solvers.user_rules import UserRules
from veribox.stopwatch import setting_up

if TYPE_CHECKING:
    from veribox.inclusion.network.constraints import Network

MAX_ENTRIES = (
    250_000  # of the Jacobian, as `Pattern` lists them; a larger system is searched without derivatives
)
_MAX_SPARSE = 10_000  # rows; a Newton step takes their square in time
_MANY_VARIABLES = 4
_NEAR_POLE = 1e-4  # of a denominator's largest size
_BOXES_BEFORE_SHARPENING = 300


@dataclass(frozen=True)
class RootsSpec:
    equations: tuple[Node, ...]  # formulas that are to be zero
    domain: Domain
    constraints: tuple[Node, ...] = ()  # claims
    xtol: float = 1e-6
    rules: UserRules = field(default=UserRules(), compare=False)  # a checkpoint knows them by the findings

    def __post_init__(self) -> None:
        check_number("xtol", self.xtol)


@dataclass(frozen=True)
class Expansion:
    """f(x) lies in `at_centre` + `jacobian` (x - `centre`) for every x in a box."""

    boxes: IntervalArray
    centre: Floats
    at_centre: IntervalArray
    slopes: IntervalArray  # the entries of the Jacobian that `pattern` lists
    pattern: Pattern

    def __getitem__(self, rows: Mask) -> "Expansion":
        parts = self.boxes[rows], self.centre[rows], self.at_centre[rows], self.slopes[rows]
        return Expansion(*parts, self.pattern)

    @property
    def jacobian(self) -> IntervalArray:
        return self.pattern.dense(self.slopes)

    def newton(self) -> NewtonStep:
        """A Newton step for at least as many equations as variables.

        Surplus equations are combined into a square system, whose zeros include all common zeros.
        """
        if self.pattern.suits_sparse_step:
            from veribox.inclusion.contractors.sparse_newton import sparse_newton_step

            return sparse_newton_step(
                self.boxes, self.centre, self.at_centre, self.slopes, self.pattern.columns
            )
        at_centre, jacobian = self.at_centre, self.jacobian
        if jacobian.shape[1] > jacobian.shape[2]:
            mixture = pseudo_inverse(jacobian.mid)
            at_centre, jacobian = (mixture @ at_centre[:, :, None])[:, :, 0], mixture @ jacobian
        return newton_step(self.boxes, self.centre, at_centre, jacobian)


def pseudo_inverse(matrices: Floats) -> Floats:
    """Finite matrices near the least-squares inverses of a stack of tall ones; they only propose."""
    transposed = matrices.swapaxes(1, 2)
    with np.errstate(all="ignore"):
        return np.nan_to_num(approximate_inverse(transposed @ matrices) @ transposed, posinf=0, neginf=0)


def is_finite(values: IntervalArray) -> Mask:
    """Per box: whether all its entries are bounded and not empty."""
    return np.asarray((np.isfinite(values.lo) & np.isfinite(values.hi)).all(tuple(range(1, values.ndim))))


def holds_zero(values: IntervalArray) -> Mask:
    """Per box: whether all its entries hold zero."""
    return ~any_side((values.lo > 0) | (values.hi < 0))


class System:
    """The equations without repeats. A fixed variable is replaced by its value, and gets an equation."""

    def __init__(self, spec: RootsSpec, counts: Counts) -> None:
        self.domain, self.constraints, self._counts = spec.domain, spec.constraints, counts
        values = spec.domain.fixed_values
        self.fixed = np.array([variable(i) in values for i in range(len(spec.domain))])
        formulas = [*spec.equations, with_ties_decided(all_of(*spec.constraints), spec.domain)]
        *equations, constraint = substitute(formulas, values) if values else formulas
        equations = [f for f in equations if not (f.is_constant and is_zero(f))]
        equations += [sub(name, value) for name, value in values.items()]
        self.equations = list(dict.fromkeys(equations)) or [ZERO]
        self.allowed = truth(constraint)
        self.defined = all_of(*map(defined, self.equations))
        self.shape = len(self.equations), len(spec.domain)
        self.surplus = self.shape[0] - self.shape[1]
        self.is_large = self.shape[1] >= _MANY_VARIABLES  # then its `network` is worth setting up at once
        self.has_jacobian = self.shape[0] * self.shape[1] <= MAX_ENTRIES
        self.has_slopes = self.has_jacobian or (  # then only the sparse Newton step uses them
            self.surplus == 0
            and self.shape[0] <= _MAX_SPARSE
            and all(len(variables_of(f)) * self.shape[0] <= MAX_ENTRIES for f in self.equations)
        )
        self.value_tape = Tape([*self.equations, self.defined, self.allowed])
        self._conditions = [claim for claim in conjuncts(constraint) if claim.op in ("lt", "le")]

    @cached_property
    @setting_up()
    def _contractors(self) -> list[Contractor]:
        return [Contractor(equation, self.shape[1]) for equation in self.equations]

    @cached_property
    @setting_up()
    def network(self) -> "Network":
        """Of the equations, and of the inequalities that every root meets."""
        from veribox.inclusion.network.constraints import Network  # short runs never need it

        equations = [*self.equations, *self._numerators()]
        formulas = [*equations, *(sub(*claim.args) for claim in self._conditions)]
        least = np.where(np.arange(len(formulas)) < len(equations), 0.0, -np.inf)
        return Network(formulas, IntervalArray.unchecked(least, np.zeros(len(formulas))), self.shape[1])

    def _numerators(self) -> Iterator[Node]:
        """Of the equations that come near a pole in the search box."""
        for equation in self.equations if self.defined is not TRUE else ():
            if fraction := over_denominator(equation):
                factors = Tape(fraction[1])(self.domain.outer.reshape(1, -1))
                if (factors.mig <= _NEAR_POLE * factors.mag).any():
                    yield fraction[0]

    @cached_property
    @setting_up()
    def _gradients(self) -> list[dict[int, Node]]:
        return [sparse_gradient(equation) for equation in self.equations]

    @cached_property
    @setting_up()
    def pattern(self) -> Pattern:
        return Pattern(self._gradients, self.shape[1])

    @cached_property
    def _jacobian_entries(self) -> list[Node]:
        rows = zip(self._gradients, self.pattern.columns.tolist(), strict=True)
        return [gradient.get(column, ZERO) for gradient, columns in rows for column in columns]

    @cached_property
    @setting_up()
    def jacobian_tape(self) -> Tape:
        return Tape(self._jacobian_entries)

    @cached_property
    @setting_up()
    def _slopes(self) -> PolynomialSlopes:
        return PolynomialSlopes(self._jacobian_entries, self.pattern.columns.shape[1], self.shape[1])

    def can_sharpen(self) -> bool:
        """Whether `expand` has tighter slopes to offer. A short run does not set them up."""
        return self._counts["boxes"] > _BOXES_BEFORE_SHARPENING and bool(self._slopes.forms)

    def evaluate(self, boxes: IntervalArray) -> tuple[IntervalArray, IntervalArray, IntervalArray]:
        """The values of the equations; the truth of their being defined; the truth of the constraints."""
        self._counts.add("nfev", len(boxes))
        outputs = self.value_tape(boxes)
        return outputs[:, :-2], outputs[:, -2], outputs[:, -1]

    def slopes(self, boxes: IntervalArray) -> IntervalArray:
        """An entry is all reals where its equation is not Lipschitz along its variable."""
        self._counts.add("njev", len(boxes))
        return self.jacobian_tape(boxes).reshape(len(boxes), *self.pattern.columns.shape)

    def jacobian(self, boxes: IntervalArray) -> IntervalArray:
        return self.pattern.dense(self.slopes(boxes))

    def expand(self, boxes: IntervalArray, sharp: bool = False) -> tuple[Expansion, Mask]:
        """The mean value theorem about the midpoints, and for each box whether it applies.

        It does on a bounded box where the equations are defined at one point and Lipschitz throughout.
        """
        centre, jacobian = boxes.mid, self.slopes(boxes)
        if sharp and self.can_sharpen():
            jacobian = self._slopes.narrow(jacobian, boxes)
        at_centre, is_defined, _ = self.evaluate(IntervalArray.unchecked(centre, centre))
        applies = (is_defined.lo == 1) & is_finite(boxes) & is_finite(at_centre) & is_finite(jacobian)
        return Expansion(boxes, centre, at_centre, jacobian, self.pattern), applies

    def contract(self, boxes: IntervalArray) -> IntervalArray:
        """Narrower boxes that hold every zero of the given ones; one with an empty side holds none."""
        self._counts.add("nfev", len(boxes))
        if self.is_large and not self._conditions:  # a proof must not assume that a zero meets them
            return self.network.propagate(self.network.ranges(boxes))[0][:, : self.shape[1]]
        lost = np.zeros((len(boxes), 1), dtype=np.bool_)
        for contractor in self._contractors:
            boxes, values = contractor(boxes, 0.0, 0.0)
            lost[:, 0] |= values.is_empty
        return IntervalArray.unchecked(np.where(lost, np.inf, boxes.lo), np.where(lost, -np.inf, boxes.hi))

    def has_no_root(self, boxes: IntervalArray) -> Mask:
        """For each box, whether the `network` shows that; it is not set up for this."""
        if "network" not in vars(self) or not self.network.can_relax:
            return np.zeros(len(boxes), dtype=np.bool_)
        ranges = self.network.relax(self.network.propagate(self.network.ranges(boxes))[0])[0]
        return any_side(ranges.lo > ranges.hi)
