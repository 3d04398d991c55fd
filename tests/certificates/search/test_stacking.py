import pickle

import numpy as np
import pytest

from veribox.certificates.search.batch import as_arrays, as_sides
from veribox.certificates.search.stacking import StackingFormulas
from veribox.checker import doubles
from veribox.checker.statement import Statement

TERMS = [
    "exp(-{k}*(x - {k})^2)*sin({k}*y)",
    "sqrt(x + {k})/(y - {k}) - log({k} - x*y)",  # partly defined, and here and there nowhere
    "where(x < {k}, cos(x)^{k}, abs(y - {k}))*-x",
    "sum((t*x - {k}*y)^2)*{k}",
]


@pytest.mark.parametrize("term", TERMS)
def test_stacks_give_the_checkers_ranges_in_fewer_operations(term, monkeypatch):
    formula = " + ".join(term.format(k=k) for k in range(1, 7))
    lines = ["variable x in [0, 1]", "variable y in [0, 1]", "column t = 1 2 3", f"define f = {formula}"]
    rng, calls, operate = np.random.default_rng(0), [], doubles.operate
    monkeypatch.setattr(doubles, "operate", lambda *args: calls.append(args) or operate(*args))
    lo = rng.normal(size=(2, 20)) * 3
    box, found, counts = as_sides(doubles.Ranges(lo, lo + rng.random((2, 20)) ** 3)), [], []
    for stacks in (False, True):
        statement = Statement([*lines, "claim true"])
        table, f = StackingFormulas(statement.table) if stacks else statement.table, statement.names["f"]
        with doubles.quietly():
            found.append(as_arrays(table.ranges(box, f, *table.gradient(f).values()), 20))
        counts.append(len(calls) - sum(counts))
    assert np.array_equal(*found) and counts[1] < counts[0]
    assert not pickle.loads(pickle.dumps(table))._plans
