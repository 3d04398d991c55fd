import contextlib
import inspect
import textwrap
from types import CodeType, FunctionType

import pytest

from veribox.frontends.python.checks.history.uses import codes_in
from veribox.frontends.python.sites import has_sites, instructions, observed_by, with_sites


def steps(code):
    return [(step.opname, step.positions) for step in instructions(code)]


@pytest.mark.parametrize("module", [contextlib, textwrap])
def test_the_instructions_of_the_source_stay_as_they_are(module):
    codes = list(codes_in(compile(inspect.getsource(module), "module", "exec")))
    assert all(steps(with_sites(code)) == steps(code) for code in codes)
    assert sum(has_sites(with_sites(code)) for code in codes) > len(codes) / 2


@pytest.mark.parametrize("width", [10, 127, 128, 200, 300, 5000])
def test_the_lines_of_a_long_expression_end_with_the_code(width):
    module = compile(f"def f(x):\n return [{'x,' * (width // 2)} -x][-1]", "module", "exec")
    [code] = (x for x in module.co_consts if isinstance(x, CodeType))
    code = code.replace(co_firstlineno=7)
    *_, (_, end, line) = (new := with_sites(code)).co_lines()
    assert has_sites(new) and (end, line) == (len(new.co_code), 8)
    assert steps(new) == steps(code)


def test_each_result_passes_through_the_observer():
    def function(values):
        return abs(-values[0].real * 2) > 5

    results, observed = [], FunctionType(with_sites(function.__code__), {})
    with observed_by(lambda _, result: results.append(result) or result):
        assert observed([3]) is True
    assert results == [3, 3, -3, -6, 6, True]
    with observed_by(lambda _, result: 0):
        assert observed([3]) == 0
    assert observed([3]) is True
