"""A goal with a margin follows from a lower bound of the minimizer's."""

import math
import time
from collections.abc import Callable, Mapping
from fractions import Fraction

from veribox.engine.options import Progress, RunOptions
from veribox.engine.outcome import INTERRUPTED
from veribox.errors import InputError
from veribox.expression.domain import Domain
from veribox.expression.graph import ZERO, Node, ordered, rational
from veribox.solvers.optimize.solve import solve
from veribox.solvers.optimize.spec import MinimumSpec
from veribox.solvers.prove.claims.logic import sign_test
from veribox.solvers.prove.sharp.effort import Effort, PausedError
from veribox.solvers.prove.sharp.goals import NONZERO, Goal, Plan
from veribox.solvers.results import Status

# The minimizer's work for each node of the problem, and the nodes that its own steps are worth.
_PASS, _BOX, _OVERHEAD = 60, 0.3, 30


def by_minimizing(goal: Goal, effort: Effort, suspect: Callable[[Mapping[int, Node]], None]) -> Plan | None:
    """The plan if the infimum is enclosed above zero. Raises `PausedError` if more work may tell."""
    used, sides = goal.variables, goal.region.sides
    lower, upper = (
        [(side[k].place if side[k] else None) if i in used else ZERO for i, side in enumerate(sides)]  # type: ignore[union-attr]
        for k in (0, 1)
    )
    try:
        domain = Domain([f"x{i}" for i in range(len(sides))], lower, upper)
    except InputError:
        return None
    facts = [fact for fact in goal.region.facts if fact.signs != NONZERO]
    constraints = tuple(sign_test(fact.formula, tuple(sorted(fact.signs | {0}))) for fact in facts)
    spec = MinimumSpec(goal.formula, domain, constraints, tol=1e-13, value_only=True)
    counted, size = 0, _OVERHEAD + len(ordered([goal.formula, *constraints]))

    def is_decided(progress: Progress) -> bool:
        return progress.optimum is not None and (progress.optimum[0] > 0 or progress.optimum[1] <= 0)

    def after_pass(progress: Progress) -> bool:
        nonlocal counted
        effort.work += size * (_PASS + _BOX * (progress.boxes - counted))
        counted = progress.boxes
        return is_decided(progress) or effort.must_pause

    effort.poll()
    seconds = None if effort.deadline.seconds == math.inf else max(0.0, effort.deadline.left())
    boxes = None if effort.max_boxes == math.inf else max(1, int(effort.max_boxes - effort.boxes))
    result = solve(
        spec,
        RunOptions(seconds, boxes, effort.memory_limit, workers=1, callback=after_pass),
        time.perf_counter(),
    )
    effort.boxes += result.boxes
    if result._interrupted:
        effort.deadline.stop(INTERRUPTED)
    if (
        result.status == Status.INFEASIBLE
        or result.optimum.lo > 0
        or (result.optimum.lo == 0 and not goal.strict)
    ):
        return Plan("minimum", details={"lower_bound": min(result.optimum.lo, 1e300)})
    if result.x is not None and result.optimum.hi <= 0:
        suspect({i: rational(Fraction(result.x[i])) for i in used})
    if result.optimum.hi > 1e-12 and effort.must_pause:
        raise PausedError
    return None
