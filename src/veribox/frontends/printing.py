"""A graph as text that the parser reads back, or as a sympy expression, with its meaning unchanged."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import Any
from weakref import WeakKeyDictionary

from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.functions import PRIMITIVES
from veribox.expression.graph import ZERO, Node, is_real_power, ordered
from veribox.frontends.text import tokens
from veribox.frontends.text.parser import AND, COMPARISON, MAX_LENGTH, OR, POWER, PRODUCT, SIGN, SUM
from veribox.frontends.vocabulary import VOCABULARY, whole_number

_ATOM = POWER + 1
_INFIX = {
    "or": (" or ", OR),
    "and": (" and ", AND),
    "lt": (" < ", COMPARISON),
    "le": (" <= ", COMPARISON),
    "eq": (" == ", COMPARISON),
    "ne": (" != ", COMPARISON),
    "add": (" + ", SUM),
    "sub": (" - ", SUM),
    "mul": ("*", PRODUCT),
    "div": ("/", PRODUCT),
}
_Piece = str | tuple[Node, int]  # text, or a node and the strength that its place demands


def _refuse(node: Node) -> InputError:
    return InputError(f"this formula holds the internal operation '{node.op}', which has no written form")


def _numeral(value: Fraction) -> tuple[str, int]:
    top, bottom = Decimal(value.numerator), Decimal(value.denominator)
    context = Context(prec=len(str(top)) + 20)
    quotient = context.divide(top, bottom).normalize(context)
    if Fraction(quotient) != value:
        return f"{top}/{bottom}", PRODUCT
    return format(quotient, "f" if -7 < quotient.adjusted() < 16 else "e"), SIGN if value < 0 else _ATOM


def _interval_end(end: float, rounding: str) -> str:
    """A decimal just inside the end, so that rounding it outward gives the same double again."""
    if math.isinf(end):
        return "1e309" if end > 0 else "-1e309"
    return str(Context(prec=18, rounding=rounding).create_decimal(end))


def _layout(node: Node, names: Sequence[str], labels: Mapping[Node, int]) -> tuple[list[_Piece], int]:
    """The pieces of one node, and how strongly it holds together."""
    op, args = node.op, node.args
    if op in _INFIX:
        sign, strength = _INFIX[op]
        return [(args[0], strength), sign, (args[1], strength + 1 + (strength == PRODUCT))], strength
    match op:
        case "variable":
            name = names[node.value]
            bare = tokens.NAME.fullmatch(name) and name not in tokens.NEGATIONS
            return [name if bare else f"`{name}`"], _ATOM
        case "rational":
            text, strength = _numeral(node.value)
            return [text], strength
        case "interval":
            lo, hi = _interval_end(node.value[0], ROUND_CEILING), _interval_end(node.value[1], ROUND_FLOOR)
            return [f"interval({lo}, {hi}{f', {labels[node]}' if node in labels else ''})"], _ATOM
        case "pi" | "true" | "false":
            hidden = any(tokens.normal(name).lower() == op for name in names)
            return [{"pi": "acos(-1)", "true": "(0 < 1)", "false": "(1 < 0)"}[op] if hidden else op], _ATOM
        case "neg":
            return ["-", (args[0], POWER)], SIGN
        case "sqr":
            return [(args[0], _ATOM), "^2"], POWER
        case "pow" if is_real_power(node) or whole_number(args[1]) is not None:
            op = "realpow"  # with ^, it could be defined for a negative base
        case "pow" | "pown":
            return [(args[0], _ATOM), "^", (args[1], _ATOM)], POWER
        case "xlogx":
            return [(args[0], _ATOM), "*log(", (args[0], OR), ")"], PRODUCT
    if op not in VOCABULARY:
        raise _refuse(node)
    order = PRIMITIVES[op].order if op in PRIMITIVES else None
    args = args[::-1] if order == "first" else args[:1] if order and args[1] is ZERO else args
    if not VOCABULARY[op].is_reserved:  # before one bracket, a variable's own spelling would not be read
        op = next((spelling for spelling in (op, op.capitalize(), op.upper()) if spelling not in names), op)
    pieces: list[_Piece] = [piece for arg in args for piece in (", ", (arg, OR))]
    return [f"{op}(", *pieces[1:], ")"], _ATOM


def shared_numbers(roots: Sequence[Node]) -> dict[Node, int]:
    """A label for each interval constant that would be written more than once."""
    order, uses = ordered(roots), Counter(roots)
    for node in reversed(order):
        for arg in node.args:
            uses[arg] = min(uses[arg] + uses[node] * (1 + (node.op == "xlogx")), 2)
    shared = [node for node in order if node.op == "interval" and uses[node] > 1]
    return {node: label for label, node in enumerate(shared, 1)}


def to_text(node: Node, names: Sequence[str], labels: Mapping[Node, int] | None = None) -> str:
    """The formula or claim as text. Shared parts are written out each time, up to the parser's limit."""
    labels = shared_numbers([node]) if labels is None else labels
    layouts = {part: _layout(part, names, labels) for part in ordered([node])}
    lengths: dict[Node, int] = {}
    for part, (pieces, _) in layouts.items():
        lengths[part] = sum(len(piece) if isinstance(piece, str) else lengths[piece[0]] for piece in pieces)
        if lengths[part] > MAX_LENGTH:
            raise InputError(f"written out, this formula would have over {MAX_LENGTH:,} characters")
    text: list[str] = []
    stack: list[_Piece] = [(node, OR)]
    while stack:
        piece = stack.pop()
        if isinstance(piece, str):
            text.append(piece)
        else:
            pieces, strength = layouts[piece[0]]
            stack += pieces[::-1] if strength >= piece[1] else [")", *pieces[::-1], "("]
    return "".join(text)


_exported: Counter[tuple[float, float]] = Counter()  # how many numbers with these ends have gone to sympy
_serials: WeakKeyDictionary[Node, int] = WeakKeyDictionary()


def _sympy_leaf(node: Node, symbols: Sequence[Any]) -> Any:
    import sympy

    if node.op == "variable":
        return symbols[node.value]
    if node.op == "rational":
        return sympy.Rational(node.value.numerator, node.value.denominator)
    if node.op != "interval":
        return getattr(sympy, node.op)
    if (centre := node.value.double) is not None and build.number(centre) is node:
        return sympy.Float(centre)
    # To sympy, equal objects are one number. So each further number with the same ends is a hair wider.
    if node not in _serials:
        _serials[node] = _exported[node.value]
        _exported[node.value] += 1
    hair = sympy.Rational(_serials[node], 10**30)
    lo, hi = (sympy.Rational(end) if math.isfinite(end) else end for end in node.value)
    return sympy.AccumBounds(lo - hair, hi + hair)


def _sympy_operation(node: Node, args: list[Any]) -> Any:
    import sympy

    def held(name: str, *operands: Any) -> Any:
        return getattr(sympy, name)(*operands, evaluate=False)

    if node.op in PRIMITIVES:
        return PRIMITIVES[node.op].sympy(sympy, *args)
    a, b = args[0], args[-1]
    match node.op:
        case "neg":
            return held("Mul", -1, a)
        case "div":
            return held("Mul", a, held("Pow", b, -1))
        case "pow" if (whole := whole_number(node.args[1])) is not None:
            return held("Piecewise", (held("Pow", a, b), held("Ge" if whole > 0 else "Gt", a, 0)))
        case "pown":
            return held("Pow", a, b)
        case "where":
            return held("Piecewise", (args[1], a), (b, True))
        case "mul" | "pow" | "min" | "max" | "and" | "or" | "lt" | "le" | "eq" | "ne":
            return held(node.op.capitalize(), *args)
    raise _refuse(node)


def _terms(node: Node) -> list[Node]:
    """The operands, with a chain of + and - as one sum: sympy cannot take a tree that deep."""
    if node.op not in ("add", "sub"):
        return list(node.args)
    terms = []
    while node.op in ("add", "sub"):
        terms.append(node.args[1] if node.op == "add" else build.neg(node.args[1]))
        node = node.args[0]
    return [node, *terms[::-1]]


def to_sympy(node: Node, names: Sequence[Any]) -> Any:
    """The formula or claim in sympy, left unevaluated so that x/x stays undefined at 0.

    `names` holds a name or a sympy symbol for each variable.
    """
    import sympy

    symbols = [sympy.Symbol(name) if isinstance(name, str) else name for name in names]
    known: dict[Node, Any] = {}
    stack = [(node, _terms(node))]
    while stack:
        part, operands = stack[-1]
        if part not in known and (missing := [operand for operand in operands if operand not in known]):
            stack += [(operand, _terms(operand)) for operand in missing]
            continue
        stack.pop()
        args = [known[operand] for operand in operands if part not in known]
        if part.op in ("add", "sub") and args:
            known[part] = sympy.Add(*args, evaluate=False)
        elif part not in known:
            known[part] = _sympy_operation(part, args) if args else _sympy_leaf(part, symbols)
    return known[node]
