import math
import re
import shutil
from fractions import Fraction

import numpy as np
import pytest

import veribox as vb
from tests.certificates.coq.running import coqc, statement, written
from veribox import sets
from veribox.certificates.coq.syntax import comment, number
from veribox.cli import main

needs_coq = pytest.mark.skipif(not shutil.which("coqc"), reason="needs coqc and Coq's Interval library")
STANDARD_LIBRARY = r"(Classical\w+|FunctionalExtensionality|FloatAxioms|Prim\w+|Uint63|Sint63)\."
HOSTILE = '*) Axiom cheat : False. (* "'


def prove(claim, bounds, **options):
    return vb.prove(claim, bounds, workers=1, **options)


@pytest.mark.parametrize(
    ("claim", "side", "expected"),
    [
        ("sqrt(x) + log(x)/(2 + x) < 3", (1, 2),
         "1 <= x <= 2 -> 0 <= x /\\ 0 < x /\\ 2 + x <> 0 /\\ sqrt x + ln x / (2 + x) < 3."),
        ("x > 0.5 or tan(x) < 1", (0, 2), "0 <= x <= 2 -> 0.5 < x \\/ (cos x <> 0 /\\ tan x < 1)."),
        ("x^1.5 > x^-2", (2, 3), "2 <= x <= 3 -> x ^ 2 <> 0 /\\ 0 < x /\\ 1 / x ^ 2 < Rpower x 1.5."),
        ("-x^2 < 2/(x*(3 - x))", ("1/3", "pi/2"),
         "1 / 3 <= x <= PI / 2 -> let t1 := x * (3 - x) in t1 <> 0 /\\ -(x ^ 2) < 2 / t1."),
        ("x^2 < 2", "(0, 1]", "0 <= x <= 1 -> 0 < x -> x ^ 2 < 2."),
        ("exp(-x) < 0.5", (1, math.inf), "1 <= x -> exp (-x) < 0.5."),
    ],
)  # fmt: skip
def test_the_statement_is_the_claim_and_that_it_is_defined(claim, side, expected, tmp_path):
    assert (
        statement(written(prove(claim, {"x": side}), tmp_path)) == f"Theorem claim : forall x : R, {expected}"
    )


def test_an_assumption_counts_only_where_it_is_defined(tmp_path):
    result = prove("x > 0.5", {"x": (-1, 2)}, subject_to=["sqrt(x) > 0.8"])
    assert statement(written(result, tmp_path)).endswith("0 <= x -> 0.8 < sqrt x -> 0.5 < x.")


def test_inexact_floats_are_quantified(tmp_path):
    text = statement(written(prove(lambda x: 1.4 * x < 2, {"x": (0.1, 1)}), tmp_path))
    (a, b), (c, d) = (map(Fraction, ends) for ends in re.findall(r"([\d.]+) <= c\d <= ([\d.]+)", text))
    assert a < Fraction("0.1") < b and c < Fraction("1.4") < d
    assert "c1 <= x <= 1 ->" in text and text.endswith("c2 * x < 2.")


@pytest.mark.parametrize("value", ["0", "-7", "1/3", "-22/7", "1e-30", "-1e40", "1/1024", "0.1"])
def test_numbers_are_exact(value):
    assert Fraction(re.sub("[() ]", "", number(Fraction(value)))) == Fraction(value)


def test_no_text_leaves_its_comment():
    assert not set(comment(HOSTILE + "\n\0")[2:-2]) & set('*"\n\0')


@pytest.mark.parametrize(
    ("job", "name", "reason"),
    [
        (lambda: prove("erf(x) < 1", {"x": (0, 1)}), "proof.v", "no function erf"),
        (lambda: prove("x < 3", {"x": (0, "asin(0.5)")}), "proof.v", "no function asin"),
        (lambda: prove("sin(x) <= x", {"x": (0, 1)}), "proof.v", "margin|exact arguments"),
        (lambda: prove("x < 0.9", {"x": (0, 1)}, subject_to=["x^1.7 < 0.5"]), "proof.v", "real power"),
        (
            lambda: vb.minimize("sqrt(x) + x", {"x": (-1, 1)}, workers=1),
            "proof.v",
            "defined on the whole box",
        ),
        (lambda: prove("x < 2", {"x": (0, 1)}), "my-proof.v", "identifier"),
    ],
)
def test_what_cannot_be_written_is_refused_and_the_file_is_kept(job, name, reason, tmp_path):
    (path := tmp_path / name).write_text("old")
    with pytest.raises(vb.CertificateError, match=reason):
        job().certificate(path)
    assert path.read_text() == "old"


def test_the_command_line_writes_a_script(tmp_path):
    assert main(["prove", "x^2 < 2", "x=0:1", "--certificate", str(tmp_path / "proof.v")]) == 0
    assert statement((tmp_path / "proof.v").read_text()).endswith("0 <= x <= 1 -> x ^ 2 < 2.")


@needs_coq
def test_coq_accepts_each_kind_of_statement_without_an_axiom_of_ours(tmp_path):
    square, names = {"x": (-1, 1), "y": (-1, 1)}, ("fun", "R", "_a", "α", "S", "conj")
    results = [
        prove("sin(x) > 0.7 or cos(x) > 0.7", {"x": (0, 1.5)}),
        prove(lambda x, y: 1.4 * x * x + np.sin(y) > -0.1, {"x": (0.1, 1 / 3), "y": (0, np.pi)}),
        prove("tan(x) > x/2 - 0.1 and tanh(x) < cosh(x) + sinh(x)", {"x": (0, "pi/3")}),
        prove("x*log(x) > -0.37 and x^1.5 != 2^x + 0.2", {"x": ("0.1", 2)}),
        prove("max(fun, R*_a) + abs(sin(α)) > min(S, conj)^2 - 2", dict.fromkeys(names, (0, 1))),
        prove(lambda x: x < 2, {HOSTILE: (0, 1)}),
        prove("0 < x and sqrt(1 - x^2) <= 1", {"x": "(0, 1]"}),
        prove("exp(-x) + 1 < 1.5 and min(x, 3) >= 1", {"x": (1, math.inf)}),
        prove("x + y < 1.43", square, subject_to=["x^2 + y^2 <= 1", "1/(x + 3) > 0"]),
        prove("x > 0.5", {"x": (-1, 2)}, subject_to=["sqrt(x) > 0.8 or x > 1"]),
        vb.prove_inclusion(["x/2 + y^2/4", "x*y/2"], sets.Box(square), sets.Box(square), workers=1),
        vb.maximize("sin(x) + sin(10*x/3)", {"x": (3, 7.5)}, workers=1),
        vb.minimize(lambda x, y: 2.1 * x**2 + x * y + y**2 - x, square, workers=1),
    ]
    modules = [f"Module M{k}.\n{written(result, tmp_path)}End M{k}.\n" for k, result in enumerate(results)]
    run = coqc("".join(modules) + "Print Assumptions M0.claim.\n", tmp_path)
    assert run.returncode == 0, run.stderr
    axioms = re.findall(r"^(\S+)\s+:", run.stdout, re.MULTILINE)
    assert len(axioms) > 2 and all(re.match(STANDARD_LIBRARY, axiom) for axiom in axioms), axioms


def test_the_six_hump_camel_bound_is_true_and_within_the_tolerance(tmp_path):
    theorem = written(vb.problems.load("SHCB").solve(workers=1), tmp_path)
    bound = re.search(r"(-1\.0316\d+) <= 4 \* x1 \^ 2 - 2.1", theorem)[1]
    assert 0 < Fraction("-1.03162845348987735") - Fraction(bound) < 1e-8
