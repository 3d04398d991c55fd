import pytest

from tests.expression.values import close, real, value
from veribox import problems
from veribox.errors import InputError


def test_every_file_has_a_reference():
    assert sorted(problems.names()) == sorted(path.stem for path in problems.path("S5").parent.glob("*.toml"))


@pytest.mark.parametrize("name", problems.names())
def test_the_reference_minimizers_reach_the_reference_minimum(name):
    problem, reference = problems.load(name), problems.reference(name)
    assert reference.minimizers
    for point in reference.minimizers:
        assert close(value(problem.objective, *point), real(reference.minimum), digits=14)


def test_an_unknown_name():
    with pytest.raises(InputError, match="did you mean 'SHCB'"):
        problems.load("shcb")
