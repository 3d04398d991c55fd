"""From a result's theorems to the checked text of its certificate, and on to a file."""

import json
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from pathlib import Path

from veribox import checker
from veribox.certificates import CertificateError
from veribox.certificates.claims import claim_lines
from veribox.certificates.effort import Effort
from veribox.certificates.feasible_set import FeasibleSet
from veribox.certificates.theorems import Theorem, read
from veribox.checker.certificate import FORMAT, VERSION, processes, until
from veribox.engine.options import RunOptions
from veribox.engine.runtime.display import displaying
from veribox.errors import InputError
from veribox.expression.domain import Domain
from veribox.expression.graph import Node
from veribox.expression.statement import Statement
from veribox.files import replacing, why_unwritable
from veribox.stopwatch import Deadline

_LOST_WORKER = (
    "a worker process was killed or could not start; "
    "with several workers a script needs the guard `if __name__ == '__main__':`"
)


def refuse_unless_supported(
    domain: Domain, formula: Node, constraints: Sequence[Node] = (), integer: Sequence[int] = ()
) -> None:
    """Say, before any search, if an objective or a claim can have no certificate."""
    if formula.is_claim:
        read(claim_lines(Statement("", domain, formula, tuple(constraints)))[0])
    else:
        worded = FeasibleSet(domain, constraints, integer).worded(formula)
        read([*worded.lines, f"infimum of {worded.formula} in [0, 0]"])


def _checked_text(theorems: list[Theorem], effort: Effort) -> str:
    text = json.dumps({"format": FORMAT, "version": VERSION, "theorems": theorems}, indent=1) + "\n"
    if effort.pool:
        effort.pool.shutdown()  # the checker starts its own
    effort.meter.stage = "checking"
    try:
        checker.check(text, time_limit=effort.deadline - time.time(), workers=effort.workers)
    except checker.InvalidCertificateError as error:
        raise CertificateError(f"the checker rejects the proof that was found: {error}") from None
    return text


def _check_destination(path: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name a file, not be {path!r}")
    if reason := why_unwritable(path):
        raise InputError(f"cannot write the file {os.fspath(path)}: {reason}")


def deliver(
    theorems: Callable[[Effort], list[Theorem]],
    for_coq: Callable[[Effort], list[str]],
    path: str | os.PathLike[str] | None,
    options: RunOptions,
    minimizers: bool = False,
) -> str | None:
    """The text of the certificate, or None once it is written to `path`; a `.v` file is for Coq."""
    if path is not None:
        _check_destination(path)
    workers, text = options.workers or os.cpu_count() or 1, None
    with displaying(False, None) as display, ExitStack() as cleanup:
        pool, deadline = None, time.time() + options.seconds
        cleanup.enter_context(until(deadline))
        if workers > 1:  # they start with the first task, and leave Ctrl-C to this process
            pool = processes(workers)
            cleanup.callback(pool.shutdown, cancel_futures=True)
        effort = Effort(deadline, workers=workers, pool=pool, minimizers=minimizers)
        if options.progress:
            cleanup.enter_context(effort.meter.shown_on(display))
        try:
            with Deadline(options.seconds).enforced():  # for the work that does not pass the checker's clock
                if path is not None and Path(path).suffix == ".v":
                    from veribox.certificates.coq.theorems import text_for_coq

                    text = text_for_coq(lambda: for_coq(effort), Path(path).stem)
                else:
                    text = _checked_text(theorems(effort), effort)
            if text is None:
                raise TimeoutError
        except TimeoutError:
            raise CertificateError(f"the time limit of {options.seconds:g} s was reached") from None
        except BrokenExecutor:
            raise CertificateError(_LOST_WORKER) from None
        except checker.InvalidCertificateError as error:
            raise CertificateError(f"this is past the checker's limits: {error}") from None
    if path is None:
        return text
    with replacing(path) as file:
        file.write(text.encode())
    return None
