import numpy as np
import pytest
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    minimize,
    minimize_scalar,
    rosen,
    rosen_der,
)

import veribox as vb

SQUARE = [(-2, 2)] * 2


def solve(fun, x0=(0, 0), **keywords):
    return minimize(fun, x0, method=vb.scipy_method, **keywords)


def test_it_leaves_the_local_minimum_that_it_starts_in():
    result = solve(lambda x, tilt: (x[0] ** 2 - 1) ** 2 + tilt * x[0], [1], args=(0.5,), bounds=[(-2, 2)])
    assert (result.success, result.status) == (True, 0)
    assert result.x[0] == pytest.approx(np.roots([4, 0, -4, 0.5]).min(), abs=1e-4)
    assert result.fun in result.optimum and result.verified.solutions[0].unique


@pytest.mark.parametrize(
    "keywords",
    [
        {"bounds": SQUARE},
        {"bounds": Bounds(-2, 2)},
        {"bounds": Bounds([-2, -np.inf], [2, 5]), "jac": rosen_der},
        {"bounds": [(0, None), (None, None)], "tol": 1e-6, "options": {"time_limit": 60}},
        {},
    ],
)
def test_rosen(keywords):
    result = solve(rosen, **keywords)
    assert result.success and 0 in result.optimum and result.x == pytest.approx([1, 1], abs=1e-2)


def test_rosen_needs_no_adapter():
    assert 0 in vb.minimize(rosen, [(-2, 2)] * 5).optimum


def test_a_function_that_returns_its_gradient_too():
    assert 1 in solve(lambda x: (x @ x + 1, 2 * x), jac=True, bounds=SQUARE).optimum


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([[1, 1]], 1, np.inf),
        [LinearConstraint([1, 1], 1, 1)],
        NonlinearConstraint(lambda x: (x[0] + x[1]) ** 3, 1, 8),
        {"type": "ineq", "fun": lambda x, c: x[0] + x[1] - c, "args": (1,)},
        [{"type": "eq", "fun": lambda x: x[0] + x[1] - 1}],
    ],
)
def test_constraints(constraints):
    result = solve(lambda x: x @ x, bounds=SQUARE, constraints=constraints)
    assert result.success and 0.5 in result.optimum


def test_the_status_codes():
    assert solve(rosen, bounds=SQUARE, options={"max_boxes": 1, "method": "basic"}).status == 1
    assert solve(rosen, bounds=SQUARE, constraints=LinearConstraint([1, 1], 5, 6)).status == 2
    assert solve(lambda x: x[0] + x[1] ** 2).status == 3


def test_what_is_not_used_is_said():
    with pytest.warns(UserWarning, match="callback"):
        solve(rosen, bounds=SQUARE, callback=print)
    with pytest.warns(UserWarning, match="timelimit is ignored; did you mean time_limit"):
        solve(rosen, bounds=SQUARE, options={"timelimit": 5})


@pytest.mark.filterwarnings("error")
def test_the_options_of_other_methods_are_ignored():
    options = {"maxiter": 1, "ftol": 1.0, "gtol": 1.0, "xatol": 1.0, "return_all": True}
    result = solve(rosen, bounds=SQUARE, options=options)
    assert result.success and 0 in result.optimum


@pytest.mark.parametrize("keywords", [{"bounds": (-2, 2), "tol": 1e-9}, {"bracket": (0.5, 1.5)}, {}])
def test_minimize_scalar(keywords):
    result = minimize_scalar(
        lambda x, tilt: (x**2 - 1) ** 2 + tilt * x, args=(0.5,), method=vb.scipy_method, **keywords
    )
    assert result.success and np.ndim(result.x) == 0
    assert result.x == pytest.approx(np.roots([4, 0, -4, 0.5]).min(), abs=1e-4)


@pytest.mark.parametrize("workers", [-1, map, 1])
def test_workers_as_scipy_gives_them(workers):
    assert 0 in solve(rosen, bounds=SQUARE, options={"workers": workers}).optimum


def test_minimize_scalar_takes_a_bounds_object():
    assert minimize_scalar(lambda x: x**2, bounds=Bounds(1, 3), method=vb.scipy_method).x == 1
