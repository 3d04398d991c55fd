import json
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import gmpy2
import numpy as np
import pytest

import veribox as vb
from tests.solvers.covers import holds
from veribox.solvers.pareto.staircase import Staircase

SHARES = [Fraction(k, 13) for k in range(14)]
DISTANCES = ["x0^2 + x1^2", "(x0 - 1)^2 + (x1 - 2)^2"], [(-3, 3)] * 2
SEGMENT = [([t, 2 * t], [5 * t**2, 5 * (1 - t) ** 2]) for t in SHARES]


def zdt(count, shape):
    g = f"(1 + 9*({' + '.join(f'x{i}' for i in range(1, count))})/{count - 1})"
    return ["x0", f"{g}*(1 - {shape.replace('R', f'(x0/{g})')})"], [(0, 1)] * count


def fonseca_fleming_point(t):
    with gmpy2.context(precision=200):
        reach = 1 / gmpy2.sqrt(2)
        x = gmpy2.mpq(2 * t - 1) * reach
        return [x, x], [1 - gmpy2.exp(-2 * (x + sign * reach) ** 2) for sign in (-1, 1)]


def on_circle(t):
    return [-(1 - t * t) / (1 + t * t), -2 * t / (1 + t * t)]


FONSECA_FLEMING = [f"1 - exp(-(x0 {s} 1/sqrt(2))^2 - (x1 {s} 1/sqrt(2))^2)" for s in "-+"], [(-4, 4)] * 2
SQUARE = ["x0", "x1"], [(-2, 2)] * 2
PENALTY = "where(x0 + x1 < 1, 10, 0)"

# The problem, its constraints, efficient points with their values, and a formula that is zero on the front.
CASES = {
    "convex": (DISTANCES, None, SEGMENT, lambda a, b: np.sqrt(abs(a)) + np.sqrt(abs(b)) - np.sqrt(5)),
    "unbounded": ((DISTANCES[0], [("-inf", "inf")] * 2), None, SEGMENT, None),
    "concave": (FONSECA_FLEMING, None, [fonseca_fleming_point(t) for t in SHARES], None),
    "zdt1": (
        zdt(30, "sqrt(R)"),
        None,
        [([t * t] + [0] * 29, [t * t, 1 - t]) for t in SHARES],
        lambda a, b: np.sqrt(abs(a)) + b - 1,
    ),
    "zdt2": (
        zdt(5, "R^2"),
        None,
        [([t, 0, 0, 0, 0], [t, 1 - t * t]) for t in SHARES],
        lambda a, b: a * a + b - 1,
    ),
    "disc": (
        SQUARE,
        "x0^2 + x1^2 <= 1",
        [(on_circle(t),) * 2 for t in SHARES],
        lambda a, b: np.hypot(a, b) - 1,
    ),
    "inexact bounds": (
        (["x0 + x1", "x1 - x0"], [("0.1", "0.3"), ("0.7", 1)]),
        None,
        [([x, y := Fraction(7, 10)], [x + y, y - x]) for x in (Fraction(1, 10), Fraction(3, 10))],
        lambda a, b: a + b - 1.4,
    ),
    "jump": (
        ([f"x0 + {PENALTY}", f"x1 + {PENALTY}"], [(0, 1)] * 2),
        None,
        [([t, 1 - t],) * 2 for t in SHARES],
        lambda a, b: a + b - 1,
    ),
    "edge of the domain": (
        (["x0 + 0*sqrt(x0 + x1 - 1)", "x1"], [(0, 1)] * 2),
        None,
        [([t, 1 - t],) * 2 for t in SHARES],
        lambda a, b: a + b - 1,
    ),
    "one point": ((["x0^2 + x1^2", "2*x0^2 + x1^2 + 1"], [(-1, 2)] * 2), None, [([0, 0], [0, 1])], None),
    "ties": ((["max(x0, 0)", "max(x0, 1)"], [(-2, 2)]), None, [([-2 * t], [0, 1]) for t in SHARES], None),
}


def assert_covers(result, point, value):
    rough = np.array(point, dtype=float)
    near = ((result.efficient.lo <= rough + 1e-9) & (rough - 1e-9 <= result.efficient.hi)).all(axis=1)
    assert any(
        holds(result.efficient[k], point) and holds(result.front[k], value) for k in np.flatnonzero(near)
    )


@pytest.mark.parametrize("name", CASES)
def test_fronts_known_in_closed_form(name):
    problem, constraints, efficient, residual = CASES[name]
    result = vb.pareto(*problem, subject_to=constraints, max_boxes=300_000)
    assert result.success
    for point, value in efficient:
        assert_covers(result, point, value)
        assert (result.values <= np.array(value, dtype=float) + result.tolerance).all(axis=1).any()
    if residual is not None:
        assert np.abs(residual(*result.values.T)).max() < 0.02
        assert np.abs(residual(*result.front.lo.T)).max() < 0.1


def test_the_cover_is_tight_and_the_points_are_true():
    result = vb.pareto(*DISTANCES)
    assert (result.front.width <= result.tolerance).all()
    assert np.abs(result.efficient.mid @ [2, -1]).max() < 0.01
    for point, value in zip(result.points[::50].tolist(), result.values[::50].tolist(), strict=True):
        x, y = map(Fraction, point)
        assert x**2 + y**2 <= value[0]
        assert (x - 1) ** 2 + (y - 2) ** 2 <= value[1]


def test_a_front_in_two_pieces():
    """Schaffer's second problem: the efficient set is [1, 2) and [4, 5]."""
    first = "where(x <= 1, -x, where(x <= 3, x - 2, where(x <= 4, 4 - x, x - 4)))"
    result = vb.pareto([first, "(x - 5)^2"], {"x": (-5, 10)})
    assert result.success
    for t in SHARES[:-1]:
        assert_covers(result, [1 + t], [t - 1, (t - 4) ** 2])
        assert_covers(result, [5 - t], [1 - t, t**2])
    middles = result.efficient.mid[:, 0]
    assert ((np.abs(middles - 1.5) < 0.52) | (np.abs(middles - 4.5) < 0.52)).all()


@pytest.mark.parametrize("seed", range(12))
def test_a_planted_efficient_point_is_kept(seed):
    """The only minimizer of f + g is efficient, whatever f is."""
    random = np.random.default_rng(seed)
    x, y = point = [Fraction(int(k), 5) for k in random.integers(-5, 6, 2)]
    a, b = f"(x0 - ({x}))", f"(x1 - ({y}))"
    f = random.choice([f"sin(7*{a}) + {b}", f"abs({a} + {b}) - {a}", f"floor(3*{a})*{b}", f"{a}*{b} + 3*{b}"])
    g = f"{a}^2 + abs({b})^{1 + seed % 2} - ({f})"
    assert_covers(vb.pareto([f, g], [(-1, 1)] * 2, rtol=0.02, max_boxes=30_000), point, [0, 0])


def test_the_staircase_agrees_with_comparing_all_pairs():
    random = np.random.default_rng(0)
    values = random.integers(0, 12, (40, 2)).astype(float)
    values = values[values.sum(axis=1) > 8]
    steps = (
        Staircase(np.zeros((0, 2)), np.zeros((0, 2)))
        .extended(values[:9], values[:9])
        .extended(values, values)
    )
    corners = np.array(list(np.ndindex(13, 13)), dtype=float)
    reaching = (values[:, None] <= corners).all(axis=2)
    assert (steps.reaches(corners) == reaching.any(axis=0)).all()
    assert (
        steps.dominates(corners) == (reaching & (values[:, None] < corners).any(axis=2)).any(axis=0)
    ).all()
    assert not steps.dominates(steps.values).any()


@pytest.mark.parametrize(
    ("objectives", "bounds", "constraints", "status"),
    [
        (*SQUARE, "x0 + x1 > 5", "infeasible"),
        (["x0", "log(-1 - x1^2)"], SQUARE[1], None, "infeasible"),
        (*SQUARE, "(x0 + x1 - 1.1)^2 <= 0", "limit"),
        (["log(x0)", "-x0"], [(0, 1)], None, "limit"),
        (["x0", "x0"], [("-inf", "inf")], None, "limit"),
    ],
)
def test_statuses(objectives, bounds, constraints, status):
    result = vb.pareto(objectives, bounds, subject_to=constraints, max_boxes=20_000)
    assert result.status == status
    assert status in repr(result)


def test_a_stopped_run_is_valid_and_resumes(tmp_path):
    path = tmp_path / "front.vbx"
    stopped = vb.pareto(*DISTANCES, max_boxes=500, checkpoint=path)
    assert stopped.status == "limit"
    with ThreadPoolExecutor(2) as executor:
        resumed = vb.pareto(*DISTANCES, checkpoint=path, executor=executor)
    assert resumed.success
    for point, value in SEGMENT:
        assert_covers(stopped, point, value)
        assert_covers(resumed, point, value)


def test_a_callable_and_json():
    result = vb.pareto(lambda v, a: (v[0] ** 2, (v[0] - a) ** 2), [(-5, 5)], args=(2,), rtol=0.1)
    assert_covers(result, [1], [1, 1])
    data = json.loads(json.dumps(result.to_dict()))
    assert len(data["efficient"]) == len(data["front"]) == len(result.front)


@pytest.mark.parametrize(
    ("objectives", "options", "message"),
    [
        (["x0"], {}, "two objectives"),
        (["x0", "x1"], {"subject_to": "x0 == x1"}, "no equality"),
        (["x0", "x1"], {"rtol": -1}, "rtol"),
    ],
)
def test_bad_input(objectives, options, message):
    with pytest.raises(vb.InputError, match=message):
        vb.pareto(objectives, SQUARE[1], **options)
