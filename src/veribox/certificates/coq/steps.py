"""The steps of a statement as a graph, for tapes."""

from fractions import Fraction

from veribox.arithmetic import enclose
from veribox.checker.formulas import Formulas
from veribox.expression import build, graph
from veribox.expression.graph import Node

_NAMES = {"+": "add", "-": "sub", "*": "mul", "/": "div", "realpow": "pow", "<": "lt", "<=": "le"}


class StepGraph:
    """Translates steps one for one, so that tapes overestimate just as the written formula does."""

    def __init__(self, table: Formulas) -> None:
        self.table = table
        self._nodes: list[Node] = []

    def node(self, position: int) -> Node:
        while len(self._nodes) <= position:
            self._nodes.append(self._translate(len(self._nodes)))
        return self._nodes[position]

    def _translate(self, position: int) -> Node:
        op, operands, value = self.table.steps[position]
        args = [self._nodes[operand] for operand in operands]
        match op:
            case "number":
                return graph.rational(value)
            case "variable":
                return graph.variable(int(value))
            case "truth":
                return graph.TRUE if value else graph.FALSE
            case "constant":
                lo, hi = (
                    enclose(x) if isinstance(x, Fraction) else (x, x)
                    for x in self.table.constants[position][:2]
                )
                return graph.interval(lo[0], hi[1])
            case "^":
                return build.power(*args)
        return graph.make(_NAMES.get(op, op), *args)
