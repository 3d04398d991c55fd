"""A graph and its domain as the lines of a certificate's statement."""

import itertools
import keyword
import math
import re
from collections import Counter
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from veribox.expression.domain import Domain
from veribox.expression.functions import PRIMITIVES
from veribox.expression.graph import ONE, PI, ZERO, Node, make, ordered, rational, variable
from veribox.frontends.printing import to_text

_TAKEN = frozenset({*keyword.kwlist, "pi", "true", "false", "inf", "NOT", "Not"})
_MAX_SIZE, _MAX_DEPTH = 150, 60  # of the tree on one line, well inside the checker's limits
_MAX_REPEATED = 4  # a shared part up to this size reads better written out than named
_NARROW = 1e-10  # an interval constant with a smaller relative width is never worth cutting


def numeral(value: float | Decimal) -> str:
    """The decimal itself, or the shortest one that reads back as this double."""
    return str(value).lower().removesuffix(".0")


def rounded_numeral(value: float, digits: int, rounding: str) -> str:
    if math.isinf(value):
        return str(value)
    return numeral(Context(prec=digits, rounding=rounding).create_decimal(value + 0.0))


def spelled(node: Node, args: list[Node]) -> Node:
    """The node's operation on `args` in the checker's smaller vocabulary, defined at the same points."""
    match op := node.op:
        case "where" if node.args[1].is_claim:  # a test of continuity takes the branches' truths as numbers
            return make("where", args[0], *(make("where", arg, ONE, ZERO) for arg in args[1:]))
        case "pow":
            return make("realpow", *args)
        case "exp2" | "exp10":
            return make("realpow", rational(int(op[3:])), *args)
        case "log2" | "log10":
            return make("div", make("log", *args), make("log", rational(int(op[3:]))))
        case "pown" if args[1].value < 0:
            exponent = rational(-args[1].value)
            return make("div", ONE, args[0] if exponent is ONE else make("pown", args[0], exponent))
        case "erfc":
            return make(op, *args)
        case "beta" | "betaln":
            function, joined, removed = ("gamma", "mul", "div") if op == "beta" else ("gammaln", "add", "sub")
            a, b, both = (make(function, u) for u in (*args, make("add", *args)))
            return make(removed, make(joined, a, b), both)
        case "log_ndtr" | "inverse_mills":
            tail = make("erfc", make("div", make("neg", *args), make("sqrt", two := rational(2))))
            bell = make("exp", make("neg", make("div", make("sqr", *args), two)))
            density = make("mul", make("sqrt", make("div", two, PI)), bell)
            return make("log", make("div", tail, two)) if op == "log_ndtr" else make("div", density, tail)
        case "sinc":
            scaled = make("sinc_radians", make("mul", PI, args[0]), args[1])
            return scaled if args[1] is ZERO else make("mul", make("pown", PI, args[1]), scaled)
    elementary = PRIMITIVES[op].elementary if op in PRIMITIVES else None
    return elementary(*args) if elementary else make(op, *args)


class Wording:
    """`lines` declares all that `text` needs to write any of the roots; `renamed` explains changed names.

    With `cut_constants`, a wide interval constant becomes one more variable, so that a proof can cut it.
    That says the same of a claim, though not of an optimum.
    """

    def __init__(self, domain: Domain, roots: Sequence[Node], *, cut_constants: bool = False) -> None:
        self.lines: list[str] = []
        self._names = list(domain.names)
        self._used = set(domain.names)
        self._serials = {letter: itertools.count(1) for letter in "ctv"}
        self.renamed = self._rename([*roots, *filter(None, (*domain.lower, *domain.upper))])
        self._shown: dict[Node, Node] = {}  # with named parts replaced by further variables
        self._extent: dict[Node, tuple[int, int]] = {}  # size and depth, as shown
        ends = [end for end in (*domain.lower, *domain.upper) if end is not None]
        self._uses = Counter(roots)
        for node in ordered([*ends, *roots]):
            self._uses.update(node.args * (2 if node.op == "xlogx" else 1))
        self._declare(ends, cut_constants=False)
        for name, lower, upper in zip(self._names, domain.lower, domain.upper, strict=False):
            self.lines.append(f"variable {name} in [{self._end(lower, '-inf')}, {self._end(upper, 'inf')}]")
        self._declare(roots, cut_constants=cut_constants)

    def text(self, root: Node) -> str:
        return to_text(self._shown[root], self._names)

    def without_commas(self, root: Node) -> str:
        """For an entry of a list, which the checker splits at its commas. It may add to `lines`."""
        if "," in self.text(root):
            self._define(root)
        return self.text(root)

    def _fresh(self, letter: str) -> str:
        return next(name for k in self._serials[letter] if (name := f"{letter}{k}") not in self._used)

    def _rename(self, roots: Sequence[Node]) -> list[str]:
        """A variable may be called gamma, unless the function is called too."""
        calls = (spelled(node, list(node.args)) for node in ordered(roots) if node.op in PRIMITIVES)
        changes, taken = [], _TAKEN | {node.op for node in ordered(list(calls)) if node.op in PRIMITIVES}
        for index, name in enumerate(self._names):
            if name in taken or not re.fullmatch("[A-Za-z_][A-Za-z0-9_]{0,23}", name):
                self._names[index] = self._fresh("v")
                changes.append(f"{self._names[index]} is {name}")
        return changes

    def _name(self, node: Node, letter: str) -> str:
        self._names.append(self._fresh(letter))
        self._shown[node], self._extent[node] = variable(len(self._names) - 1), (1, 1)
        return self._names[-1]

    def _define(self, node: Node) -> None:
        text = self.text(node)
        self.lines.append(f"define {self._name(node, 't')} = {text}")

    def _end(self, end: Node | None, infinity: str) -> str:
        return infinity if end is None else self.without_commas(end)

    def _declare(self, roots: Sequence[Node], *, cut_constants: bool) -> None:
        nodes = [node for node in ordered(roots) if node not in self._shown]
        for node in sorted(nodes, key=lambda node: node.op != "interval"):
            if node.op == "interval":
                lo, hi = node.value
                kind = (
                    "variable" if cut_constants and hi - lo > _NARROW * min(abs(lo), abs(hi)) else "constant"
                )
                ends = rounded_numeral(lo, 18, ROUND_FLOOR), rounded_numeral(hi, 18, ROUND_CEILING)
                self.lines.append(f"{kind} {self._name(node, 'c')} in [{ends[0]}, {ends[1]}]")
                continue
            extents = [self._extent[arg] for arg in node.args]
            size = 1 + sum(size for size, _ in extents)
            depth = 1 + max((depth for _, depth in extents), default=0)
            self._shown[node] = spelled(node, [self._shown[arg] for arg in node.args]) if extents else node
            self._extent[node] = size, depth
            if size > _MAX_SIZE or depth > _MAX_DEPTH or (self._uses[node] > 1 and size > _MAX_REPEATED):
                self._define(node)
