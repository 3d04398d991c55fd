"""The counts of the thesis's algorithms beside the published ones, as Markdown: [METHOD ...] [NAME ...]."""

import csv
import sys
from pathlib import Path

import veribox as vb

COLUMNS = {"nit": "NIT", "nfev": "NFE", "njev": "NGE", "nhev": "NHE", "max_list": "MLL"}
TOLERANCES = {"basic": 1e-2, "advanced": 1e-8, "newton-width": 1e-8}


def published():
    lines = Path(__file__).with_suffix(".tsv").read_text(encoding="utf-8").splitlines()[1:]
    tables = {}
    for row in csv.DictReader(lines, delimiter="\t"):
        tables.setdefault(row["method"], {})[row["problem"]] = {name: int(row[name]) for name in COLUMNS}
    return tables


def cell(ours, theirs):
    text = f"{ours:,} / {theirs:,}"
    return text if theirs / 2 <= ours <= theirs * 2 else f"**{text}**"


def main(words):
    names = [word for word in words if word not in TOLERANCES]
    for method in [word for word in words if word in TOLERANCES] or ["basic", "advanced"]:
        table = published()["basic" if method == "basic" else "advanced"]
        columns = [name for name in COLUMNS if any(row[name] for row in table.values())]
        print(
            f"\n| {method} | {' | '.join(COLUMNS[name] for name in columns)} |\n|---|{'---:|' * len(columns)}"
        )
        for name in names or table:
            result = vb.problems.load(name).solve(
                method=method, tol=TOLERANCES[method], rtol=0, max_boxes=150_000
            )
            cells = " | ".join(cell(getattr(result, column), table[name][column]) for column in columns)
            print(f"| {name}{'' if result.success else ' (stopped)'} | {cells} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
