"""``veribox check``: re-prove a certificate. It loads nothing of the solver."""

import argparse
import sys

from veribox.cli.output import Exit, complain, say
from veribox.errors import InputError


def configure(parser: argparse.ArgumentParser, command: str) -> None:
    parser.add_argument("file", metavar="CERTIFICATE", help="a file that --certificate wrote")
    parser.add_argument("--time-limit", type=float, metavar="S", help="give up after S seconds")
    parser.add_argument("--workers", type=int, default=1, metavar="N", help="use N cores of this machine")
    parser.add_argument("--exact", action="store_true", help="use no doubles and no NumPy, which is slower")


def run(arguments: argparse.Namespace) -> Exit:
    from concurrent.futures import BrokenExecutor

    from veribox.checker import InvalidCertificateError, check_file

    limit, workers = arguments.time_limit, arguments.workers
    if workers < 1 or not (limit is None or limit >= 0):
        raise InputError("--workers must be at least 1, and --time-limit at least 0")
    try:
        say(
            check_file(
                arguments.file,
                time_limit=limit,
                workers=workers,
                exact=arguments.exact,
                progress=sys.stderr.isatty(),
            )
        )
    except InvalidCertificateError as error:
        complain(f"{arguments.file} is not a valid certificate: {error}")
        return Exit.REFUTED
    except BrokenExecutor:
        complain(f"{arguments.file} is not checked to its end: a worker process was killed")
        return Exit.LIMIT
    except TimeoutError:
        complain(f"{arguments.file} is not checked to its end: the time limit of {limit:g} s was reached")
        return Exit.LIMIT
    return Exit.DONE
