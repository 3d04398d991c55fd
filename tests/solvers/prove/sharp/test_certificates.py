"""The exact arguments as certificates. tests/benchmarks/certificates.py has all the textbook's claims."""

import json

import pytest

import veribox as vb
from tests.solvers.prove.sharp.blind import statement_of
from tests.solvers.prove.sharp.textbook import CLAIMS, LINE
from veribox.certificates.claims import claim_lines
from veribox.certificates.effort import Effort
from veribox.checker import check
from veribox.solvers.prove.sharp.certificate.writer import sharp_theorem

OTHERS = {
    "a tail": ("erfc(x) <= exp(-x^2)", {"x": (0, "inf")}, None),
    "an order": ("besselj(1, x)^2 + 1 >= 2*besselj(1, x)", {"x": (0, 9)}, None),
    "either": ("x < 0 or x >= 0", {"x": LINE}, None),
    "a float": (lambda x: 0.1 * x**2 + 0.1 >= 0.1 * (2 * x), {"x": (0, 3)}, None),
}


@pytest.mark.parametrize(
    "name",
    [
        *("a pole that is left out", "half angle", "Kober", "Pade for exp", "arctangent identity", "Young"),
        *("triangle", "Rosenbrock, multiplied out", "squares on a segment", "cos sin and sin cos", *OTHERS),
    ],
)
def test_each_kind_of_argument_is_written_for_the_very_statement(name):
    statement = statement_of(*(CLAIMS | OTHERS)[name])
    theorem = sharp_theorem(statement, Effort())
    report = check(json.dumps({"format": "veribox certificate", "version": 2, "theorems": [theorem]}))
    assert report.split("\n\n")[0].split("\n    ")[1:] == claim_lines(statement)[0]


def test_a_result_falls_back_on_lemmas_where_subdivision_fails():
    assert "lemmas checked" in check(vb.prove("log2(x) >= 3", {"x": (8, 16)}, workers=1).certificate())


@pytest.mark.parametrize("claim", ["x^2 > 2*x - 1", "x/x == 1", "sqrt(x^2) == x"])
def test_a_false_claim_gets_no_derivation(claim):
    with pytest.raises(vb.CertificateError, match="no derivation"):
        sharp_theorem(statement_of(claim, {"x": (-1, 2)}), Effort())


def test_coq_is_said_to_need_a_margin(tmp_path):
    with pytest.raises(vb.CertificateError, match="Coq needs a margin"):
        vb.prove("sin(x)^2 + cos(x)^2 == 1", {"x": (0, 1)}, workers=1).certificate(tmp_path / "proof.v")
