"""`probability` and its result."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack

from veribox.arithmetic import Interval
from veribox.arithmetic.interval import enclosure
from veribox.engine.loop import run as run_search
from veribox.engine.options import RunKeywords, RunOptions
from veribox.engine.runtime.display import displayed
from veribox.expression.build import substitute
from veribox.expression.constants import has_range, has_varying_constant
from veribox.expression.graph import variable
from veribox.frontends.bounds import as_numbers, read_bounds, warn_of_ends
from veribox.solvers.formulas import Formulas
from veribox.solvers.probability.reading import read_variables
from veribox.solvers.probability.search import ProbabilitySearch, ProbabilitySpec, total
from veribox.solvers.results import Result, Status, effort, json_ends

_BUDGET = 5e9  # operations, unless the user sets a limit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProbabilityResult(Result):
    """Whatever the status, `probability` holds the probability of the claim."""

    probability: Interval

    _ask_for_less = "ask for less with a larger tol or rtol"
    _uncertified = "a probability has no certificate, since the checker knows no distributions"

    @property
    def success(self) -> bool:
        return self.status == Status.SOLVED

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"probability": json_ends(self.probability.lo, self.probability.hi)}

    def _rows(self) -> list[tuple[str, list[str]]]:
        return [("probability", [str(self.probability)])]


@displayed
def probability(
    claim: Any,
    variables: Any,
    *,
    args: tuple[Any, ...] = (),
    tol: float = 1e-4,
    rtol: float = 0,
    **run: Unpack[RunKeywords],
) -> ProbabilityResult:
    """Enclose the probability that a claim holds, for independent random variables.

    A comparison is false where it is undefined.

    Parameters
    ----------
    claim : str, sympy expression or callable, or a sequence of them that must all hold
    variables : dict or sequence
        Each is a pair of bounds, between which it is uniform, or a continuous distribution of scipy.stats.
    tol, rtol : float
        The run is solved when the enclosure is no wider than ``max(tol, rtol * probability)``.
        For a rare event, pass ``tol=0`` and an `rtol`.
    **run
        ``time_limit``, ``max_boxes`` and the other options of every job.

    Examples
    --------
    >>> result = probability("x^2 + y^2 <= 1", {"x": (0, 1), "y": (0, 1)})
    >>> 0.785398 in result.probability, result.probability.width <= 1e-4
    (True, True)
    """
    called = time.perf_counter()
    options = RunOptions.read(run, probability)
    distributions = read_variables(variables)
    supports = [(each.lower, each.upper) for each in distributions]
    domain, scope = read_bounds(
        dict(zip(variables, supports, strict=True)) if isinstance(variables, Mapping) else supports
    )
    scope.note_labels(variables)
    warn_of_ends(as_numbers(variables), domain)
    given = scope.claim(claim, args)
    scope.warn_of_idle([given])
    constants = {variable(index): a for index, (a, b) in enumerate(supports) if a is b and a is not None}
    spec = ProbabilitySpec(substitute([given], constants)[0], domain, distributions, tol, rtol)
    search = ProbabilitySearch(spec)
    if options.max_boxes is None and options.time_limit is None:
        search.budget = _BUDGET
    formulas = [spec.claim, *(number for each in distributions for number in each.parameters)]
    search.stalls = has_range(*formulas)
    outcome = run_search(search, options)
    found = total(outcome.left)
    scope.guard.check_at(outcome.left.sides)
    if found.width <= spec.tolerance(found):
        status, message = Status.SOLVED, "the probability is enclosed to the tolerance"
    elif outcome.limit:
        status, message = Status.LIMIT, outcome.limit
    elif outcome.counts["operations"] >= search.budget:
        boxes = outcome.counts["boxes"]
        status, message = (
            Status.LIMIT,
            f"{boxes:,} boxes were not enough (max_boxes or time_limit allows more)",
        )
    elif search.stalls:
        status, message = Status.LIMIT, "the probability differs between the values of an interval constant"
    else:
        status, message = Status.LIMIT, "the limit of double precision was reached"
    return ProbabilityResult(
        status=status,
        message=message,
        names=domain.names,
        probability=enclosure(found.lo, found.hi, varies=domain.varies or has_varying_constant(formulas)),
        _formulas=Formulas([given], domain.names),
        **effort(outcome, called),
    )
