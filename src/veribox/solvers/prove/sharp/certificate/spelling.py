"""One formula in three shapes: a node of the solver, a position in the checker's table, and text."""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

from veribox.certificates.wording import spelled
from veribox.checker.formulas import ARITY, Formulas
from veribox.expression import build, graph
from veribox.expression.functions import PRIMITIVES
from veribox.expression.graph import Node
from veribox.solvers.prove.sharp.certificate import StuckError

_OPERATIONS = {
    "add": "+",
    "sub": "-",
    "mul": "*",
    "div": "/",
    "pow": "realpow",
    "pown": "^",
    "lt": "<",
    "le": "<=",
    "eq": "==",
    "ne": "!=",
    "and": "and",
    "or": "or",
}
_NODES = {theirs: ours for ours, theirs in _OPERATIONS.items()}
_BINDING = {"or": 0, "and": 1, "<": 2, "<=": 2, "+": 3, "-": 3, "*": 4, "/": 4, "xlogx": 4, "neg": 5, "^": 6}
_MAX_CHAIN = 24  # terms of a sum that are nested one in another
_MAX_TEXT = 9_000


def _decimal(value: Fraction) -> str:
    places = next(k for k in range(value.denominator.bit_length()) if 10**k % value.denominator == 0)
    digits = str(int(value * 10**places)).zfill(places + 1)
    return f"{digits[:-places]}.{digits[-places:]}" if places else digits


def _in_other_order(op: str, operands: Sequence[int]) -> Sequence[int]:
    """Text and the checker have the order of a Bessel function first, and nodes have it last."""
    return operands[::-1] if op in PRIMITIVES and PRIMITIVES[op].order == "first" else operands


class Spelling:
    """`variables` holds the position of each of the solver's variables. In nodes, `equals` are put in."""

    def __init__(
        self, table: Formulas, variables: dict[int, int], names: dict[int, str], equals: dict[int, int]
    ) -> None:
        self.table, self.variables, self.names, self.equals = table, variables, names, equals
        self._nodes = {position: graph.variable(index) for index, position in variables.items()}
        self._positions = {node: position for position, node in self._nodes.items()}

    def position(self, node: Node) -> int:
        if node not in self._positions:
            self._positions[node] = self._made(node)
        return self._positions[node]

    def _made(self, node: Node) -> int:
        table = self.table
        match node.op:
            case "rational":
                top, bottom = (table.number(Fraction(abs(n))) for n in node.value.as_integer_ratio())
                size = top if bottom == table.one else table.make("/", top, bottom)
                return table.make("neg", size) if node.value < 0 else size
            case "pi" | "true" | "false":
                return int(getattr(table, node.op))
            case "sqr":
                return table.make("^", self.position(node.args[0]), table.number(Fraction(2)))
            case "add" | "sub":
                return self._sum(node)
        if not node.args:
            raise StuckError
        if (plain := spelled(node, list(node.args))).op not in (node.op, "realpow") or node.op in (
            "exp2",
            "exp10",
        ):
            return self.position(plain)
        if (op := _OPERATIONS.get(node.op, node.op)) not in ARITY and op not in _NODES:
            raise StuckError
        return table.make(op, *_in_other_order(op, [*map(self.position, node.args)]))

    def _sum(self, node: Node) -> int:
        """A long one in groups, since the checker limits nesting."""
        terms: list[tuple[str, int]] = []
        while node.op in ("add", "sub"):
            terms.append((_OPERATIONS[node.op], self.position(node.args[1])))
            node = node.args[0]
        first, groups = self.position(node), []
        terms.reverse()
        for k in range(0, len(terms), _MAX_CHAIN):
            groups.append(
                reduce(lambda a, b: self.table.make(b[0], a, b[1]), terms[k : k + _MAX_CHAIN], first)
            )
            first = self.table.zero
        return reduce(lambda a, b: self.table.make("+", a, b), groups)

    def node(self, position: int) -> Node:
        position = self.equals.get(position, position)
        if position not in self._nodes:
            self._nodes[position] = self._read(position)
        return self._nodes[position]

    def _read(self, position: int) -> Node:
        op, args, value = self.table.steps[position]
        if op in ("number", "pi", "truth"):
            return {"number": graph.rational(value), "pi": graph.PI}.get(
                op, graph.TRUE if value else graph.FALSE
            )
        if not args:
            raise StuckError
        return build.operation(_NODES.get(op, op), *map(self.node, _in_other_order(op, args)))

    def text(self, position: int, binding: int = 0) -> str:
        """It reads back as the same position."""
        op, args, value = self.table.steps[position]
        if position in self.names:
            return self.names[position]
        if not args:
            return (
                _decimal(Fraction(value))
                if op == "number"
                else op
                if op == "pi"
                else ("false", "true")[int(value)]
            )
        level = _BINDING.get(op, 7)
        if op == "xlogx":
            text = f"{self.text(args[0], level)}*log({self.text(args[0])})"
        elif op == "neg":
            text = f"-{self.text(args[0], level + 1)}"
        elif op in _BINDING:
            sign = op if level > 3 else f" {op} "
            text = self.text(args[0], level + (op == "^")) + sign + self.text(args[1], level + 1)
        else:
            text = f"{op}({', '.join(map(self.text, args))})"
        if len(text) > _MAX_TEXT:
            raise StuckError
        return f"({text})" if level < binding else text

    def parts(self, position: int) -> list[int]:
        """All operations in it, operands first; those within a `where` may be undefined, and are left out."""
        found, stack = set(), [position]
        while stack:
            op, args, _ = self.table.steps[part := stack.pop()]
            if args and part not in found:
                found.add(part)
                stack += args if op != "where" else ()
        return sorted(found)
