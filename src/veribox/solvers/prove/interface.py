"""`prove`."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

from veribox.engine.options import RunKeywords, RunOptions
from veribox.engine.runtime.display import displayed
from veribox.errors import InputError
from veribox.expression.domain import Domain
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import TRUE, ZERO, Node
from veribox.expression.regularity import Level, Regularity
from veribox.expression.statement import Statement
from veribox.frontends.bounds import Scope, read_bounds
from veribox.frontends.scalars import is_sympy
from veribox.solvers.formulas import Formulas
from veribox.solvers.prove.prover import Verdict
from veribox.solvers.prove.result import ProofResult
from veribox.solvers.prove.turns import SharpProver
from veribox.solvers.prove.vacuity import vacuity_remark
from veribox.solvers.results import Status


def _with_cause(verdict: Verdict, claim: Node) -> Verdict:
    """Where a claim is undefined, its opposite is false too, which a reader would not expect."""
    if verdict.witness is None or (decided := Regularity(Level.DEFINED).decided(claim)) is TRUE:
        return verdict
    witness = verdict.witness.reshape(1, -1)
    is_defined, is_decided = Tape([Regularity(Level.DEFINED).of(claim), decided])(witness)[0]
    if is_decided.hi == 0:
        return replace(verdict, message="the claim is undefined at the witness, and so counts as false")
    if is_defined.lo == 0 and is_decided.lo == 0:
        return replace(verdict, message=f"{verdict.message}, perhaps only by being undefined")
    return verdict


def _without_sides(verdict: Verdict) -> Verdict:
    message = (
        verdict.message.replace(" at every point that meets", " under")
        .replace(" at every point", "")
        .replace(" at the witness", "")
    )
    message = message.removeprefix("somewhere ")
    return replace(verdict, message=message, witness=None, undecided=verdict.undecided[:0, :0])


@displayed
def prove(
    claim: Any,
    bounds: Any = None,
    *,
    subject_to: Any = None,
    args: tuple[Any, ...] = (),
    **run: Unpack[RunKeywords],
) -> ProofResult:
    """Decide whether a claim holds at all points of a box.

    A comparison is false where one of its sides is undefined, and so is its negation. Where rounding alone hides
    the answer, the precision is raised. Where the claim touches equality or reaches to infinity, exact
    arguments take over.

    Parameters
    ----------
    claim : str, sympy expression or callable
        Comparisons joined by and, or and not. A callable takes the variables, then `args`.
    bounds : dict, sequence of pairs or scipy Bounds
        An end is a number, a constant formula or an infinity; text such as "(0, 1]" has open ends. A claim
        without variables needs none.
    subject_to : claim or sequence of claims
        Only the points that meet these count. If there are none, every claim is proved; a warning says so
        whenever no such point is found.
    **run
        ``time_limit``, ``max_boxes`` and the other options of every job.

    Returns
    -------
    ProofResult
        Proved, refuted with a witness, or undecided with the boxes that are left.

    Examples
    --------
    >>> bool(prove("exp(x) >= 1 + x", {"x": (-3, 5)}))
    True
    >>> print(prove("exp(x) > 1 + x", {"x": (-3, 5)}).witness.mid)
    [0.]
    >>> bool(prove("exp(pi*sqrt(163)) < 262537412640768744"))
    True
    """
    called = time.perf_counter()
    options = RunOptions.read(run, prove)
    prover = SharpProver(options)
    is_constant = bounds is None or (isinstance(bounds, Mapping | list | tuple | Domain) and not len(bounds))
    if is_constant and callable(claim) and not is_sympy(claim):
        raise InputError("a function needs bounds for its variables; write a claim without any as text")
    # The search needs a side, so a claim without variables gets one that is a point.
    domain, scope = (
        (Domain(["_"], [ZERO], [ZERO]), Scope([])) if is_constant else read_bounds(bounds, open_ends=True)
    )
    formula, assumptions = scope.claim(claim, args), tuple(scope.claims(subject_to))
    scope.warn_of_idle([formula, *assumptions])
    statement = Statement("the claim", domain, formula, assumptions)
    verdict = prover.decide(statement).on(statement)
    if verdict.status == Status.PROVED and assumptions:
        remark = vacuity_remark([(domain, statement.assumptions)], "meets the assumptions", options, called)
        verdict = replace(verdict, message=f"{verdict.message} that meets the assumptions{remark}")
    verdict = _with_cause(verdict, formula)
    if is_constant:
        verdict = _without_sides(verdict)
    scope.guard.check_at(verdict.witness, verdict.undecided)
    return ProofResult(
        **vars(verdict),
        names=scope.names,
        steps=prover.steps,
        _seems_sharp=prover.seems_sharp and verdict.status == Status.PROVED,
        _statements=(statement,),
        _formulas=Formulas([statement.claim], domain.names),
        **prover.effort(called),
    )
