"""Problems that need their structure. Run as `python -m tests.benchmarks.hard [--eggholder N ...]`.

It fails if a problem is not solved, or if an enclosure misses a published value.
"""

import argparse
import resource
import sys
import time

import veribox as vb
from tests.solvers.optimize.structure.sums import eggholder, michalewicz, rana

SIAM4 = "exp(sin(50*x0)) + sin(60*exp(x1)) + sin(70*sin(x0)) + sin(sin(80*x1)) - sin(10*(x0 + x1)) + (x0^2 + x1^2)/4"


def bin_packing(k):
    """The bound of Balogh et al. for batched bin packing, negated."""
    return f"-1 - (1 - x0)/(x0 + 2 - {k} + {k - 1}*(2*x0)^(-1/{k - 1}))", [(0.25, 0.5)]


# The problem, its published minimum, and how closely that is known.
PROBLEMS = {
    "SIAM problem 4": ((SIAM4, [(-1, 1)] * 2), -3.30686864747523728, 1e-15),
    "Bin packing 2": (bin_packing(2), -1.36602540378, 1e-10),
    "Bin packing 10": (bin_packing(10), -1.38348573275, 1e-10),
    "Bin packing 1000": (bin_packing(1000), -1.38710030535, 1e-10),
    "Michalewicz 10": (michalewicz(10), -9.6601517, 1e-6),
    "Michalewicz 75": (michalewicz(75), -74.6218112, 1e-6),
    "Eggholder 3": (eggholder(3), -1888.3213909, 1e-6),
    "Eggholder 5": (eggholder(5), -3719.7248363, 1e-6),
    "Eggholder 10": (eggholder(10), -8291.2400675, 1e-6),
    "Rana 4": (rana(4), -1535.1243381, 1e-6),
    "Rana 7": (rana(7), -3070.2475210, 1e-6),
}


def report(name, problem, **options):
    began = time.process_time()
    result = vb.minimize(*problem, workers=1, **options)
    seconds, peak = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    widest = max(solution.box.width.max() for solution in result.solutions)
    print(
        f"{name:17} {result.status:6} {seconds:7.2f} s {peak:5.0f} MB {result.boxes:13,} boxes  {result.optimum}  "
        f"cover: {len(result.solutions)} ({sum(s.unique for s in result.solutions)} unique), {widest:.0e} wide",
        flush=True,
    )
    return result


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--eggholder", type=int, nargs="+", metavar="N", help="solve these sizes instead")
    parser.add_argument("--time-limit", type=float, default=600, metavar="S")
    parser.add_argument("--memory-limit", type=float, default=2**30, metavar="BYTES")
    arguments = parser.parse_args()
    limits = {"time_limit": arguments.time_limit, "memory_limit": arguments.memory_limit}
    vb.minimize(*eggholder(5))  # loads the kernels
    if arguments.eggholder:
        results = [report(f"Eggholder {n}", eggholder(n), **limits) for n in arguments.eggholder]
        return not all(result.success for result in results)
    failed = False
    for name, (problem, published, within) in PROBLEMS.items():
        result = report(name, problem, **limits)
        failed |= not (
            result.success and result.optimum.lo - within <= published <= result.optimum.hi + within
        )
    return failed


if __name__ == "__main__":
    sys.exit(main())
