"""What results and errors tell a user who has slipped or is stuck."""

import pytest
import sympy

import veribox as vb
from tests.engine.released.jobs import CAMEL, JOBS, SQUARE


def test_a_side_by_its_name():
    bowl = "(x - 1)^2 + y^2"
    for result in (
        vb.minimize(bowl, SQUARE),
        vb.maximize(f"-({bowl})", SQUARE, value_only=True),
        vb.roots(["x == 1", "y == 0"], SQUARE),
    ):
        [solution] = result.solutions
        assert 1 in solution["x"]
        assert 0 in solution["y"]
        assert solution[sympy.Symbol("y")].hi == solution[1].hi == solution.box.hi[1]
    with pytest.raises(KeyError, match=r"^there is no variable 'z'; the variables are x, y$"):
        solution["z"]


@pytest.mark.parametrize(
    ("job", "keyword", "hint"),
    [
        (vb.minimize, "constraints", "mean subject_to"),
        (vb.prove, "constraints", "mean subject_to"),
        (vb.maximize, "timeout", "mean time_limit"),
        (vb.pave, "maxiter", "mean max_boxes"),
        (vb.minimize, "integers", "mean integer"),
        (vb.roots, "tol", "mean xtol"),
        (vb.roots, "jac", "derivatives are computed"),
        (vb.pave, "constraints", "constraints$"),
    ],
)
def test_a_keyword_of_another_solver_gets_ours(job, keyword, hint):
    with pytest.raises(vb.InputError, match=hint):
        job("x", SQUARE, **{keyword: 1})


@pytest.mark.parametrize("name", ["pareto", "pave"])
def test_a_job_without_certificates_says_so(name):
    with pytest.raises(vb.CertificateError, match=r"(?i)(pareto|paving).* no certificate"):
        JOBS[name][1](max_boxes=1).certificate()


def test_a_probability_says_why_it_has_no_certificate():
    with pytest.raises(vb.CertificateError, match=r"probability has no certificate, since"):
        vb.probability("x < 0.5", {"x": (0, 1)}).certificate()


def test_a_result_at_a_limit_prints_its_best_point():
    result = vb.minimize(CAMEL, SQUARE, max_boxes=1)
    x, y = result.x.tolist()
    assert f"best point  x = {x!r}, y = {y!r}" in str(result)
    solved = vb.minimize(CAMEL, SQUARE)
    assert "best point" not in str(solved)
    assert solved.next_step is None


@pytest.mark.parametrize(
    ("run", "step"),
    [
        (lambda: vb.minimize(CAMEL, SQUARE, max_boxes=1), "raise max_boxes, or ask for less"),
        (lambda: vb.minimize(CAMEL, SQUARE, time_limit=0), "raise time_limit"),
        (lambda: vb.minimize(CAMEL, SQUARE, memory_limit=1), "raise memory_limit"),
        (lambda: vb.minimize(CAMEL, SQUARE, callback=lambda _: True), "run it again"),
        (lambda: vb.minimize("exp(x)", {"x": (1, 2)}, tol=0, rtol=0), "raise tol"),
        (lambda: vb.minimize("x", {"x": (0, 2)}, subject_to="(x^2 - 2)^2 == 0"), "relax_equalities"),
        (lambda: vb.prove("4*atan(1/5) - atan(1/239) >= pi*x/4", {"x": (1, 1)}), "give it a margin"),
        (lambda: JOBS["prove"][1](max_boxes=1), "raise max_boxes, or narrow the bounds"),
        (lambda: JOBS["pave"][1](max_boxes=1), "larger xtol"),
    ],
)
def test_an_unfinished_result_names_the_next_step_for_its_cause(run, step):
    result = run()
    assert step in result.next_step
    assert result.next_step in str(result)
    assert result.to_dict()["next_step"] == result.next_step
