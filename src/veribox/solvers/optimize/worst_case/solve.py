"""From a problem with inner variables to its result."""

import math
from dataclasses import replace

import numpy as np

from veribox.arithmetic import Interval
from veribox.arithmetic.interval import enclosure
from veribox.engine.covers.clusters import merged
from veribox.engine.loop import run
from veribox.engine.options import Progress, RunOptions
from veribox.errors import InputError
from veribox.expression.domain import Domain
from veribox.solvers.optimize.result import OptimizeResult
from veribox.solvers.optimize.solve import verdict
from veribox.solvers.optimize.spec import MinimumSpec
from veribox.solvers.optimize.worst_case.cases import WorstCaseSpec
from veribox.solvers.optimize.worst_case.search import WorstCaseSearch
from veribox.solvers.prove.prover import Prover
from veribox.solvers.results import Solution, effort
from veribox.stopwatch import setting_up

_STALLED = "no proved point comes near the lower bound from the worst cases"


def _worst_case(search: WorstCaseSearch) -> dict[str, float]:
    """At the best point, for the objective if that has inner variables, and else for the constraints."""
    cases, exchange = search.cases, search.exchange
    worst = {} if exchange.box is None else cases.worst(exchange.box.mid, exchange.upper, exchange.known)
    if not worst:
        return {}
    case = min(worst, key=lambda case: (not cases.of_level[case.requirement], worst[case]))
    return dict(zip(cases.inner.names, case.at, strict=True))


def solve_worst_case(
    problem: MinimumSpec, inner: Domain, options: RunOptions, started: float
) -> OptimizeResult:
    names, callback = problem.domain.names, options.callback
    if problem.rules.functions:
        raise InputError("rules cannot be used with for_all")

    def report(progress: Progress) -> object:
        assert callback is not None
        return callback(replace(progress, boxes=prover.boxes + progress.boxes, optimum=search.enclosure(0)))

    prover = Prover(
        replace(options, checkpoint=None, callback=callback and report, progress=False, record=False)
    )
    with setting_up():
        search = WorstCaseSearch(WorstCaseSpec(problem, inner), prover)
    outcome = run(
        search, replace(options, workers=1, executor=None, callback=callback and report), prover.charge(0.0)
    )
    exchange, solutions = search.exchange, tuple[Solution, ...]()
    if exchange.lower == math.inf:
        optimum = Interval("[empty]")
    else:
        optimum = enclosure(exchange.lower, exchange.upper, varies=problem.varies or inner.varies)
        cover = merged(outcome.affordable(np.ones(len(outcome.left), dtype=np.bool_)), problem.xtol)
        solutions = tuple(Solution(box, False, names) for box in cover)
    status, message = verdict(problem, optimum, solutions, outcome.limit or prover.stopped, _STALLED)
    counts, rounds = effort(outcome, started), prover.effort(started)
    counts["_interrupted"] |= rounds["_interrupted"]
    return OptimizeResult(
        status=status,
        message=message,
        names=names,
        optimum=optimum,
        solutions=solutions,
        x=None if exchange.box is None else exchange.box.mid,
        fun=exchange.upper,
        worst_case=_worst_case(search),
        _spec=problem,
        **counts | {name: counts[name] + rounds[name] for name in ("nit", "nfev", "njev", "boxes")},
    )
