"""A function of numbers may run on a vector too, or the reverse, and give other values by broadcasting."""

from collections.abc import Sequence
from dataclasses import replace
from inspect import Parameter

from veribox.arithmetic import IntervalArray
from veribox.expression import build
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import COMPARISONS, Node, flatten, ordered
from veribox.frontends.naming import counted
from veribox.frontends.python.calls.parameters import Call, gathering_kinds, parameters_of
from veribox.frontends.python.checks.samples import sample_points
from veribox.messages import listing

AS_VECTOR = (
    "gets its variables as one vector, but gives other values if it gets them as numbers: if that is meant, "
    "give the bounds as a dict and name a parameter after each key"
)
_AS_NUMBERS = (
    "gets {} by name, but gives other values if it gets one vector: if that is meant, rename its parameters"
)
_WITHOUT_THE_REST = (
    "gets only {}, but gives other values if its * or ** gets the other variables: if that is meant, "
    "name a parameter after each, or take one vector"
)


def _may_have_constants(call: Call, names: Sequence[str]) -> bool:
    """As f(v, c=1) of two variables. It is doubted only if the vector makes several values of one."""
    return call.positions is None and len(names) > 1 and bool(parameters_of(call.function, names))


def _with_the_rest(call: Call, names: Sequence[str]) -> Call | None:
    """As for f(a, b, *rest), if there are more variables than it names."""
    given = {*(range(len(names)) if call.positions is None else call.positions), *call.keywords.values()}
    if not (rest := [k for k in range(len(names)) if k not in given]):
        return None
    kinds = gathering_kinds(call.function)
    if Parameter.VAR_POSITIONAL in kinds and not call.args:
        named = [each for each in parameters_of(call.function, names) if each.kind != each.KEYWORD_ONLY]
        if len(named) == len(positions := call.positions or ()):
            return replace(call, positions=(*positions, *rest))
    keywords = call.keywords | {names[k]: k for k in rest}
    return replace(call, keywords=keywords) if Parameter.VAR_KEYWORD in kinds else None


def other_way(call: Call, names: Sequence[str], values: int, *, is_map: bool) -> Call | None:
    """With the variables in order for the vector, or the reverse, if the parameters allow for both."""
    parameters = parameters_of(call.function, names)
    if call.positions is not None:
        required = sum(each.default is each.empty for each in parameters) - len(call.args)
        is_doubted = counted(names) == len(names) and required <= 1 < len(call.positions) + len(call.keywords)
        return replace(call, positions=None, keywords={}) if is_doubted else _with_the_rest(call, names)
    fits = len(parameters) - len(call.args) >= len(names)
    if _may_have_constants(call, names) and (is_map or values == 1 or not fits):
        return None
    return replace(call, positions=tuple(range(len(names))))


def names_the_variable(call: Call, names: Sequence[str]) -> bool:
    """Whether the user has given the only variable the name of the first parameter."""
    return [each.name for each in parameters_of(call.function, names)[:1]] == list(names) != ["x0"]


def _gaps(nodes: list[Node]) -> list[Node]:
    claims = ordered([node for node in nodes if node.is_claim], lambda node: node.op in ("and", "or"))
    return [build.sub(*claim.args) for claim in claims if claim.op in COMPARISONS]


def is_in_doubt(
    call: Call, names: Sequence[str], own: list[Node], other: list[Node], box: IntervalArray | None
) -> bool:
    """Whether the formulas of the other way differ, and could be those that are meant."""
    if len(own) != len(other):
        return len(own) > len(other) if call.positions is None else bool(_with_the_rest(call, names))
    return not _may_have_constants(call, names) and differ(own, other, box, len(names))


def differ(own: list[Node], other: list[Node], box: IntervalArray | None, count: int) -> bool:
    """Whether they are seen to, at some points of a box in `count` variables."""
    if len(own) != len(other) or flatten(own) == flatten(other):
        return len(own) != len(other)
    if len(ours := _gaps(own)) == len(theirs := _gaps(other)):  # a truth value shows too little
        own, other = [*own, *ours], [*other, *theirs]
    tape = Tape([*own, *other])
    points = sample_points([*own, *other], box, count, tape.cost)
    values = tape(IntervalArray.unchecked(points, points))
    first, second = values[:, : len(own)], values[:, len(own) :]
    return bool(((first & second).is_empty & ~first.is_empty & ~second.is_empty).any())


def doubt(call: Call, names: Sequence[str]) -> str:
    if call.positions is None:
        return AS_VECTOR
    text = _WITHOUT_THE_REST if _with_the_rest(call, names) else _AS_NUMBERS
    return text.format(listing(names[k] for k in (*call.positions, *call.keywords.values())))
