import json
import math
import pickle
import random
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import veribox as vb
from tests.checker.theorems import is_valid
from veribox.chaos import Henon, entropy, find_horseshoe
from veribox.chaos.coverings.certificate import theorem
from veribox.chaos.coverings.certificate.relations import by_importance
from veribox.chaos.coverings.graph import rounded_down

pytestmark = pytest.mark.long

SQUARE, UNIT = {"x": (-2, 2), "y": (-2, 2)}, {"x": (0, 1)}


def only_theorem(result):
    (found,) = json.loads(result.certificate())["theorems"]
    return found


def bound_of(found):
    return float(found["statement"][-1].split()[-1])


@pytest.fixture(scope="module")
def logistic():
    return entropy("3.8*x*(1 - x)", UNIT, max_boxes=300)


def test_names_and_parameters_are_stated():
    result = entropy("r*min(θ, 1 - θ)", {"θ": (-1, 2)}, parameters={"r": ("3", "3.01")}, max_boxes=200)
    found = only_theorem(pickle.loads(pickle.dumps(result)))
    assert found["statement"] == [
        "variable v1 in [-1, 2]",
        "variable r in [3, 3.01]",
        "define t1 = r*min(v1, 1 - v1)",
        f"entropy of (v1) -> (t1) is at least {rounded_down(result.lower_bound)}",
    ]
    assert found["label"].startswith("the reported bound") and "v1 is θ" in found["label"]


def test_a_result_without_chaos_has_none():
    with pytest.raises(vb.CertificateError, match="undecided"):
        entropy("x + 2", UNIT).certificate()


def test_a_relation_that_fails_is_dropped(logistic):
    graph = logistic.graph
    end = graph.end.copy()
    broken = by_importance(graph)[len(end) // 4]
    end[broken] = (graph.start[broken] + end[broken]) / 2
    found = only_theorem(replace(logistic, graph=replace(graph, end=end)))
    assert 0.3 < bound_of(found) < logistic.lower_bound - 1e-6
    assert re.match("lower than the reported bound of 0.4.*do not show", found["label"])
    with pytest.raises(vb.CertificateError, match="too few"):
        replace(logistic, graph=replace(graph, end=(graph.start + graph.end) / 2)).certificate()


def test_what_fits_is_certified(logistic, monkeypatch):
    room = len(logistic.certificate()) * 2 // 3
    monkeypatch.setattr(theorem, "MAX_BYTES", room + theorem._FRAME)
    part, best = only_theorem(replace(logistic, _coarser=())), only_theorem(logistic)
    assert 0 < bound_of(part) <= bound_of(best) < logistic.lower_bound
    assert "too large" in best["label"] and room / 3 < len(part["point"] + part["proof"]) <= room


def assert_hypotheses(found, step, bounds):
    """In fractions, and at some points of each piece."""
    steps, *rows = found["point"].split()
    sets, pieces = [list(map(Fraction, row.split(","))) for row in rows], []
    matrix = np.zeros((len(sets), len(sets)))
    for relation in found["proof"].split(";"):
        i, j, alpha, beta = map(Fraction, relation.split()[0].split(","))
        (_, cx, cy, ax, ay, bx, by, *p), (_, dx, dy, ex, ey, fx, fy, *q) = sets[int(i)], sets[int(j)]
        matrix[int(i), int(j)] += 1
        lo, hi = sorted((alpha, beta))
        assert -1 <= lo < hi <= 1 and not any(k == i and lo <= b and a <= hi for k, a, b in pieces)
        pieces.append((i, lo, hi))
        for u, s in ((alpha + k * (beta - alpha) / 4, s) for k in range(5) for s in (-1, 1)):
            height = s + sum(c * u**n for n, c in enumerate(p))
            x, y = cx + u * ax + height * bx, cy + u * ay + height * by
            for _ in range(int(steps)):
                assert all(a <= z <= b for z, (a, b) in zip((x, y), bounds.values(), strict=False))
                x, y = step(x, y)
            new_u = ((x - dx) * fy - (y - dy) * fx) / (area := ex * fy - ey * fx)
            assert (
                abs(((y - dy) * ex - (x - dx) * ey) / area - sum(c * new_u**n for n, c in enumerate(q))) <= 1
            )
            assert (u != alpha or new_u <= -1) and (u != beta or new_u >= 1)
    assert bound_of(found) * int(steps) <= math.log(abs(np.linalg.eigvals(matrix)).max())


@pytest.mark.parametrize(
    ("solve", "step", "bounds", "count"),
    [
        (lambda: find_horseshoe("4*x*(1 - x)", 2, UNIT), lambda x, y: (4 * x * (1 - x), 0), UNIT, 12),
        (
            lambda: find_horseshoe(Henon(6), 1, SQUARE),
            lambda x, y: (1 + y - 6 * x * x, x * 3 / 10),
            SQUARE,
            5,
        ),
    ],
    ids=["line", "plane"],
)
def test_a_changed_certificate_passes_only_if_it_still_holds(solve, step, bounds, count):
    data, draw, passed = json.loads(solve().certificate()), random.Random(19), 0
    (original,) = data["theorems"]
    assert_hypotheses(original, step, bounds)
    for _ in range(count):
        text = original[field := draw.choice(["point", "proof"])]
        number = draw.choice(list(re.finditer(r"(?<=,)-?[0-9][^ ,]*", text)))
        changed = f"{float(number[0]) + draw.choice([-1, 1]) * 10 ** draw.uniform(-6, 0.5):.9f}"
        found = original | {field: text[: number.start()] + changed + text[number.end() :]}
        if is_valid(json.dumps(data | {"theorems": [found]})):
            assert_hypotheses(found, step, bounds)
            passed += 1
    assert 0 < passed < count
    higher = [*original["statement"][:-1], original["statement"][-1] + "9"]
    assert not is_valid(json.dumps(data | {"theorems": [original | {"statement": higher}]}))
