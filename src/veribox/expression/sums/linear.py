"""The parameters that enter a formula linearly, and the basis functions that they multiply."""

from collections.abc import Collection, Sequence

from veribox.expression import build
from veribox.expression.graph import ONE, ZERO, Node, make, ordered, variable

FREE = -1  # stands for the part of a formula that no linear parameter multiplies


def linear_parameters(formulas: Sequence[Node], dimension: int) -> list[int]:
    """Many of the first `dimension` variables in which all the formulas are jointly affine."""
    inside: dict[Node, frozenset[int]] = {}
    rivals: list[set[int]] = [set() for _ in range(dimension)]  # those that each is multiplied with
    nonlinear: set[int] = set()
    for node in ordered(formulas):
        parts = [inside[arg] for arg in node.args]
        is_parameter = node.op == "variable" and node.value < dimension
        inside[node] = frozenset([node.value] * is_parameter).union(*parts)
        if node.op == "mul":
            for own, other in (parts, parts[::-1]):
                for index in own:
                    rivals[index] |= other
        elif node.op in ("div", "where"):
            nonlinear |= parts[node.op == "div"]
        elif node.args and node.op not in ("add", "sub", "neg"):
            nonlinear |= inside[node]
    candidates = {index for index in range(dimension) if index not in nonlinear | rivals[index]}
    chosen: set[int] = set()
    for index in sorted(candidates, key=lambda index: (len(rivals[index] & candidates), index)):
        if not rivals[index] & chosen:
            chosen.add(index)
    return sorted(chosen)


def bases(formulas: Sequence[Node], linear: Collection[int]) -> list[dict[int, Node]]:
    """For each formula, g such that it is g[FREE] + Σ a_j g[j] wherever it is defined; there every g is too."""
    parts: dict[Node, dict[int, Node]] = {}
    for node in ordered(formulas):
        args = [parts[arg] for arg in node.args]
        keys = dict.fromkeys(key for arg in args for key in arg)
        if node.op == "variable" and node.value in linear:
            parts[node] = {node.value: ONE}
        elif keys.keys() <= {FREE}:
            parts[node] = {FREE: node}
        elif node.op in ("mul", "div"):
            position = 0 if args[0].keys() - {FREE} else 1
            other = node.args[1 - position]
            parts[node] = {key: build.operation(node.op, g, other) for key, g in args[position].items()}
        elif node.op == "where":
            parts[node] = {
                key: make("where", node.args[0], *(arg.get(key, ZERO) for arg in args[1:])) for key in keys
            }
        else:
            parts[node] = {
                key: build.operation(node.op, *(arg.get(key, ZERO) for arg in args)) for key in keys
            }
    return [parts[formula] for formula in formulas]


def as_quotients(formulas: Sequence[Node], dimension: int) -> list[tuple[Node, Node]]:
    """For each formula a numerator, and a denominator that is not 0 wherever the formula is defined.

    Only the divisions by parameters that nothing but sums and products enclose are cleared.
    """
    parts: dict[Node, tuple[Node, Node]] = {}
    moving: set[Node] = set()
    for node in ordered(formulas):
        if (node.op == "variable" and node.value < dimension) or not moving.isdisjoint(node.args):
            moving.add(node)
        parts[node] = node, ONE
        if node.op not in ("add", "sub", "neg", "mul", "div"):
            continue
        (a, below_a), (b, below_b) = parts[node.args[0]], parts[node.args[-1]]
        if node.op == "div" and node.args[1] in moving:
            parts[node] = build.mul(a, below_b), build.mul(below_a, b)
        elif node.op == "mul":
            parts[node] = build.mul(a, b), build.mul(below_a, below_b)
        elif node.op == "div" or below_a is below_b:
            parts[node] = build.operation(node.op, *(a, b)[: len(node.args)]), below_a
        else:
            numerator = build.operation(node.op, build.mul(a, below_b), build.mul(b, below_a))
            parts[node] = numerator, build.mul(below_a, below_b)
    return [parts[formula] for formula in formulas]


def amplitudes(formulas: Sequence[Node], dimension: int) -> tuple[list[Node], dict[int, Node]]:
    """Make linear the parameters that enter only through one function of them, such as 1/R or 10^a.

    Returns the formulas with that function's value in the parameter's place, and the functions.
    """
    owner: dict[Node, int | None] = {}  # the one parameter that a node depends on, if it depends on no data
    uses: dict[int, set[tuple[Node, Node]]] = {}
    for node in ordered(formulas):
        if node.op == "where":  # a function in a branch may be undefined where the formula is not
            return list(formulas), {}
        owners = {owner[arg] for arg in node.args if not arg.is_constant}
        if node.op == "variable":
            owners = {node.value if node.value < dimension else None}
        owner[node] = owners.pop() if len(owners) == 1 and not node.is_claim else None
        for position, arg in enumerate(node.args if owner[node] is None else ()):
            if (index := owner[arg]) is not None:
                function = make("div", ONE, arg) if (node.op, position) == ("div", 1) else arg
                uses.setdefault(index, set()).add((function, arg))
    result, found = list(formulas), {}
    linear = set(linear_parameters(formulas, dimension))
    for index, functions in uses.items():
        if len(functions) > 1 or index in linear or any(owner[formula] == index for formula in formulas):
            continue
        ((function, operand),) = functions
        new: dict[Node, Node] = {}
        for node in ordered(result, lambda node, operand=operand: node is not operand):  # type: ignore[misc]
            if node is operand:
                new[node] = variable(index)
            elif node.args:
                op = "mul" if function is not operand and node.args[-1] is operand else node.op
                new[node] = make(op, *(new.get(arg, arg) for arg in node.args))
        trial = [new.get(formula, formula) for formula in result]
        if (gained := set(linear_parameters(trial, dimension))) > linear:
            result, linear, found[index] = trial, gained, function
    return result, found
