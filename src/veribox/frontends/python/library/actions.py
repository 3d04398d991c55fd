"""The formula or the claim for each ufunc, on real operands."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial

from veribox.expression import build
from veribox.expression.algebra.integer_powers import integer_power, is_whole_within
from veribox.expression.graph import FALSE, ONE, PI, TRUE, ZERO, Node, make, ordered, rational
from veribox.frontends.python import nan, recording
from veribox.frontends.python.library import rounded, special
from veribox.frontends.python.library.orthogonal import ORTHOGONAL
from veribox.frontends.vocabulary import VOCABULARY, modulo, raised

_Action = Callable[..., Node]
_DEGREE = build.mul(rational(Fraction(1, 180)), PI)
LOGIC: dict[str, _Action] = {
    "and": build.all_of,
    "or": build.any_of,
    "not": build.negate,
    "xor": lambda a, b: build.either(a, build.negate(b), b),
}
LOGIC = {f"{kind}_{name}": action for name, action in LOGIC.items() for kind in ("logical", "bitwise")}
LOGIC["invert"] = build.negate
# On truth values alone, NumPy gives a truth value for these.
ON_CLAIMS: dict[str, _Action] = {
    **dict.fromkeys(("multiply", "min", "minimum", "fmin"), build.all_of),
    **dict.fromkeys(("max", "maximum", "fmax"), build.any_of),
    **dict.fromkeys(("abs", "absolute", "floor", "ceil", "trunc"), lambda a: a),
}
RELATIONS = {"less": "lt", "less_equal": "le", "greater": "gt", "greater_equal": "ge"}
RELATIONS |= {"equal": "eq", "not_equal": "ne"}


def _by_sign(x: Node, negative: Node, zero: Node, positive: Node) -> Node:
    rest = zero if zero is positive else build.where(build.compare("le", x, ZERO), zero, positive)
    return build.where(build.compare("lt", x, ZERO), negative, rest)


def _copysign(size: Node, sign: Node) -> Node:
    state = recording.current()
    if (sign.args or (sign is ZERO and state.has_negative_zero)) and not state.ranges.verdict(
        build.compare("ne", sign, ZERO)
    ):
        state.doubts.add(
            "gives copysign a computed sign that may be -0.0, which its formula takes as positive"
        )
    return build.mul(make("abs", size), _by_sign(sign, rational(-1), ONE, ONE))


def _skipping_nan(op: str, a: Node, b: Node) -> Node:
    return build.where(nan.is_number(b), build.where(nan.is_number(a), make(op, a, b), b), a)


def _is_whole(exponent: Node) -> bool:
    return rounded.is_whole(exponent) or is_whole_within(exponent, recording.current().box)


def _power(base: Node, exponent: Node) -> Node:
    """A whole exponent allows any base, also if it is rounded, chosen by a branch, or fixed by the bounds."""
    if exponent.is_constant or not (exponent.op == "where" or _is_whole(exponent)):
        power = raised(base, exponent)
        if base is exponent and power.op == "exp" and power.args[0].op == "xlogx":
            recording.current().self_powers.add(power)
        return power
    ranges = recording.current().ranges
    if (least_base := ranges.of(base)[0]) > 0:
        return raised(base, exponent)
    powers: dict[Node, Node] = {}
    for node in ordered([exponent], lambda node: node.op == "where"):
        if node.op == "where":
            powers[node] = build.where(node.args[0], powers[node.args[1]], powers[node.args[2]])
        elif not node.is_claim:
            is_whole = not node.is_constant and _is_whole(node)
            powers[node] = (
                integer_power(base, node, least_base, *ranges.of(node)) if is_whole else raised(base, node)
            )
    return powers[exponent]


ACTIONS: dict[str, _Action] = {  # by the names of NumPy's ufuncs
    **{name: entry.build for name, entry in VOCABULARY.items()},
    **{name: partial(build.compare, op) for name, op in RELATIONS.items()},
    **LOGIC,
    **ORTHOGONAL,
    "_lambertw": special.lambertw,
    "_factorial": special.factorial,
    **special.COMPOSED,
    "entr": lambda x: build.neg(VOCABULARY["xlogy"].build(x, x)),  # `operate` adds -inf for x < 0
    "logit": lambda x: build.sub(make("log", x), make("log1p", build.neg(x))),
    "add": build.add,
    "subtract": build.sub,
    "multiply": build.mul,
    "divide": build.div,
    "negative": build.neg,
    **dict.fromkeys(("positive", "conjugate", "real"), lambda a: a),
    **dict.fromkeys(("pow", "power", "float_power"), _power),
    "remainder": modulo,
    "floor_divide": lambda a, b: make("floor", build.div(a, b)),
    "reciprocal": partial(build.div, ONE),
    "clip": lambda a, lo, hi: make("min", make("max", a, lo), hi),
    "rint": rounded.nearest,
    "trunc": rounded.truncated,
    "fmod": lambda a, b: build.sub(a, build.mul(b, rounded.truncated(build.div(a, b)))),
    "copysign": _copysign,
    "heaviside": lambda x, at_zero: _by_sign(x, ZERO, at_zero, ONE),
    "angle": lambda x: _by_sign(x, PI, ZERO, ZERO),
    **{f"f{op}": partial(_skipping_nan, op) for op in ("min", "max")},
    "isnan": lambda x: build.negate(nan.is_number(x)),
    "isfinite": nan.is_finite_number,
    "isinf": lambda x: build.all_of(nan.is_number(x), build.negate(nan.is_finite_number(x))),
    **dict.fromkeys(("deg2rad", "radians"), lambda a: build.mul(a, _DEGREE)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: build.div(a, _DEGREE)),
}


def either(test: Node, if_true: Node, if_false: Node) -> Node:
    """`where` for claims. Python's `and` and `or` come out as they were written."""
    if if_true is if_false and (if_true is TRUE or recording.current().ranges.is_defined(test)):
        return if_true
    if if_true is test or if_true is TRUE:
        return build.any_of(test, FALSE if if_false is test else if_false)
    if if_false is TRUE:
        return build.any_of(build.negate(test), if_true)
    return build.either(test, if_true, FALSE if if_false is test else if_false)
