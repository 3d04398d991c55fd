"""Changed certificates of a fit: whatever still passes is true, in both arithmetics."""

import json
import random
import re

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import veribox as vb
from tests.checker.test_tangents import verdicts
from veribox.checker import InvalidCertificateError

FORMULA = "sum((a*x/(k + x) - y)^2)"


def least_sum(x, y):
    """A value that is reached, and is the least one up to rounding. The best a for each k is a projection."""

    def at(k):
        basis = x / (k + x)
        return ((np.clip(basis @ y / (basis @ basis), 1, 9) * basis - y) ** 2).sum()

    grid = np.linspace(0.5, 4, 36)
    best = min(grid, key=at)
    found = minimize_scalar(at, bounds=(max(best - 0.1, 0.5), min(best + 0.1, 4)), options={"xatol": 1e-10})
    return min(found.fun, at(best))


@pytest.fixture(scope="module")
def theorem():
    result = vb.fit("a*x/(k + x)", [1, 2, 5], [1.4, 1.9, 3.1], {"a": (1, 9), "k": (0.5, 4)}, rtol=1e-3)
    return json.loads(result.certificate())["theorems"][0]


def passes(lines, bound, words):
    try:
        return verdicts([*lines, f"assume {FORMULA} < {bound}", "claim false"], " ".join(words))
    except InvalidCertificateError:
        return False, False


def test_whatever_passes_after_a_change_is_true(theorem):
    *lines, last = theorem["statement"]
    rng, stated, passed = random.Random(1), json.loads(last.rpartition(" in ")[2])[0], 0
    assert FORMULA in last and passes(lines, stated, theorem["proof"].split()) == (True, True)
    for _ in range(30):
        data = np.array([line.split()[3:] for line in lines[2:]], dtype=float)
        data[rng.randrange(2), rng.randrange(3)] += rng.choice([-1, 0, 1]) * 10 ** rng.uniform(-6, -1)
        words, least = theorem["proof"].split(), least_sum(*data)
        if rng.random() < 0.5:
            k = rng.choice([k for k, word in enumerate(words) if word[0] == "t"])
            other = rng.choice([f"t{rng.choice('24')}{words[k][2:]}", rng.choice(words)])
            words[k] = rng.choice([other, re.sub(",[^,]*$", f",{rng.uniform(-1, 1):.3f}", words[k])])
        columns = [f"column {name} = {' '.join(map(str, row))}" for name, row in zip("xy", data, strict=True)]
        bound = rng.choice([stated, least * (1 + 1e-9)])
        found = passes(lines[:2] + columns, bound, words)
        assert bound <= least or not any(found)
        passed += all(found)
    assert passed >= 3
