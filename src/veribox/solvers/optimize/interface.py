"""`minimize` and `maximize`."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Unpack

import numpy as np

from veribox.engine.options import Progress, RunKeywords, RunOptions, check_number
from veribox.engine.runtime.display import displayed
from veribox.expression.algebra.integer_powers import with_integer_powers
from veribox.expression.build import all_of, compare, map_comparisons, neg, sub
from veribox.expression.graph import Node, rational
from veribox.frontends.bounds import Scope
from veribox.frontends.inner import read_for_all
from veribox.solvers.formulas import Formulas
from veribox.solvers.optimize.method import Method
from veribox.solvers.optimize.result import OptimizeResult
from veribox.solvers.optimize.solve import solve
from veribox.solvers.optimize.spec import MinimumSpec
from veribox.solvers.resuming import read_saved_bounds
from veribox.solvers.user_rules import UserRule, UserRules


@displayed
def minimize(
    objective: Any,
    bounds: Any,
    *,
    args: tuple[Any, ...] = (),
    subject_to: Any = None,
    for_all: Any = None,
    integer: Any = (),
    relax_equalities: float | None = None,
    tol: float = 1e-8,
    rtol: float = 1e-12,
    xtol: float = 1e-6,
    value_only: bool = False,
    x0: Any = None,
    method: str | Method = "default",
    rules: Sequence[UserRule] = (),
    **run: Unpack[RunKeywords],
) -> OptimizeResult:
    """Enclose the global minimum of a formula, and cover all its minimizers with boxes.

    The minimum is the infimum over the points where the objective is defined and the constraints hold.

    Parameters
    ----------
    objective : str, sympy expression, callable or Function
        A callable takes a vector of variables, then `args`, and is traced once.
    bounds : dict, sequence of pairs or scipy Bounds
        An end is a number, a constant formula or an infinity.
    subject_to : claim or sequence of claims
    for_all : dict of bounds, optional
        Inner variables. The objective is its worst case over them, and the constraints hold for all their
        values. A callable takes them after the others, as ``f(x, t)`` does.
    integer : sequence of names or positions, or one bool for each variable
        For two variables, ``[0, 1]`` is both, with a warning.
    relax_equalities : float, optional
        Solve the problem in which each ``a == b`` is ``abs(a - b) <= relax_equalities``.
    tol, rtol : float
        The run is solved when the enclosure is no wider than ``max(tol, rtol * abs(minimum))``.
    xtol : float
        The width to which the boxes of the cover are narrowed.
    value_only : bool
        Stop as soon as the minimum is enclosed.
    x0 : point, optional
        A good point to start from.
    method : str or Method
    rules : sequence of callables, optional
        Rules of your own, each from `Boxes` to what is left of them. The result rests on them, and says so.
    **run
        ``time_limit``, ``max_boxes``, ``memory_limit``, ``workers``, ``executor``, ``checkpoint``,
        ``callback``, ``progress`` and ``record``, as for every job.

    Examples
    --------
    >>> result = minimize("x^4 - 2*x^2", {"x": (-3, 3)})
    >>> -1 in result.optimum, [solution.unique for solution in result.solutions]
    (True, [True, True])
    """
    started = time.perf_counter()
    options = RunOptions.read(run, minimize)
    if relax_equalities is not None:
        check_number("relax_equalities", relax_equalities, most=1e300)
    domain, scope = read_saved_bounds(bounds, options)
    scope.guard.integer = scope.indices(integer, may_be_mask=True)
    domain = domain.with_integers(scope.guard.integer)
    inner, both, joint = read_for_all(for_all, domain, scope)
    joint.guard.integer = scope.guard.integer
    is_free = subject_to is None or (isinstance(subject_to, tuple | list) and not subject_to)
    joint.guard.is_infimum = is_free and inner is None and not domain.strict
    spec = MinimumSpec(
        objective=joint.objective(objective, args),
        domain=domain,
        constraints=tuple(_relaxed(claim, relax_equalities) for claim in joint.claims(subject_to))
        + domain.strict,
        relax_equalities=relax_equalities,
        integer=tuple(scope.guard.integer),
        tol=tol,
        rtol=rtol,
        xtol=xtol,
        value_only=value_only,
        method=Method.named(method),
        x0=None if x0 is None else tuple(scope.point(x0).tolist()),
        rules=UserRules.read(rules, -1 if isinstance(objective, _Negated) else 1),
    )
    joint.warn_of_idle([spec.objective, *spec.constraints], len(domain))
    formula, *claims = with_integer_powers([spec.objective, *spec.constraints], both, spec.integer)
    spec = replace(spec, objective=formula, constraints=tuple(claims))
    if inner is None:
        result = solve(spec, options, started)
        scope.guard.check_at(result.x, [solution.box for solution in result.solutions])
    else:
        from veribox.solvers.optimize.worst_case.solve import solve_worst_case  # it loads the prover

        result = solve_worst_case(spec, inner, options, started)
        if result.x is not None and result.worst_case:
            joint.guard.check_at(np.append(result.x, list(result.worst_case.values())))
    return replace(result, _formulas=Formulas([spec.objective], both.names))


def maximize(objective: Any, bounds: Any, *, args: tuple[Any, ...] = (), **keywords: Any) -> OptimizeResult:
    """Enclose the global maximum of a formula, and cover all its maximizers. See `minimize`.

    Examples
    --------
    >>> 1 in maximize("sin(x)", {"x": (0, "pi")}).optimum
    True
    """
    if callable(callback := keywords.get("callback")):
        keywords["callback"] = lambda progress: callback(_negated(progress))
    result = minimize(_Negated(objective, args), bounds, **keywords)
    if result.history is not None:
        result.history.progress[:] = map(_negated, result.history.progress)
    formulas = Formulas([neg(result._spec.objective)], result._formulas.names)
    return replace(result, optimum=-result.optimum, fun=-result.fun, maximized=True, _formulas=formulas)


def _relaxed(claim: Node, slack: float | None) -> Node:
    if slack is None:
        return claim
    bound = rational(Fraction(slack if isinstance(slack, int | Fraction) else repr(float(slack))))

    def relax(comparison: Node) -> Node:
        if comparison.op != "eq" or not slack:
            return comparison
        difference = sub(*comparison.args)
        return all_of(compare("le", difference, bound), compare("le", neg(bound), difference))

    return map_comparisons(claim, relax)


@dataclass(frozen=True)
class _Negated:
    source: Any
    args: tuple[Any, ...]

    def to_node(self, scope: Scope) -> Node:
        return neg(scope.objective(self.source, self.args, -math.inf))


def _negated(progress: Progress) -> Progress:
    lo, hi = progress.optimum or (-math.inf, math.inf)
    return replace(progress, optimum=(-hi, -lo))
