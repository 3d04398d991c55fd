"""Signs and claims that follow from the facts at hand, and else from a lemma that is searched for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import reduce
from itertools import islice

from veribox.expression import build
from veribox.expression.algebra.exact.normal import ANY_SIGN, NONNEGATIVE, POSITIVE, Signs
from veribox.expression.algebra.exact.ring import Form, Term, difference, joined, scaled
from veribox.expression.algebra.polynomials import TooLargeError
from veribox.expression.graph import ONE, ZERO, make, rational, variable
from veribox.solvers.prove.sharp.certificate import StuckError
from veribox.solvers.prove.sharp.certificate.identities import Identities
from veribox.solvers.prove.sharp.goals import NONZERO, NULL, End, Goal, Region, constant_signs, signed, times
from veribox.solvers.prove.sharp.signs import Setting, sign_product, sign_sum

_BY_OPERANDS = ("+", "-", "*", "/", "^", "neg", "abs", "sqrt", "realpow")
_ZEROS = {"log": ONE, "xlogx": ONE} | dict.fromkeys(
    ("atan", "asin", "sinh", "tanh", "asinh", "atanh", "erf"), ZERO
)
_MAX_COMBINED, _MAX_COMBINATIONS, _MAX_SPLITS = 4, 300, 6
Weighted = list[tuple[Fraction, int]]  # facts


class Scope(Identities):
    _open: frozenset[tuple[int, Signs]] = frozenset()  # what is being shown, and so must not be used

    @contextmanager
    def _showing(self, f: int, signs: Signs) -> Iterator[None]:
        before, self._open = self._open, self._open | {(f, signs)}
        try:
            yield
        finally:
            self._open = before

    def has(self, f: int, signs: Signs) -> bool:
        return self.context.is_defined(f) and self.signs(f) <= signs

    def show(self, f: int, signs: Signs, *, main: bool = False) -> None:
        self.define(f)
        if self.is_evident(f, signs):
            return
        if (f, signs) in self._open:
            raise StuckError
        sign = -1 if max(signs) <= 0 and signs != NULL else 1
        goal = Goal(signed(sign, self.node(f)), times(signs, sign), self.region)
        with self._showing(f, signs):
            self.use(self.library.find(goal, main=main))
        self.deduce(f, signs, self.position(goal.formula), sign)

    def deduce(self, f: int, signs: Signs, known: int, sign: int = 1) -> None:
        """Since f is ±known."""
        if not self.has(f, signs):
            self.identity(f, known if sign > 0 else self.table.make("neg", known))
        if not self.has(f, signs):
            raise StuckError

    def is_evident(self, f: int, signs: Signs) -> bool:
        """Try to show it with no search; the formula is known to be defined."""
        if self.signs(f) <= signs or (f, signs) in self._open:
            return self.signs(f) <= signs
        with self._showing(f, signs):
            for way in (self._as_multiple, self._as_combination, self._as_written, self._as_normal_form):
                with suppress(TooLargeError):
                    for g in islice(way(f, signs), 3):
                        with suppress(StuckError):
                            self._by_means_of(f, g, signs)
                        if self.signs(f) <= signs:
                            return True
        if signs == NULL:
            return all(self.is_evident(f, times(NONNEGATIVE, sign)) for sign in (1, -1))
        return signs == NONZERO and any(self.is_evident(f, times(POSITIVE, sign)) for sign in (1, -1))

    def _by_means_of(self, f: int, g: int, signs: Signs) -> None:
        self.define(g)
        self.sharpen(g, lambda: self.signs(f) & self.signs(g) <= signs)
        if g != f and self.signs(f) & self.signs(g) <= signs:
            self.identity(f, g)

    def sharpen(self, f: int, is_enough: Callable[[], bool] = lambda: False) -> None:
        """Give its operands the signs that the solver sees."""
        op, args, _ = self.table.steps[f]
        for arg in args if op in _BY_OPERANDS else ():
            if not is_enough() and not self.signs(arg) <= (seen := self.setting.signs(self.node(arg))):
                with suppress(StuckError):
                    self.define(arg)
                    self.show(arg, seen or NULL)
            elif not is_enough() and len(self.signs(arg)) > 1 and arg not in self.facts:
                self.sharpen(arg, is_enough)
        if op in _ZEROS and not is_enough():
            self._by_zero(op, args[0])

    def _by_zero(self, op: str, operand: int) -> None:
        """A function that has the sign of u - c, by a lemma in one variable."""
        u = self.node(operand)
        if not (seen := self.setting.signs(build.sub(u, _ZEROS[op]))) >= NONZERO and seen - NULL:
            sign, end = max(seen - NULL), End(_ZEROS[op], 0 not in seen)
            side = (end, None) if sign > 0 else (None, end)
            goal = Goal(signed(sign, make(op, variable(0))), times(seen, sign), Region((side,)))
            self.use(self.library.find(goal), {0: u})
            self.is_evident(self.table.make(op, operand), seen)
            self.deduce(self.table.make(op, operand), seen, self.facts[-1], sign)

    def _as_written(self, f: int, signs: Signs) -> Iterator[int]:
        if self.setting.signs(self.node(f)) <= signs:
            yield f

    def _as_normal_form(self, f: int, signs: Signs) -> Iterator[int]:
        setting = self.setting
        normal, form = setting.normal, setting.normal.of(self.node(f))
        above, below = normal.as_fraction(form)
        if setting.signs(simple := normal.node(normal.cancelled(form))) <= signs:
            yield self.position(simple)
        top, bottom = self.position(normal.node(above)), self.position(normal.term_node(below))
        if setting.form_signs(form) <= signs:
            yield self.table.make("/", top, bottom)
        elif below and len(sign := setting.term_signs(below) & NONZERO) == 1:
            with suppress(StuckError):
                self.define(top)
                if self.is_evident(top, times(signs, min(sign))):
                    yield self.table.make("/", top, bottom)

    def _forms(self, f: int, setting: Setting) -> list[tuple[int, Form]]:
        """Of the other facts, the latest first."""
        forms = []
        for fact in reversed(self.facts):
            with suppress(TooLargeError):
                forms += [(fact, setting.normal.of(self.node(fact)))] if fact != f else []
        return forms

    def _as_multiple(self, f: int, signs: Signs) -> Iterator[int]:
        """A fact times a product of powers."""
        normal = (setting := self.setting).normal
        if normal.is_zero(form := normal.of(self.node(f))):
            yield self.table.zero
            return
        size, term = normal.as_product(form)
        found = []
        for fact, other in self._forms(f, setting):
            if not normal.is_zero(other):
                other_size, other_term = normal.as_product(other)
                ratio, factor = joined(term, other_term, -1), size / other_size
                if dict(other_term).keys() <= dict(ratio).keys():
                    continue  # nothing cancels
                if (
                    times(sign_product(self.signs(fact), setting.term_signs(ratio)), 1 if factor > 0 else -1)
                    <= signs
                ):
                    found.append((len(ratio), fact, build.mul(rational(factor), normal.term_node(ratio))))
        for _, fact, multiplier in sorted(found, key=lambda entry: entry[0]):
            yield self.table.make("*", fact, self.position(multiplier))

    def _as_combination(self, f: int, signs: Signs) -> Iterator[int]:
        """A weighted sum of facts, plus terms that have a sign."""
        if signs == NONZERO:
            return
        normal, direction = (setting := self.setting).normal, -1 if -1 in signs else 1
        facts = self._forms(f, setting)
        queue: list[tuple[Form, Weighted, Signs]] = [(normal.of(self.node(f)), [], NULL)]
        for rest, weighted, so_far in islice(queue, _MAX_COMBINATIONS):
            terms = self._terms_with_signs(rest, setting)
            if (weighted and reduce(sign_sum, terms.values(), so_far) <= signs) or (
                len(weighted) == 1 and sign_sum(so_far, setting.enclosed(normal.node(rest))) <= signs
            ):
                parts = [self.table.make("*", fact, self.position(rational(c))) for c, fact in weighted]
                yield reduce(lambda a, b: self.table.make("+", a, b), parts, self.position(normal.node(rest)))
            wrong = [term for term, seen in terms.items() if term and (-direction in seen or signs == NULL)]
            for term in (
                (wrong[:1] or [term for term in terms if term]) if len(weighted) < _MAX_COMBINED else ()
            ):
                for fact, form in (pair for pair in facts if term in pair[1]):
                    c = Fraction(rest[term]) / form[term]
                    if (seen := times(self.signs(fact), 1 if c > 0 else -1)) <= signs | NULL:
                        left = difference(rest, scaled(form, c))
                        queue.append((left, [*weighted, (c, fact)], sign_sum(so_far, seen)))

    @staticmethod
    def _terms_with_signs(form: Form, setting: Setting) -> dict[Term, Signs]:
        """The constant ones count as the single term 1."""
        atoms = setting.normal.atoms
        fixed = {term: c for term, c in form.items() if all(atoms[key].is_constant for key, _ in term)}
        signs = {
            t: times(setting.term_signs(t), 1 if c > 0 else -1) for t, c in form.items() if t not in fixed
        }
        return signs | {(): constant_signs(setting.normal.node(fixed))}

    def contradict(self) -> None:
        for fact in self.facts[::-1][:12]:
            others = self.branch(self.context)
            others.steps, others.facts = self.steps, [other for other in self.facts if other != fact]
            if others.is_evident(fact, ANY_SIGN - self.signs(fact)):
                return

    def establish(self, claim: int, *, main: bool = False, splits: int = 0) -> None:
        op, args, _ = self.table.steps[claim]
        if self.context.holds(claim):
            return
        if gap := self.context.comparison(claim):
            self.show(gap[0], frozenset(gap[1]), main=main)
        elif op == "and" and self.table.steps[args[0]][:2] == ("<=", self.table.steps[args[1]][1][::-1]):
            first, second = (gap[0] for arg in args if (gap := self.context.comparison(arg)))
            self.show(second, NULL, main=main)
            self.deduce(first, NULL, second, -1)
        elif op == "and":
            for part in args:
                self.establish(part, main=main, splits=splits)
        elif op == "or":
            self._establish_either(claim, main, splits)
        else:
            raise StuckError

    def _establish_either(self, claim: int, main: bool, splits: int) -> None:
        """One alternative, or else by cases on a comparison that is open."""
        for part in self.table.steps[claim][1]:
            with suppress(StuckError):
                return self.establish(part, main=main, splits=_MAX_SPLITS)
        for part in self.spelling.parts(claim) if splits < _MAX_SPLITS else ():
            op, sides, _ = self.table.steps[part]
            if op not in ("<", "<="):
                continue
            u, v = sides if op == "<" else sides[::-1]
            if not any(self.context.holds(self.table.make(relation, u, v)) for relation in ("<", ">=")):
                try:
                    self.define(u, v)
                except StuckError:
                    continue

                def again(inner: "Scope") -> None:
                    inner.establish(claim, main=main, splits=splits + 1)

                return self.compare(u, v, claim, again, again)
        raise StuckError
