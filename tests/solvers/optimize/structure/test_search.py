import itertools
import signal
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import gmpy2
import numpy as np
import pytest

import veribox as vb
from tests.solvers.covers import covered
from tests.solvers.optimize.structure.sums import eggholder, michalewicz, rana
from veribox.solvers.optimize.structure import search
from veribox.solvers.optimize.structure.minsum import MinSum

pytestmark = pytest.mark.long

PLAIN = vb.Method(structure=False)
PUBLISHED = {"chain": (eggholder(5), -3719.7248363), "parts": (michalewicz(75), -74.6218112)}


@pytest.fixture(autouse=True)
def without_trial(monkeypatch):
    monkeypatch.setattr(search, "_MAX_TRIAL", 0)


def near(result, published):
    return result.optimum.lo - 1e-6 <= published <= result.optimum.hi + 1e-6


@pytest.mark.parametrize(
    ("problem", "published"),
    [(eggholder(10), -8291.2400675), (rana(4), -1535.1243381), (michalewicz(75), -74.6218112)],
    ids=["eggholder", "rana", "michalewicz"],
)
def test_published_minima(problem, published):
    result = vb.minimize(*problem, max_boxes=2_000_000)
    assert result.success
    assert near(result, published)
    assert [solution.unique for solution in result.solutions] == [True]


def random_forest(random, count, connected):
    order = random.permutation(count)
    edges = [(order[k], order[random.integers(k)]) for k in range(1, count)]
    return edges if connected else [edge for edge in edges[1:] if random.random() < 0.7]


@pytest.mark.parametrize("seed", range(30))
def test_a_planted_minimizer_is_kept(seed):
    """Terms that are least at the point, plus slopes that cancel in the sum though not on any link."""
    random = np.random.default_rng(seed)
    count = int(random.integers(3, 8))
    point = [Fraction(int(k), 10) for k in random.integers(-10, 11, count)]
    offsets = [f"(x{i} - ({x}))" for i, x in enumerate(point)]
    shapes = ["1 - cos(9*A + 7*B)", "abs(A - 2*B)", "A^2*B^2 - 2*A*B + A^2 + B^2", "exp(A - B) - 1 - (A - B)"]
    shapes += ["floor(5*(A + B))^2", "sqrt(A*B + 0.5)*A^2", "sin(5*A)^2/(1 + A*B + B^2 + A^2)"]
    terms = [f"({a}^2 + {a})/4" for a in offsets] + [f"-{a}/4" for a in offsets] + ["0.1"]
    for i, j in random_forest(random, count, connected=seed % 3):
        terms.append(random.choice(shapes).replace("A", offsets[i]).replace("B", offsets[j]))
    result = vb.minimize(" + ".join(terms), [(-1, 1)] * count, max_boxes=300_000)
    assert result.optimum.lo <= Fraction(1, 10) <= result.optimum.hi
    assert covered(result, point)
    on_a_ridge = any(term.startswith("abs") for term in terms)  # bounds there are of first order only
    assert result.success or on_a_ridge


@pytest.mark.parametrize("seed", range(16))
def test_the_plain_search_agrees(seed):
    random = np.random.default_rng(seed)
    shapes = [
        "sin(3*A + B^2)*A",
        "cos(5*A*B) + A/3",
        "abs(A - B)*sin(4*B)",
        "A*B",
        "log(2.5 + A - B)*cos(6*A)",
    ]
    edges = random_forest(random, 4, connected=seed % 4)
    terms = [random.choice(shapes).replace("A", f"x{i}").replace("B", f"x{j}") for i, j in edges]
    terms += [f"sin({random.integers(1, 9)}*x{i} + 1)" for i in range(4)]
    results = [vb.minimize(" + ".join(terms), [("-1.1", 1)] * 4, method=m) for m in ("default", PLAIN)]
    assert all(result.success for result in results)
    assert not (results[0].optimum & results[1].optimum).is_empty
    for one, other in itertools.permutations(results):
        for solution in (solution for solution in one.solutions if solution.unique):
            assert any(not (solution.box & s.box).is_empty.any() for s in other.solutions)


def test_the_passes_alone_close_the_gap(monkeypatch):
    """With a loss of first order in the width of the cells, this would take millions of pairs."""
    lowers = []
    cover = MinSum.cover
    monkeypatch.setattr(MinSum, "cover", lambda self: lowers.append(self.lower) or cover(self))
    result = vb.minimize(*eggholder(6), value_only=True, max_boxes=500_000)
    assert result.optimum.hi - lowers[0] <= 1e-8


def test_a_chain_beyond_the_newton_step():
    count = 120
    links = " + ".join(f"x{i}^2 - x{i}*x{i + 1} + x{i + 1}^2" for i in range(count - 1))
    result = vb.minimize(f"{links} + 1", [(-1, 2)] * count, max_boxes=3_000_000)
    assert result.success
    assert 1 in result.optimum
    assert covered(result, [0] * count)
    assert max(solution.box.width.max() for solution in result.solutions) < 1e-3


def test_mirrored_minimizers_of_a_chain_get_a_box_each():
    links = " + ".join(f"x{i}^4 - 2*x{i}*x{i + 1} + x{i + 1}^4 - x{i}^2 - x{i + 1}^2" for i in range(19))
    result = vb.minimize(links, [(-2, 2)] * 20)
    assert -38 in result.optimum
    assert [solution.unique for solution in result.solutions] == [True, True]
    assert covered(result, [1] * 20)
    assert covered(result, [-1] * 20)


def wells(count):
    return " + ".join(f"x{i}^4 - 2*x{i}^2" for i in range(count)), [(-2, 3)] * count


def test_the_cover_is_the_product_of_the_parts():
    result = vb.minimize(*wells(6))
    assert [solution.unique for solution in result.solutions] == [True] * 64
    assert all(covered(result, point) for point in itertools.product([-1, 1], repeat=6))


def test_a_huge_product_is_made_coarser():
    result = vb.minimize(*wells(40))
    assert result.success
    assert -40 in result.optimum
    assert len(result.solutions) <= 256
    assert not any(solution.unique for solution in result.solutions)
    assert all(covered(result, point) for point in np.random.default_rng(0).choice([-1, 1], (10, 40)))


def test_equal_parts_are_solved_once_but_not_on_other_bounds():
    assert vb.minimize(*wells(500), value_only=True).boxes < 5000
    result = vb.minimize("x^4 - 2*x^2 + y^4 - 2*y^2", {"x": (0, 3), "y": ("-0.1", "0.1")})
    assert result.optimum.lo <= Fraction("-1.0199") <= result.optimum.hi


def test_a_variable_without_terms_keeps_its_whole_range():
    result = vb.minimize("x^4 - 2*x^2", {"x": (0, 3), "y": (-5, 5)})
    assert result.success
    assert all(covered(result, [1, y]) for y in (-5, 0.3, 5))


def test_the_relative_tolerance_is_that_of_the_sum():
    result = vb.minimize(
        "1e6*(x^4 - 2*x^2) + 1e6*(y^4 - 2*y^2 + 2.001)", {"x": (0, 3), "y": (0, 3)}, tol=0, rtol=1e-3
    )
    assert result.success
    assert 1000 in result.optimum


def test_many_parts_lose_no_accuracy_in_the_sum():
    count = 3000
    result = vb.minimize(
        " + ".join(f"x{i}*exp(x{i})" for i in range(count)), [(-3, 1)] * count, tol=1e-10, rtol=0
    )
    assert result.success
    with gmpy2.context(precision=200):
        assert result.optimum.lo <= -count * gmpy2.exp(-1) <= result.optimum.hi


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("sin(9*x) + sqrt(y*y - y - 6.5)", "infeasible"),
        ("log(x) + sqrt(y*y - y - 6.5)", "infeasible"),
        ("x*z + z*y + sqrt(x*y - y*x - 1)", "infeasible"),
        ("x*z + sqrt(z*y - y*z - 1)", "infeasible"),
        ("sin(9*x) + log(y) + z^2", "unbounded"),
        ("sin(x*z) + z*y + log(y)", "unbounded"),
        ("sin(9*x) + (1e17 + y^2 - y) - 1e17", "solved"),
        ("sin(9*x) + sin(1e17 + 0.1) + y^2 - y", "limit"),
    ],
)
def test_statuses_combine(text, status):
    assert vb.minimize(text, dict.fromkeys("xyz", (-2, 2)), max_boxes=1_000_000).status == status


def test_unbounded_sides():
    reals = dict.fromkeys("xyz", ("-inf", "inf"))
    for text in ("x^4 - 2*x^2 + y^2 - 2*y + z^2 + 2", "x^4 - 2*x*y + 2*y^2 - 2*y*z + z^4 + z^2 - x^2 + 1"):
        result = vb.minimize(text, reals)
        assert result.success
        assert not (result.optimum & vb.minimize(text, reals, method=PLAIN).optimum).is_empty


@pytest.mark.parametrize("kind", PUBLISHED)
def test_every_stop_gives_a_valid_answer(kind):
    problem, published = PUBLISHED[kind]
    seen = []
    whole = vb.minimize(*problem, callback=seen.append)
    assert len(seen) > 3
    assert all(p.optimum[0] <= whole.optimum.hi and whole.optimum.lo <= p.optimum[1] for p in seen)
    calls = itertools.count()
    for options in (
        {"max_boxes": whole.boxes // 4},
        {"time_limit": 0},
        {"callback": lambda _: next(calls) == 2 and signal.raise_signal(signal.SIGINT)},
        {"memory_limit": 20_000, "max_boxes": 3000},
    ):
        stopped = vb.minimize(*problem, **options)
        assert stopped.status == "limit"
        assert near(stopped, published)
        assert any(not (s.box & whole.solutions[0].box).is_empty.any() for s in stopped.solutions)


@pytest.mark.parametrize("kind", PUBLISHED)
def test_a_checkpoint_resumes(kind, tmp_path):
    (problem, published), path = PUBLISHED[kind], tmp_path / "run.vbx"
    assert vb.minimize(*problem, max_boxes=2000, checkpoint=path).status == "limit"
    for _ in range(2):  # the second time, from a finished run
        result = vb.minimize(*problem, checkpoint=path)
        assert result.success
        assert near(result, published)


@pytest.mark.parametrize("kind", PUBLISHED)
def test_an_executor(kind, monkeypatch):
    monkeypatch.setattr(search, "_MAX_TRIAL", 8000)
    problem, published = PUBLISHED[kind]
    with ThreadPoolExecutor(2) as executor:
        result = vb.minimize(*problem, executor=executor)
    assert result.success
    assert near(result, published)
