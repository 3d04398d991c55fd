"""NIST's 27 reference fits, and fits to much data.

usage: fits.py [--time-limit SECONDS] [NAME...]     NIST's data, from ../shared/nist
       fits.py --scaling [ROWS...]
"""

import argparse
import json
import resource
import time
from pathlib import Path

import mpmath
import numpy as np
import sympy

import veribox as vb

FOLDER = Path(__file__).parents[3] / "shared" / "nist"
FIRST_ROW = 60  # of the data in each file
DIGITS = 1e-10  # NIST's sums have eleven
TOL = {"Lanczos1": 1e-20}  # its residuals are the rounding of its data


def sum_of_squares(problem, columns, parameters):
    """At 50 digits, since the enclosure's upper end includes its rounding."""
    with mpmath.workdps(50):
        residual = sympy.sympify(f"{problem['model']} - {problem['response']}", rational=True)
        function = sympy.lambdify([*parameters, *columns], residual, "mpmath")
        rows = zip(*columns.values(), strict=True)
        return sum(function(*map(mpmath.mpf, (*parameters.values(), *row))) ** 2 for row in rows)


def problems():
    return json.loads((FOLDER / "fits.json").read_text(), parse_float=str)


def columns_of(name, problem):
    lines = (FOLDER / f"{name}.dat").read_text().splitlines()[FIRST_ROW:]
    return dict(
        zip(
            problem["columns"],
            zip(*(line.split() for line in lines if line.strip()), strict=True),
            strict=True,
        )
    )


def solve(name, problem, **options):
    columns, tol = columns_of(name, problem), TOL.get(name, 0)
    return vb.fit(
        problem["model"], columns, problem["response"], problem["bounds"], tol=tol, workers=1, **options
    )


def reference(name, problem, time_limit):
    columns, tol, certified = columns_of(name, problem), TOL.get(name, 0), float(problem["sum_of_squares"])
    good, found = certified * (1 + 1e-8), []

    def watch(progress):
        if not found and progress.optimum[1] <= good:
            found.append(time.perf_counter())

    start = time.perf_counter()
    result = solve(name, problem, time_limit=time_limit, callback=watch)
    end = time.perf_counter()
    assert result.optimum.lo <= certified * (1 + DIGITS), f"{name}: the lower bound passes the certified sum"
    at_best = sum_of_squares(problem, columns, result.parameters)
    reached = (
        (found[0] if found else end) - start if at_best <= certified * (1 + DIGITS) + tol / 1e8 else np.inf
    )
    unique = sum(solution.unique for solution in result.solutions)
    remark = "  better than NIST's" * (at_best < certified * (1 - DIGITS))
    print(
        f"{name:9} {result.status:7} {end - start:6.2f} s {result.boxes:7,} boxes  best fit after {reached:4.2f} s  "
        f"{len(result.solutions)} best fits, {unique} unique  {result.optimum:.11}{remark}",
        flush=True,
    )
    return result.success, reached


def decay(x, a, b, c):
    return a * np.exp(-b * x) + c


def peak(x, a, b, c):
    return a * np.exp(-((x - b) ** 2) / (2 * c**2))


def scaling(model, rows):
    x = np.linspace(0, 4, rows)
    y = model(x, 2.5, 1.3, 0.5) + 0.2 * np.random.default_rng(1).normal(size=rows)
    result = vb.fit(model, x, y, [(0, 10), (0, 10), (0.01, 5)], workers=1)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return (
        f"{model.__name__:6} {rows:9,} rows  {result.status}  set-up {result.setup_seconds:5.2f} s  "
        f"search {result.seconds:5.2f} s  {result.boxes} boxes  peak so far {memory:.0f} MB"
    )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*")
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--scaling", action="store_true")
    arguments = parser.parse_args()
    scaling(decay, 100)  # loads the kernels
    if arguments.scaling:
        for rows in map(int, arguments.names or (10_000, 100_000, 1_000_000)):
            for model in (decay, peak):
                print(scaling(model, rows), flush=True)
        return
    known = problems()
    proved, reached = zip(
        *(reference(name, known[name], arguments.time_limit) for name in arguments.names or known),
        strict=True,
    )
    print(f"{sum(proved)} of {len(proved)} proved; the best fit was found within {max(reached):.2f} s each")


if __name__ == "__main__":
    main()
