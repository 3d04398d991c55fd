import pytest

import veribox as vb
from tests.benchmarks.thesis import published

SETTINGS = [
    *({"direction": rule} for rule in "ABCD"),
    *({"sections": sections} for sections in ("bisection", "trisection")),
    *({"selection": rule} for rule in ("oldest", "widest", "pf")),
    *({"newton": condition} for condition in ("single", "width", "never")),
    {"stop": "width"},
    {"centre": "baumann", "off_centre": False, "local_search": False},
]


@pytest.mark.parametrize("method", [*(vb.Method(**s) for s in SETTINGS), "advanced", "newton-width"])
def test_every_setting_keeps_minimizers_inside_and_on_the_boundary(method):
    bounds = {"x": (-2, 1), "y": (-1, 1)}
    result = vb.minimize("(x^2 - 1)^2 - y^2 + x*(y^2 - 1)/9", bounds, method=method, workers=1)
    assert result.status == "solved"
    assert -1 in result.optimum
    for point in ([-1, -1], [-1, 1], [1, -1], [1, 1]):
        assert any(point in solution.box for solution in result.solutions)


@pytest.mark.parametrize("name", ["S5", "BR", "L8", "L13", "Schw2.5"])
def test_the_basic_method_repeats_the_published_iteration_counts(name):
    result = vb.problems.load(name).solve(method="basic", tol=0.01)
    counts = published()["basic"][name]
    assert (result.nit, result.max_list) == (counts["nit"], counts["max_list"])


def test_a_wrong_setting_is_named():
    with pytest.raises(vb.InputError, match="direction must be one of A, B, C, D"):
        vb.Method(direction="E")
