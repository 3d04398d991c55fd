"""Derivations: each step adds to what is known at all points that meet a statement's bounds and assumptions."""

import re
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from itertools import product
from typing import Any

from .algebra import Algebra
from .exact import mind_the_time
from .formulas import Formulas, InvalidCertificateError, require
from .ranges import DEFINED, Range
from .statement import Statement

MAX_WORK, ANY = 5_000_000, {-1, 0, 1}  # of a theorem with its lemmas; one unit multiplies two numbers
LAWS = {  # for all u, v and w: a condition, and what follows from it
    "order": ("true", "u < v or u >= v"),
    "log": ("true", "log(exp(u)) == u"),
    "power": ("u > 0", "realpow(u, v) == exp(v*log(u))"),
    "root": ("v > 0 and (u > 0 or u >= 0 and w > 0)", "realpow(realpow(u, v), w) == realpow(u, v*w)"),
    "atan": ("4*u^2 < pi^2", "atan(tan(u)) == u"),
    "asin": ("4*u^2 <= pi^2", "asin(sin(u)) == u"),
    "floor": ("w == floor(w)", "sin(u + 2*pi*w*floor(v)) == sin(u) and v - 1 < floor(v) and floor(v) <= v"),
    "tail": ("u > 0", "0 < erfc(u) and erfc(u) < exp(-u^2)/(sqrt(pi)*u)"),
}
DOMAINS = {  # each of these is continuous on its domain
    **dict.fromkeys(("+", "-", "*", "^", "neg", "abs", "min", "max", "exp", "erf", "erfc"), "true"),
    **dict.fromkeys(("sin", "cos", "atan", "sinh", "cosh", "tanh", "asinh"), "true"),
    "/": "v != 0", "log": "u > 0", "xlogx": "u > 0", "sqrt": "u >= 0", "realpow": "u > 0 or u >= 0 and v > 0",
    "tan": "cos(u) != 0", "asin": "u^2 <= 1", "acos": "u^2 <= 1", "atanh": "u^2 < 1", "acosh": "u >= 1",
}  # fmt: skip
_SIGNS: dict[str, Callable[..., set[int]]] = {  # from those of the operands
    "+": lambda u, v: ANY if u * v < 0 else {u or v}, "-": lambda u, v: ANY if u * v > 0 else {u or -v},
    "*": lambda u, v: {u * v}, "/": lambda u, v: {u * v} if v else set(), "neg": lambda u: {-u},
    "abs": lambda u: {u * u}, "exp": lambda u: {1}, "sqrt": lambda u: {u}, "realpow": lambda u, v: {u},
}  # fmt: skip


@dataclass
class Work:
    left: int = MAX_WORK

    def spend(self, amount: int) -> None:
        self.left -= amount
        require(self.left >= 0, f"the lemmas and steps take over {MAX_WORK:,} units of work")
        mind_the_time()


class Claim(Statement):
    """A statement that `claim` is true wherever `hypothesis` is, which holds the exact bounds too."""

    def __init__(self, lines: list[str]) -> None:
        super().__init__(lines)
        kinds = {line.split(" ")[0] for line in lines} - {"variable", "constant", "define", "assume"}
        require(kinds == {"claim"}, "a derivation takes only claims, and those without integers or columns")
        self.hypothesis = self.assumption
        for name, *ends in re.findall(
            r"(?m)^(?:variable|constant) (\w+) in \[(.*), (.*)\]$", "\n".join(lines)
        ):
            for op, end in zip((">=", "<="), ends, strict=True):
                bound = "true" if end in ("-inf", "inf") else f"{name} {op} ({end})"
                self.hypothesis = self.table.make("and", self.hypothesis, self._read(bound))


class Context:
    """Claims that are `true`, and formulas that are `known` to be defined, with the signs they may have."""

    def __init__(self, statement: Claim, lemmas: list[Claim], spend: Callable[[int], None]) -> None:
        self.table, self.names, self.lemmas, self.spend = statement.table, statement.names, lemmas, spend
        self.true, self.known, self._signs = {self.table.true}, dict[int, set[int]](), dict[int, set[int]]()
        self._box, self._ranges = statement.box, dict[int, Range]()
        self.assume(statement.hypothesis)

    def branch(self, claim: int) -> "Context":
        """A copy, for the points where a claim is true."""
        self.spend((len(self.true) + len(self.known) + len(self.names)) // 50)
        inner = copy(self)
        inner.names, inner.true, inner.known = copy(self.names), copy(self.true), copy(self.known)
        inner._signs = {}
        inner.assume(claim)
        return inner

    def between(self, a: int, b: int) -> tuple["Context", int]:
        """A branch with a new variable t, for which a < t < b."""
        t = self.table.store(("variable", (), -len(self.table.steps)))
        self._ranges[t] = Range(self.range(a).lo, self.range(b).hi)
        return self.branch(self.formula("u < v and v < w", a, t, b)), t

    def formula(self, text: str, *values: int) -> int:
        """Text of our own, with these values for u, v and w."""
        self.spend(50)
        names = dict(zip("uvw", values, strict=False)) | {"pi": self.table.pi, "true": self.table.true}
        return self.table.parse(text, names)

    def range(self, f: int) -> Any:
        self.spend(5 + 30 * len(self.table.order(f, known=self._ranges)))
        return self.table.ranges(self._box, f, known=self._ranges)[0]

    def signs(self, f: int) -> set[int]:
        """Those that it may have where it is defined."""
        if f not in self._signs:
            (op, args, _), (lo, hi, _) = self.table.steps[f], self.range(f)
            found = {sign for sign, met in ((-1, lo < 0), (0, lo <= 0 <= hi), (1, hi > 0)) if met}
            if op == "^":
                found &= {sign ** int(self.table.steps[args[1]][2]) for sign in self.signs(args[0])}
            elif op in _SIGNS:
                found &= {sign for each in product(*map(self.signs, args)) for sign in _SIGNS[op](*each)}
            self._signs[f] = found & self.known.get(f, ANY)
        return self._signs[f]

    def is_defined(self, f: int) -> bool:
        op, args, _ = self.table.steps[f]
        if f not in self.known and self.range(f).grade < DEFINED:
            if op not in DOMAINS or not all(map(self.is_defined, args)):
                return False
            if not self.holds(self.formula(DOMAINS[op], *args)):
                return False
        self.known.setdefault(f, ANY)
        return True

    def learn(self, f: int, signs: set[int]) -> None:
        self.known[f], self._signs = signs & self.known.get(f, ANY), {}

    def comparison(self, claim: int) -> tuple[int, set[int]] | None:
        """For a < b, a <= b or b != a: the formula b - a, and the signs that make the claim true."""
        self.spend(5)
        op, args, _ = self.table.steps[claim]
        if op == "or":
            first, (relation, args, _) = (self.table.steps[part] for part in args)
            op = "!=" if relation == "<" and first[:2] == ("<", args[::-1]) else op
        if signs := {"<": {1}, "<=": {0, 1}, "!=": {-1, 1}}.get(op):
            return args[1] if args[0] == self.table.zero else self.table.make("-", args[1], args[0]), signs
        return None

    def assume(self, claim: int) -> None:
        if gap := self.comparison(claim):
            self.learn(*gap)
        elif self.table.steps[claim][0] == "and" and claim not in self.true:
            for part in self.table.steps[claim][1]:
                self.assume(part)
        self.true.add(claim)

    def holds(self, claim: int) -> bool:
        op, args, _ = self.table.steps[claim]
        if claim not in self.true and (gap := self.comparison(claim)):
            return self.is_defined(gap[0]) and self.signs(gap[0]) <= gap[1]
        return claim in self.true or (op != "truth" and (all if op == "and" else any)(map(self.holds, args)))

    def copied(self, source: Formulas, f: int, found: dict[int, int]) -> int:
        """A formula or claim of some table, with the parts that are in `found` replaced, except exponents."""
        op, args, _ = step = source.steps[f]
        if f not in found:
            self.spend(10)
            require(source is self.table or op != "constant", "a lemma has a constant")
            parts = [self.copied(source, arg, {} if op == "^" and k else found) for k, arg in enumerate(args)]
            found[f] = (
                self.table.make(op, *parts) if args else self.table.store(step, source.constants.get(f))
            )
        return found[f]

    def read(self, text: Any, *, claim: bool = False) -> int:
        """A claim, or a formula that is known to be defined."""
        self.spend(50 + 2 * len(text := text if type(text) is str else ""))
        require(self.table.is_claim(f := self.table.parse(text, self.names)) == claim, "a claim is misplaced")
        require(claim or self.is_defined(f), f"{text[:60]!r} is not known to be defined")
        return f

    def derive(self, steps: list[Any], claim: int) -> None:
        """Take the steps. They must reach the claim, or leave a formula with no sign, and so no point."""
        for step in steps:
            self.take(step)
        require(self.holds(claim) or not all(map(self.signs, self.known)), "the steps fall short of a claim")

    def take(self, step: Any) -> None:
        table = self.table
        match step:
            case ["law", str(name), u, v, w] if name in LAWS:
                condition, claim = (self.formula(text, *map(self.read, (u, v, w))) for text in LAWS[name])
                require(self.holds(condition), f"the condition of the law {name} is not known")
                self.assume(claim)
            case ["lemma", int(k), *texts] if type(k) is int and 0 <= k < len(self.lemmas):
                lemma, source = self.lemmas[k], self.lemmas[k].table
                require(len(texts) == len(lemma.box), f"lemma {k} needs a value for each variable")
                values = {source.store(("variable", (), i)): self.read(text) for i, text in enumerate(texts)}
                require(self.holds(self.copied(source, lemma.hypothesis, values)), f"lemma {k} may not apply")
                self.assume(self.copied(source, lemma.claim, values))
            case ["identity", *texts] if texts and len(texts) % 2 == 0:
                (f, g), *equals = zip(map(self.read, texts[::2]), map(self.read, texts[1::2]), strict=True)
                for a, b in equals:
                    require(self.signs(table.make("-", a, b)) <= {0}, "an equality is not known")
                gap = self.copied(table, table.make("-", f, g), dict(equals))
                ring = Algebra(table, self.spend)
                require(ring.is_zero(ring.expanded(gap)), "the sides of an identity differ")
                self.learn(f, self.signs(g))
            case ["cases", given, conclusion, list(first), list(second)]:
                either, claim = self.read(given, claim=True), self.read(conclusion, claim=True)
                require(table.steps[either][0] == "or" and self.holds(either), "the cases are not known")
                for case, steps in zip(table.steps[either][1], (first, second), strict=True):
                    self.branch(case).derive(steps, claim)
                self.assume(claim)
            case ["mean value", str(variable), str(slope), str(text), start, stop, list(steps)]:
                inner, t = self.between(a := self.read(start), b := self.read(stop))
                inner.names[variable], at_start = t, {t: a}
                f = table.parse(text, inner.names)
                rise = table.make("-", self.copied(table, f, {t: b}), self.copied(table, f, at_start))
                # `at_start` now has all parts of f, and those that changed depend on t.
                varying = {table.steps[part][0] for part, new in at_start.items() if part not in (new, t)}
                require(varying <= DOMAINS.keys() - {"abs", "min", "max"}, "there may be a kink or a jump")
                inner.names[slope] = derivative = table.gradient(f).get(int(table.steps[t][2]), table.zero)
                self.spend(len(text) + len(table.steps))
                inner.derive(steps, self.formula("0*u + 0*v <= 0", f, derivative))  # both are defined
                require(self.holds(table.make("<=", a, b)) and self.is_defined(rise), "an end may be wrong")
                self.learn(rise, inner.signs(derivative) | (self.signs(table.make("-", b, a)) & {0}))
            case _:
                raise InvalidCertificateError("a step is of no known kind")
