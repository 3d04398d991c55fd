import json
import subprocess
import sys

import pytest

from veribox.cli import main
from veribox.formats import Problem


def test_a_certificate_is_written_and_checked_without_the_solver(tmp_path, capsys):
    path = str(tmp_path / "proof.json")
    assert main(["maximize", "x - x^2", "x=0:2", "--certificate", path, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["status"] == "solved"
    for command in (["veribox", "check"], ["veribox.checker"]):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", *command, path],
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == 0 and "supremum of x - x^2 in [" in done.stdout
        assert not {"numba", "numpy", "veribox.solvers", "veribox.arithmetic"} & set(done.stderr.split())


def test_exit_codes_of_check(tmp_path, capsys):
    path = tmp_path / "proof.json"
    assert main(["check", str(path)]) == 2
    assert main(["prove", "1.4*x*(2 - x) < 1.405", "x=0:2", "--certificate", str(path)]) == 0
    assert main(["check", str(path)]) == 0
    capsys.readouterr()
    path.write_text(path.read_text().replace("1.4*", "1.41*"))
    assert main(["check", str(path)]) == 1
    out, err = capsys.readouterr()
    assert not out and "does not hold on its box" in err


@pytest.mark.parametrize(
    ("job", "message"),
    [
        ('minimize = "x*t"\n[for_all]\nt = [0, 1]', "for_all has no certificate"),
        ('minimize = "x"\nsubject_to = ["x^2 < 1e2000"]', "cannot take this statement"),
        ('prove = "x < 1e2000"', "cannot take this statement"),
    ],
)
def test_a_job_without_a_certificate_is_refused_before_it_runs(job, message, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Problem, "solve", lambda *_, **__: pytest.fail("the run started"))
    (file := tmp_path / "job.toml").write_text(f"{job}\n[variables]\nx = [-2, 2]\n")
    assert main(["solve", str(file), "--certificate", str(tmp_path / "proof.json")]) == 2
    assert message in capsys.readouterr().err and list(tmp_path.iterdir()) == [file]


def test_a_refuted_claim_has_a_certificate_and_still_exits_with_1(tmp_path, capsys):
    assert main(["prove", "x > 9", "x=8:16", "--certificate", path := str(tmp_path / "proof.json")]) == 1
    assert main(["check", path]) == 0 and "counterexample to 9 < x" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("claim", "code", "status"),
    [
        ("log2(x) > 3", 1, "refuted"),
        ("pi > 3.1415926535897932384626433832795028841971693993751", 3, "proved"),
    ],
)
def test_the_result_stands_when_no_certificate_comes_of_it(claim, code, status, tmp_path, capsys):
    assert main(["prove", claim, "x=8:16", "--json", "--certificate", str(tmp_path / "proof.json")]) == code
    out, err = capsys.readouterr()
    assert json.loads(out)["status"] == status
    assert "no certificate was written" in err and not list(tmp_path.iterdir())


def test_the_minimizers_can_be_demanded_or_left_out(tmp_path, capsys):
    command = ["minimize", "x^2 - x", "x=0:2", "--certificate", str(path := tmp_path / "proof.json")]
    for flags, count in ((["--minimizers"], 2), ([], 1)):
        assert main([*command, *flags]) == 0 and len(json.loads(path.read_text())["theorems"]) == count
    capsys.readouterr()
    for wrong in (
        [*command, "--minimizers", "--value-only"],
        [*command[:3], "--minimizers"],
        ["prove", "x < 3", *command[2:], "--minimizers"],
        [*command[:4], str(tmp_path / "proof.v"), "--integer", "x"],
    ):
        assert main(wrong) == 2 and not capsys.readouterr().out


def test_the_time_limit_bounds_the_certificate_and_the_check(tmp_path, capsys, monkeypatch):
    path, solve = tmp_path / "proof.json", Problem.solve
    command = ["prove", "x < 2", "x=0:1", "--certificate", str(path), "--workers", "2"]
    monkeypatch.setattr(Problem, "solve", lambda self, **_: solve(self))
    assert main([*command, "--time-limit", "0"]) == 3 and not path.exists()
    assert "no certificate was written: the time limit of 0 s" in capsys.readouterr().err
    assert main([*command, "--time-limit", "1e6"]) == 0
    assert main(["check", str(path), "--time-limit", "0"]) == 3
    assert "the time limit of 0 s" in capsys.readouterr().err
    assert main(["check", str(path), "--time-limit", "1e6", "--workers", "2", "--exact"]) == 0


def test_constraints_and_integers_have_a_certificate(tmp_path, capsys):
    job = 'minimize = "x"\nsubject_to = ["x^2 <= 3"]\ninteger = ["x"]\n[variables]\nx = [-2, 2]\n'
    (file := tmp_path / "job.toml").write_text(job)
    assert main(["solve", str(file), "--certificate", path := str(tmp_path / "proof.json")]) == 0
    assert main(["check", path]) == 0 and "integer x in [-2, 2]" in capsys.readouterr().out
