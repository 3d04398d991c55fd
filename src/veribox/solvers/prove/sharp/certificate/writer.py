"""The solver's search for a proof, in which a plan counts only once its derivation is written."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from veribox.certificates import CertificateError
from veribox.certificates.claims import claim_lines
from veribox.certificates.effort import Effort as Allowance
from veribox.certificates.theorems import Theorem, read
from veribox.checker import InvalidCertificateError
from veribox.checker.derivations import DOMAINS
from veribox.engine.outcome import INTERRUPTED
from veribox.expression.algebra.polynomials import TooLargeError
from veribox.expression.functions.special import SPECIAL
from veribox.expression.graph import ordered
from veribox.expression.statement import Statement
from veribox.solvers.prove.sharp.certificate import StuckError
from veribox.solvers.prove.sharp.certificate.contacts import contacts
from veribox.solvers.prove.sharp.certificate.lemmas import Lemmas
from veribox.solvers.prove.sharp.certificate.plans import algebraic, monotonicity, substitutions
from veribox.solvers.prove.sharp.certificate.plans.translation import Translation
from veribox.solvers.prove.sharp.certificate.scope import Scope
from veribox.solvers.prove.sharp.certificate.spelling import Spelling
from veribox.solvers.prove.sharp.certificate.steps import Lemma
from veribox.solvers.prove.sharp.effort import Effort, PausedError
from veribox.solvers.prove.sharp.goals import LINE, Goal, Plan, Region
from veribox.solvers.prove.sharp.reasoner import MAX_DEPTH, Reasoner, Step, Strategy
from veribox.solvers.prove.sharp.signs import Setting
from veribox.stopwatch import Deadline

_FIRST_TURN, _WORK = 3_000_000, 15_000_000  # in the units of the solver's exact arguments
_SIDE_DEPTH = 1  # of the search for a condition on the side
_MAX_ALTERNATIVES = 5  # cases within cases, for assumptions with `or`
_BY_DERIVATIVES = ("contacts", "monotonicity", "constancy")
_SPECIAL = {
    entry.name for entry in SPECIAL if not entry.elementary
} - DOMAINS.keys()  # no step has their slopes
_TRANSLATIONS: dict[str, Callable[[Translation, Scope], None]] = {
    "logic": Translation.directly,
    "signs": Translation.signs,
    "normal form": Translation.signs,
    "empty region": lambda _, scope: scope.contradict(),
    "subdivision": contacts,
    "contacts": contacts,
    "factors": algebraic.factors,
    "discriminant": algebraic.discriminant,
    "powers": algebraic.powers,
    "logarithms": algebraic.logarithms,
    "cases": substitutions.cases,
    "elimination": substitutions.elimination,
    "homogenization": substitutions.homogenization,
    "substitution": substitutions.substitution,
    "scaling": substitutions.scaling,
    "ordering": substitutions.ordering,
    "period": substitutions.period,
    "monotonicity": monotonicity.monotonicity,
    "constancy": monotonicity.constancy,
}


class Writer(Reasoner):
    def __init__(self, statement: Statement, allowance: Allowance) -> None:
        super().__init__(statement, Effort(Deadline(allowance.deadline - time.time())))
        self._allowance, self._lemmas = allowance, Lemmas(self, allowance)
        self._written: dict[Goal, Lemma] = {}
        self.unwritten: dict[str, None] = {}  # the names of the plans for which no derivation was found

    @property
    def is_spent(self) -> bool:
        return self._effort.work >= _WORK and self._allowance.deadline == math.inf

    def setting(self, region: Region) -> Setting:
        return self._setting(region)

    def charge(self, work: float) -> None:
        self._effort.work += work
        self._effort.poll()

    def find(self, goal: Goal, *, main: bool = False) -> Lemma:
        study = self._study(goal)
        for depth in range((MAX_DEPTH if main else _SIDE_DEPTH) + 1 if study.counterexample is None else 0):
            if self._prove(study, depth, False):
                return self._written[study.goal]
        raise StuckError

    def _follow(self, goal: Goal, plan: Plan, depth: int, main: bool) -> Step | None:
        """The derivation itself sees to the conditions for being defined and smooth."""
        if plan.lemma in _BY_DERIVATIVES and any(
            n.op in _SPECIAL and not n.is_constant for n in ordered([goal.formula])
        ):
            self.unwritten[plan.lemma] = None
            return None
        plan = plan._replace(goals=[premise for premise in plan.goals if not premise.formula.is_claim])
        if (step := super()._follow(goal, plan, depth, main)) is None:
            return None
        translation = Translation(
            self._lemmas, goal, plan, [self._written[each.goal] for each in step.premises]
        )
        try:
            self._written[goal] = self._lemmas.of(goal, partial(_TRANSLATIONS[plan.lemma], translation))
        except (StuckError, TooLargeError, InvalidCertificateError):
            self.unwritten[plan.lemma] = None
            return None
        return step

    def _attempt(self, lines: list[str]) -> list[list[object]]:
        statement = self._lemmas.read(lines)
        table = statement.table
        leaves = [k for k in statement.names.values() if table.steps[k][0] in ("variable", "constant")]
        names = {position: name for name, position in statement.names.items()}
        spelling = Spelling(table, dict(enumerate(dict.fromkeys(leaves))), names, {})
        scope = Scope(
            self, self._lemmas.context(statement), spelling, Region((LINE,) * len(spelling.variables))
        )
        scope.absorb(statement.hypothesis, narrow=True)

        def by_cases(inner: Scope, depth: int = 0) -> None:
            if not inner.alternatives or depth == _MAX_ALTERNATIVES:
                return inner.establish(statement.claim, main=True)
            return inner.cases(
                inner.alternatives[0], statement.claim, *[lambda case: by_cases(case, depth + 1)] * 2
            )

        scope.finish(statement.claim, by_cases)
        return scope.steps

    def theorem(self, first: Strategy) -> Theorem | None:
        """The strategies take turns, as they do for the solver."""
        lines, renamed = claim_lines(self._statement)
        read(lines)
        strategies, turn = (
            sorted((Strategy.CONTACTS, Strategy.ALGEBRA), key=lambda each: each != first),
            _FIRST_TURN,
        )
        while strategies and not self.is_spent:
            for self._strategy in strategies.copy():
                self._effort.begin(turn)
                try:
                    steps = self._attempt(lines)
                except PausedError:
                    if reason := self._effort.deadline.passed():
                        raise (KeyboardInterrupt if reason == INTERRUPTED else TimeoutError) from None
                except (StuckError, TooLargeError, InvalidCertificateError, RecursionError):
                    strategies.remove(self._strategy)
                else:
                    lemmas = self._lemmas.used_by(steps)
                    label = "; ".join(filter(None, [self._statement.title, *renamed]))
                    return {"label": label, "statement": lines, "lemmas": lemmas, "proof": steps}
            turn *= 2
        return None


def sharp_theorem(
    statement: Statement, allowance: Allowance, steps: Sequence[Mapping[str, Any]] = ()
) -> Theorem:
    """`steps` are those of the solver's proof, which tell the strategy that it won by."""
    centres = (found["centre"] for step in steps for found in step.get("neighbourhoods", ()))
    by_algebra = steps and all(len(centre) == 1 for centre in centres)
    writer = Writer(statement, allowance)
    if found := writer.theorem(Strategy.ALGEBRA if by_algebra else Strategy.CONTACTS):
        return found
    names = ", ".join(writer.unwritten or dict.fromkeys(step["lemma"] for step in steps))
    message = "the claim has no margin that a subdivision could use, and no derivation was found in the checker's rules"
    message += f" for the exact arguments that it rests on ({names})" if names else ""
    if writer.is_spent:
        message += "; with a time_limit, the search goes on until then"
    raise CertificateError(message)
