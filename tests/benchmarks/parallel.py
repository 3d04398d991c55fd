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


def report(label, sizes, baseline=None, **options):
    """The order of the boxes, and so their number, varies between runs; several sizes even that out."""
    results = [solve(size, **options) for size in sizes]
    seconds = [result.seconds for result in results]
    baseline = baseline or seconds
    each = ", ".join(f"{alone / own:.2f}" for alone, own in zip(baseline, seconds, strict=True))
    boxes, speedup = sum(result.boxes for result in results), sum(baseline) / sum(seconds)
    print(f"| {label} | {sum(seconds):.1f} | {boxes:,} | {speedup:.2f} | {each} |", flush=True)
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", choices=["threads", "processes", "dask"], nargs="+")
    parser.add_argument(
        "--sizes", type=float, nargs="+", default=[7, 8, 9, 10], help="half widths of the box"
    )
    arguments = parser.parse_args()
    sizes = arguments.sizes
    solve(1)
    print("| Workers | Seconds | Boxes | Speed-up | For each size |\n|---|---:|---:|---:|---|")
    alone = report("1", sizes, workers=1)
    if "threads" in arguments.mode:
        report("2 threads", sizes, alone, workers=2)
    if "processes" in arguments.mode:
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            report("2 processes", sizes, alone, executor=pool)
    if "dask" in arguments.mode:
        from distributed import Client

        with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
            report("2 dask workers", sizes, alone, executor=client)


if __name__ == "__main__":
    main()
