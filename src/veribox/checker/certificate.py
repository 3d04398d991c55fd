"""A certificate: theorems, each a statement with its proof."""

import json
import os
import re
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from math import inf
from signal import SIG_IGN, SIGINT, signal
from time import time
from typing import Any

from .derivations import Claim, Context, Work
from .entropy import graph_leaves
from .exact import DEADLINE
from .formulas import InvalidCertificateError, require
from .leaves import Leaves, Task, verify
from .statement import Statement

FORMAT, VERSION, MAX_BYTES = "veribox certificate", 2, 16 * 2**20
_SCOPE = """Valid. Just the indented statements are proved, each for all values of its constants. They speak of the
points that meet the assumptions, called solutions, and an optimum of those where the formula is defined."""


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InvalidCertificateError as error:
        raise InvalidCertificateError(f"{place}: {error}") from None
    except RecursionError:
        raise InvalidCertificateError(f"{place}: its formulas or steps are nested too deep") from None


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Past this time, the work of the block and of its `processes` raises `TimeoutError`."""
    before = DEADLINE.set(deadline)
    try:
        yield
    finally:
        DEADLINE.reset(before)


def _start_worker(deadline: float) -> None:
    signal(SIGINT, SIG_IGN)  # the parent sees to Ctrl-C
    DEADLINE.set(deadline)


def processes(workers: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(workers, None, _start_worker, (DEADLINE.get(),))


def _report(label: str, count: str, lines: list[str]) -> str:
    heading = f"Label (not checked): {label[:500]!r}\nProved ({count}):"
    # Where a terminal wraps a run of spaces, a label could pose as a statement, or half a claim as all of it.
    return "\n    ".join(re.sub(" +", " ", line) for line in (heading, *lines))


def _read_claims(claims: list[Any]) -> list[Task]:
    """Lemmas, and last the theorem; each may use those before it. Their subdivisions are left to verify."""
    proved, tasks, work = list[Claim](), list[Task](), Work()
    for number, entry in enumerate(claims):
        with _within(f"lemma {number}" if number + 1 < len(claims) else "after its lemmas"):
            match entry:
                case {"statement": list(lines), "proof": str(proof) | list(proof)} if len(entry) == 2:
                    require(all(type(line) is str for line in lines), "it holds unknown data")
                case _:
                    raise InvalidCertificateError("it needs just a statement and a proof")
            work.spend(500 + 2 * sum(map(len, lines)))
            claim = Claim(lines)
            if isinstance(proof, str):
                (leaves := Leaves(claim)).add_cover(proof)
                work.spend(leaves.count * len(claim.box) // 10)  # for the memory of their boxes
                tasks += leaves.tasks()
            else:
                Context(claim, proved, work.spend).derive(proof, claim.claim)
            proved.append(claim)
    return tasks


def _read_theorem(theorem: Any) -> tuple[str, list[Task]]:
    """What it says, and what is left to verify."""
    match theorem:
        case {"label": str(label), "statement": list(lines), "lemmas": list(lemmas), **rest}:
            tasks = _read_claims([*lemmas, {"statement": lines, **rest}])
            return _report(label, f"lemmas checked: {len(lemmas):,}", lines), tasks
        case {"label": str(label), "statement": list(lines), "point": str(point), "proof": str(proof)}:
            require(len(theorem) == 4 and all(type(line) is str for line in lines), "it holds unknown data")
        case _:
            raise InvalidCertificateError("it needs a label, a statement, a point and a proof")
    if lines and lines[-1].startswith("entropy of "):
        leaves = graph_leaves(lines, point, proof)
    else:
        leaves = Leaves(Statement(lines))
        leaves.add_point(point)
        leaves.add_singles()
        leaves.add_cover(proof)
    return _report(label, f"reasons checked: {leaves.count:,}", lines), [*leaves.tasks()]


def _verify_all(tasks: list[tuple[int, Task]], exact: bool, workers: int, progress: bool) -> None:
    done, whole, shown_at = 0, sum(len(task[2]) for _, task in tasks), time()
    if exact:  # short tasks let progress show, and Ctrl-C act
        tasks = [(n, (s, r, own[k : k + 20])) for n, (s, r, own) in tasks for k in range(0, len(own), 20)]
    workers = min(workers, len(tasks)) if exact or whole > 2_000 else 1
    with ExitStack() as cleanup:
        if pool := processes(workers) if workers > 1 else None:
            cleanup.callback(pool.shutdown, cancel_futures=True)
        counts = (pool.map if pool else map)(partial(verify, exact=exact), [task for _, task in tasks])
        for number, _ in tasks:
            with _within(f"theorem {number}"):
                done += next(counts)
            if progress and time() > shown_at + 2:
                print(f"checked {done:,} of {whole:,} reasons", file=sys.stderr, flush=True)
                shown_at = time()


def check(
    text: str | bytes,
    *,
    time_limit: float | None = None,
    workers: int = 1,
    progress: bool = False,
    exact: bool = False,
) -> str:
    """Re-prove a certificate, and return what it proves in words; raise `InvalidCertificateError` if not.

    After `time_limit` seconds it raises `TimeoutError`. `workers` is a number of processes.
    With `exact`, no doubles are used, as when NumPy is missing.
    """
    deadline = inf if time_limit is None else time() + time_limit
    require(len(text) <= MAX_BYTES, f"the file is larger than {MAX_BYTES:,} bytes")
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InvalidCertificateError(f"the file is cut short, damaged or not JSON: {error}") from None
    require(isinstance(data, dict) and data.get("format") == FORMAT, "the file is not a veribox certificate")
    require(repr(data.get("version")) in ("1", "2"), "this checker reads versions 1 and 2 only")
    theorems, reports, tasks = data.get("theorems"), [], []
    require(len(data) == 3 and isinstance(theorems, list) and theorems, "expected just a list of theorems")
    with until(deadline):
        for number, theorem in enumerate(theorems, start=1):  # this finds damage before the slow part
            with _within(f"theorem {number}"):
                report, left = _read_theorem(theorem)
            reports.append(report)
            tasks += [(number, task) for task in left]
        _verify_all(tasks, exact, workers, progress)
    return "\n\n".join([*reports, _SCOPE])


def check_file(path: str | os.PathLike[str], **options: Any) -> str:
    """With the options of `check`."""
    with open(path, "rb") as file:
        return check(file.read(MAX_BYTES + 1), **options)
