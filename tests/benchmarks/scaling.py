"""How the set-up of `minimize` grows with the formula. Run as `python -m tests.benchmarks.scaling`.

Set-up is all that happens up to the first box: reading the text, derivatives, tapes and the first bounds.
It fails if ten times the terms cost more than 12 times the time or the memory.
"""

import functools
import gc
import sys
import time
import tracemalloc

import veribox as vb

SIZES, TARGET, REPEATS = (1000, 10_000), 12, 3


def fit(count):
    """Many terms in three variables."""
    terms = (f"(x0*exp(-x1*{k}/{count}) + x2 - {k % 7}.{k})^2" for k in range(count))
    return " + ".join(terms), [(0, 5)] * 3


def separable(count):
    return " + ".join(f"sin({k + 2}*x{k}) + x{k}^2" for k in range(count // 2)), [(-2, 2)] * (count // 2)


def chain(count):
    return " + ".join(f"x{k}*sin(x{k} - x{k + 1})" for k in range(count)), [(-2, 2)] * (count + 1)


def nested(count):
    """A depth far past Python's recursion limit."""
    return lambda v: functools.reduce(lambda x, _: vb.sin(v[1] + x), range(count), v[0]), [(-2, 2)] * 2


def set_up(problem):
    gc.collect()
    began = time.process_time()
    vb.minimize(*problem, value_only=True, max_boxes=1, workers=1)
    return time.process_time() - began


def peak_bytes(problem):
    tracemalloc.start()
    set_up(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    missed = False
    for family in (fit, separable, chain, nested):
        set_up(family(10))  # loads the kernels
        problems = [family(size) for size in SIZES]
        turns = [[set_up(problem) for problem in problems] for _ in range(REPEATS)]
        seconds = [min(times) for times in zip(*turns, strict=True)]
        megabytes = [peak_bytes(problem) / 2**20 for problem in problems]
        report = (
            f"{small:6.2f} to {large:6.2f} {unit} ({large / small:4.1f} times)"
            for (small, large), unit in ((seconds, "s"), (megabytes, "MB"))
        )
        print(f"{family.__name__:10}", *report, flush=True)
        missed |= any(large > TARGET * small for small, large in (seconds, megabytes))
    return missed


if __name__ == "__main__":
    sys.exit(main())
