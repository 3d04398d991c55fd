"""The lemmas of one theorem: their statements, and their proofs as the file holds them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from veribox.certificates import CertificateError
from veribox.certificates.effort import Effort
from veribox.certificates.search.batch import Batch
from veribox.certificates.search.bounds import derivatives, natural
from veribox.certificates.search.subdivision import find_proof
from veribox.checker import InvalidCertificateError
from veribox.checker.derivations import Claim, Context, Work
from veribox.checker.formulas import Formulas
from veribox.expression import build
from veribox.expression.algebra.exact.normal import NONNEGATIVE, POSITIVE, Signs
from veribox.expression.constants import constant_range
from veribox.expression.graph import ONE, ZERO, Node, make, variable, variables_of
from veribox.solvers.prove.sharp.certificate import StuckError
from veribox.solvers.prove.sharp.certificate.scope import Scope
from veribox.solvers.prove.sharp.certificate.spelling import Spelling
from veribox.solvers.prove.sharp.certificate.steps import Lemma, Library
from veribox.solvers.prove.sharp.goals import LINE, NONZERO, NULL, End, Goal, Region

_RELATIONS = {POSITIVE: "lt", NONNEGATIVE: "le", NULL: "eq", NONZERO: "ne"}
_LEMMA, _SEARCH, _BOX = 4_000, 50_000, 30  # their work, in the units of the solver's exact arguments
Argument = Callable[[Scope], object]


def claim_of(formula: Node, signs: Signs) -> Node:
    """That the formula has one of the signs."""
    return make(_RELATIONS[signs], *((formula, ZERO) if signs in (NULL, NONZERO) else (ZERO, formula)))


def _spelling(table: Formulas, indices: Sequence[int]) -> Spelling:
    variables = {index: table.store(("variable", (), k)) for k, index in enumerate(indices)}
    return Spelling(table, variables, {position: f"x{index}" for index, position in variables.items()}, {})


def _lines(region: Region, claims: Sequence[Node]) -> tuple[list[int], list[str]]:
    """The variables, and a statement on the region that assumes all claims but the last."""
    bounded = [index for index, side in enumerate(region.sides) if side != LINE]
    indices = sorted({*bounded, *variables_of(*claims, *(fact.formula for fact in region.facts))}) or [0]
    spelling, lines, facts = _spelling(Formulas(), indices), [], []
    for index in indices:
        lower, upper = region.sides[index]
        in_order = not (lower and upper) or constant_range(lower.place)[1] < constant_range(upper.place)[0]
        first, last = (
            end and in_order and spelling.text(spelling.position(end.place)) for end in (lower, upper)
        )
        in_order = in_order and "," not in f"{first}{last}"
        lines.append(
            f"variable x{index} in [{(in_order and first) or '-inf'}, {(in_order and last) or 'inf'}]"
        )
        facts += [fact for fact in region.end_facts([index]) if fact.signs == POSITIVE or not in_order]
    *given, claim = (
        spelling.text(spelling.position(node))
        for node in (*(claim_of(*fact) for fact in (*facts, *region.facts)), *claims)
    )
    return indices, [*lines, *(f"assume {text}" for text in given), f"claim {claim}"]


def _spare_thin_sides(batch: Batch) -> None:
    """Else a box on the edge of a neighbourhood is cut across that edge for ever."""
    whole = batch.domain[1] - batch.domain[0]
    share = np.where(np.isfinite(whole), (batch.hi - batch.lo) / whole, 1.0)
    batch.merit *= np.nan_to_num(share) ** 0.25


_TACTICS = (natural, derivatives, _spare_thin_sides)


class Lemmas:
    def __init__(self, library: Library, effort: Effort) -> None:
        self.library, self._effort = library, effort
        self._statements: list[Claim] = []
        self._written: list[dict[str, Any]] = []
        self._known: dict[tuple[str, ...], Lemma] = {}
        self._too_few: dict[tuple[str, ...], int] = {}  # boxes for a subdivision

    def read(self, lines: list[str]) -> Claim:
        try:
            return Claim(lines)
        except InvalidCertificateError as error:
            raise StuckError(str(error)) from None

    def context(self, statement: Claim) -> Context:
        return Context(statement, self._statements, Work().spend)

    def _add(self, statement: Claim, indices: list[int], lines: list[str], proof: object) -> Lemma:
        self._known[tuple(lines)] = lemma = Lemma(len(self._written), statement, indices)
        self._statements.append(statement)
        self._written.append({"statement": lines, "proof": proof})
        return lemma

    def derived(self, region: Region, claim: Node, argument: Argument) -> Lemma:
        """That the claim holds at the points of the region where it and the facts are defined."""
        self.library.charge(_LEMMA)
        indices, lines = _lines(region, [claim])
        statement = self.read(lines)
        scope = Scope(self.library, self.context(statement), _spelling(statement.table, indices), region)
        domains, context = [], scope.context
        for part in sorted(
            {*scope.spelling.parts(statement.assumption), *scope.spelling.parts(statement.claim)}
        ):
            if not statement.table.is_claim(part) and not context.is_defined(part):
                context.assume(domain := scope.domain(part))
                domains.append(domain)
        lines[-1:-1] = [f"assume {scope.spelling.text(domain)}" for domain in domains]
        if tuple(lines) in self._known:
            return self._known[tuple(lines)]
        statement = self.read(lines)
        scope = Scope(self.library, self.context(statement), _spelling(statement.table, indices), region)
        scope.absorb(statement.hypothesis)
        for line in lines[len(lines) - 1 - len(domains) : -1]:
            scope.absorb(statement.table.parse(line.removeprefix("assume "), statement.names), narrow=True)
        try:
            scope.finish(statement.claim, argument)
        except InvalidCertificateError as error:
            raise StuckError(str(error)) from None
        return self._add(statement, indices, lines, scope.steps)

    def of(self, goal: Goal, argument: Argument) -> Lemma:
        return self.derived(goal.region, claim_of(goal.formula, goal.signs), argument)

    def subdivide(self, scope: Scope, goal: Goal, boxes: int, given: Sequence[Node] = ()) -> None:
        """Show the goal where the claims are given. Its opposite is refuted, for which it need not be defined."""
        opposite = make("le" if goal.strict else "lt", goal.formula, ZERO)
        closed = tuple((a and End(a.place), b and End(b.place)) for a, b in goal.region.sides)
        indices, lines = _lines(goal.region._replace(sides=closed), [*given, opposite, make("lt", ONE, ZERO)])
        if (key := tuple(lines)) not in self._known:
            if self._too_few.get(key, 0) >= boxes:
                raise StuckError
            try:
                words = find_proof(statement := self.read(lines), self._effort.at_most(boxes), _TACTICS)
            except CertificateError as error:
                self._too_few[key] = boxes
                self.library.charge(_SEARCH + min(_BOX * boxes, 40 * _SEARCH))
                raise StuckError(str(error)) from None
            self.library.charge(_SEARCH + _BOX * words.count(" "))
            self._add(statement, indices, lines, words)
        f, zero, claim = (
            scope.position(goal.formula),
            scope.table.zero,
            scope.position(claim_of(goal.formula, goal.signs)),
        )

        def refute(inner: Scope) -> None:
            inner.facts, inner.region = list(scope.facts), scope.region
            inner.use(self._known[key])

        scope.compare(*((zero, f) if goal.strict else (f, zero)), claim, refute, refute)

    def used_by(self, steps: list[Any]) -> list[dict[str, Any]]:
        """Those that the steps rest on, each after its own. The steps get their new numbers."""
        numbers: dict[int, int] = {}
        lemmas: list[dict[str, Any]] = []

        def renumber(steps: list[Any]) -> None:
            for step in steps:
                if step[0] == "lemma":
                    if step[1] not in numbers:
                        if isinstance(proof := self._written[step[1]]["proof"], list):
                            renumber(proof)
                        numbers[step[1]] = len(lemmas)
                        lemmas.append(self._written[step[1]])
                    step[1] = numbers[step[1]]
                for inner in (part for part in step if isinstance(part, list)):
                    renumber(inner)

        renumber(steps)
        return lemmas

    def largest(
        self, scope: Scope, options: Sequence[Node], claim: int, argument: Callable[[Scope, int], object]
    ) -> None:
        """One case for each option, in which no other is larger."""
        count = len(options)

        def leads(j: int, count: int) -> Node:
            return build.all_of(*(make("le", variable(i), variable(j)) for i in range(count) if i != j))

        def some_leads(count: int) -> Node:
            return build.any_of(*(leads(j, count) for j in range(count)))

        def among(
            inner: Scope, either: int, count: int, claim: int, each: Callable[[Scope, int], object]
        ) -> None:
            arguments = [lambda case, j=j: each(case, j) for j in range(count)]
            if count > 1:
                inner.cases(either, claim, *arguments)
            else:
                each(inner, 0)

        def by_induction(inner: Scope) -> None:
            for k in range(1, count):
                wanted = inner.position(some_leads(k + 1))

                def against_next(case: Scope, j: int, k: int = k, wanted: int = wanted) -> None:
                    case.compare(
                        case.position(variable(j)),
                        case.position(variable(k)),
                        wanted,
                        lambda below: below.establish(below.position(leads(k, k + 1))),
                        lambda above: above.establish(above.position(leads(j, k + 1))),
                    )

                among(inner, inner.position(some_leads(k)), k, wanted, against_next)

        if count > 1:
            lemma = self.derived(Region((LINE,) * count), some_leads(count), by_induction)
            either = scope.table.steps[scope.use(lemma, dict(enumerate(options)))][1][1]
            among(scope, either, count, claim, argument)
        else:
            argument(scope, 0)
