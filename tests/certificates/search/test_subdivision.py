import itertools
import time
from functools import partial

import pytest

from tests.checker.theorems import is_valid, text_of
from veribox.certificates.effort import Effort
from veribox.certificates.search import squares, subdivision
from veribox.certificates.search.tree import Tree
from veribox.certificates.theorems import read

EITHER = ["variable x in [0, 4]", "claim (x < 1.5 and x > -1) or (x > 0.5 and x < 9)"]


def proof_of(words, cuts):
    tree = Tree(read(EITHER))
    tree.words.update({node: text.split() for node, text in words.items()})
    tree.cuts.update(cuts)
    proof = tree.proof(0)
    assert is_valid(text_of(*EITHER, proof=proof))
    return proof


def test_reasons_that_no_leaf_needs_are_dropped():
    words = {0: "n+1 n+3", 1: "n+0", 2: "n+2"}
    assert proof_of(words, {0: ("0:1", 1)}) == "n+1 n+3 0:1 n+0 n+2"
    assert proof_of({1: "n+3 n+1 n+0", 2: "n+1 n+3 n+2"}, {0: ("0:1", 1)}) == "0:1 n+1 n+0 n+3 n+2"


def test_repeats_and_words_after_the_end_of_a_leaf_are_dropped():
    words = {0: "n+1", 1: "m+1 n+0 n+3", 2: "n+3 n+2 m+2"}
    assert proof_of(words, {0: ("0:1", 1)}) == "n+1 0:1 n+0 n+3 n+2"


@pytest.mark.parametrize(
    "lines",
    [
        ["variable x in [-1, 2]", "variable y in [0, 1]", "claim sin(9*x*y) + x^2 > -0.9 or x*y < -0.1"],
        ["integer n in [0, 100000]", "claim abs(n - 777.5) + n - n/2 - n/2 > 0.4"],
    ],
)
def test_looking_ahead_takes_fewer_passes_and_few_more_words(lines, monkeypatch):
    passes, sizes, examine = [], [], subdivision._examine
    monkeypatch.setattr(subdivision, "_examine", lambda *args: passes.append(len(sizes)) or examine(*args))
    for fill in (subdivision._FILL, 0):
        monkeypatch.setattr(subdivision, "_FILL", fill)
        proof = subdivision.find_proof(read(lines), Effort())
        assert is_valid(text_of(*lines, proof=proof))
        sizes.append(len(proof.split()))
    assert passes.count(0) < passes.count(1) and sizes[0] <= 1.5 * sizes[1]


def test_a_sum_of_squares_gets_tangents_once_the_other_rules_prove_slow(monkeypatch):
    total = " + ".join(f"({y} - a - b*exp(-{t}*c))^2" for t, y in enumerate([3, 2.1, 1.4, 1.3, 1.1]))
    lines = [*(f"variable {name} in [0, 3]" for name in "abc"), f"assume {total} < 0.01", "claim false"]
    monkeypatch.setattr(squares, "_BOXES_WITHOUT", 20)
    statement = read(lines)
    proof = squares.find_bound_proof(statement, statement.table.comparisons[0], Effort(max_boxes=1000))
    assert " t2-0:" in proof and is_valid(text_of(*lines, proof=proof))


def test_where_a_search_gives_up_depends_on_its_work_and_not_on_the_clock(monkeypatch):
    def boxes_until_given_up(function):
        claim = f"claim {function}(x*y) - {function}(y*x) + 1e-9 > 0"
        effort = Effort().at_most(10**6, work=1e5)
        with pytest.raises(subdivision.TooManyBoxesError, match="with a time_limit"):
            subdivision.find_proof(read(["variable x in [0, 1]", "variable y in [0, 1]", claim]), effort)
        return effort.meter.boxes

    boxes = boxes_until_given_up("sin")
    assert boxes > boxes_until_given_up("erf")  # which the checker takes box by box
    for clock in ("time", "thread_time", "process_time"):
        monkeypatch.setattr(time, clock, partial(next, itertools.count(step=100.0)))
    assert boxes_until_given_up("sin") == boxes


@pytest.mark.parametrize(("limit", "value"), [("_MANY", 20), ("_MAX_WORK", 10_000)])
def test_a_search_that_promises_to_be_long_goes_on_only_with_a_time_limit(limit, value, monkeypatch):
    lines = ["variable x in [0, 1]", "variable y in [0, 1]", "claim sin(30*x*y) - sin(30*y*x) + 0.3 > 0"]
    monkeypatch.setattr(subdivision, limit, value)
    with pytest.raises(subdivision.TooManyBoxesError, match="with a time_limit the search goes on"):
        subdivision.find_proof(read(lines), Effort())
    assert is_valid(text_of(*lines, proof=subdivision.find_proof(read(lines), Effort(1e300))))
