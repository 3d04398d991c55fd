"""``veribox STUB -AMPL``: the protocol by which AMPL, Pyomo and JuMP call a solver."""

import math
import os
import re
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import veribox
from veribox.cli.output import Exit, say
from veribox.errors import InputError
from veribox.files import replacing, why_unwritable
from veribox.messages import located, quoted, suggestion

if TYPE_CHECKING:
    from veribox.solvers.optimize import OptimizeResult

ENVIRONMENT = "veribox_options"
FLAGS = ("-AMPL", "-v", "-=")

_DEFAULTS = {"rtol": 1e-6, "value_only": True}  # an answer holds one point, and has no place for a cover
_CODES = {"solved": 0, "infeasible": 200, "unbounded": 300, "limit": 400}
_NO_POINT_AT_LIMIT = 401


def _amount(text: str) -> float:
    if not (value := float(text)) >= 0:
        raise ValueError
    return value


def _count(text: str) -> int:
    if not (1 <= (value := float(text)) < math.inf and value.is_integer()):
        raise ValueError
    return int(value)


def _switch(text: str) -> bool:
    return bool(["0", "1", "false", "true", "no", "yes"].index(text.lower()) % 2)


_WANTED: dict[object, str] = {
    _amount: "a number of at least 0",
    _count: "a whole number of at least 1",
    _switch: "0 or 1",
}
_OPTIONS: dict[str, tuple[Callable[[str], Any], str]] = {
    "tol": (_amount, "absolute width of the optimum's enclosure (default 1e-8)"),
    "rtol": (_amount, "relative width of the optimum's enclosure (default 1e-6)"),
    "relax_equalities": (_amount, "solve with |a - b| at most this for each a == b"),
    "value_only": (_switch, "0 to cover all optimizers too, and print them (default 1)"),
    "xtol": (_amount, "width of the boxes of that cover"),
    "method": (str, "basic, advanced or newton-width, in place of the default mix"),
    "time_limit": (_amount, "seconds; the answer is then true but wider"),
    "max_boxes": (_count, "boxes to examine at most"),
    "memory_limit": (_count, "megabytes of boxes (default 1024)"),
    "workers": (_count, "cores to use"),
    "checkpoint": (str, "a file to save the search to, and to resume from"),
    "checkpoint_every": (_amount, "seconds between checkpoints (default 60)"),
    "outlev": (_switch, "1 to show progress and print the whole result"),
    "wantsol": (_amount, "accepted and ignored: the .sol file is always written"),
}
_SYNONYMS = {
    "timelimit": "time_limit",
    "timelim": "time_limit",
    "maxtime": "time_limit",
    "threads": "workers",
}
_SYNONYMS |= {"mipgap": "rtol", "mipgapabs": "tol"}


def _read_options(words: Sequence[str]) -> dict[str, Any]:
    """From ``name=value`` or ``name value``; the last of several counts."""
    options = {}
    rest = [word for word in words if word != "="][::-1]
    while rest:
        given, _, text = rest.pop().partition("=")
        name = given.lower().replace("-", "_")
        name = _SYNONYMS.get(name, name)
        if name not in _OPTIONS:
            raise InputError(f"unknown option {quoted(given)}{suggestion(name, _OPTIONS)}\nSee 'veribox -='.")
        if not (text or rest):
            raise InputError(f"the option {name} needs a value")
        text, read = text or rest.pop().removeprefix("="), _OPTIONS[name][0]
        try:
            options[name] = read(text)
        except ValueError:
            raise InputError(f"the option {name} takes {_WANTED[read]}, not {quoted(text)}") from None
    return options


def _environment_words() -> list[str]:
    # Backslashes are part of paths here, and escape nothing.
    words = shlex.shlex(os.environ.get(ENVIRONMENT, ""), posix=True)
    words.whitespace_split, words.escape, words.commenters = True, "", ""
    try:
        return list(words)
    except ValueError:
        raise InputError("a quotation mark is not closed") from None


def _message(result: "OptimizeResult") -> str:
    lines = [f"veribox {veribox.__version__}: {result.status}: {result.message}"]
    if result.status != "infeasible":
        lines.append(f"{'maximum' if result.maximized else 'minimum'} in {result.optimum:.17g}")
    return "\n".join(lines + [f"next step: {result.next_step}"] * bool(result.next_step))


def _solve(stub: str, words: Sequence[str]) -> None:
    with located(f"${ENVIRONMENT}"):
        options = _DEFAULTS | _read_options(_environment_words())
    options |= _read_options(words)
    options.pop("wantsol", None)
    if "memory_limit" in options:
        options["memory_limit"] *= 2**20
    verbose = options.pop("outlev", False)

    from veribox.formats.ampl import solution_text
    from veribox.formats.loading import load_ampl

    stub = re.sub(r"\.nl$", "", stub)
    model, answer = load_ampl(f"{stub}.nl"), Path(f"{stub}.sol")
    if reason := why_unwritable(answer):
        raise InputError(f"cannot write the file {answer}: {reason}")
    result = model.problem.solve(progress=verbose, **options)
    code = _NO_POINT_AT_LIMIT if result.status == "limit" and result.x is None else _CODES[result.status]
    point = [] if result.x is None else result.x.tolist()
    with replacing(answer) as file:
        file.write(solution_text(model.header, _message(result), point, code).encode())
    say(str(result) if verbose or not options["value_only"] else _message(result))


def run(words: Sequence[str]) -> Exit:
    """The status goes into the answer: its callers take any exit code but 0 for a crash."""
    if "-v" in words:
        say(f"veribox {veribox.__version__}")
    elif "-=" in words:
        say("\n".join(f"{name:18}{meaning}" for name, (_, meaning) in _OPTIONS.items()))
    else:
        rest = [word for word in words if word not in ("-AMPL", "-s")]
        if not rest:
            raise InputError("name the model: veribox STUB -AMPL [name=value ...]")
        _solve(rest[0], rest[1:])
    return Exit.DONE
