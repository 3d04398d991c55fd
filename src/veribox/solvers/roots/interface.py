"""`roots` and its result."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Mask
from veribox.engine.loop import run as run_search
from veribox.engine.options import RunKeywords, RunOptions
from veribox.engine.outcome import INTERRUPTED
from veribox.engine.runtime.display import displayed
from veribox.errors import InputError
from veribox.expression.build import conjuncts
from veribox.expression.derivatives import gradient
from veribox.expression.domain import Domain
from veribox.expression.graph import Node
from veribox.frontends.inner import read_for_all
from veribox.frontends.scope import residual
from veribox.messages import listing, warn
from veribox.solvers.advice import note_on_enclosures
from veribox.solvers.formulas import Formulas
from veribox.solvers.results import Result, Solution, Status, effort, resting_on, solution_lines
from veribox.solvers.resuming import as_saved, read_saved_bounds
from veribox.solvers.roots.branches.report import branches
from veribox.solvers.roots.branches.search import BranchSearch, BranchSpec
from veribox.solvers.roots.report import distinct_roots, with_probed
from veribox.solvers.roots.search import RootsSearch
from veribox.solvers.roots.system import RootsSpec
from veribox.solvers.user_rules import UserRule, UserRules

if TYPE_CHECKING:
    from veribox.certificates.effort import Effort
    from veribox.certificates.theorems import Theorem
    from veribox.solvers.refinement.result import Refinement


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RootsResult(Result):
    """Whatever the status, `solutions` covers every root.

    Attributes
    ----------
    solutions
        Boxes in lexicographic order. One marked `unique` holds exactly one root, and no two of those meet.
        Any other may hold no root, one or many.
    rules
        The names of the user's rules on which the cover rests. No `unique` does.
    """

    solutions: tuple[Solution, ...]
    rules: tuple[str, ...] = ()
    _spec: RootsSpec  # with for_all, a `BranchSpec`

    @property
    def success(self) -> bool:
        return self.status == Status.SOLVED

    def _theorems(self, effort: "Effort") -> "list[Theorem]":
        from veribox.certificates.counts.roots import Roots, branch_theorems, root_theorems

        spec, shape = self._spec, (-1, 2, len(self.names))
        ends = np.reshape([(found.box.lo, found.box.hi) for found in self.solutions], shape)
        boxes = IntervalArray.unchecked(ends[:, 0], ends[:, 1])
        unique = np.array([found.unique for found in self.solutions], dtype=np.bool_)
        stopped_after = None if self.success else self.boxes
        found = Roots(spec.equations, spec.constraints, spec.domain, boxes, unique, stopped_after)

        def solve(part: Domain) -> tuple[IntervalArray, Mask]:
            assert isinstance(spec, BranchSpec)
            xtol = max(spec.xtol, min(1e-4 * boxes.width.max(initial=0), 1))  # the checker widens them anyway
            search, left = BranchSearch(replace(spec, domain=part, xtol=xtol)), effort.deadline - time.time()
            options = RunOptions(time_limit=min(max(left, 1e-3), 1e9), workers=1, progress=False)
            if (outcome := run_search(search, options)).limit == INTERRUPTED:
                raise KeyboardInterrupt
            return branches(search, outcome)

        return (
            branch_theorems(found, solve, effort)
            if isinstance(spec, BranchSpec)
            else root_theorems(found, effort)
        )

    def refine(self, digits: int, *, time_limit: float | None = None) -> "Refinement":
        """Enclose each `unique` root to so many digits, as mpmath intervals; other boxes stay as they are.

        Raises
        ------
        InputError
            If there are boxes but none is `unique`; or if a float or an interval in the problem limits the digits.

        Examples
        --------
        >>> roots("x^2 == 2", (0, 2)).refine(digits=30).solutions[0]
        x in [1.41421356237309504880168872420969, 1.4142135623730950488016887242097]  (unique)
        """
        from veribox.solvers.refinement.isolated import refine_each, root_narrower
        from veribox.solvers.refinement.precision import Request

        equations, domain = self._formulas.nodes, self._spec.domain
        if isinstance(self._spec, BranchSpec):
            raise InputError("cannot refine: with for_all a box holds a branch of roots, not one point")
        narrow, request = root_narrower(equations, domain), Request(digits, time_limit)
        return refine_each(self.solutions, narrow, request, "root", equations, domain, resting_on(self.rules))

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "rules": list(self.rules),
            "solutions": [solution.to_dict() for solution in self.solutions],
        }

    def _rows(self) -> list[tuple[str, list[str]]]:
        return [("roots", solution_lines(self.names, self.solutions))]


def _summary(proved: int, others: int) -> str:
    roots = f"{proved:,} root{'s' * (proved != 1)}"
    if not others:
        return f"there {'is' if proved == 1 else 'are'} exactly {roots}" if proved else "there is no root"
    boxes = f"{others:,} box{'es' * (others != 1)} without a proof"
    return f"{roots} proved, and any other lies in {boxes}" if proved else f"any root lies in {boxes}"


def _warn_of_jacobian(formulas: list[Node], count: int, both: Domain) -> None:
    """For scipy's ``jac=True`` or ``fprime=True`` a function returns its derivatives after its values."""
    from veribox.frontends.python.calls.ambiguity import differ

    if len(further := formulas[count : count + count**2]) == count**2:
        slopes = [slope for formula in formulas[:count] for slope in gradient(formula, len(both))[:count]]
        if not differ(slopes, further, both.outer, len(both)):
            warn(
                "the function seems to return derivatives after its values, and they count as equations too: "
                "return the values alone, or if that is meant, give a list of functions"
            )


@displayed
def roots(
    equations: Any,
    bounds: Any,
    *,
    args: tuple[Any, ...] = (),
    subject_to: Any = None,
    for_all: Any = None,
    xtol: float = 1e-6,
    rules: Sequence[UserRule] = (),
    **run: Unpack[RunKeywords],
) -> RootsResult:
    """Cover all solutions of a system with boxes, and prove which boxes hold exactly one.

    A root is a point within the bounds where every equation is defined and holds, as do the constraints.

    Parameters
    ----------
    equations : str, sympy expression, callable, or a sequence of these
        Each is ``a == b``, or a formula that is to be zero. There may be any number of them. A callable
        takes a vector of variables, then `args`, and may return many.
    bounds : dict, sequence of pairs or scipy Bounds
        An end is a number, a constant formula or an infinity.
    subject_to : claim or sequence of claims
    for_all : dict of finite bounds, optional
        Parameters. The boxes then cover the roots for all their values, each a branch to within `xtol`, and a
        `unique` one holds exactly one root for every value.
    xtol : float
        The width to which boxes are narrowed. Roots closer than this may share a box.
    rules : sequence of callables, optional
        Rules of your own, each from `Boxes` to what is left of them. The result rests on them, and says so.
    **run
        The options of every job, such as ``time_limit``; see `minimize`.

    Examples
    --------
    >>> result = roots(["x^2 + y^2 == 1", "x == y"], {"x": (-2, 2), "y": (-2, 2)})
    >>> result.message, [solution.unique for solution in result.solutions]
    ('there are exactly 2 roots', [True, True])
    """
    started = time.perf_counter()
    options = RunOptions.read(run, roots)
    domain, scope = read_saved_bounds(bounds, options)
    parameters, both, scope = read_for_all(for_all, domain, scope, closure=True)
    claims = [part for claim in scope.claims(subject_to) for part in conjuncts(claim)]
    formulas = scope.formulas(equations, args, equations=True)
    if callable(equations) and scope.guard and not hasattr(equations, "to_node"):
        _warn_of_jacobian(formulas, len(domain), both)
    scope.warn_of_idle([*formulas, *claims], len(domain))
    formulas += [residual(claim) for claim in claims if claim.op == "eq"]
    if not formulas:
        raise InputError("there is no equation: give one such as 'x^2 == 2'")
    constraints = tuple(claim for claim in claims if claim.op != "eq") + domain.strict
    users_rules = UserRules.read(rules, 0)
    if parameters is None:
        search = RootsSearch(RootsSpec(tuple(formulas), domain, constraints, xtol, users_rules))
        outcome = run_search(search, options)
        boxes, unique = distinct_roots(search.system, outcome, xtol)
        if outcome.limit and not users_rules.functions and not unique.all():
            boxes, unique = with_probed(boxes, unique, search.probes, outcome)
    elif users_rules.functions or not parameters.bounded:
        raise InputError("for_all needs finite bounds here, and cannot be used with rules")
    else:
        both = as_saved(both, options)
        search = BranchSearch(BranchSpec(tuple(formulas), both, constraints, xtol, unknowns=len(domain)))
        outcome = run_search(search, options)
        boxes, unique = branches(search, outcome)
    solutions = tuple(
        Solution(boxes[row], bool(unique[row]), domain.names) for row in np.lexsort(boxes.lo.T[::-1])
    )
    scope.guard.check_at(boxes if parameters is None else outcome.left.sides)
    limit = outcome.limit or ("the limit of boxes in a cover was reached" if search.cover.exhausted else None)
    summary = _summary(int(unique.sum()), int((~unique).sum())) + users_rules.proviso()
    if not unique.all():
        summary += note_on_enclosures(domain)
    if parameters is not None:
        summary = f"for every value of {listing(parameters.names)}, {summary}"
    return RootsResult(
        status=Status.LIMIT if limit else Status.SOLVED,
        message=f"{limit}; {summary}" if limit else summary,
        names=domain.names,
        solutions=solutions,
        _spec=replace(search.spec, rules=UserRules()),
        _formulas=Formulas(formulas, both.names),
        rules=users_rules.names,
        **effort(outcome, started),
    )
