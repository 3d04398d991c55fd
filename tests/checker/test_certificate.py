import json
import random
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from tests.checker.theorems import is_valid, text_of
from veribox import checker
from veribox.checker import InvalidCertificateError, check, check_file
from veribox.checker.certificate import MAX_BYTES

STORED = Path(__file__).with_name("version1.json")  # never write it anew: old files must stay valid
X = "variable x in [0, 1]"


def edited(number, key, edit):
    data = json.loads(STORED.read_text())
    theorem = data["theorems"][number]
    theorem[key], before = edit(theorem[key]), theorem[key]
    assert theorem[key] != before
    return json.dumps(data | {"theorems": [theorem]})


def test_a_stored_version_1_file_is_valid_and_its_statements_are_printed():
    printed = [line[4:] for line in check_file(STORED).splitlines() if line.startswith("    ")]
    assert printed == [
        line for theorem in json.loads(STORED.read_text())["theorems"] for line in theorem["statement"]
    ]


@pytest.mark.parametrize("number", range(3))
def test_every_dropped_word_is_noticed(number):
    words = json.loads(STORED.read_text())["theorems"][number]["proof"].split()
    for k in range(len(words)):
        assert not is_valid(edited(number, "proof", lambda _, k=k: " ".join(words[:k] + words[k + 1 :])))
    with pytest.raises(InvalidCertificateError, match="do not cover the domain"):
        check(edited(number, "proof", lambda proof: proof.rpartition(" ")[0]))
    with pytest.raises(InvalidCertificateError, match="after the last leaf"):
        check(edited(number, "proof", lambda proof: proof + " n+0"))


@pytest.mark.parametrize(
    ("number", "old", "new"),
    [
        (0, "[-3.5139051, ", "[-3.5139050, "),  # a raised bound
        (0, ", -3.513905]", ", -3.51390505]"),
        (0, "3*x^2", "3.001*x^2"),  # a changed formula
        (0, "3*x^2", "2.999*x^2"),
        (0, "infimum", "supremum"),
        (1, "1.5", "1.41"),
        (1, "<= 1", "<= 1.2"),
        (2, "[0, pi/2]", "[0, pi]"),  # a larger domain
        (2, " or ", " and "),
    ],
)
def test_a_changed_statement_is_rejected(number, old, new):
    assert not is_valid(edited(number, "statement", lambda lines: [line.replace(old, new) for line in lines]))


def test_every_truncation_is_rejected():
    text = STORED.read_text().rstrip()
    for length in range(len(text)):
        with pytest.raises(InvalidCertificateError, match="cut short"):
            check(text[:length])


def test_a_label_cannot_pose_as_a_statement():
    report = check(text_of(X, "claim true", label="a\n    claim false\x1b[2J\u202e"))
    assert [line for line in report.splitlines() if line.startswith(" ")] == [f"    {X}", "    claim true"]
    assert report.replace("\n", "").isprintable() and report.startswith("Label (not checked)")


def test_padding_cannot_start_a_new_line_on_a_terminal():
    report = check(text_of(X, f"claim x > 5{' ' * 9000}or true", label=f"a{' ' * 61}claim false"))
    assert "    claim x > 5 or true\n" in report and "'a claim false'" in report


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([X, "claim x >= 0 # and x > 5"], "stray sign"),
        ([X, "claim x >= 0\n"], "stray sign"),
        ([X, "claim ｘ >= 0"], "stray sign"),
        ([X, "claim x**2 >= 0"], "stray sign"),
        ([X, "claim __import__(x) >= 0"], "not allowed"),
        ([X, "claim x.real >= 0"], "not allowed"),
        ([X, "claim 0 <= x <= 1"], "not allowed"),
        ([X, "claim not x < 0"], "not allowed"),
        ([X, "claim slope(x) >= 0"], "not allowed"),
        ([X, "claim x + 0x10 + 1j >= 0"], "not allowed"),
        ([X, "claim x^True >= 0"], "not allowed"),
        ([X, "claim x^0.5 >= 0"], "not allowed"),
        ([X, "claim y >= 0"], "line 2: 'y' is unknown"),
        ([X, "claim x"], "a claim for a number, or the reverse"),
        ([X, "claim (x < 1) + 1 > 0"], "a claim for a number"),
        ([X, "define x = 1", "claim x > 0"], "name x is taken"),
        ([X, "define pi = 4", "claim pi > 3.5"], "name pi is taken"),
        ([X, "define inf = 0", "claim true"], "expected a constant"),
        ([X, "claim false", "claim true"], "expected a constant"),
        ([X, "assume x > 0.5", "infimum of x in [0, 1]"], "does not reach"),
        ([X, "variable y in [0, x]", "claim true"], "constant"),
        (["variable x in [false, true]", "claim true"], "constant"),
        (["variable x in [1, 0]", "claim true"], "in order"),
        (["variable x in [inf, inf]", "claim true"], "unknown"),
        (["variable x in [1/0, 1/0]", "claim true"], "defined"),
        (["claim true"], "1 to 1,000 variables"),
        ([], "1 to 1,000 variables"),
        # The limits
        ([X, "claim 9^9^9^9 > x"], "not allowed"),
        ([X, "claim x^1000001 >= 0"], "not allowed"),
        ([X, "claim 1e9999 > x"], "not allowed"),
        ([X, f"claim {'9' * 1001} > x"], "not allowed"),
        ([X, f"claim {'9' * 5000} > x"], "no formula"),
        ([X, f"claim {'(' * 3000}x{')' * 3000} > 0"], "nested"),
        ([X, f"claim {'-' * 9000}x > 0"], "nested"),
        ([X, f"claim x{'+x' * 4900} > 0"], "nested"),
        ([X, f"claim x{'+x' * 200} > 0"], "nested over 150"),
        ([X, f"claim x{' ' * 10_000} > 0"], "over 10,000 characters"),
        ([X, *["assume true"] * 50_000, "claim true"], "over 500,000 characters"),
        ([*(f"variable x{k} in [0, 1]" for k in range(1001)), "claim true"], "1 to 1,000 variables"),
    ],
)
def test_a_bad_statement_is_refused_by_name(lines, message):
    with pytest.raises(InvalidCertificateError, match=message):
        check(text_of(*lines, proof="n+0"))


@pytest.mark.parametrize(
    ("proof", "message"),
    [
        ("0:1 n+0 n+0", "misses its box"),
        ("1:0.5 n+0 n+0", "misses its box"),
        ("n+1", "neither a cut nor a reason"),
        ("0:1/2 n+0 n+0", "neither a cut nor a reason"),
        ("q+0:nan", "not a list of numbers"),
        ("q+0:0,0", "q takes a point"),
        ("n-0", "do not cover"),
        (" ".join(f"0:0.{9999 - k}" for k in range(5001)), "over 5,000 boxes open"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_proof_is_refused_by_name(proof, message):
    with pytest.raises(InvalidCertificateError, match=message):
        check(text_of(X, "claim x >= 0", proof=proof))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "not a veribox certificate"),
        ({"version": 3}, "versions 1 and 2 only"),
        ({"version": True}, "versions 1 and 2 only"),
        ({"theorems": []}, "list of theorems"),
        ({"also proved": "anything"}, "list of theorems"),
        ({"theorems": [[]]}, "theorem 1: it needs a label"),
    ],
)
def test_a_bad_frame_is_refused_by_name(change, message):
    with pytest.raises(InvalidCertificateError, match=message):
        check(json.dumps(json.loads(STORED.read_text()) | change))


def test_oversized_and_binary_files(tmp_path):
    for content, message in (
        (b" " * (MAX_BYTES + 1), "larger than"),
        (b"[" * 10**6, "damaged"),
        (b"\xff\x00\x80", "damaged"),
    ):
        (tmp_path / "file").write_bytes(content)
        with pytest.raises(InvalidCertificateError, match=message):
            check_file(tmp_path / "file")


@pytest.mark.parametrize(
    "huge",
    [
        "((9^999999)^999999)^999999",
        "exp(exp(exp(exp(9))))",
        "realpow(9, realpow(9, realpow(9, 9)))",
        "cosh(1e999)",
    ],
)
def test_huge_numbers_cost_little(huge):
    assert is_valid(text_of(X, f"claim {huge} + sin({huge}) + erf({huge}) + tanh(-{huge}) > x", proof="n+0"))


def test_damaged_files_give_a_verdict_or_a_clear_error():
    rng, original = random.Random(0), STORED.read_text()
    words = [
        *'0123456789-+*/^(),.:<=e[]{}" ',
        "inf",
        "-inf",
        "1e999",
        "1e-999",
        "0",
        "null",
        "q+0:",
        "m-0",
        "\\n",
    ]
    words += [
        "x",
        "pi",
        " and ",
        " or ",
        "sqrt",
        "log",
        "tan",
        "where",
        "true",
        "\\ud800",
        "\\u0000",
        "\x00",
        "é",
    ]
    valid = 0
    for _ in range(1200):
        text = original
        for _ in range(rng.choice((1, 1, 2, 4))):
            start = rng.randrange(len(text))
            text = text[:start] + rng.choice(["", *words]) + text[start + rng.choice((0, 1, 1, 3)) :]
        if is_valid(text):  # any other exception escapes
            valid += 1
            last = json.loads(text)["theorems"][0]["statement"][-1]
            if last.startswith("infimum of x^4 - 3*x^2 + x in"):
                lo, hi = map(Fraction, last.partition("[")[2][:-1].split(", "))
                assert lo < Fraction("-3.513905038934") < hi
    assert 25 < valid < 500


def test_the_checker_runs_alone_when_its_folder_is_copied(tmp_path):
    shutil.copytree(Path(checker.__file__).parent, tmp_path / "referee")
    (tmp_path / "bad.json").write_text("{}")

    def run(file):
        command = [sys.executable, "-X", "importtime", "-m", "referee", str(file)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)

    done = run(STORED)
    assert done.returncode == 0 and "Valid." in done.stdout
    assert not {"veribox", "numba", "numpy"} & set(done.stderr.split())
    assert (run("bad.json").returncode, run("missing.json").returncode) == (1, 2)
