"""Where floats give NaN. By comparing or replacing it, a function has values where its operations have none."""

from collections.abc import Iterable

from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.algebra.integer_powers import integer_power
from veribox.expression.functions import PRIMITIVES, Level
from veribox.expression.graph import ONE, TRUE, ZERO, Node, make, ordered, rational
from veribox.expression.regularity import defined
from veribox.frontends.python import recording

NAN = make("sqrt", rational(-1))

# With these, floats have infinities or even numbers at undefined points: 1/0, exp(log(0)), nan**0.
_NOT_ALWAYS_NAN = frozenset({"div", "log", "log2", "log10", "atanh", "atan2", "tan", "pow", "pown", "where"})
_NOT_ALWAYS_NAN |= {"log1p", "gamma", "gammaln", "polygamma", "beta", "betaln", "bessely", "besselk"}
# If one of these is undefined, or has an operand that is not finite, floats give an infinity or NaN.
_NEVER_RECOVER = {"add", "sub", "mul", "neg", "abs", "sqr", "sqrt", "sin", "cos", "asin", "acos"}
_NEVER_RECOVER |= {"log", "log2", "log10", "log1p", "xlogx", "acosh", "atanh"}
_AT_POLES = (
    "tests for NaN or an infinity, or skips them, where it may meet a pole such as 0/0. Its formula does "
    "not have the value that it then gives: test the operand instead, as in if x == 0"
)


def _is_always_defined(formula: Node) -> bool:
    return recording.current().ranges.is_defined(formula)


def _closed(comparison: Node) -> Node:
    """An inequality with its edge, and |x| <= c as two smooth ones."""
    left, right = comparison.args
    sides = [(left, right)]
    if left.op == "abs":
        sides = [(build.neg(right), left.args[0]), (left.args[0], right)]
    claims = (build.compare("le", *pair) for pair in sides)
    return build.all_of(*(claim for claim in claims if recording.current().ranges.verdict(claim) is not True))


def _in_domain(node: Node) -> Node:
    """Outside a domain that is an interval, floats give NaN; at its ends, maybe an infinity."""
    state = recording.current()
    if node in state.never_nan:
        return TRUE
    if node.op == "pow":  # a negative base gives a number if the exponent is whole
        lo, hi = state.ranges.of(node.args[1])
        is_fractional = hi - lo < 1 and hi // 1 < lo
        domain = build.compare("le", ZERO, node.args[0]) if is_fractional else TRUE
    elif node.op in PRIMITIVES and not PRIMITIVES[node.op].has_poles:
        domain = PRIMITIVES[node.op].domain(Level.DEFINED, *node.args)
    else:
        return TRUE
    return build.map_comparisons(domain, _closed)


def not_nan(formula: Node) -> Node:
    """A claim that fails only where floats give NaN. At a pole it may hold, or be undefined."""
    state = recording.current()
    known = state.not_nan
    for node in ordered([formula], lambda node: node not in known and not node.is_claim):
        if node in known:
            continue
        if node.is_claim or (node.op == "pown" and node.args[1] is ZERO):
            known[node] = TRUE
        elif node.op == "where":
            condition, a, b = node.args
            known[node] = known[a] if known[a] is known[b] else build.either(condition, known[a], known[b])
        elif node in state.self_powers and state.ranges.of(x := node.args[0].args[0])[0] <= -1:
            is_whole = build.compare("eq", x, make("ceil", x))
            known[node] = build.all_of(known[x], build.any_of(build.compare("le", ZERO, x), is_whole))
        elif node.op == "pow":  # nan**0 and 1**nan are 1
            base, exponent = node.args
            parts = [known[base] if _excludes(exponent, 0) else TRUE]
            parts += [known[exponent] if _excludes(base, 1) else TRUE]
            known[node] = build.all_of(*parts, _in_domain(node))
        else:
            known[node] = build.all_of(*(known[arg] for arg in node.args), _in_domain(node))
    return known[formula]


def _excludes(formula: Node, number: int) -> bool:
    lo, hi = recording.current().ranges.of(formula)
    return not lo <= number <= hi


def is_finite(formula: Node) -> Node:
    """A claim that holds wherever the formula is defined, and is undefined elsewhere."""
    return TRUE if _is_always_defined(formula) else build.compare("lt", build.mul(ZERO, formula), ONE)


def in_floats(comparison: Node, *sides: Node) -> Node:
    """The comparison as floats decide it: with NaN on a side only != holds."""
    numbers = build.all_of(*map(not_nan, sides))
    if comparison.op == "ne":
        return build.any_of(build.negate(numbers), comparison)
    return build.all_of(numbers, comparison)


def _gives_nan(node: Node) -> bool:
    """Whether floats give NaN wherever this operation, or one of its operands, is undefined."""
    last = node.args[-1]
    if node.op == "div" and _excludes(last, 0):
        return True
    if "pow" in node.op and last.op == "rational" and last.value > 0:
        return True
    is_power = node.op == "exp" and last.op == "xlogx"  # or may be: x**x is 1 at 0
    return not (is_power or node.op in _NOT_ALWAYS_NAN) or _is_always_defined(node)


def _is_never_finite(node: Node) -> bool:
    """Whether floats give NaN or an infinity wherever this operation, or one of its operands, is undefined."""
    if node.op == "div" or (node.op == "pown" and node.args[1].value < 0):
        return _is_always_defined(node.args[node.op == "div"])  # 1/inf is 0
    is_power = node.op in ("pown", "pow") and node.args[1].op == "rational" and node.args[1].value > 0
    return is_power or node.op in _NEVER_RECOVER or _is_always_defined(node)


def _operations(formula: Node) -> list[Node]:
    """Those that may be undefined, or have an operand that is."""
    nodes = ordered([formula], lambda node: not _is_always_defined(node))
    return [node for node in nodes if node.args and not _is_always_defined(node)]


def _is_infinite_at_poles(formula: Node) -> bool:
    is_quotient = formula.op == "div" and _excludes(formula.args[0], 0)
    return is_quotient or formula.op in ("log", "log2", "log10", "log1p", "atanh", "pown")


def _are_silent(unclear: list[Node]) -> bool:
    """Whether one of these operations may fail without an error."""
    return any(node.op != "where" and node not in recording.current().never_nan for node in unclear)


def has_poles(formula: Node) -> bool:
    """Whether floats may give an infinity, or a number, where it is undefined."""
    return _are_silent([node for node in _operations(formula) if not _gives_nan(node)])


def doubt_poles(formula: Node) -> None:
    """The function looks for an infinity, which a formula does not have at its poles."""
    if has_poles(formula):
        recording.current().doubts.add(_AT_POLES)


def note_skipped(results: Iterable[Node], operands: Iterable[Node]) -> None:
    """Floats may give these results a value although one of the operands is NaN."""
    if doubtful := {node for node in operands if not _is_always_defined(node)}:
        for result in results:
            recording.current().skipped.setdefault(result, set()).update(doubtful - {result})


def note_absorbed(result: Node, operands: Iterable[Node]) -> Node:
    """Floats may give the result a value although one of the operands is infinite, or NaN."""
    if doubtful := [x for x in operands if x is not result and not _is_always_defined(x)]:
        divisors = recording.current().divisors
        divisors[result] = (*divisors.get(result, ()), *doubtful)
        note_skipped([result], doubtful)
    return result


def is_number(formula: Node) -> Node:
    """The claim that floats give no NaN, for a function that asks. Where that is unclear, it is warned of."""
    operations, state = _operations(formula), recording.current()
    unclear = [node for node in operations if not _gives_nan(node)]
    if not unclear and state.never_nan.isdisjoint(operations):
        return defined(formula) if operations else TRUE
    if _are_silent([node for node in unclear if not (node is formula and _is_infinite_at_poles(node))]):
        state.doubts.add(_AT_POLES)
    return not_nan(formula)


def is_finite_number(formula: Node) -> Node:
    """The same for the claim that floats give neither NaN nor an infinity."""
    operations, state = _operations(formula), recording.current()
    if all(map(_is_never_finite, operations)) and state.never_nan.isdisjoint(operations):
        return defined(formula) if operations else TRUE
    doubt_poles(formula)
    return build.all_of(not_nan(formula), is_finite(formula))


def _at_whole_numbers_too(power: Node) -> Node:
    """x**x, with the values that floats give it at 0, -1, -2 and so on."""
    [x] = power.args[0].args
    least, whole = recording.current().ranges.of(x)[0], make("ceil", x)
    if least > -1:
        return power if least > 0 else build.where(build.compare("eq", x, ZERO), ONE, power)
    is_whole = build.all_of(build.compare("le", x, ZERO), build.compare("eq", x, whole))
    return build.where(is_whole, integer_power(x, whole, least, least, 0), power)


def without_nan(formula: Node, replacement: Node) -> Node:
    """The formula where it is defined, and `replacement` elsewhere."""
    if formula.is_claim or _is_always_defined(formula):
        return formula
    nodes = ordered([formula])
    powers = {node: _at_whole_numbers_too(node) for node in nodes if node in recording.current().self_powers}
    if not all(node in powers or _gives_nan(node) for node in nodes if node.args):
        raise InputError(
            "np.nan_to_num may meet an infinity here, as from a division or a logarithm: "
            "state the cases with vb.where, as in vb.where(x > 0, np.log(x), 0)"
        )
    [formula] = build.substitute([formula], powers)
    recording.current().stated_poles.update(powers, *(power.args for power in powers))
    return build.where(defined(formula), formula, replacement)
