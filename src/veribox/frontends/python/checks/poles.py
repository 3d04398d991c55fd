"""Points where floats go on to a finite value although the formula has none, as exp(-1/x**2) at 0.

Samples would miss them. So each pole that the bounds allow is followed through the formula, as floats pass it on.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, partial, reduce
from itertools import product

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.expression import build
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import (
    COMPARISONS,
    FALSE,
    ONE,
    TRUE,
    Node,
    make,
    ordered,
    rational,
    variables_of,
)
from veribox.expression.regularity import activity
from veribox.frontends.python.library.number_types import may_be_negative_zero
from veribox.frontends.python.ranges import Ends, Ranges
from veribox.frontends.python.recording import Recording

Place = dict[Node, Ends]  # the points where some formulas lie within these ends
# What floats may give at a pole. LOST is a finite value, or truth, where the formula is undefined.
SAME, LOST, NAN, ABOVE, BELOW = "same", "lost", "nan", "inf", "-inf"

_BUDGET = 100_000  # poles times operations; past it, poles are followed all at once
_BOXES, _ROUNDS = 512, 40
_WITHOUT_POLES = frozenset({"add", "sub", "mul", "neg", "sqr", "where"})
_NEGATIVE = (-math.inf, -5e-324)
_ZERO_WITH_OPERAND = {"neg", "abs", "sqr", "sqrt", "sin", "tan", "asin", "atan", "sinh", "tanh", "asinh"}
_ZERO_WITH_OPERAND |= {"atanh", "expm1", "log1p", "erf", "sign", "div", "pown", "pow"}
_POLES = {
    **dict.fromkeys(("log", "log2", "log10", "bessely"), ((0, BELOW),)),
    "xlogx": ((0, NAN),),
    "besselk": ((0, ABOVE),),
    "log1p": ((-1, BELOW),),
    "atanh": ((-1, BELOW), (1, ABOVE)),
}
_AT_INFINITY = {  # for -inf and inf; other functions may have a finite limit
    **dict.fromkeys(("sin", "cos", "tan", "asin", "acos", "atanh", "sinc", "sinc_radians"), (NAN, NAN)),
    **dict.fromkeys(("sqrt", "log", "log2", "log10", "log1p", "xlogx", "acosh"), (NAN, ABOVE)),
    **dict.fromkeys(("exp", "exp2", "exp10", "expm1"), (LOST, ABOVE)),
    **dict.fromkeys(("abs", "sqr", "cosh"), (ABOVE, ABOVE)),
    **dict.fromkeys(("sinh", "asinh", "floor", "ceil"), (BELOW, ABOVE)),
    "neg": (ABOVE, BELOW),
}
_ARITHMETIC = {"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide}
_ARITHMETIC |= {"pow": np.power, "pown": np.power, "min": np.minimum, "max": np.maximum}
_RELATIONS = {"lt": np.less, "le": np.less_equal, "eq": np.equal, "ne": np.not_equal}


def _zeros(node: Node, ranges: Ranges, depth: int = 8) -> list[Place]:
    """Places that cover the floats at which a formula is exactly 0."""
    lo, hi = ranges.of(node)
    if not lo <= 0 <= hi or node.op in ("cos", "exp"):
        return []
    places: list[Place] = [{}]
    if depth and node.op in _ZERO_WITH_OPERAND:
        places = _zeros(node.args[0], ranges, depth - 1)
    elif depth and node.op == "mul":
        places = [place for arg in node.args for place in _zeros(arg, ranges, depth - 1)]
    elif depth and node.op == "add" and all(ranges.of(arg)[0] >= 0 for arg in node.args):
        places = [a | b for a, b in product(*(_zeros(arg, ranges, depth - 1)[:9] for arg in node.args))]
        places = places if len(places) < 9 else [{}]
    elif node.op == "sub":
        (a, b), (c, d) = map(ranges.of, node.args)
        places = [dict.fromkeys(node.args, (max(a, c), min(b, d)))]
        places[0] |= {
            build.compare(op, *sides): (float(op in ("le", "eq")),) * 2
            for op in _RELATIONS
            for sides in (node.args, node.args[::-1])
        }
    return [place | {node: (0.0, 0.0)} for place in places]


def _may_be_below(node: Node, ranges: Ranges) -> bool:
    return ranges.of(node)[0] < 0 or may_be_negative_zero(node)


def _poles(node: Node, state: Recording) -> Iterator[tuple[Place, set[str]]]:
    """Where an operation is undefined and floats need not give NaN all around, and what they give there."""
    ranges, first, last = state.ranges, node.args[0], node.args[-1]
    if node in state.self_powers:
        if ranges.of(x := first.args[0])[0] <= 0 and not {*variables_of(x)} <= {*state.integer}:
            yield {x: (ranges.of(x)[0], 0.0)}, {LOST}
    elif node.op == "div":
        lo, hi = ranges.of(first)
        signs = {kind for kind, may in ((ABOVE, hi > 0), (BELOW, lo < 0), (NAN, lo <= 0 <= hi)) if may}
        signs |= {ABOVE, BELOW} if _may_be_below(last, ranges) and signs != {NAN} else set()
        yield from ((place, signs) for place in _zeros(last, ranges))
    elif node.op in ("pow", "pown"):
        lo, hi = ranges.of(last)
        kinds = {ABOVE, BELOW} if _may_be_below(first, ranges) and lo % 2 == 1 else {ABOVE}
        is_real = node.op == "pow" and (last.is_constant or not {*variables_of(last)} <= {*state.integer})
        for place in _zeros(first, ranges):
            if lo < 0:
                yield place | {last: (lo, min(hi, _NEGATIVE[1]))}, kinds
            if is_real:
                yield from ((place | other, {LOST}) for other in _zeros(last, ranges))
        if is_real and ranges.of(first)[0] < 0 and np.floor(hi) >= lo:  # at whole exponents
            yield {first: (ranges.of(first)[0], _NEGATIVE[1])}, {LOST}
    elif node.op == "atan2":
        yield from ((a | b, {LOST}) for a, b in product(_zeros(first, ranges), _zeros(last, ranges)))
    elif node.op in ("gamma", "gammaln", "polygamma", "beta", "betaln"):
        for arg in node.args[: 1 + node.op.startswith("beta")]:
            if (lo := ranges.of(arg)[0]) <= 0:
                yield {arg: (lo, 0.0)}, {ABOVE, BELOW, NAN}
            if lo < 0 and node.op.startswith("beta"):  # two poles of gamma may cancel
                yield {arg: (lo, _NEGATIVE[1])}, {LOST}
    for edge, kind in _POLES.get(node.op, ()):
        yield from ((place, {kind}) for place in _zeros(build.sub(first, rational(edge)), ranges))


def _nan_operands(node: Node, ranges: Ranges) -> Iterator[tuple[Node, Place]]:
    """nan**0 and 1**nan are 1."""
    if node.op in ("pow", "pown"):
        base, exponent = node.args
        for operand, other in ((base, exponent), (exponent, build.sub(base, ONE))):
            if _zeros(other, ranges) and not ranges.is_defined(operand):
                outside = {ranges.regularity.of(operand): (0.0, 0.0)}
                yield from ((operand, place | outside) for place in _zeros(other, ranges))


def _kind(value: float) -> str:
    return LOST if math.isfinite(value) else str(float(value))


def _passed_on(node: Node, kinds: Sequence[str], ranges: Ranges) -> set[str]:
    """What an operation makes of operands of these kinds."""
    if set(kinds) <= {SAME, LOST}:
        return {LOST if LOST in kinds else SAME}
    if node.op not in _ARITHMETIC and node.op not in COMPARISONS:
        return {NAN if NAN in kinds else _AT_INFINITY.get(node.op, (LOST, LOST))[kinds[0] == ABOVE]}
    is_sum = node.op in ("add", "sub")  # beside an infinity, any finite term does the same
    ends = (
        ranges.of(arg) if kind == SAME and not is_sum else (-1e9, 1e9)
        for arg, kind in zip(node.args, kinds, strict=True)
    )
    return _on_examples(node.op, tuple(kinds), tuple(ends))


@lru_cache(maxsize=256)
def _on_examples(op: str, kinds: tuple[str, ...], ends: tuple[Ends, ...]) -> set[str]:
    examples = []
    for kind, pair in zip(kinds, ends, strict=True):
        lo, hi = (min(max(end, -1e300), 1e300) for end in pair)
        inside = {lo, hi, min(max(lo, 0.0), hi), min(max(lo, 1.0), hi)}
        examples.append(inside if kind in (SAME, LOST) else {float(kind)})
    with np.errstate(all="ignore"):
        if op in COMPARISONS:
            return {LOST if _RELATIONS[op](a, b) else NAN for a, b in product(*examples)}
        return {_kind(_ARITHMETIC[op](a, b)) for a, b in product(*examples)}


def _kinds(
    order: list[Node], at_poles: dict[Node, set[str]], ranges: Ranges, state: Recording
) -> dict[Node, set[str]]:
    """What floats may give for each node that these poles reach."""
    found: dict[Node, set[str]] = {}
    for node in order:
        if node not in at_poles and found.keys().isdisjoint(node.args):
            continue
        parts = [found.get(arg, {SAME}) for arg in node.args]
        if node.op == "where":
            verdict = None if node.args[0] in found else ranges.verdict(node.args[0])
            kinds = parts[1] | parts[2] if verdict is None else parts[2 - verdict]
            kinds = {LOST if kind == SAME else kind for kind in kinds} if node.args[0] in found else kinds
        elif node.op in ("and", "or"):
            is_decided = any(x not in found and ranges.verdict(x) is (node.op == "or") for x in node.args)
            kinds = {SAME} if is_decided else parts[0] | parts[1]
        else:
            kinds = set().union(*(_passed_on(node, combination, ranges) for combination in product(*parts)))
            if node in at_poles:  # with SAME, it may also be off its pole
                passes_on = SAME in at_poles[node] or any(part - {SAME, LOST} for part in parts)
                kinds = at_poles[node] | (kinds if passes_on else set())
        if any(found.get(divisor, set()) & {ABOVE, BELOW} for divisor in state.divisors.get(node, ())):
            kinds = kinds | {LOST}
        if _skips_nan(node, found, state):
            kinds = kinds | {LOST}
        if kinds != {SAME}:
            found[node] = kinds
    return found


def _skips_nan(node: Node, found: dict[Node, set[str]], state: Recording) -> bool:
    return any(NAN in found.get(operand, ()) for operand in state.skipped.get(node, ()))


def _is_lost(
    roots: Sequence[Node], order: list[Node], at_poles: dict[Node, set[str]], ranges: Ranges, state: Recording
) -> bool:
    found = _kinds(order, at_poles, ranges, state)
    return any(LOST in found.get(root, ()) for root in roots)


def _is_reached(place: Place, active: Node, box: IntervalArray | None) -> bool:
    """False if a short subdivision proves that no point of the box lies there while `active` holds."""
    place = place | {active: (1.0, 1.0)}
    columns = sorted({index for node in place for index in variables_of(node)})
    if box is None or not columns or not np.isfinite([box.lo[columns], box.hi[columns]]).all():
        return active is not FALSE
    tape, (least, most) = Tape(list(place)), np.array(list(place.values())).T
    lo, hi = box.lo[None].copy(), box.hi[None].copy()
    for step in range(_ROUNDS):
        values = tape(IntervalArray.unchecked(lo, hi))
        kept = ~((values.hi < least) | (most < values.lo)).any(axis=1)
        if not 0 < (count := int(kept.sum())) <= _BOXES:
            break
        lo, hi, k = np.tile(lo[kept], (2, 1)), np.tile(hi[kept], (2, 1)), columns[step % len(columns)]
        hi[:count, k] = lo[count:, k] = lo[:count, k] / 2 + hi[:count, k] / 2
    return count > 0


def _activity(roots: Sequence[Node], order: list[Node]) -> dict[Node, Node]:
    """The claims that branches read each node or let it through. Where there is no branch, none."""
    if all(node.op != "where" for node in order):
        return {}
    root = reduce(partial(make, "add"), roots)  # to pass shared parts once
    return activity(ordered([root]), with_conditions=True)


def _is_kept_away(place: Place, active: Node, box: IntervalArray | None) -> bool:
    return active is not TRUE and Ranges(box, place).verdict(active) is False


def _innermost(active: Node) -> Node:
    """A test that the claim implies. The whole claim grows with a chain of branches."""
    last = active.args[-1] if active.op == "and" else active
    return TRUE if last.op == "or" else last


def _all_poles(order: list[Node], state: Recording) -> Iterator[tuple[Node, Place, set[str]]]:
    for node in order:
        for distance, shape in state.densities.get(node, ()):
            if (least := state.ranges.of(shape)[0]) < 1:
                below_one = {shape: (least, min(state.ranges.of(shape)[1], math.nextafter(1, 0)))}
                yield from ((node, place | below_one, {ABOVE}) for place in _zeros(distance, state.ranges))
        if node.op in _WITHOUT_POLES:
            continue
        if node.args and node not in state.never_nan and node not in state.stated_poles:
            yield from ((node, *pole) for pole in _poles(node, state))
            for operand, place in _nan_operands(node, state.ranges):
                if operand not in state.never_nan:
                    yield operand, place, {NAN}


def _together(places: Iterable[dict[Node, set[str]]]) -> dict[Node, set[str]]:
    together: dict[Node, set[str]] = {}
    for at_poles in places:
        for node, kinds in at_poles.items():
            together.setdefault(node, {SAME}).update(kinds)
    return together


def lost_pole(roots: Sequence[Node], state: Recording) -> Node | None:
    """An operation past whose pole the function may have a value, within the bounds."""
    order = ordered(roots)
    poles = list(_all_poles(order, state))
    active = _activity(roots, order) if poles else {}
    places: dict[frozenset[tuple[Node, Ends]], dict[Node, set[str]]] = {}
    for node, place, kinds in poles:
        if not _is_kept_away(place, _innermost(active.get(node, TRUE)), state.box):
            places.setdefault(frozenset(place.items()), {}).setdefault(node, set()).update(kinds)
    together = _together(places.values())
    if not together or not _is_lost(roots, order, together, state.ranges, state):
        return None
    for count, (key, at_poles) in enumerate(places.items()):
        node, place = next(iter(at_poles)), dict(key)
        if count * len(order) > _BUDGET:
            rest = _together(
                {pole: kinds}
                for other, found in list(places.items())[count:]
                for pole, kinds in found.items()
                if not _is_kept_away(dict(other), active.get(pole, TRUE), state.box)
            )
            return node if _is_lost(roots, order, rest, state.ranges, state) else None
        ranges = Ranges(state.box, place)
        for other in together.keys() - at_poles.keys():  # the same pole, in other words
            if other.op == "div" and ranges.of(other.args[1]) == (0, 0):
                at_poles[other] = together[other] - {SAME}
        # 0/0 is only NaN. But the function's own comparisons may be negated, which the formula does not show.
        for pole in () if state.compared or state.has_tests else at_poles:
            if pole.op == "div" and ranges.of(pole.args[0]) == ranges.of(pole.args[1]) == (0, 0):
                at_poles[pole] = at_poles[pole] - {ABOVE, BELOW} | {NAN}
        if _is_lost(roots, order, at_poles, ranges, state) and any(
            _is_reached(place, active.get(pole, TRUE), state.box) for pole in at_poles
        ):
            return node
    return None


def may_skip_nan(roots: Sequence[Node], state: Recording) -> bool:
    """Whether floats may pass over the NaN of a pole, and so give a value that is no limit of the formula's."""
    if not state.skipped:
        return False
    order = ordered(roots)
    poles = _together({node: kinds} for node, _, kinds in _all_poles(order, state))
    found = _kinds(order, poles, state.ranges, state)
    return any(_skips_nan(node, found, state) for node in order)


def meets_cut(state: Recording) -> bool:
    """Whether an imaginary part that may be -0.0 can be zero while the real part is negative."""
    return any(
        _is_reached(place | {re: _NEGATIVE}, TRUE, state.box)
        for re, im in state.cuts
        if state.ranges.of(re)[0] < 0
        for place in _zeros(im, state.ranges)
    )
