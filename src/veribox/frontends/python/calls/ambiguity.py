"""Doubts about the reading of a function: what its parameters show, and the rivals that it is compared with.

A function of numbers may run on a vector too, or the reverse, and give other values by broadcasting.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from inspect import Parameter
from numbers import Real
from typing import Literal, NamedTuple

from veribox.arithmetic import IntervalArray
from veribox.expression import build
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import COMPARISONS, Node, flatten, ordered
from veribox.frontends.naming import counted
from veribox.frontends.python.calls.parameters import WHOLE, Call, parameters_of
from veribox.frontends.python.calls.readings import FILLED, Readings
from veribox.frontends.python.checks.samples import sample_points
from veribox.frontends.python.operands import is_collection
from veribox.messages import listing, plain

Verdict = Literal["warn", "take", "refuse", "next"]  # "take" warns too; "next" goes on to the next reading


class Rival(NamedTuple):
    """Another reading, and what follows if it gives other formulas."""

    call: Call
    verdict: Verdict = "warn"
    surplus: float = 0  # with more values than this beyond ours, it is only broadcast
    stake: Collection[int] = ()  # it counts only if it uses any of these, and if ours does too, only warns
    text: str = ""  # in place of `contrast`
    must_run: bool = False  # or else it warns


def contrast(own: Call, other: Call, names: Sequence[str]) -> str:
    def given(call: Call, vector: str) -> str:
        singles, _ = call.receivers(names)
        parts = [vector.format(listing(names[k])) for k in call.positions if isinstance(k, slice)]
        numbers = listing(names[k] for k in (*call.positions, *call.keywords.values()) if isinstance(k, int))
        if parts:
            return " and then ".join(filter(None, [*parts, numbers]))
        return f"{numbers} {'by name' if singles and singles.keys() <= {*names} else 'one by one'}"

    return (
        f"{own.title(names)} gets {given(own, '({}) as one vector')}, but gives other values if it gets "
        f"{given(other, 'one vector ({})')}: give the bounds as a dict, and name a parameter after each "
        "variable, but a vector after none"
    )


def flaw(readings: Readings, own: Call) -> str | None:
    """What the parameters alone show."""
    names, (singles, _) = readings.names, own.receivers(readings.names)
    if name := readings.filled(own):
        return FILLED.format(plain(name))
    optional = {p.name for p in parameters_of(own.function, names) if p.default is not p.empty}
    for name, k in singles.items():
        if k >= readings.count and name in optional and name not in names:
            return (
                f"the parameter {plain(name)} gets the variable {plain(names[k])} in place of its default: "
                "name it after that variable, or bind it with functools.partial"
            )
    unnamed = 0 if readings.roles.is_named else counted(names)
    numbered = [name for name, k in singles.items() if k < unnamed and name == names[k]]
    if len({*numbered} - optional) > 1 and "x0" not in readings.parameters:
        return (
            f"a function of ({listing(singles)}) gets the variables of those names, which count from x0: "
            "if x1 is meant to be the first, name the variables in a dict of bounds"
        )
    return None


def _of_vector(readings: Readings, own: Call, vector: Sequence[str]) -> Iterator[Rival]:
    names, roles, outer = readings.names, readings.roles, readings.outer
    is_whole = own.positions == (WHOLE,)
    alone = readings.by_first_name(own) if own == readings.split else readings.alone
    if alone and len(vector) > 1 and not readings.is_shifted(vector):
        text = (
            f"the function gets the variables as one vector, but its parameter {plain(readings.parameters[0])} "
            f"also names one of them: take ({listing(vector)}) to use that one, or give the vector another name"
        )
        # In lambda x: np.sum(x**2), a vector that is named after its first variable is reduced to one value.
        surplus = -1 if alone.positions[0] == 0 else math.inf
        yield Rival(alone, "next" if is_whole and outer else "refuse", surplus, text=text)
    if outer and is_whole:
        inner = listing(names[readings.count :])
        text = (
            f"it is unclear whether the function's one vector includes {inner}: let it take (x, {inner}), "
            "where x holds the variables of the bounds"
        )
        if roles.refuses_doubt and readings.positional:
            yield Rival(outer, "refuse", math.inf, text=text)
        else:
            yield Rival(outer, "warn", math.inf, text=f"{text}; here it gets all")
    elif outer:
        yield Rival(outer, surplus=math.inf)
    if len(vector) == 1:
        yield Rival(
            own.on_numbers(names), "take" if readings.parameters[:1] == [*vector] != ["x0"] else "warn"
        )
    elif not readings.parameters:
        yield Rival(own.on_numbers(names))
    elif (
        own != readings.split and not roles.is_map and len(readings.parameters) - len(own.args) >= len(vector)
    ):
        yield Rival(own.on_numbers(names), surplus=-1)  # or else the c of f(v, c=1) is a constant


def _with_the_rest(readings: Readings, own: Call) -> Iterator[Rival]:
    """As for f(a, b, *rest) or f(v, *t), if there are more variables than it names."""
    if own.positions == (WHOLE,):
        own = replace(own, positions=(slice(readings.count),))
    names, given = readings.names, own.variables(readings.names)
    rest = {name: k for k, name in enumerate(names) if k not in given}
    is_full = len(readings.positional) == len(own.positions) and not own.args
    if rest and is_full and Parameter.VAR_POSITIONAL in readings.gathering:
        star, call = "*", replace(own, positions=(*own.positions, *rest.values()))
    elif rest and Parameter.VAR_KEYWORD in readings.gathering:
        star, call = "**", replace(own, keywords=own.keywords | rest)
    else:
        return
    text = (
        f"{own.title(names)} gets only {listing(names[k] for k in sorted(given))}, but gives other values if "
        f"its {star} gets {listing(rest)}: if that is meant, name a parameter after each"
    )
    yield Rival(call, surplus=math.inf, text=text)


def _with_args_earlier(readings: Readings, own: Call, first: Call) -> Iterator[Rival]:
    """As for f(v, t, c=1) with an array in `args`, which is more like data for t than a value of c."""
    names, (singles, _) = readings.names, own.receivers(readings.names)
    taken = [name for name in first.constants(names) if name in names[readings.count :] and name in singles]
    numbers = {p.name for p in parameters_of(own.function, names) if isinstance(p.default, Real)}
    if taken and any(name in numbers and is_collection(arg) for name, arg in own.constants(names).items()):
        text = (
            f"{own.title(names)} gets the variable {plain(taken[0])} before args=, but gives other values if args= "
            f"fills {plain(taken[0])}: rename that parameter, or drop the defaults of those that args= is for"
        )
        yield Rival(first, surplus=math.inf, text=text)


def last_doubt(readings: Readings, own: Call) -> str | None:
    """For f(v, s), which may get x and y only because a fault keeps it from running on their vector and t."""
    names, (singles, _) = readings.names, own.receivers(readings.names)
    if own != readings.outer or not readings.split or own.vector(names) or readings.has_usual_names:
        return None
    if all(name == names[k] for name, k in singles.items()):
        return None
    return (
        f"{own.title(names)} gets {listing(names[: readings.count])} one by one, but could mean their vector and then "
        f"{listing(names[readings.count :])}: name each parameter after its variable"
    )


def rivals(readings: Readings, own: Call) -> Iterator[Rival]:
    """Those that may refuse `own` come first."""
    names, split, required = readings.names, readings.split, readings.required
    defaults = own.defaults(names)
    if kept := {name: k for k, name in enumerate(readings.known) if name in defaults and name != f"x{k}"}:
        text = (
            f"the parameter {plain(min(kept))} has the name of a variable, but keeps its default: "
            f"take each of ({listing(readings.known)}) by its name, or rename the parameter"
        )
        yield Rival(replace(own, keywords=own.keywords | kept), "warn", math.inf, kept.values(), text, True)
    if vector := own.vector(names):
        yield from _of_vector(readings, own, vector)
    elif split and (own == readings.outer or readings.parameters[0] not in names):
        yield Rival(split, surplus=math.inf if own == readings.outer and not readings.has_usual_names else 0)
    elif split and readings.count > 1:
        text = (
            f"{own.title(names)} gets the variable {plain(readings.parameters[0])} alone, but gives other values if "
            f"that is the vector of ({listing(names[: readings.count])}): index it as one, or take each by its name"
        )
        yield Rival(split, text=text)
    if required and required.vector(names) and own.positions:  # as f(x, y=0), which may be one of a vector
        if readings.roles.refuses_doubt:
            required = replace(required, positions=(slice(readings.count),))
        first = replace(own, positions=own.positions[:1], keywords={})
        if stake := required.variables(names) - first.variables(names):
            yield Rival(required, "take", stake=stake)
            if own == split and readings.filled(required):  # args were for the t of f(v, t, c=1)
                yield Rival(required)
        yield from _with_args_earlier(readings, own, first)
    if readings.gathering:
        yield from _with_the_rest(readings, own)


def _gaps(nodes: list[Node]) -> list[Node]:
    claims = ordered([node for node in nodes if node.is_claim], lambda node: node.op in ("and", "or"))
    return [build.sub(*claim.args) for claim in claims if claim.op in COMPARISONS]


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
