"""Whether runs keep to `time_limit` and `memory_limit`, and set up chains of `where` in linear time.

    python tests/benchmarks/limits.py [time] [pool] [memory] [where] [--seconds S] [--megabytes MB]

The exit code is 1 if a target is missed. Peak memory is read from the operating system, on Linux.
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import veribox as vb

CUBE = dict.fromkeys("xyz", (-30, 30))
FLAT = "sin(x*y+z)^2 + cos(x*y+z)^2"


def ring(n, term):
    return [term.format(a=f"x{k - 1 if k else n - 1}", b=f"x{k}", c=f"x{(k + 1) % n}") for k in range(n)]


FILLING = {
    "minimize": partial(vb.minimize, FLAT, CUBE),
    "roots": partial(vb.roots, ["sin(40*x*y+z)", "sin(50*y*z+x)", "sin(60*z*x+y)"], CUBE),
    "prove": partial(vb.prove, f"{FLAT} < 1 + 1e-9", CUBE),
    "pave": partial(vb.pave, "sin(x*y+z) < 0", CUBE, xtol=1e-6),
    "pareto": partial(vb.pareto, [FLAT, f"-({FLAT})"], CUBE),
    "chain": partial(vb.minimize, "+".join(ring(60, "sin(9*{a}*{b}+{c})+0.01*{a}^2")), [(-5, 5)] * 60),
}
LONG_STEPS = {
    "roots, 500 equations": partial(vb.roots, ring(500, "{b}*(3-2*{b})+1-{a}-2*{c}"), [(-2, 2)] * 500),
    "structure, 100 variables": partial(
        vb.minimize, "+".join(ring(100, "sin({a}*{b}+{b})")), [(-9, 9)] * 100
    ),
    "constraints, 60 variables": partial(
        vb.minimize,
        "+".join(ring(60, "sin({a}*{b}+{c})")),
        [(-3, 3)] * 60,
        subject_to=ring(60, "{a}*{b}+{c}^2 <= 2"),
    ),
    "inclusion": partial(
        vb.prove_inclusion,
        [f"{FLAT} + 0*x", "y", "z"],
        vb.sets.Box([(-30, 30)] * 3),
        vb.sets.Box([(0, "1+1e-9"), (-31, 31), (-31, 31)]),
    ),
    "tolerance_box": partial(vb.tolerance_box, f"{FLAT} < 1 + 1e-9", (0, 0, 0), CUBE),
    "chaos.locate": partial(vb.chaos.locate, 3, {"a": (0, 0.1), "b": (0.1, 0.2)}, budget=10**9),
}


def late(seconds):
    for name, job in (FILLING | LONG_STEPS).items():
        for workers in [{}] if "locate" in name else [{"workers": 1}, {"workers": 2}]:
            result = job(time_limit=seconds, **workers)
            print(
                f"{name:28} {workers!s:15} {result.seconds:6.2f} s + {result.setup_seconds:.2f} s of set-up"
            )
            yield result.seconds > 1.1 * seconds + 0.2


def late_with_pool(seconds):
    """A run that saves, and one that resumes. Closing the pool counts, since it waits for the workers."""
    for name, job in FILLING.items():
        job(max_boxes=3000, workers=1)  # the workers inherit the kernels
        with tempfile.TemporaryDirectory() as folder:
            for kind in ("saved", "resumed"):
                with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
                    result = job(time_limit=seconds, executor=pool, checkpoint=Path(folder) / "run")
                    returned = time.perf_counter()
                closing = time.perf_counter() - returned
                print(f"{name:28} {kind:15} {result.seconds:6.2f} s + {closing:.2f} s to close the pool")
                yield result.seconds + closing > 1.1 * seconds + 0.2


def most_resident():
    """In bytes. `ru_maxrss` would start at the peak of the parent process."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def peak(name, limit):
    FILLING[name](max_boxes=2000, memory_limit=2**20, workers=1)
    before = most_resident()
    message = FILLING[name](memory_limit=limit, time_limit=60, workers=1).message
    return (most_resident() - before) / limit, message


def oversized(megabytes):
    for name in ("minimize", "roots", "pave", "pareto", "chain"):  # depth-first, a proof never fills it
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            ratio, message = pool.apply(peak, (name, megabytes * 2**20))
        print(f"{name:28} {ratio:.2f} x memory_limit   {message[:50]}")
        yield ratio > 2


def chain(length, x):
    value = x[0] + x[1]
    for _ in range(length):
        value = np.where(value < 0.5, value * 0.5 + x[1], 1 - value)
    return value


def superlinear():
    seconds = [
        vb.minimize(partial(chain, length), [(-1, 1)] * 2, max_boxes=100, workers=1).setup_seconds
        for length in (2, 250, 1000)
    ]
    print(f"250 and 1,000 wheres set up in {seconds[1]:.2f} and {seconds[2]:.2f} s")
    yield seconds[2] > 6 * seconds[1]


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("targets", nargs="*", default=["time", "pool", "memory", "where"])
    parser.add_argument("--seconds", type=float, default=1.0)
    parser.add_argument("--megabytes", type=int, default=64)
    given = parser.parse_args()
    checks = {
        "time": late(given.seconds),
        "pool": late_with_pool(given.seconds),
        "memory": oversized(given.megabytes),
        "where": superlinear(),
    }
    sys.exit(sum(missed for target in given.targets for missed in checks[target]) > 0)
