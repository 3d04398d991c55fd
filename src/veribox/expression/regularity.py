"""Where a formula is defined, continuous and smooth, written as claims on the same graph.

A tape evaluates such a claim over a box to [1, 1] only if the property holds throughout the box. For
`Level.DEFINED`, [0, 0] also proves that the formula is defined nowhere in it. Polynomials and other
total functions get the constant `TRUE`, and so pay nothing.
"""

from collections.abc import Sequence

from veribox.expression.build import all_of, any_of, compare, map_comparisons, negate, where
from veribox.expression.functions import PRIMITIVES, Level as Level
from veribox.expression.functions.primitive import everywhere, up_to_edge
from veribox.expression.graph import CLAIMS, FALSE, ONE, TRUE, ZERO, Node, nodes_of, ordered

# Operators that ask nothing. The second row occurs only in derivatives and enclosures, whose makers answer for it.
_TOTAL = CLAIMS | {"add", "sub", "neg", "mul", "where"}
_TOTAL |= {"slope", "guard", "intersect", "hull"}
_TOTAL |= {name for name, primitive in PRIMITIVES.items() if primitive.domain is everywhere}
_KINKED = {"min", "max", "where"} | {name for name, primitive in PRIMITIVES.items() if primitive.has_kinks}


def _local(node: Node, level: Level) -> Node:
    """What this one operation asks of its operands' values."""
    op, args = node.op, node.args
    if op in _TOTAL or not args:
        return TRUE
    match op:
        case "div":
            return compare("ne", args[1], ZERO)
        case "pown":
            return compare("ne", args[0], ZERO) if args[1].value < 0 else TRUE
        case "pow":
            at_zero = all_of(up_to_edge(level, ZERO, args[0]), compare("lt", ZERO, args[1]))
            return any_of(compare("lt", ZERO, args[0]), at_zero)
        case "min" | "max":
            return compare("ne", *args) if level == Level.SMOOTH else TRUE
    if op not in PRIMITIVES:
        raise AssertionError(f"no domain is declared for {op}")
    return PRIMITIVES[op].domain(level, *args)


def own_domain(node: Node) -> Node:
    """The claim that this one operation is defined, if its operands are."""
    return _local(node, Level.DEFINED)


class Regularity:
    """The claims of one level for any number of formulas, sharing their common parts."""

    def __init__(self, level: Level) -> None:
        self._level = level
        self._known: dict[Node, Node] = {}
        self._holding: dict[Node, Node] = {}
        self._negations: dict[Node, Node] = {}

    def of(self, root: Node) -> Node:
        """The claim that `root` has this level; for a claim, that all its comparisons have it."""
        known = self._known
        for node in ordered([root], lambda node: node not in known):
            if node not in known:
                known[node] = self._of_node(node) if node.args else TRUE
        return known[root]

    def holds(self, claim: Node) -> Node:
        """The claim, with each comparison false unless its sides have this level.

        From `Level.LIPSCHITZ` on it must hold strictly, and so on a neighbourhood as well.
        """

        def guarded(comparison: Node) -> Node:
            wanted = comparison
            if self._level >= Level.LIPSCHITZ and comparison.op in ("le", "eq"):
                wanted = compare("lt", *comparison.args) if comparison.op == "le" else FALSE
            return all_of(*map(self.of, comparison.args), wanted)

        return map_comparisons(claim, guarded, known=self._holding)

    def decided(self, claim: Node) -> Node:
        return any_of(self.holds(claim), self.holds(negate(claim, self._negations)))

    def _of_branch_taken(self, condition: Node, if_true: Node, if_false: Node) -> Node:
        return compare("eq", where(condition, if_true, if_false), ONE)

    def _of_node(self, node: Node) -> Node:
        known, level = self._known, self._level
        if node.op == "where":
            condition, if_true, if_false = node.args
            usable = any_of(known[condition] if level == Level.DEFINED else FALSE, self.decided(condition))
            if known[if_true] is known[if_false]:
                return all_of(usable, known[if_true])
            return all_of(usable, self._of_branch_taken(condition, known[if_true], known[if_false]))
        # A constant is smooth wherever it is defined.
        own = _local(node, Level.DEFINED if node.is_constant else level)
        return all_of(*map(known.__getitem__, node.args), own)


class _InComparisons(Regularity):
    def _of_branch_taken(self, condition: Node, if_true: Node, if_false: Node) -> Node:
        fails = self.holds(negate(condition, self._negations))
        return all_of(any_of(fails, if_true), any_of(self.holds(condition), if_false))


def has_kinks(formulas: Sequence[Node]) -> bool:
    """Whether an operation with a kink or a jump depends on a variable in any of them."""
    return any(node.op in _KINKED and not node.is_constant for node in ordered(formulas))


def defined(formula: Node) -> Node:
    return Regularity(Level.DEFINED).of(formula) if formula.args else TRUE


def truth(claim: Node) -> Node:
    """The node that a tape evaluates to [1, 1] if the claim holds on all of a box, [0, 0] if nowhere.

    A bare comparison on a tape ignores the points where its sides are undefined; here they count as false.
    """
    return Regularity(Level.DEFINED).holds(claim)


def truth_in_comparisons(claim: Node) -> Node:
    """As `truth`, which may compare a truth value with 1; here all sides are formulas that have derivatives."""
    return _InComparisons(Level.DEFINED).holds(claim)


def activity(order: Sequence[Node], *, with_conditions: bool = False) -> dict[Node, Node]:
    """For each node that the value of `order[-1]` can flow from, the claim that `where` lets it through.

    `with_conditions`, a node also counts where a condition reads it, from left to right until it is decided.
    """
    if "where" not in [node.op for node in order]:
        return dict.fromkeys(order, TRUE)
    active, negations = {order[-1]: TRUE}, dict[Node, Node]()
    for node in reversed(order):
        reached = active.get(node)
        if reached is None:
            continue
        if node.op == "where":
            condition, if_true, if_false = node.args
            uses = [
                (if_true, all_of(reached, condition)),
                (if_false, all_of(reached, negate(condition, negations))),
                *[(condition, reached)] * with_conditions,
            ]
        elif with_conditions and node.op in ("and", "or"):
            first, second = node.args
            is_open = first if node.op == "and" else negate(first, negations)
            uses = [(first, reached), (second, all_of(reached, is_open))]
        else:
            uses = [(arg, reached) for arg in node.args]
        for arg, use in uses:
            active[arg] = use if use is TRUE else any_of(active.get(arg, FALSE), use)
    return active


def along_variables(formula: Node, level: Level) -> dict[int, Node]:
    """For each variable, the claim that every operation that depends on it has this level.

    Where it holds, moving those variables alone keeps the formula that regular, and keeps it defined if it
    was. So a kink in x does not cost the derivative rules in y. Variables left out need no claim.
    """
    order = nodes_of(formula)
    if all(node.is_constant or (node.op != "where" and _local(node, level) is TRUE) for node in order):
        return {}
    active = activity(order)
    conditions = Regularity(level)
    needed: dict[Node, Node] = {}
    switching: dict[Node, Node] = {}  # the claims of the `where`s whose conditions depend on a node
    negations: dict[Node, Node] = {}
    by_variable: dict[int, Node] = {}

    def require(index: int, claim: Node) -> None:
        if claim is not TRUE:
            by_variable[index] = all_of(by_variable.get(index, TRUE), claim)

    for node in reversed(order):
        if not node.is_constant and (claim := switching.get(node)):
            if node.op == "variable":
                require(node.value, claim)
            for arg in node.args:
                switching[arg] = all_of(switching.get(arg, TRUE), claim)
        if node not in active or node.is_constant:
            continue
        inherited = needed.get(node, TRUE)
        if node.op == "variable":
            require(node.value, inherited)
            continue
        own = conditions.decided(node.args[0]) if node.op == "where" else _local(node, level)
        if own is not TRUE and active[node] is not TRUE:
            own = any_of(negate(active[node], negations), own)
        if own is TRUE and inherited is TRUE:
            continue
        for position, arg in enumerate(node.args):
            if node.op == "where" and position == 0:
                switching[arg] = all_of(switching.get(arg, TRUE), inherited, own)
            else:
                free = node.op == "where" or (node.op == "div" and position == 0)
                needed[arg] = all_of(needed.get(arg, TRUE), inherited, TRUE if free else own)
    return by_variable
