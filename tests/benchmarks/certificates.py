"""The size of certificates, and the CPU time to write and to check them on one core, as Markdown.

Run as `python -m tests.benchmarks.certificates [GROUP ...] [--only NAME ...]`. Writing includes one check.
A group is a function with `@group` that yields cases. The exit code is 1 if a case misses its target.
"""

import argparse
import json
import re
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import veribox as vb
from tests.benchmarks import fits as nist
from tests.benchmarks.chaos import MAPS, SQUARE
from tests.solvers.prove.sharp.textbook import CLAIMS
from veribox import chaos
from veribox.checker import check

PROBLEMS = Path(__file__).parents[3] / "shared" / "problems"
GROUPS = {}


class Case(NamedTuple):
    name: str
    solve: Callable  # gives the result
    write: float = 60  # the targets, in seconds
    check: float = 60
    optional: bool = False  # a `CertificateError` within the time to write will do
    timed: bool = True  # the search limits its own work only without a time limit


def group(cases):
    GROUPS[cases.__name__] = cases
    return cases


def files(folder, **targets):
    """A case for each problem file in a folder of ../shared."""
    for path in sorted((PROBLEMS / folder).glob("*.toml")):
        yield Case(path.stem, lambda path=path: vb.load(path).solve(workers=1, time_limit=60), **targets)


@group
def standard():
    yield from files("standard")


@group
def tolerance():
    box = {"a": ("1.374", "1.4"), "b": ("0.284", "0.311")}
    yield Case("H^7 horseshoe", chaos.check)
    yield Case("smaller box", partial(chaos.check, chaos.Henon("a", "b"), parameters=box), check=3)
    yield Case("grown box", partial(chaos.tolerance, workers=1), write=120, check=30)
    yield Case("largest box", partial(chaos.tolerance, largest=True, workers=1), write=120, check=30)


@group
def entropy():
    for name, arguments in MAPS.items():
        yield Case(name, partial(chaos.entropy, *arguments, workers=1))
    ranges = {"a": ("1.399999", "1.400001"), "b": ("0.299999", "0.300001")}
    yield Case("Hénon, ranges", partial(chaos.entropy, chaos.Henon("a", "b"), SQUARE, parameters=ranges))
    yield Case("logistic", partial(chaos.entropy, "3.8*x*(1 - x)", {"x": (0, 1)}))
    yield Case("horseshoe", partial(chaos.find_horseshoe, chaos.Henon(), 2, SQUARE))


@group
def entropy_at_length():
    for seconds in (15, 60):
        solve = partial(chaos.entropy, *MAPS["Hénon"], workers=1, time_limit=seconds)
        yield Case(f"Hénon, {seconds} s", solve, write=240, check=120)


@group
def counts():
    yield from files("roots", check=30)
    orbits = partial(chaos.periodic_orbits, chaos.Henon(), 12, {"x": (-2, 2), "y": (-2, 2)}, workers=1)
    yield Case("Hénon, period 12", orbits, check=30)


@group
def systems():
    for name in ("Brown-05", "BroydenBanded-010", "BroydenTri-0010", "Caprasse", "ExtendedWood-04", "Kin1"):
        path = PROBLEMS.parent / "minibex" / "systems" / f"{name}.bch"
        yield Case(name, lambda path=path: vb.load(path).solve(workers=1, time_limit=60))


@group
def tight():
    yield from files("tight")


@group
def textbook():
    for name, (claim, bounds, given) in CLAIMS.items():
        yield Case(name, partial(vb.prove, claim, bounds, subject_to=given, workers=1), optional=True)


@group
def proofs():
    yield from files("proofs", optional=True, timed=False)


@group
def traps():
    yield from files("traps", optional=True, timed=False)


@group
def hard():
    yield from files("hard", optional=True, timed=False)


@group
def fits():
    beyond = ("ENSO", "Gauss1", "Gauss2", "Gauss3", "Hahn1", "Kirby2", "Thurber")
    for name, problem in nist.problems().items():
        solve = partial(nist.solve, name, problem, time_limit=120)
        yield Case(name, solve, write=120 if name in beyond else 60, optional=name in beyond, timed=False)


@group
def constrained():
    yield from files("constrained")


@group
def models():
    """Small public models with constraints. None of them was used to tune the search."""
    names = {
        "minibex/easy/{}.bch": "ex2_1_2 ex2_1_4 ex2_1_5 ex5_2_2_case1 ex7_2_6 ex7_3_2 ex7_3_3 ex14_1_9",
        "ampl/minlplib/{}.nl": "st_e07 st_e11 st_e18 st_e24 st_ht nvs07 nvs10 ex1223b",
        "ampl/coconut/{}.nl": "synthes1 hs097 hs100 avgasa",
    }
    for pattern, listed in names.items():
        for name in listed.split():
            path = PROBLEMS.parent / pattern.format(name)
            solve = partial(vb.load(path).solve, workers=1, time_limit=60)
            yield Case(name, solve, optional=name == "hs100")


def measure(case, time_limit):
    """The cells of its row, and whether it meets its targets."""
    result, started = case.solve(), time.process_time()
    try:
        text = result.certificate(time_limit=time_limit if case.timed else None, progress=False)
    except vb.CertificateError as error:
        writing = time.process_time() - started
        met = case.optional and writing <= case.write and "time limit" not in str(error)
        return ["", "", f"{writing:.2f}", "", f"none: {error}"], met
    written = time.process_time()
    check(text)
    writing, checking = written - started, time.process_time() - written
    theorems = json.loads(text)["theorems"]
    proofs = [entry["proof"] for theorem in theorems for entry in (theorem, *theorem.get("lemmas", ()))]
    reasons = sum(word[0].isalpha() for proof in proofs if isinstance(proof, str) for word in proof.split())
    note = "wider than reported" * any(theorem["label"].startswith("wider") for theorem in theorems)
    note += "".join(re.findall(r'"entropy of .* is (at least [0-9.]+)"', text))
    cells = [f"{reasons:,}", f"{len(text):,}", f"{writing:.2f}", f"{checking:.2f}", note]
    return cells, writing <= case.write and checking <= case.check


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(GROUPS)}; by default all")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="just the cases with these names")
    parser.add_argument("--time-limit", type=float, default=240, metavar="S", help="for each certificate")
    arguments, missed = parser.parse_args(), []
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"there is no group {unknown.pop()}")
    for name in arguments.groups or GROUPS:
        print(f"\n| {name} | Reasons | Bytes | Write, s | Check, s | Note |\n|---|--:|--:|--:|--:|---|")
        for case in GROUPS[name]():
            if arguments.only is None or case.name in arguments.only:
                cells, met = measure(case, arguments.time_limit)
                print(f"| {' | '.join([case.name, *cells])} |", flush=True)
                missed += [] if met else [case.name]
    if missed:
        print(f"\nMissed their targets: {', '.join(missed)}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
