"""Two threads and two worker processes against one, on a minimization with no structure to exploit."""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import veribox as vb


def solve(size, **options):
    """Waves of all the variables' sums and products, so that every term joins many of them."""
    names = [f"x{i}" for i in range(5)]
    terms = [
        f"sin({a}*{b}/3 + {c})*cos({a} - {i + 1}*{c}/2 + sin({b}))"
        for i, (a, b, c) in enumerate(zip(names, names[1:] + names[:1], names[2:] + names[:2], strict=True))
    ]
    formula = " + ".join(terms) + f" + sin({' + '.join(names)})"
    result = vb.minimize(formula, dict.fromkeys(names, (-size, size + 1)), value_only=True, **options)
    assert result.success, result.message
    return result


def report(label, result, baseline):
    speedup = baseline.seconds / result.seconds
    print(f"| {label} | {result.seconds:.1f} | {result.boxes:,} | {speedup:.2f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", choices=["threads", "processes", "dask"], nargs="+")
    parser.add_argument("--size", type=float, default=8, help="half the width of the box; it sets the time")
    arguments = parser.parse_args()
    solve(1)
    alone = solve(arguments.size, workers=1)
    print("| Workers | Seconds | Boxes | Speed-up |\n|---|---:|---:|---:|")
    report("1", alone, alone)
    if "threads" in arguments.mode:
        report("2 threads", solve(arguments.size, workers=2), alone)
    if "processes" in arguments.mode:
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            report("2 processes", solve(arguments.size, executor=pool), alone)
    if "dask" in arguments.mode:
        from distributed import Client

        with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
            report("2 dask workers", solve(arguments.size, executor=client), alone)


if __name__ == "__main__":
    main()
