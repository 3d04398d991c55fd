"""A derivation as it is written. The checker takes each step at once, so we know just what it knows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from typing import Any, NamedTuple, Protocol, Self

from veribox.checker import InvalidCertificateError
from veribox.checker.derivations import DOMAINS, LAWS, Claim, Context
from veribox.expression.algebra.exact.normal import NONNEGATIVE, Signs
from veribox.expression.graph import ZERO, Node
from veribox.solvers.prove.sharp.certificate import StuckError
from veribox.solvers.prove.sharp.certificate.spelling import Spelling
from veribox.solvers.prove.sharp.goals import Fact, Goal, Region
from veribox.solvers.prove.sharp.signs import Setting

_STEP = 1_500  # its work, in the units of the solver's exact arguments


class Lemma(NamedTuple):
    number: int
    statement: Claim
    indices: Sequence[int]  # of the solver's variables, in the order of its own


class Library(Protocol):
    def setting(self, region: Region) -> Setting: ...

    def charge(self, work: float) -> None: ...

    def find(self, goal: Goal, *, main: bool = False) -> Lemma:
        """Search for a proof, and write it; `main` marks the user's own comparisons."""


class Steps(ABC):
    """Formulas and claims are positions. `region` is what a search for a lemma may assume."""

    def __init__(self, library: Library, context: Context, spelling: Spelling, region: Region) -> None:
        self.library, self.context, self.spelling, self.region = library, context, spelling, region
        self.table, self.steps = context.table, list[list[Any]]()
        self.facts: list[int] = []  # formulas whose signs come from assumptions, cases and lemmas
        self.alternatives: list[int] = []  # claims with `or` that are known
        self.normalised: dict[int, int] = {}  # each is known to equal its normal form

    @abstractmethod
    def show(self, f: int, signs: Signs) -> None:
        """Make it known that the formula is defined and has one of the signs, or raise `StuckError`."""

    @abstractmethod
    def establish(self, claim: int) -> None:
        """Likewise for a claim."""

    @abstractmethod
    def contradict(self) -> None:
        """Try to show that the facts leave no point."""

    def position(self, node: Node) -> int:
        return self.spelling.position(node)

    def node(self, position: int) -> Node:
        return self.spelling.node(position)

    def signs(self, f: int) -> Signs:
        return frozenset(self.context.signs(f))

    @property
    def setting(self) -> Setting:
        facts = (Fact(self.node(f), self.signs(f)) for f in self.facts)
        return self.library.setting(
            Region(self.region.sides, tuple(f for f in facts if not f.formula.is_constant))
        )

    def reaches(self, claim: int) -> bool:
        return self.context.holds(claim) or not all(map(self.context.signs, self.context.known))

    def take(self, *step: Any) -> None:
        self.library.charge(_STEP)
        try:
            self.context.take(list(step))
        except InvalidCertificateError as error:
            raise StuckError(str(error)) from None
        self.steps.append(list(step))

    def define(self, *formulas: int) -> None:
        for f in formulas:
            if not self.context.is_defined(f):
                self.define(*self.table.steps[f][1] if self.table.steps[f][0] in DOMAINS else ())
                self.establish(self.domain(f))

    def domain(self, f: int) -> int:
        """The claim that its last operation is defined; for a power, the alternative that can hold."""
        op, args, _ = self.table.steps[f]
        if op not in DOMAINS:
            raise StuckError
        if op == "realpow" and ((signs := self.signs(args[1])) == {1} or 1 not in signs):
            return self.context.formula("u >= 0" if signs == {1} else "u > 0", args[0])
        return self.context.formula(DOMAINS[op], *args)

    def note(self, f: int, *, narrow: bool = False) -> None:
        """A fact for later steps; with `narrow`, also for later lemmas."""
        if f not in self.facts:
            self.facts.append(f)
        if narrow and (signs := self.signs(f)):
            self.region = self.region.assuming(self.node(f), signs)

    def absorb(self, claim: int, *, narrow: bool = False) -> None:
        """Note the comparisons of a claim that is known."""
        table, (op, args, _) = self.table, self.table.steps[claim]
        if gap := self.context.comparison(claim):
            f, (inner, sides, _) = gap[0], table.steps[gap[0]]
            if inner == "-" and sides[0] == table.zero:
                self._restate(f := sides[1], table.make("neg", gap[0]))
            self.note(f, narrow=narrow)
        elif op == "and" and table.steps[args[0]][:2] == ("<=", table.steps[args[1]][1][::-1]):
            first, second = (gap[0] for arg in args if (gap := self.context.comparison(arg)))
            self._restate(second, table.make("neg", first))
            self.note(second, narrow=narrow)
        elif op == "and":
            for part in args:
                self.absorb(part, narrow=narrow)
        elif op == "or":
            self.alternatives.append(claim)

    def _restate(self, f: int, g: int) -> None:
        if self.context.is_defined(f) and not self.signs(f) <= self.signs(g):
            self.take("identity", self.spelling.text(f), self.spelling.text(g))

    def law(self, name: str, *values: int) -> int:
        """Returns the claim that becomes known."""
        values = (*values, self.table.zero, self.table.zero)[:3]
        condition, claim = (self.context.formula(text, *values) for text in LAWS[name])
        self.define(*values)
        self.establish(condition)
        self.take("law", name, *map(self.spelling.text, values))
        return claim

    def use(self, lemma: Lemma, values: Mapping[int, Node] | None = None) -> int:
        """With these values for some of its variables; the others stay. Returns the claim that becomes known."""
        statement, own = lemma.statement, self.spelling.variables
        given = [
            self.position(values[i]) if values and i in values else own.get(i, self.table.zero)
            for i in lemma.indices
        ]
        found = {statement.table.store(("variable", (), k)): value for k, value in enumerate(given)}
        hypothesis, claim = (
            self.context.copied(statement.table, part, found)
            for part in (statement.hypothesis, statement.claim)
        )
        if not self.context.holds(claim):
            self.define(*given)
            self.establish(hypothesis)
            self.take("lemma", lemma.number, *map(self.spelling.text, given))
        self.absorb(claim)
        return claim

    def formula_of(self, claim: int) -> int:
        """Of a lemma's claim that a formula is positive, or not negative."""
        comparison = self.table.steps[claim][1][1]
        return self.table.steps[comparison][1][1]

    def put(self, old: int, new: int) -> None:
        """From now on, read a variable as a formula that equals it."""
        self.show(self.table.make("-", old, new), frozenset({0}))
        before, places = self.spelling, {self.node(old).value: self.node(new)}
        self.spelling = Spelling(self.table, before.variables, before.names, before.equals | {old: new})
        self.region = Goal(ZERO, NONNEGATIVE, self.region).changed(places).region
        self.normalised = {}

    def branch(self, context: Context) -> Self:
        inner = copy(self)
        inner.context, inner.steps, inner.normalised = context, [], dict(self.normalised)
        inner.facts, inner.alternatives = list(self.facts), list(self.alternatives)
        return inner

    def finish(self, claim: int, argument: Callable[[Self], object]) -> None:
        """Reach the claim by the argument, or else by a contradiction."""
        with suppress(StuckError):
            if not self.reaches(claim):
                argument(self)
        if not self.reaches(claim):
            self.contradict()
        if not self.reaches(claim):
            raise StuckError

    def cases(self, either: int, claim: int, *arguments: Callable[[Self], object]) -> None:
        """One argument for each alternative of a claim that is known, from left to right."""
        *firsts, last = arguments
        left = (
            firsts[0]
            if len(firsts) == 1
            else lambda inner: inner.cases(self.table.steps[either][1][0], claim, *firsts)
        )
        lists = []
        for case, argument in zip(self.table.steps[either][1], (left, last), strict=True):
            inner = self.branch(self.context.branch(case))
            inner.alternatives = [other for other in inner.alternatives if other != either]
            inner.absorb(case, narrow=True)
            inner.finish(claim, argument)
            lists.append(inner.steps)
        self.steps.append(["cases", self.spelling.text(either), self.spelling.text(claim), *lists])
        self.context.assume(claim)

    def compare(
        self, u: int, v: int, claim: int, below: Callable[[Self], object], otherwise: Callable[[Self], object]
    ) -> None:
        """The cases u < v and u >= v."""
        if self.context.holds(self.table.make("<", u, v)):
            below(self)
        elif self.context.holds(self.table.make(">=", u, v)):
            otherwise(self)
        else:
            self.cases(self.law("order", u, v), claim, below, otherwise)

    def split(self, f: int, claim: int, argument: Callable[[Self, int], object]) -> None:
        """One case for each sign."""
        zero = self.table.zero

        def not_negative(inner: Self) -> None:
            inner.compare(zero, f, claim, lambda case: argument(case, 1), lambda case: argument(case, 0))

        self.compare(f, zero, claim, lambda case: argument(case, -1), not_negative)

    def mean_value(
        self,
        f: Node,
        index: int,
        ends: tuple[int, int],
        inside: Region,
        argument: Callable[[Self, int], object],
    ) -> int:
        """The rise of f as a variable runs between the ends. The argument gives its slope a sign on `inside`."""
        table, outer, count = self.table, self.spelling, len(self.region.sides)
        self.define(*ends)
        self.establish(table.make("<=", *ends))
        context, t = self.context.between(*ends)
        inner, names = self.branch(context), [f"t{count}", f"slope{count}"]
        variables = outer.variables | {index: t, count: outer.variables[index]}
        inner.spelling = Spelling(table, variables, outer.names | {t: names[0]}, outer.equals)
        sides = (*inside.sides, *self.region.sides[len(inside.sides) :], self.region.sides[index])
        inner.region, inner.normalised = Region(sides, inside.facts), {}
        text = inner.spelling.text(formula := inner.position(f))
        slope = table.gradient(formula).get(int(table.steps[t][2]), table.zero)
        context.names |= {names[0]: t, names[1]: slope}
        inner.spelling.names.setdefault(slope, names[1])
        inner.absorb(context.formula("u < v and v < w", ends[0], t, ends[1]))
        argument(inner, slope)
        inner.define(formula, slope)
        values = [self.context.copied(table, formula, {t: end}) for end in ends]
        self.define(*values)
        self.take("mean value", *names, text, *map(outer.text, ends), inner.steps)
        self.note(rise := table.make("-", values[1], values[0]))
        return rise
