import json
import os
import pickle
import signal
import subprocess
import sys
import time
from fractions import Fraction

import pytest

import veribox as vb
from tests.solvers.prove.sharp.blind import blind_proof, statement_of
from tests.solvers.prove.sharp.textbook import CLAIMS
from veribox.solvers.prove.sharp.effort import Effort
from veribox.solvers.prove.sharp.reasoner import Strategy

SINE = "sin(x) >= x - x^3/6", {"x": (0, 3)}


def lemmas(step):
    return {step.plan.lemma}.union(*map(lemmas, step.premises))


@pytest.mark.parametrize(
    ("name", "strategy", "lemma"),
    [
        ("Cusa", "CONTACTS", "contacts"),
        ("Euler's limit from above", "CONTACTS", "contacts"),
        ("Shafer-Fink", "CONTACTS", "contacts"),
        ("Polya", "CONTACTS", "contacts"),
        ("contact at log 2", "CONTACTS", "contacts"),
        ("a plane touches a sphere", "CONTACTS", "contacts"),
        ("Lyapunov, strict", "CONTACTS", "empty region"),
        ("sines of a triangle", "CONTACTS", "elimination"),
        ("a contact in each period", "CONTACTS", "period"),
        ("digamma below log", "CONTACTS", "contacts"),
        ("arctangent identity", "ALGEBRA", "constancy"),
        ("AM-GM of three", "ALGEBRA", "ordering"),
        ("half angle", "ALGEBRA", "normal form"),
        ("a pole that is excluded", "ALGEBRA", "factors"),
        ("logarithmic mean", "ALGEBRA", "scaling"),
        ("Fenchel-Young", "ALGEBRA", "monotonicity"),
        ("Cauchy-Schwarz in space", "ALGEBRA", "discriminant"),
        ("Cauchy-Schwarz with roots", "ALGEBRA", "powers"),
        ("exchanged exponents", "ALGEBRA", "logarithms"),
        ("a circle of contact on a sphere", "ALGEBRA", "homogenization"),
        ("a quartic on the line", "MINIMUM", "minimum"),
    ],
)
def test_each_lemma_proves_a_textbook_inequality(name, strategy, lemma):
    proof = blind_proof(statement_of(*CLAIMS[name]), 30_000_000, [Strategy[strategy]])
    assert proof and lemma in lemmas(proof)


def test_the_steps_are_plain_data():
    result = vb.prove(*SINE, workers=1)
    assert result and pickle.loads(pickle.dumps(result)).steps == result.steps
    steps = json.loads(json.dumps(result.to_dict()))["steps"]
    assert all(premise < position for position, step in enumerate(steps) for premise in step["premises"])
    ((near,),) = (step["neighbourhoods"] for step in steps if step["lemma"] == "contacts")
    assert near["centre"] == [{"variable": "x", "at": "0"}] and near["radius"] > 0
    assert [(chart["leading_scale"], chart["leading_coefficient"]) for chart in near["charts"]] == [
        ("t^5", "1/120")
    ]
    assert "lemmas checked" in vb.checker.check(result.certificate())


def test_an_undecided_claim_says_where_it_touches_and_what_blocks_it():
    result = vb.prove(lambda x: x * (1 - x) ** 2 <= 4 / 27, {"x": (0, 1)}, workers=1)
    assert result.status == "undecided" and not result.steps
    assert "(x = 1/3)" in result.message and "contacts" in result.message and "one ulp" in result.message
    assert vb.prove(lambda x: x * (1 - x) ** 2 <= Fraction(4, 27), {"x": (0, 1)}, workers=1)
    assert vb.prove(lambda x, c: c * (x * x - 2 * x / 3 + Fraction(1, 9)) >= 0, {"x": (0, 1)}, args=(0.1,))


def test_a_run_repeats_on_a_slower_machine(monkeypatch):
    monkeypatch.setattr("veribox.solvers.prove.sharp.arguments._FIRST_TURN", 5000)  # so that there are many

    def run():
        claim, bounds, subject_to = CLAIMS["AM-GM of two"]
        result = vb.prove(claim, bounds, subject_to=subject_to, workers=1)
        return result.status, result.boxes, result.steps

    first = run()
    wall, processor = time.perf_counter, time.thread_time
    monkeypatch.setattr(time, "perf_counter", lambda: 50 * wall())
    monkeypatch.setattr(time, "thread_time", lambda: 50 * processor())
    assert first[0] == "proved" and first[2] and run() == first


def test_an_easy_proof_loads_none_of_it():
    program = (
        "import sys, veribox as vb; assert vb.prove('exp(x) >= 1 + x', {'x': (-3, 5)}); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert "prove.turns" in loaded and "prove.sharp" not in loaded and "sympy" not in loaded


@pytest.mark.parametrize("cause", ["interrupted", "time limit"])
def test_the_arguments_stop_at_a_signal_and_at_the_deadline(monkeypatch, cause):
    poll = Effort.poll

    def stopping(effort):
        if effort.deadline.reason is None and cause == "interrupted":
            os.kill(os.getpid(), signal.SIGINT)
        elif effort.deadline.reason is None:
            effort.deadline.started -= 100
        poll(effort)

    monkeypatch.setattr(Effort, "poll", stopping)
    result = vb.prove(*SINE, time_limit=100, workers=1)
    assert result.status == "undecided" and cause in result.message and result.undecided.lo.min() == 0
