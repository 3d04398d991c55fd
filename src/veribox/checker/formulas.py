"""Formulas and claims as a table of steps: their text, their ranges over a box, and their derivatives."""

import ast
import re
from collections.abc import Container, Sequence
from fractions import Fraction
from functools import partial, reduce
from math import inf
from typing import Any

from .exact import Box, mind_the_time
from .ranges import ONE, PI, SMOOTH, ZERO, Range, outward
from .special import ORDERS
from .steps import apply, arithmetic

MAX_STEPS, MAX_CELLS, MAX_LINE, MAX_NESTING, MAX_EXPONENT = 500_000, 100_000_000, 10_000, 150, 1_000_000
MAX_PARTIALS = 10_000_000  # first derivatives of steps; many can be one step
NUMBER = r"-?[0-9]{1,1000}(?:\.[0-9]{1,1000})?(?:e[-+]?[0-9]{1,3})?"
Step = tuple[str, tuple[int, ...], Fraction | int]  # operation, earlier steps, and a number or a side

_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.And: "and", ast.Or: "or"}
_RELATIONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
# The chain rule for w = op(u, v): one term for each operand, whose own derivative is d. p is u^(v - 1).
_CHAIN_RULE = {
    "neg": "-d", "+": "d; d", "-": "d; -d", "*": "v*d; u*d", "/": "d/v; -w/v*d", "^": "v*p*d",
    "realpow": "v*realpow(u, v - 1)*d; w*log(u)*d", "sqrt": "d/(2*w)", "exp": "w*d", "log": "d/u",
    "xlogx": "(log(u) + 1)*d", "erf": "2/sqrt(pi)*exp(-u^2)*d", "atan2": "v/(u^2 + v^2)*d; -u/(u^2 + v^2)*d",
    "sin": "cos(u)*d", "cos": "-sin(u)*d", "tan": "(1 + w^2)*d",
    "asin": "d/sqrt(1 - u^2)", "acos": "-d/sqrt(1 - u^2)", "atan": "d/(1 + u^2)",
    "sinh": "cosh(u)*d", "cosh": "sinh(u)*d", "tanh": "d/cosh(u)^2",
    "asinh": "d/sqrt(u^2 + 1)", "acosh": "d/sqrt(u^2 - 1)", "atanh": "d/(1 - u^2)",
    "erfc": "-2/sqrt(pi)*exp(-u^2)*d", "lambertw": "exp(-w)/(1 + w)*d; 0",
    "sinc_radians": "sinc_radians(u, v + 1)*d; 0", "gamma": "w*polygamma(0, u)*d",
    "gammaln": "polygamma(0, u)*d", "polygamma": "0; polygamma(u + 1, v)*d",
    **{f"bessel{z}": f"0; (bessel{z}(u - 1, v) - bessel{z}(u + 1, v))/2*d" for z in "jy"},
    **{f"bessel{z}": f"0; (bessel{z}(u - 1, v) + bessel{z}(u + 1, v))/{n}*d" for z, n in (("i", 2), ("k", -2))},
    "abs": "slope(u)*d", "sign": "0", "floor": "0", "ceil": "0", "slope": "0", "lipschitz": "d",
    "max": "(1 + slope(u - v))/2*d; (1 - slope(u - v))/2*d",
    "min": "(1 - slope(u - v))/2*d; (1 + slope(u - v))/2*d",
}  # fmt: skip
ARITY = {name: terms.count(";") + 1 for name, terms in _CHAIN_RULE.items()} | {"where": 3}
_INTERNAL = ("neg", "slope", "lipschitz", "xlogx")  # no statement may call these


class InvalidCertificateError(ValueError):
    """The certificate is damaged or past a limit, or its proof does not prove its statement."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise InvalidCertificateError(otherwise)


class Formulas:
    """A formula or a claim is the position of its last step. Equal steps are stored once."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.constants: dict[int, Range] = {}  # the ranges of the steps that depend on no variable
        self.comparisons: list[int] = []  # in the order in which their text ends
        self.rows: dict[int, int] = {}  # for the steps that have a value in each row of data, how many
        self.cells = 0  # the values of all steps on one box
        self.columns: dict[int, list[Range]] = {}
        self._given: dict[tuple[int, str], Any] = {}  # constants and columns, in each arithmetic
        self._positions: dict[Step, int] = {}
        self._gradients, self._partials = dict[int, dict[int, int]](), 0
        self.zero, self.one, self.pi = self.number(ZERO), self.number(ONE), self.store(("pi", (), 0), PI)
        self.true, self.false = (self.store(("truth", (), x), Range(x, x)) for x in (ONE, ZERO))

    def store(self, step: Step, value: Range | None = None, rows: int = 0) -> int:
        if step not in self._positions:
            position, (op, args, _) = len(self.steps), step
            lengths = {rows, *(self.rows.get(arg, 0) for arg in args if op != "sum")} - {0}
            require(len(lengths) < 2, "a formula mixes columns of different lengths")
            self.rows |= {position: lengths.pop()} if lengths else {}
            self.cells += self.rows.get(position, 1)
            require(position < MAX_STEPS, f"formulas and derivatives take over {MAX_STEPS:,} steps")
            require(self.cells <= MAX_CELLS, f"all steps in all rows have over {MAX_CELLS:,} values")
            if args and all(arg in self.constants for arg in args):
                mind_the_time()
                value = apply(op, *(self.constants[arg] for arg in args))
            if value is not None:  # a constant is smooth if it is defined
                self.constants[position] = value._replace(grade=SMOOTH) if value.grade else value
            self._positions[step] = position
            self.steps.append(step)
        return self._positions[step]

    def column(self, values: list[Range]) -> int:
        self.columns[position := self.store(("column", (), len(self.steps)), rows=len(values))] = values
        return position

    def number(self, value: Fraction) -> int:
        return self.store(("number", (), value), outward(Range(value, value), 4_000))

    def is_claim(self, position: int) -> bool:
        return self.steps[position][0] in ("<", "<=", "and", "or", "truth")

    def make(self, op: str, *args: int) -> int:
        """A step. Each rewriting holds for all reals, and keeps the set where a formula is defined."""
        wanted = [op in ("and", "or") or (op == "where" and k == 0) for k in range(len(args))]
        require(wanted == [*map(self.is_claim, args)], f"'{op}' has a claim for a number, or the reverse")
        if op in ORDERS:
            (place, low, high), unknown = ORDERS[op], Range(-inf, inf)
            lo, hi, grade = self.constants.get(args[place], unknown)
            require(
                grade and low <= lo == hi <= high and lo % 1 == 0, f"{op} takes whole orders, {low} to {high}"
            )
        if op in ("*", "^") and args[1] == self.one:
            return args[0]
        if op == "*" and self.steps[args[1]] == ("log", args[:1], 0):
            return self.make("xlogx", args[0])
        if op == "-" and args[0] == args[1]:
            return self.make("*", self.zero, args[0])
        if op in (">", ">="):
            return self.make(op.replace(">", "<"), *args[::-1])
        if op in ("==", "!="):
            both, half = ("and", "<=") if op == "==" else ("or", "<")
            return self.make(both, self.make(half, *args), self.make(half, *args[::-1]))
        position = self.store((op, args, 0))
        self.comparisons += [position] if op in ("<", "<=") else []
        return position

    def parse(self, text: str, names: dict[str, int], hidden: Sequence[str] = _INTERNAL) -> int:
        """Read text by Python's grammar, with ^ for powers. Nothing is executed."""
        require(len(text) <= MAX_LINE, f"a formula has over {MAX_LINE:,} characters")
        require(not re.search(r"[^-+*/^<>=!(),. \w]|\*\*", text, re.ASCII), "a formula holds a stray sign")
        code = text.strip().replace("^", "**")

        def build(node: ast.expr, depth: int) -> int:
            require(depth <= MAX_NESTING, f"a formula is nested over {MAX_NESTING} deep")
            part, source = partial(build, depth=depth + 1), code[node.col_offset : node.end_col_offset]
            match node:
                case ast.Constant() if re.fullmatch(NUMBER, source):
                    return self.number(Fraction(source))
                case ast.Name(name) if name in names:
                    return names[name]
                case ast.UnaryOp(ast.USub(), u):
                    return self.make("neg", part(u))
                case ast.BinOp(u, ast.Pow(), ast.Constant(int(n)) as v) if n <= MAX_EXPONENT:
                    return self.make("^", part(u), part(v))
                case ast.BinOp(u, op, v) if type(op) in _SIGNS:
                    return self.make(_SIGNS[type(op)], part(u), part(v))
                case ast.Compare(u, [relation], [v]) if type(relation) in _RELATIONS:
                    return self.make(_RELATIONS[type(relation)], part(u), part(v))
                case ast.BoolOp(connective, claims):
                    return reduce(partial(self.make, _SIGNS[type(connective)]), map(part, claims))
                case ast.Call(ast.Name("sum"), [u], []) if (term := part(u)) in self.rows:
                    return self.make("sum", term, self.number(Fraction(self.rows[term])))
                case ast.Call(ast.Name("lambertw" | "sinc_radians" as f), [u], []):
                    return self.make(f, part(u), self.zero)
                case ast.Call(ast.Name(f), args, []) if ARITY.get(f) == len(args) and f not in hidden:
                    return self.make(f, *map(part, args))
            raise InvalidCertificateError(f"{source[:60].replace('**', '^')!r} is unknown or not allowed")

        try:
            return build(ast.parse(code, mode="eval").body, 0)
        except (SyntaxError, RecursionError, MemoryError):
            raise InvalidCertificateError(f"{text[:60]!r} is no formula, or is nested too deep") from None

    def order(self, *roots: int, known: Container[int] = ()) -> list[int]:
        """The steps that the roots need, operands first, without the constant and the known ones."""
        found, stack = set(), list(roots)
        while stack:
            if not ((position := stack.pop()) in found or position in known or position in self.constants):
                found.add(position)
                stack += self.steps[position][1]
        return sorted(found)

    def ranges(self, box: Box, *roots: int, known: dict[int, Any] | None = None) -> list[Any]:
        """The natural interval extensions, each with its grade on the box. `known` is used, and added to."""
        found = {} if known is None else known
        return self._evaluate(box, self.order(*roots, known=found), roots, found)

    def _evaluate(
        self, box: Box, order: Sequence[int], roots: Sequence[int], found: dict[int, Any]
    ) -> list[Any]:
        kind = arithmetic(box[0].lo if box else None)

        def of(position: int) -> Any:
            if position not in found and (key := (position, kind.__name__)) not in self._given:
                self._given[key] = kind.given(self.columns.get(position) or self.constants[position])
            return found[position] if position in found else self._given[key]

        for position in order:
            mind_the_time()
            op, args, side = self.steps[position]
            if op != "column":
                found[position] = apply(op, *map(of, args)) if args else box[int(side)]
        return [of(root) for root in roots]

    def gradient(self, root: int) -> dict[int, int]:
        """The derivative by each side, unless it is 0. It is right on boxes where `root` is Lipschitz."""
        for position in self.order(root, known=self._gradients):
            self._gradients[position] = {} if self.is_claim(position) else self._differentiate(position)
            self._partials += len(self._gradients[position])
            require(self._partials <= MAX_PARTIALS, f"its steps have over {MAX_PARTIALS:,} derivatives")
            mind_the_time()
        return self._gradients.get(root, {})

    def _differentiate(self, position: int) -> dict[int, int]:
        op, args, side = self.steps[position]
        inner = [self._gradients.get(arg, {}) for arg in args]
        if not args:
            return {int(side): self.one} if op == "variable" else {}
        if op == "sum":
            return {k: self.make("sum", d, args[1]) for k, d in inner[0].items()}
        if op == "where":
            branches = {k: [d.get(k, self.zero) for d in inner[1:]] for k in inner[1] | inner[2]}
            return {k: self.make("where", args[0], *pair) for k, pair in branches.items()}
        names, result = {"u": args[0], "v": args[-1], "w": position, "pi": self.pi}, dict[int, int]()
        if op == "^":
            names["p"] = self.make("^", args[0], self.number(max(self.steps[args[1]][2] - ONE, ZERO)))
        for text, gradient in zip(_CHAIN_RULE[op].split("; "), inner, strict=False):
            for k, d in gradient.items():
                term = d if text == "d" else self.parse(text, names | {"d": d}, hidden=())
                result[k] = self.make("+", result[k], term) if k in result else term
        return result
