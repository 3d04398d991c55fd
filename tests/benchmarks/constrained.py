"""The constrained problems with exact equalities and a cover of all optimizers, beside IBEX's times."""

import time

import veribox as vb
from tests.benchmarks.standard import PEERS, recorded

FOLDER = PEERS.parent / "problems" / "constrained"


def main():
    peers = recorded("ibex_constrained.tsv")
    for path in sorted(FOLDER.glob("*.toml")):
        problem = vb.load(path)
        problem.solve(workers=1, max_boxes=100)  # loads the kernels
        started = time.process_time()
        result = problem.solve(workers=1)
        seconds = time.process_time() - started
        peer = peers.get(path.stem)
        theirs = f"IBEX {float(peer['seconds']):6.3f} s ({peer['status']})" if peer else ""
        print(f"{path.stem:16} {result.status:10} {seconds:6.3f} s {result.boxes:5} boxes  {theirs}")


if __name__ == "__main__":
    main()
