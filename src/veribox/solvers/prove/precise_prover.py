"""A prover that turns to higher precision for what doubles leave undecided."""

from dataclasses import replace

import numpy as np

from veribox.engine.covers.clusters import merged
from veribox.engine.outcome import Outcome
from veribox.engine.search import Search
from veribox.expression.statement import Statement
from veribox.solvers.prove.claims.logic import Logic
from veribox.solvers.prove.prover import Prover, Verdict
from veribox.solvers.results import Status

_MAX_MERGED = 20_000  # boxes; more are thinned first
_NEAR = 1e-7  # the gap across which boxes are merged


class PreciseProver(Prover):
    _outcome: Outcome  # of the last search

    def run(self, search: Search) -> Outcome:
        self._outcome = super().run(search)
        return self._outcome

    def _decide(self, statement: Statement) -> Verdict:
        verdict = super()._decide(statement)
        if verdict.status != Status.UNDECIDED or (outcome := self._outcome).limit:
            return verdict
        from veribox.solvers.prove.digits import with_more_digits  # it loads mpmath

        found = None
        with outcome.while_time_lasts():
            cover = merged(outcome.affordable(np.ones(len(outcome.left), np.bool_), _MAX_MERGED), _NEAR)
            found = with_more_digits(Logic(statement.claim, statement.assumptions), statement.domain, cover)
        if found is None:
            self.stopped = self.stopped or outcome.limit
            return (
                replace(verdict, message=f"{outcome.limit}; no counterexample was found")
                if outcome.limit
                else verdict
            )
        opening, nothing = f"by {found.bits}-bit arithmetic, the claim", verdict.undecided[:0]
        if found.witness is None:
            return Verdict(Status.PROVED, f"{opening} holds at every point", None, nothing)
        return Verdict(Status.REFUTED, f"{opening} fails at the witness", found.witness, nothing)
