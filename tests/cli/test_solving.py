import json
import signal
import subprocess
import sys
from fractions import Fraction

import pytest

from veribox import problems
from veribox.cli import main


@pytest.fixture
def run(capsys):
    def run(*words):
        code = main([str(word) for word in words])
        return code, *capsys.readouterr()

    return run


def records(text):
    return [json.loads(line, parse_constant=pytest.fail) for line in text.splitlines()]


def test_a_minimum_as_text(run):
    code, out, err = run("minimize", "x^4 - 2*x^2", "x=-3:3")
    assert (code, err, out.count("(unique)")) == (0, "", 2)


def test_a_formula_may_begin_with_a_minus_and_options_stand_anywhere(run):
    code, out, _ = run("maximize", "--json", "-x^2+y", "x=−1:pi", "--tol", "1e-9", "y=0:0.1")
    [record] = records(out)
    assert (code, record["status"], record["variables"]) == (0, "solved", ["x", "y"])
    assert record["optimum"][0] <= Fraction(1, 10) <= record["optimum"][1] <= record["optimum"][0] + 1e-9


def test_constraints_and_integers(run):
    _, out, _ = run(
        "minimize", "x + n", "x=0:inf", "n=0:5", "--subject-to", "-n<=-1.5", "--integer", "n", "--json"
    )
    low, high = records(out)[0]["optimum"]
    assert low <= 2 <= high < low + 1e-7


def test_roots(run):
    code, out, _ = run("roots", "x^2 + y^2 = 1", "x = y", "x=-2:2", "y=-2:2", "--json")
    assert (code, [solution["unique"] for solution in records(out)[0]["solutions"]]) == (0, [True, True])


@pytest.mark.parametrize(
    ("words", "code", "status"),
    [
        (["prove", "x^2 < 5", "x=-2:2"], 0, "proved"),
        (["prove", "x^2 < 3", "x=-2:2"], 1, "refuted"),
        (["minimize", "log(x)", "x=-2:-1"], 0, "infeasible"),
        (["minimize", "2x", "x=0:1"], 2, "error"),
        (["solve", problems.path("GP"), "--max-boxes", "1"], 3, "limit"),
    ],
)
def test_exit_codes(run, words, code, status):
    found, out, _ = run(*words, "--json")
    assert (found, records(out)[0]["status"]) == (code, status)


def test_a_bad_file_does_not_stop_the_others(run, tmp_path):
    model = tmp_path / "model.bch"
    model.write_text("variables x in [1, 2]; minimize x^2;")
    files = [problems.path("SHCB"), tmp_path / "absent.toml", model]
    code, out, _ = run("solve", *files, "--json")
    first, second, third = records(out)
    assert (code, [record["file"] for record in records(out)]) == (2, list(map(str, files)))
    assert first["optimum"][0] <= problems.reference("SHCB").minimum <= first["optimum"][1]
    assert first["seconds"] > 0 < first["setup_seconds"]
    assert (second["status"], third["status"]) == ("error", "solved")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["minimize", "x + y", "x=0:1"], "unknown name 'y'"),
        (["minimize", "x"], "NAME=LOWER:UPPER"),
        (["minimize", "x", "+", "1", "x=0:1"], "in quotes"),
        (["minimize", "x", "x=0:1:2"], "NAME=LOWER:UPPER"),
        (["minimize", "x", "x=1:0"], "reversed"),
        (["minimize", "x", "x=0:1,5"], "decimals with a point"),
        (["minimize", "x", "x=0:1", "x=0:2"], "two variables"),
        (["minimize", "x", "x=0:1", "--tol", "nan"], "--tol"),
        (["minimize", "x", "x=0:1", "--workers", "0"], "--workers"),
        (["minimize", "x", "x=0:1", "--method", "best"], "method"),
        (["minimize", "x", "x=0:1", "--plot", "absent/a.png"], "cannot write"),
        (["solve", "a.toml", "b.toml", "--certificate", "c"], "one problem at a time"),
        (["solve", "a.toml", "--checkpoint", "a.toml"], "overwrite"),
        (["solve", "\x1b[2J[bold].toml"], "\\x1b[2J[bold].toml"),
        (["minimise"], "minimize"),
        ([], "usage"),
    ],
)
def test_bad_input_gets_one_message(run, words, message):
    code, out, err = run(*words)
    assert (code, out) == (2, "")
    assert message in err
    assert "Traceback" not in err


def test_a_fault_of_our_own_does_not_look_like_a_refutation(run, monkeypatch):
    monkeypatch.setattr("veribox.formats.Problem.solve", lambda *_, **__: 1 / 0)
    assert run("prove", "x > 0", "x=1:2")[0] == 70


def test_ctrl_c_reports_the_running_problem_and_starts_no_other(run, monkeypatch):
    solve = problems.load("GP").solve
    interrupted = solve(callback=lambda _: signal.raise_signal(signal.SIGINT))
    monkeypatch.setattr("veribox.formats.Problem.solve", lambda *_, **__: interrupted)
    code, out, _ = run("solve", problems.path("GP"), problems.path("BR"), "--json")
    assert (code, [record["status"] for record in records(out)]) == (3, ["limit"])


def test_a_process_imports_little():
    command = [sys.executable, "-X", "importtime", "-m", "veribox", "minimize", "x^2", "x=-1:2"]
    process = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in process.stderr.splitlines()}
    assert "solved" in process.stdout
    assert "numpy" in imported
    assert not imported & {"sympy", "scipy.optimize", "matplotlib", "rich", "dask"}
