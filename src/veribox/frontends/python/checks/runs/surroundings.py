"""What a function may take from outside its variables and its own objects: random numbers, and floats' warnings.

Either may change its value so rarely that no sample shows it, as in ``np.mean(x + np.random.randn(9) > 4)``.
"""

import random
import re
from collections.abc import Iterator
from contextlib import suppress
from io import IOBase
from itertools import count, cycle, repeat
from operator import length_hint
from types import BuiltinMethodType, GeneratorType, MethodType
from typing import Any

import numpy as np

from veribox.expression.graph import flatten
from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.checks.runs.comparison import DisagreementError
from veribox.frontends.python.checks.runs.messages import title
from veribox.frontends.python.control.state import random_states, state_of_generator

DRAWS = (
    "draws new random numbers in each call, and its formula holds those of one call: "
    "draw them once, outside the function, or seed the generator in it"
)
_LISTENS = (
    "records warnings or NumPy's invalid operations, which its formula does not have: "
    "test the operand with an if, or ignore the warnings"
)
USES_UP = (
    "reads an iterator that outlives the call, such as a zip or a map. One call may use it up, and its formula may "
    "then lack those data: make it a list"
)
_OF_WRITING = re.compile("p?print|write|flush|dump|save|to_csv|redirect_std|std(out|err)")
_OF_CHANCE = frozenset({"random", "default_rng", "Random", "RandomState", "SystemRandom", "rvs", "sample"})


def _generators(trace: Trace) -> list[Any]:
    kinds = (random.Random, np.random.Generator, np.random.RandomState)
    shared = trace.footprint.shared.values()
    owners = (x.__self__ if isinstance(x, MethodType | BuiltinMethodType) else x for x in shared)
    return [x for x in owners if isinstance(x, kinds)]


def drawing(trace: Trace) -> str | None:
    """The warning, if each tracing, on any path, takes a generator further. One that it seeds ends where it did."""
    is_named = any(_OF_CHANCE.intersection(code.co_names) for code in trace.footprint.codes)
    reached = _generators(trace)
    if not (is_named or trace.recording.takes_entropy or reached):
        return None
    generators = [x for x in reached if not isinstance(x, random.SystemRandom)]
    states, latest = [], None
    for _ in range(2):
        latest = None
        with suppress(Exception):
            if (latest := trace.again()).recording.takes_entropy:
                return DRAWS
        states.append([random_states(), *map(state_of_generator, generators)])
    if states[0] != states[1]:
        return DRAWS
    if latest is None or flatten(latest.nodes) != flatten(trace.nodes):
        raise DisagreementError(f"{title(trace)} {DRAWS}")  # a new generator, or one draw of data
    return None


def may_use_up(trace: Trace) -> bool:
    """Only a generator tells whether it has ended. A file may be a log."""

    def may_have_ended(iterator: Any) -> bool:
        if isinstance(iterator, GeneratorType):
            return iterator.gi_frame is None
        if isinstance(iterator, repeat):
            return length_hint(iterator, -1) >= 0
        return not (
            isinstance(iterator, count | cycle) or (isinstance(iterator, IOBase) and _is_log(iterator, trace))
        )

    return any(isinstance(x, Iterator) and may_have_ended(x) for x in trace.footprint.shared.values())


def _is_log(file: IOBase, trace: Trace) -> bool:
    """A `StringIO` can be written, even if it only holds data."""
    if file.closed or not file.readable():
        return True
    names = (name for code in trace.footprint.codes for name in code.co_names)
    return file.writable() and any(map(_OF_WRITING.match, names))


def listening(trace: Trace) -> str | None:
    """The warning."""
    listens = any(
        "seterrcall" in code.co_names
        or any(
            name in code.co_names and any(type(x) is tuple and keyword in x for x in code.co_consts)
            for name, keyword in (("catch_warnings", "record"), ("errstate", "call"))
        )
        for code in trace.footprint.codes
    )
    return _LISTENS if listens else None
