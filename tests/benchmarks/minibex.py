"""IBEX's "easy" benchmark, against the results that IBEX 2.9.1 gave on it.

usage: python -m tests.benchmarks.minibex [--quiet] [NAME ...]
"""

import argparse
import sys
import time
from pathlib import Path

import veribox as vb
from tests.benchmarks.standard import PEERS, recorded

FOLDER = PEERS.parent / "minibex" / "easy"
SETTINGS = {"tol": 1e-7, "rtol": 1e-3, "relax_equalities": 1e-8, "value_only": True, "workers": 1}


def peer_results():
    return {Path(file).stem: row for file, row in recorded("ibex_minibex_easy.tsv").items()}


def agrees(result, peer):
    """Whether the enclosures overlap, allowing for the 12 digits that IBEX prints."""
    if peer["status"] == "infeasible":
        return result.x is None
    lo, hi = float(peer["f_lower"]), float(peer["f_upper"])
    return result.optimum.lo <= hi + 1e-11 * abs(hi) and lo - 1e-11 * abs(lo) <= result.optimum.hi


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--time-limit", type=float, default=5.0)
    parser.add_argument("--quiet", action="store_true", help="print only the slow and the unsolved files")
    arguments = parser.parse_args()
    peers = peer_results()
    for warm_up in ("hs071", "ex8_1_1"):
        vb.load(FOLDER / f"{warm_up}.bch").solve(**SETTINGS)

    solved, common, ours, theirs, boxes, conflicts = 0, 0, 0.0, 0.0, 0, []
    for name in arguments.names or peers:
        peer = peers[name]
        problem = vb.load(FOLDER / peer["file"])
        started = time.process_time()
        result = problem.solve(time_limit=arguments.time_limit, **SETTINGS)
        seconds = time.process_time() - started
        done = result.status != "limit"
        solved += done
        if done and peer["status"] == "success":
            common, boxes = common + 1, boxes + result.boxes
            ours, theirs = ours + seconds, theirs + float(peer["cpu_seconds"])
        conflicts += [name] * (not agrees(result, peer))
        if not (arguments.quiet and done and seconds < 0.15):
            print(
                f"{name:17} {result.status:10} {seconds:6.3f} s {result.boxes:6} boxes  IBEX "
                f"{float(peer['cpu_seconds']):6.3f} s {peer['cells']:>5}  {result.optimum:.8g}",
                flush=True,
            )
    print(
        f"{solved} of {len(arguments.names or peers)} ended with a proof; no overlap: {conflicts or 'none'}"
    )
    print(
        f"the {common} that both enclose: {ours:.2f} s of CPU with set-up and {boxes} boxes, "
        f"IBEX {theirs:.2f} s, ratio {ours / max(theirs, 1e-9):.2f}"
    )
    return bool(conflicts)


if __name__ == "__main__":
    sys.exit(main())
