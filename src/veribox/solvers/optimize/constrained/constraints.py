"""The constraints of a minimization, taken apart into comparisons."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Floats, Mask
from veribox.expression import derivatives
from veribox.expression.algebra.exact.fixed import with_ties_decided
from veribox.expression.algebra.terms import is_combination, weighted_terms
from veribox.expression.build import add, all_of, compare, conjuncts, mul, neg, sub
from veribox.expression.constants import constant_range
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import COMPARISONS, ONE, ZERO, Node, ordered, variables_of
from veribox.expression.regularity import Level, Regularity
from veribox.heuristics.formulas.sqp.program import NonlinearProgram
from veribox.solvers.optimize.spec import MinimumSpec
from veribox.stopwatch import setting_up

MAX_JACOBIAN = 250_000  # entries; it is dense


def _normal_form(comparison: Node, sign: int) -> frozenset[tuple[Node, Node]]:
    weights = {ONE: ZERO}
    for weight, term in weighted_terms(sub(*comparison.args[::sign])):
        key, share = (ONE, mul(weight, term)) if term.is_constant else (term, weight)
        weights[key] = add(weights.get(key, ZERO), share)
    return frozenset(weights.items())


def _paired(parts: list[Node]) -> list[Node]:
    """With each g <= 0 and -g <= 0 as g == 0, however their terms are arranged."""
    alike: dict[object, dict[Node, int]] = defaultdict(dict)
    for k, part in enumerate(parts):
        if part.op == "le":
            ends = [abs(arg.value) for arg in part.args if arg.op == "rational"]
            alike[part.last_variable, *ends][part] = k
    paired: list[Node | None] = list(parts)
    for group in alike.values():
        first_args, last_args = next(iter(group)).args, next(reversed(group)).args
        if len(group) == 2 and len({*first_args, *last_args}) == 3 and first_args[0] is last_args[1]:
            continue  # the two ends of a range
        seen: dict[object, int] = {}
        for part, k in group.items() if len(group) > 1 else ():
            if seen and (first := seen.pop(_normal_form(part, -1), None)) is not None:
                paired[first], paired[k] = compare("eq", *parts[first].args), None
            else:
                seen[_normal_form(part, 1)] = k
    return [part for part in paired if part]


def _bounded_body(comparison: Node) -> tuple[Node, float, float]:
    """A formula, and a range that it lies in wherever the comparison holds."""
    left, right = comparison.args
    if left.is_constant and not right.is_constant:
        lo, hi = constant_range(left)
        return right, lo, hi if comparison.op == "eq" else np.inf
    body, (lo, hi) = (left, constant_range(right)) if right.is_constant else (sub(left, right), (0.0, 0.0))
    return body, lo if comparison.op == "eq" else -np.inf, hi


def _are_linear(formulas: Iterable[Node]) -> bool:
    nodes = ordered(formulas, is_combination)
    return all(node.is_constant or not node.args or is_combination(node) for node in nodes)


def _parts(spec: MinimumSpec) -> list[Node]:
    """The claims that `and` joins, but for those that hold on the whole box."""
    parts = _paired(conjuncts(with_ties_decided(all_of(*spec.constraints), spec.domain)))
    if not parts:
        return parts
    holds = Tape(list(map(Regularity(Level.DEFINED).holds, parts)))(spec.domain.outer.reshape(1, -1))
    return [part for part, least in zip(parts, holds.lo[0], strict=True) if least < 1]


class Constraints:
    """Comparison k says that ``residuals[k]`` is below, at most, equal to or other than zero.

    Unless it is ``!=``, it keeps the formula ``bodies[body_of[k]]`` between ``ends[0, k]`` and ``ends[1, k]``.
    """

    def __init__(self, spec: MinimumSpec) -> None:
        self.spec, self.objective, self.dimension = spec, spec.objective, len(spec.domain)
        self.integer = np.isin(np.arange(self.dimension), spec.integer)
        self.parts = _parts(spec)
        self.claim = all_of(*self.parts)
        self._tree = ordered([self.claim], lambda node: node.op not in COMPARISONS)
        self.comparisons = [node for node in self._tree if node.op in COMPARISONS]
        self.residuals = [sub(*node.args) for node in self.comparisons]
        bounded = list(map(_bounded_body, self.comparisons))
        places: dict[Node, int] = {}
        self.body_of = np.array([places.setdefault(body, len(places)) for body, _, _ in bounded], np.int64)
        self.bodies, self.ends = list(places), np.array([ends for _, *ends in bounded]).reshape(-1, 2).T
        kinds = np.array([node.op for node in self.comparisons], dtype=np.str_)
        self.equality: Mask = kinds == "eq"
        self.strict: Mask = kinds == "lt"
        self.bounding: Mask = kinds != "ne"
        top = set(self.parts)
        self.always: Mask = np.array([node in top for node in self.comparisons], dtype=np.bool_)
        self.has_jacobian = (len(self.comparisons) + 1) * self.dimension <= MAX_JACOBIAN
        self._defined = Regularity(Level.DEFINED)
        self._truth = Tape([self._defined.holds(self.claim)])

    def truth_on(self, boxes: IntervalArray) -> IntervalArray:
        """[1, 1] for a box in which every point satisfies them, and [0, 0] if none does."""
        return self._truth(boxes)[:, 0]

    def hold_on(self, boxes: IntervalArray) -> Mask:
        """Whether every point of each box certainly satisfies them."""
        holds: Mask = self._truth(boxes).lo[:, 0] == 1
        return holds

    @cached_property
    @setting_up()
    def _slack_tape(self) -> tuple[Tape, Floats]:
        uses = np.zeros((len(self.parts), self.dimension), dtype=np.float32)
        for row, part in enumerate(self.parts):
            uses[row, variables_of(part)] = 1.0
        nearby = map(Regularity(Level.LIPSCHITZ).holds, self.parts)
        return Tape([self._defined.holds(self.claim), *nearby]), uses  # type: ignore[return-value]

    def slack(self, boxes: IntervalArray) -> Mask:
        """Per box and part: whether the part holds on a neighbourhood of the box."""
        slack: Mask = self._slack_tape[0](boxes).lo[:, 1:] == 1
        return slack

    def examine(self, boxes: IntervalArray) -> tuple[Mask, Mask]:
        """Which boxes may hold a feasible point, and along which sides such a point may be unable to move.

        A side is free if it is real, and each constraint on its variable holds on a neighbourhood of the box.
        """
        if not self.has_jacobian:
            return self._truth(boxes).hi[:, 0] == 1, np.ones(boxes.shape, dtype=np.bool_)
        tape, uses = self._slack_tape
        found = tape(boxes)
        return found.hi[:, 0] == 1, ((found.lo[:, 1:] < 1) @ uses > 0) | self.integer

    @cached_property
    @setting_up()
    def _comparison_tape(self) -> Tape:
        return Tape(list(map(self._defined.holds, self.comparisons)))

    def forced(self, boxes: IntervalArray) -> Mask:
        """The comparisons that every feasible point of each box satisfies, since their alternatives fail."""
        if self.always.all():
            return np.broadcast_to(self.always, (len(boxes), len(self.always)))
        return self._select(1 - self._comparison_tape(boxes).hi, lambda _, other: other > 0)

    def easiest(self, residuals: Floats) -> Mask:
        """Comparisons that together satisfy the claim, and that one point is nearest to satisfying."""
        if self.always.all():
            return self.always
        miss = np.where(self.equality, np.abs(residuals), np.where(self.bounding, residuals, residuals == 0))
        miss = np.where(np.isnan(miss), np.inf, miss.clip(0.0) + 1e-300 * np.arange(len(miss)))
        easiest: Mask = self._select(miss[None], np.less_equal)[0]
        return easiest

    def _select(self, costs: Floats, prefer: Callable[[Floats, Floats], Mask]) -> Mask:
        """Go down from the claim into both sides of `and`, and each side of `or` whose cost is preferred."""
        cost = dict(zip(self.comparisons, costs.T, strict=True))
        for node in self._tree:
            if node.op in ("and", "or"):
                cost[node] = (np.add if node.op == "and" else np.minimum)(*(cost[arg] for arg in node.args))
        reached = {self.claim: np.ones(len(costs), dtype=np.bool_)}
        for node in reversed(self._tree):
            for arg, other in (
                zip(node.args, node.args[::-1], strict=True) if node.op in ("and", "or") else ()
            ):
                taken = reached[node] & prefer(cost[arg], cost[other]) if node.op == "or" else reached[node]
                reached[arg] = reached.get(arg, False) | taken
        return np.stack([reached[node] for node in self.comparisons], axis=1)

    def limits(self, chosen: Mask) -> tuple[Floats, Floats]:
        """The ranges that some comparisons set for the bodies."""
        lower, upper = np.full(len(self.bodies), -np.inf), np.full(len(self.bodies), np.inf)
        np.maximum.at(lower, self.body_of[chosen], self.ends[0, chosen])
        np.minimum.at(upper, self.body_of[chosen], self.ends[1, chosen])
        return lower, upper

    @cached_property
    @setting_up()
    def _slopes(self) -> list[dict[int, Node]]:
        return [derivatives.partials(formula) for formula in (*self.bodies, self.objective)]

    def is_linear(self, body: int) -> bool:
        """By its form; the objective follows the last body."""
        return _are_linear([self.objective if body == len(self.bodies) else self.bodies[body]])

    @property
    def has_quadratic_objective(self) -> bool:
        return _are_linear(self._slopes[-1].values())

    @cached_property
    @setting_up()
    def program(self) -> NonlinearProgram:
        return NonlinearProgram([*self.bodies, self.objective], self._slopes, self.dimension)

    @cached_property
    @setting_up()
    def _jacobian_tape(self) -> tuple[Tape, np.ndarray, np.ndarray]:
        """With the outputs for each body and each residual, the objective last: its gradient, then its value."""
        outputs = {ZERO: 0}

        def place(node: Node) -> int:
            return outputs.setdefault(node, len(outputs))

        formulas = [*self.bodies, self.objective]
        rows = [
            [*derivatives.gradient(formula, self.dimension, slopes), formula]
            for formula, slopes in zip(formulas, self._slopes, strict=True)
        ]
        of_bodies = np.array([[0 if node is ZERO else place(node) for node in row] for row in rows])
        of_residuals = of_bodies[np.append(self.body_of, len(self.bodies))]
        for k, comparison in enumerate(self.comparisons):
            of_residuals[k, -1] = place(self.residuals[k])
            if comparison.args[0].is_constant:  # the residual is a constant less the body
                for j in np.flatnonzero(of_residuals[k, :-1]).tolist():
                    of_residuals[k, j] = place(neg(rows[self.body_of[k]][j]))
        return Tape(list(outputs)), of_bodies, of_residuals

    def _linearized(self, boxes: IntervalArray, places: np.ndarray) -> tuple[IntervalArray, IntervalArray]:
        found = self._jacobian_tape[0](boxes)
        lo, hi = found.lo.take(places, 1), found.hi.take(places, 1)
        return IntervalArray.unchecked(lo[..., -1], hi[..., -1]), IntervalArray.unchecked(
            lo[..., :-1], hi[..., :-1]
        )

    def linearize(self, boxes: IntervalArray) -> tuple[IntervalArray, IntervalArray]:
        """The values and guarded gradients of the residuals, and in a last row those of the objective."""
        return self._linearized(boxes, self._jacobian_tape[2])

    def linearize_bodies(self, boxes: IntervalArray, rows: np.ndarray) -> tuple[IntervalArray, IntervalArray]:
        """The same for some bodies; the objective follows the last."""
        return self._linearized(boxes, self._jacobian_tape[1][rows])
