"""`is_positive_definite`, `is_stable` and their result."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.linear.matrices import read_square
from veribox.engine.boxes import Floats
from veribox.engine.options import RunKeywords, RunOptions
from veribox.engine.runtime.display import displayed
from veribox.errors import InputError
from veribox.expression.graph import Node
from veribox.expression.statement import Statement
from veribox.solvers.formulas import Formulas
from veribox.solvers.matrices import criteria, rounded
from veribox.solvers.matrices.definiteness import DefinitenessSearch
from veribox.solvers.matrices.search import MatrixSearch, MatrixSpec
from veribox.solvers.matrices.stability import StabilitySearch
from veribox.solvers.prove.prover import Prover
from veribox.solvers.results import Result, Status

_BUDGET = 5e6  # without a limit, boxes times (entries + 40)
_CRITERIA: dict[str, Callable[[criteria.Matrix], Node]] = {
    "positive definite": criteria.sylvester,
    "stable": criteria.lienard_chipart,
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MatrixResult(Result):
    """True as a `bool` only if the property is proved for all matrices.

    Attributes
    ----------
    witness : ndarray or None
        If the status is ``refuted``, one of the matrices, which is proved to lack the property; an entry
        of it that is no double is rounded.
    """

    witness: Floats | None
    _spec: MatrixSpec

    _ask_for_less = "narrow the entries"
    _uncertified = "a property of matrices has no certificate; up to six rows, vb.prove takes its `formula`"

    def __bool__(self) -> bool:
        return self.status == Status.PROVED

    @property
    def formula(self) -> str | tuple[str, ...]:
        """The property as a claim about the entries in `names`, for up to six rows."""
        spec = self._spec
        if len(spec.lo) > criteria.MAX_ROWS:
            raise InputError(f"only a matrix of up to {criteria.MAX_ROWS} rows has a formula")
        entries, domain = criteria.as_formulas(IntervalArray.unchecked(spec.lo, spec.hi))
        return Formulas([_CRITERIA[spec.question](entries)], domain.names).text()

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"witness": None if self.witness is None else self.witness.tolist()}

    def _rows(self) -> list[tuple[str, list[str]]]:
        return [] if self.witness is None else [("witness", str(self.witness).splitlines())]


def _read(a: Any, question: str) -> MatrixSpec:
    matrix = read_square(a)
    if matrix.ndim > 2:
        raise InputError(f"give one matrix, not a stack of shape {matrix.shape}")
    return MatrixSpec(matrix.lo.copy(), matrix.hi.copy(), question)


def _result(
    spec: MatrixSpec, witness: Floats | None, doubt: str | None, effort: dict[str, Any]
) -> MatrixResult:
    if witness is not None:
        status, message = Status.REFUTED, f"the witness is not {spec.question}"
    elif doubt:
        status, message = Status.UNDECIDED, doubt
    else:
        status, message = Status.PROVED, f"every matrix is {spec.question}"
    names = criteria.entry_names(IntervalArray.unchecked(spec.lo, spec.hi))
    return MatrixResult(status=status, message=message, names=names, witness=witness, _spec=spec, **effort)


def _by_search(search: MatrixSearch, options: RunOptions, called: float) -> MatrixResult:
    if options.max_boxes is None and options.time_limit is None:
        search.budget = max(1, int(_BUDGET / (search.matrix.size + 40)))
    prover = Prover(options, resumable=True)
    outcome, doubt = prover.run(search), None
    if len(outcome.left):
        reason = "rounding hides the answer for some matrix"
        if search.finished:
            reason = f"{search.budget:,.0f} boxes were not enough (max_boxes or time_limit allows more)"
        doubt = f"{outcome.limit or reason}; no counterexample was found"
    return _result(search.spec, search.witness, doubt, prover.effort(called))


def _confirmed(result: MatrixResult, search: MatrixSearch, given: Any) -> MatrixResult:
    """A refutation stands only if it holds for a matrix of the entries as they were written."""
    found = None if result.witness is None else rounded.as_written(given, search.matrix, result.witness)
    if found is None or search.all_lack_it(found[0]):
        return result
    holds = None if found[1] is None else search.holds_exactly(found[1])
    if holds is False:
        return result
    if holds and rounded.is_one_matrix(given):
        return replace(
            result, status=Status.PROVED, message=f"the matrix is {search.spec.question}", witness=None
        )
    message = "an entry is no double, and rounding hides the answer; no counterexample was found"
    return replace(result, status=Status.UNDECIDED, message=message, witness=None)


@displayed
def is_positive_definite(a: Any, **run: Unpack[RunKeywords]) -> MatrixResult:
    """Decide whether x'Ax > 0 for all matrices A in `a` and all x other than 0.

    If `a` is symmetric, that is so just if it is for its symmetric matrices, and a witness is one of those.

    Examples
    --------
    >>> bool(is_positive_definite([["[2, 3]", "[-1, 1]"], ["[-1, 1]", "[1, 2]"]]))
    True
    """
    called = time.perf_counter()
    options = RunOptions.read(run, is_positive_definite)
    search = DefinitenessSearch(_read(a, "positive definite"))
    return _confirmed(_by_search(search, options, called), search, a)


@displayed
def is_stable(a: Any, **run: Unpack[RunKeywords]) -> MatrixResult:
    """Decide whether all eigenvalues of all matrices in `a` have negative real parts (Hurwitz stability).

    Examples
    --------
    >>> print(is_stable([[0, 1], ["[-2, -1]", "[-1, 0.5]"]]).status)
    refuted
    """
    called = time.perf_counter()
    options = RunOptions.read(run, is_stable)
    search = StabilitySearch(_read(a, "stable"))
    return _confirmed(_stability(search, options, called), search, a)


def _stability(search: StabilitySearch, options: RunOptions, called: float) -> MatrixResult:
    spec = search.spec
    if len(spec.lo) > criteria.MAX_ROWS:
        return _by_search(search, options, called)
    # On a small matrix the prover does better than cuts, as it sees monotonicity and computes corners exactly.
    first = _by_search(search, RunOptions(max_boxes=1), called)
    if first.status != Status.UNDECIDED:
        return first
    entries, domain = criteria.as_formulas(matrix := search.matrix)
    prover = Prover(options, resumable=True)
    verdict = prover.decide(Statement("the matrix is stable", domain, criteria.lienard_chipart(entries)))
    witness, doubt = None, None if verdict.status == Status.PROVED else verdict.message
    if verdict.witness is not None and (verdict.witness.lo == verdict.witness.hi).all():
        witness, varying = matrix.lo.copy(), matrix.lo < matrix.hi
        witness[varying] = verdict.witness.lo[: np.count_nonzero(varying)]
    return _result(spec, witness, doubt, prover.effort(called))
