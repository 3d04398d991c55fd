import json

import pytest

from veribox.chaos.coverings import rounds
from veribox.checker import check_file
from veribox.cli import main

pytestmark = pytest.mark.long


@pytest.fixture
def henon(capsys):
    def henon(*words):
        code = main(["henon", *map(str, words), "--json"])
        return code, json.loads(capsys.readouterr().out)

    return henon


def test_check(henon):
    code, record = henon("check")
    assert (code, record["status"], record["a"], record["iterate"]) == (0, "proved", 1.4, 7)
    assert henon("check", "--published", "--iterate", 3)[0] == 0
    code, record = henon("check", "--a", "1.41")
    assert (code, record["condition"], len(record["witness"])) == (1, "b and c land in O1", 2)
    assert henon("check", "--corners", 0.5, 0.5, 0.6, 0.62)[1]["status"] == "refuted"


def test_text_names_the_condition_and_the_witness(capsys):
    assert main(["henon", "check", "--a", "1.35"]) == 1
    out = capsys.readouterr().out
    assert "it is false that a and d land in O2" in out and "witness" in out


def test_what_locate_prints_passes_check(henon):
    code, found = henon("locate", "--seed", 2, "--b", "0.4")
    assert (code, found["b"]) == (0, 0.4)
    assert (
        henon("check", "--iterate", 5, "--a", found["a"], "--b", 0.4, "--corners", *found["corners"])[0] == 0
    )
    assert henon("locate", "--time-limit", 0)[0] == 3


def test_tolerance(henon):
    code, record = henon("tolerance", "--time-limit", 0.3)
    (a_lo, a_hi), (b_lo, b_hi) = record["box"]
    assert code == 0 and a_lo < 1.4 < a_hi and b_lo < 0.3 < b_hi


def test_a_certificate(henon, tmp_path):
    assert henon("check", "--published", "--iterate", 3, "--certificate", tmp_path / "proof")[0] == 0
    assert main(["check", str(tmp_path / "proof")]) == 0


@pytest.mark.parametrize(
    "words",
    [
        ("check", "--a", "x"),
        ("check", "--a", "1e999"),
        ("check", "--iterate", 0),
        ("check", "--time-limit", "nan"),
        ("locate", "--seed", -1),
        ("tolerance", "--method", "bisection"),
        ("check", "--published", "--iterate", 4),
    ],
)
def test_bad_input(henon, words):
    code, record = henon(*words)
    assert (code, record["status"]) == (2, "error")


def test_orbits(henon, tmp_path):
    code, record = henon("orbits", "--period", 6, "--plot", tmp_path / "orbits.svg")
    assert (code, record["complete"], record["bounds"]) == (0, True, [[-2, 2], [-2, 2]])
    assert [orbit["period"] for orbit in record["orbits"]] == [1, 1, 2, 6, 6]
    assert (tmp_path / "orbits.svg").exists()
    stabilities = [orbit["stability"] for orbit in henon("orbits", "--period", 1, "--a", "0.1")[1]["orbits"]]
    assert stabilities == ["saddle", "sink"]  # the saddle is at x = -8.2


def test_entropy(henon, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(rounds, "DEFAULT_SETS", 500)  # the first few reach log 2
        code, record = henon("entropy", "--a", 6, "--certificate", tmp_path / "proof")
    assert "(x, y) -> (1 + y - 6*x^2, 0.3*x) is at least 0.693147" in check_file(tmp_path / "proof")
    assert code == 0 and 0.693 < record["lower_bound"] < 0.6931471805599454
    code, record = henon("entropy", "--iterate", 4)
    assert (code, record["iterate"], len(record["walks"])) == (0, 4, 2)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["orbits"], "needs --period"),
        (["check", "--period", 2], "orbits only"),
        (["orbits", "--period", 2, "--iterate", 2], "--iterate does not apply"),
        (["entropy", "--seed", 0], "--seed does not apply"),
    ],
)
def test_options_of_other_jobs_are_refused(henon, words, cause):
    code, record = henon(*words)
    assert code == 2 and cause in record["message"]
