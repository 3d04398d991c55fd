"""The options that all solving commands share, and the run of one problem."""

import argparse
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from veribox.cli.output import Exit, complain, exit_code, say, say_json
from veribox.errors import InputError, MissingExtraError
from veribox.files import why_unwritable

if TYPE_CHECKING:
    from veribox.formats import Problem

OUTPUTS = ("checkpoint", "certificate", "plot")
_KEYWORDS = ("tol", "rtol", "xtol", "value_only", "relax_equalities", "method")
_KEYWORDS_OF_ALL = ("time_limit", "max_boxes", "memory_limit", "workers", "checkpoint", "checkpoint_every")


def _amount(text: str) -> float:
    try:
        if not math.isnan(value := float(text)) and value >= 0:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give a number such as 0.5 or 1e-6, at least 0, not {text.strip()!r}")


def _count(text: str) -> int:
    value = _amount(text)
    if value < 1 or not value.is_integer():
        raise argparse.ArgumentTypeError(f"give a whole number, at least 1, not {text.strip()!r}")
    return int(value)


def _megabytes(text: str) -> int:
    return _count(text) * 2**20


def add_options(parser: argparse.ArgumentParser, *, for_fit: bool = False) -> None:
    tol, rtol = ("0", "1e-6") if for_fit else ("1e-8", "1e-12")
    add = parser.add_argument_group("accuracy").add_argument
    add("--tol", type=_amount, metavar="T", help=f"absolute width of the optimum's enclosure (default {tol})")
    add(
        "--rtol",
        type=_amount,
        metavar="T",
        help=f"relative width of the optimum's enclosure (default {rtol})",
    )
    add("--xtol", type=_amount, metavar="T", help="width of the solution boxes")
    add("--value-only", action="store_true", default=None, help="enclose the optimum, not the optimizers")
    if not for_fit:
        add("--relax-equalities", type=_amount, metavar="E", help="solve with |a - b| <= E for each a == b")
        add("--method", metavar="NAME", help="basic, advanced or newton-width, in place of the default mix")
    add = parser.add_argument_group("resources").add_argument
    add(
        "--time-limit",
        type=_amount,
        metavar="S",
        help="stop after S seconds, with a true but wider answer; a certificate gets S seconds more",
    )
    add("--max-boxes", type=_count, metavar="N", help="stop after examining N boxes")
    add("--memory-limit", type=_megabytes, metavar="MB", help="stop when the boxes fill MB (default 1024)")
    add("--workers", type=_count, metavar="N", help="use N cores of this machine")
    add("--scheduler", metavar="ADDRESS", help="use the workers of a dask scheduler")
    add("--checkpoint", metavar="FILE", help="save the search to FILE, and resume from it")
    add("--checkpoint-every", type=_amount, metavar="S", help="seconds between checkpoints (default 60)")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one line of JSON per problem")
    add("--certificate", metavar="FILE", help="write a certificate for 'veribox check', or FILE.v for Coq")
    add("--minimizers", action="store_true", help="let the certificate cover the optimizers too")
    add("--plot", metavar="FILE", help="draw the result (png, pdf or svg)")


def check_outputs(arguments: argparse.Namespace, inputs: list[str]) -> None:
    """Refuse now what would otherwise fail, or destroy a file, after the search."""
    if getattr(arguments, "minimizers", None) and (arguments.value_only or not arguments.certificate):
        raise InputError("--minimizers needs --certificate, and cannot go with --value-only")
    taken = {Path(path).resolve() for path in inputs}
    for option in OUTPUTS:
        if (name := getattr(arguments, option, None)) is None:
            continue
        if reason := why_unwritable(name):
            raise InputError(f"--{option}: cannot write the file {name}: {reason}")
        path = Path(name).resolve()
        if len(inputs) > 1:
            raise InputError(f"--{option} names one file, so it takes one problem at a time")
        if path in taken:
            raise InputError(f"--{option} would overwrite {name}, which this command also uses")
        taken.add(path)
    if arguments.plot:
        from veribox.cli import pictures

        pictures.check(arguments.plot)


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client of the dask scheduler at `address`, if there is one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise MissingExtraError(
            "--scheduler needs the extra 'distributed': pip install distributed"
        ) from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"no dask scheduler answers at {address}: {error}") from None
    with client:
        yield client


def given_options(arguments: argparse.Namespace, executor: Any) -> dict[str, Any]:
    given = {name: getattr(arguments, name, None) for name in _KEYWORDS + _KEYWORDS_OF_ALL}
    return {name: value for name, value in (given | {"executor": executor}).items() if value is not None}


def _options(problem: "Problem", arguments: argparse.Namespace, executor: Any) -> dict[str, Any]:
    options = given_options(arguments, executor)
    for name in _KEYWORDS:  # one command may run files with different jobs
        if name in options and not problem.accepts(name):
            complain(f"--{name.replace('_', '-')} does not apply to {problem.job}, and is left out")
            del options[name]
    if arguments.plot:
        options["record"] = True
    if sys.stderr.isatty():
        options["progress"] = True
    return options


def _refuse_uncertifiable(problem: "Problem", arguments: argparse.Namespace) -> None:
    from veribox.certificates import NOT_FOR_COQ
    from veribox.certificates.writer import refuse_unless_supported

    if problem.objective is None and arguments.minimizers:
        raise InputError(f"--minimizers does not apply to {problem.job}")
    beyond_coq = problem.constraints or problem.integer or arguments.minimizers
    if problem.objective is not None and beyond_coq and Path(arguments.certificate).suffix == ".v":
        raise InputError(NOT_FOR_COQ)
    if (formula := problem.objective or problem.claim) is None:
        if Path(arguments.certificate).suffix == ".v":
            raise InputError("roots have no proof for Coq, but a certificate for 'veribox check'")
        return
    if problem.for_all:
        raise InputError("a problem with for_all has no certificate")
    if problem.variables:
        integer = [*map(problem.domain.names.index, problem.integer)]
        refuse_unless_supported(problem.domain, formula, problem.constraints, integer)


def conclude(result: Any, arguments: argparse.Namespace, problem: "Problem | None" = None) -> Exit:
    """Write the certificate and the picture, if asked; the exit code is 0 only if that succeeds too."""
    from veribox.certificates import CertificateError
    from veribox.engine.outcome import INTERRUPTED

    code, certificate = exit_code(result.status), arguments.certificate
    try:
        if certificate and result._interrupted:
            raise CertificateError(INTERRUPTED)
        if certificate:
            workers, minimizers = getattr(arguments, "workers", None), getattr(arguments, "minimizers", False)
            limit = arguments.time_limit  # anew, since a search that reached it has a true answer too
            result.certificate(certificate, time_limit=limit, workers=workers or 1, minimizers=minimizers)
    except (CertificateError, OSError) as error:
        complain(f"no certificate was written: {error}")
        code = code or Exit.LIMIT
    if arguments.plot:
        from veribox.cli import pictures

        code = pictures.save(result, problem, arguments.plot, code)
    return code


def run_job(
    read: Callable[[], "Problem"], file: str | None, arguments: argparse.Namespace, executor: Any
) -> Exit:
    """Read, solve and report one problem."""
    from veribox.engine.runtime.display import displaying

    start = time.perf_counter()
    with displaying(sys.stderr.isatty(), arguments.time_limit):
        problem = read()
        reading = time.perf_counter() - start
        if arguments.certificate:
            _refuse_uncertifiable(problem, arguments)
        result = problem.solve(**_options(problem, arguments, executor))
    if arguments.json:
        record = {"file": file, **result.to_dict()}
        say_json(record | {"setup_seconds": record["setup_seconds"] + reading})
    else:
        say(f"{file}\n{result}" if file and len(arguments.files) > 1 else str(result))
    code = conclude(result, arguments, problem)
    if result._interrupted:  # the solver took the signal, but it is meant for the whole command
        raise SystemExit(Exit.LIMIT)
    return code


def report_error(error: Exception, file: str | None, arguments: argparse.Namespace) -> Exit:
    if arguments.json:
        say_json({"file": file, "status": "error", "message": str(error)})
    else:
        complain(str(error))
    return Exit.BAD_INPUT
