import json
import math
import pickle
import random
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, pairwise

import gmpy2
import numpy as np
import pytest
import sympy

import veribox as vb
from veribox.chaos import CoveringGraph, Henon, entropy, find_horseshoe
from veribox.chaos.coverings.graph import dominant_part, growth, parallelograms_are_disjoint
from veribox.chaos.coverings.proof import proved_relations
from veribox.chaos.dynamics import Dynamics
from veribox.engine.options import RunOptions
from veribox.solvers.prove.prover import Prover

pytestmark = pytest.mark.long

SQUARE, UNIT = {"x": (-2, 2), "y": (-2, 2)}, {"x": (0, 1)}
GOLDEN = (1 + math.sqrt(5)) / 2
TURN = "(0.4 - 6/(1 + x^2 + y^2))"
IKEDA = [f"1 + 0.9*(x*cos({TURN}) - y*sin({TURN}))", f"0.9*(x*sin({TURN}) + y*cos({TURN}))"]


def henon(x, y, a=Fraction(7, 5)):
    return 1 + y - a * x * x, Fraction(3, 10) * x


def check_exactly(graph, step, steps=1, reach=2, samples=60):
    """The hypotheses of the theorem in fractions, at corners and random points of some pieces."""
    charts = [list(map(gmpy2.mpq, row)) for row in graph.charts.tolist()]
    draw = random.Random(1)
    for k in draw.sample(range(len(graph.source)), min(samples, len(graph.source))):
        cx, cy, ax, ay, bx, by, *bend = charts[graph.source[k]]
        dx, dy, ex, ey, fx, fy, *target_bend = charts[graph.target[k]]
        start, end = gmpy2.mpq(graph.start[k]), gmpy2.mpq(graph.end[k])
        for share in (0, 1, gmpy2.mpq(draw.randrange(100), 100)):
            for s in (-1, 1):
                u = start + share * (end - start)
                height = s + sum(c * u**n for n, c in enumerate(bend))
                x, y = cx + u * ax + height * bx, cy + u * ay + height * by
                for _ in range(steps):
                    assert max(abs(x), abs(y)) <= reach
                    x, y = step(x, y)
                area = ex * fy - ey * fx
                new_u = ((x - dx) * fy - (y - dy) * fx) / area
                new_s = ((y - dy) * ex - (x - dx) * ey) / area - sum(
                    c * new_u**n for n, c in enumerate(target_bend)
                )
                assert abs(new_s) <= 1 and (share != 0 or new_u <= -1) and (share != 1 or new_u >= 1)
    pieces = sorted(zip(graph.source, *np.sort([graph.start, graph.end], axis=0), strict=True))
    assert all(-1 <= lo < hi <= 1 for _, lo, hi in pieces)
    assert all(a[0] < b[0] or a[2] < b[1] for a, b in pairwise(pieces))


def test_the_henon_bound_follows_from_its_data():
    result = entropy(Henon(), SQUARE, memory_limit=5e6, workers=1)
    assert result and 0.4318 < result.lower_bound < 0.466
    graph, weights = result.graph, list(map(Fraction, result.weights))
    check_exactly(graph, henon)
    sums = [0] * len(weights)
    for source, target in zip(graph.source, graph.target, strict=True):
        sums[source] += weights[target]
    assert all(total >= Fraction(result.growth) * own > 0 for total, own in zip(sums, weights, strict=True))
    with gmpy2.context(precision=200):
        assert result.lower_bound <= gmpy2.log(gmpy2.mpfr(result.growth))
    assert Fraction(result.message.split()[-1]) <= Fraction(result.lower_bound)


@pytest.mark.parametrize(
    ("mapping", "bounds", "rate"),
    [
        ("1.3*min(x, 1 - x)", UNIT, "1.3"),
        ("1 - 1.9*abs(x)", {"x": (-1, 1)}, "1.9"),
        (lambda x: vb.where(x < 0.5, 2 * x, 2 - 2 * x), (0, 1), 2),
        ("3*min(x, 1 - x)", {"x": (-1, 2)}, 2),  # the slope is not the rate, since orbits leave
        ("4*x*(1 - x)", UNIT, 2),
        ("3*x - floor(3*x)", UNIT, 3),
        (Henon(6, "0.3"), SQUARE, 2),
        (["where(x < 0.5, 3*x, 3 - 3*x)", "where(x < 0.5, y/3, 1 - y/3)"], SQUARE, 2),
    ],
)
def test_known_entropies_are_approached_from_below(mapping, bounds, rate):
    result = entropy(mapping, bounds, memory_limit=4e5, workers=1)
    assert 0.97 * Fraction(rate) < Fraction(result.growth) <= Fraction(rate)


def test_a_repeller_is_found_behind_a_sink():
    assert 1.618 < entropy("3.84*x*(1 - x)", UNIT, max_boxes=300).growth < GOLDEN


@pytest.mark.parametrize(
    ("mapping", "bounds"),
    [
        (["0.6*x - 0.8*y", "0.8*x + 0.6*y"], SQUARE),
        (["x/2", "y/3"], SQUARE),
        (["2*x", "y/2"], SQUARE),
        (["x + y", "y"], SQUARE),
        (Henon("0.9", "0.3"), SQUARE),
        ("x", UNIT),
        ("3.5*x*(1 - x)", UNIT),
        ("x + 0.618 - floor(x + 0.618)", UNIT),  # its graph crosses like a horseshoe's, but by a jump
        ("where(x < 0.3, x + 0.7, where(x < 0.5, x + 0.2, x - 0.5))", UNIT),
        ("4*x*(1 - x)", {"x": (0, 0.8)}),  # the chaos lies beyond the bounds
    ],
)
def test_maps_without_entropy_get_none(mapping, bounds):
    result = entropy(mapping, bounds, max_boxes=100, workers=1)
    assert result.lower_bound == 0 and not result and not len(result.graph.source) and result.next_step


def test_other_planar_maps_get_positive_bounds():
    lozi = entropy(["1 + y - 1.7*abs(x)", "0.5*x"], SQUARE, memory_limit=6e5, workers=1)
    assert 0.3 < lozi.lower_bound < math.log(2)
    check_exactly(lozi.graph, lambda x, y: (1 + y - Fraction(17, 10) * abs(x), x / 2), samples=20)
    assert entropy(IKEDA, {"x": (-1, 2), "y": (-3, 2)}, memory_limit=2e6, workers=1).lower_bound > 0.2


def test_a_bound_holds_for_all_values_of_the_parameters():
    assert (
        1.55
        < entropy("s*min(x, 1 - x)", UNIT, parameters={"s": (1.6, 1.6001)}, memory_limit=3e5).growth
        <= 1.6
    )
    result = entropy(Henon("a", "b"), SQUARE, parameters={"a": (1.399, 1.401), "b": 0.3}, memory_limit=6e5)
    assert result
    for a in ("1.399", "1.401"):
        check_exactly(result.graph, lambda x, y, a=a: henon(x, y, Fraction(a)), samples=20)


def proved(graph, mapping, bounds=SQUARE, parameters=None):
    dynamics = Dynamics.read(mapping, bounds, parameters, ())
    return proved_relations(Prover(RunOptions(workers=1)), dynamics, graph).tolist()


def test_each_hypothesis_is_checked():
    relations = np.array([[0, 0, -0.9, -0.2], [0, 0, 0.9, 0.2]])
    graph, fold = CoveringGraph.of(np.array([[0, 0, 1, 0, 0, 1, 0.0]]), relations), "2 - 4*abs(x)"
    assert proved(graph, [fold, "y/2"]) == [True, True]
    assert proved(graph, [fold, "y/2 + 0.6*x"]) == [False, False]  # too high, or too low
    assert proved(graph, [fold, "y/2 + exp(-1e8*(x - 0.4321)^2)"]) == [True, False]
    assert proved(graph, [f"{fold} + 0.3*y", "0"]) == [False, False]  # a corner falls short
    assert proved(graph, [f"{fold} + where(x > 0.5, -0.1, 0)", "0"]) == [True, False]
    assert proved(graph, [f"{fold} + 0*sqrt(abs(x + 0.5) - 1e-9)", "0"]) == [False, True]
    assert proved(graph, [fold, "0"], {"x": (-2, 0.8), "y": (-2, 2)}) == [True, False]
    assert proved(graph, [f"{fold} + c", "0"], parameters={"c": (-0.3, 0)}) == [False, False]
    assert proved(replace(graph, start=graph.end, end=graph.start), [fold, "0"]) == [False, False]
    assert proved(replace(graph, across=graph.along), [fold, "0"]) == [False, False]
    twice = replace(graph, start=np.array([-0.9, -0.8]), end=np.array([-0.2, -0.1]))
    assert proved(twice, [fold, "0"]) == [False, False]  # the same orbits would count twice


def test_the_growth_is_exact():
    relations = np.array([[0, 0, 0, 0], [0, 1, 0, 0], [1, 0, 0, 0], [2, 2, 0, 0], [2, 0, 0, 0]], dtype=float)
    graph, weights, _ = dominant_part(CoveringGraph.of(np.zeros((3, 7)), relations))
    rate = Fraction(growth(graph, weights))
    assert len(weights) == 2 and rate > 1.618033 and rate**2 < rate + 1
    assert growth(graph, np.array([3.0, 1.0])) == 4 / 3 < Fraction(4, 3)


@pytest.mark.parametrize("iterate", [2, 4, 6, 13])
def test_horseshoes_of_the_henon_map(iterate):
    result = find_horseshoe(Henon(), iterate, SQUARE, workers=1)
    graph = result.graph
    assert result and 0 <= math.log(2) / iterate - result.lower_bound < 1e-15
    check_exactly(graph, henon, result.steps, samples=8)
    for i, j in np.ndindex(2, 2):
        walk = [*result.walks[i][j], result.walks[j][0][0]]
        assert (len(walk) - 1) * result.steps == iterate
        assert all(graph.target[a] == graph.source[b] for a, b in pairwise(walk))
    first, second = (walks[0][0] for walks in result.walks)
    assert first != second and (
        graph.source[first] == graph.source[second] or parallelograms_are_disjoint(graph)
    )


def test_no_horseshoe_beyond_the_entropy_or_the_orbits():
    for iterate in (1, 3):
        result = find_horseshoe(Henon(), iterate, SQUARE, max_boxes=200)
        assert not result and result.lower_bound == 0 and result.walks == ()


def test_parallelograms_that_touch_are_not_disjoint():
    charts = np.array([[0, 0, 1, 0, 1, 1, 0], [2, 0, 1, 0, 1, 1, 0], [2.1, 0, 1, 0, 1, 1, 0]])
    apart = [
        parallelograms_are_disjoint(CoveringGraph.of(charts[[*pair]], np.empty((0, 4))))
        for pair in combinations(range(3), 2)
    ]
    assert apart == [False, True, False]


def test_results_are_plain_data():
    x = sympy.Symbol("x")
    for result in (
        entropy(1 - 2 * x**2, {x: (-2, 2)}, max_boxes=100),
        find_horseshoe(1 - 2 * x**2, 2, {x: (-2, 2)}),
    ):
        copy = pickle.loads(pickle.dumps(result))
        assert json.loads(json.dumps(copy.to_dict())) == result.to_dict() and repr(copy) == repr(result)
        assert vb.Function(copy.formula, ["x"])([3]) == vb.Interval(-17) and "covering relations" in repr(
            copy
        )
        with pytest.raises(ValueError, match="read-only"):
            result.graph.start[0] = 0


def test_limits_leave_a_true_answer():
    assert entropy(Henon(), SQUARE, time_limit=0).status == "limit"
    assert entropy(Henon(), SQUARE, callback=lambda _: True).lower_bound < 0.4
    assert entropy("x + 2", UNIT).message == "no chaos was found: no orbit stays within the bounds"


@pytest.mark.parametrize(
    ("arguments", "keywords", "cause"),
    [
        ((["x0", "x1", "x2"], [(0, 1)] * 3), {}, "the line and the plane"),
        (("x*y", SQUARE), {}, "one formula for each of"),
        (("x", {"x": (0, None)}), {}, "must be finite"),
        ((Henon(), SQUARE), {"parameters": {"a": 1}}, "does not depend on the parameter"),
        (("x", UNIT), {"checkpoint": "saved"}, "series of them"),
        (("x", UNIT), {"timeout": 1}, "time_limit"),
    ],
)
def test_bad_input(arguments, keywords, cause):
    with pytest.raises(vb.InputError, match=cause):
        entropy(*arguments, **keywords)
