"""Rules k and p, boxes with one solution and counts, on systems with known roots: whatever passes is true."""

import json
import random
from fractions import Fraction
from itertools import product

import pytest

import veribox as vb
from tests.checker.theorems import is_valid, text_of
from veribox.checker import InvalidCertificateError, check, leaves
from veribox.checker.exact import number
from veribox.checker.rules import Reason
from veribox.checker.statement import Statement

WITH_JUMPS_AND_POLES = {
    "x - sign(x)/8": ["-1/8", "0", "1/8"],
    "x + sign(x)/100 + 0.001": [],
    "x - floor(x) - 0.5": [f"{k}/2" for k in range(-9, 10, 2)],
    "where(x < 0, x + 0.25, x - 0.25)": ["-1/4", "1/4"],
    "abs(x) - 0.125": ["-1/8", "1/8"],
    "x + 0/x": [],
    "x + 0*sqrt(x - 0.01)": [],
    "1/(x - 1) - 1.01/(x - 1) + 1": ["1.01"],
    "-(1/x)^3*(x - 0.01)": ["0.01"],
    "tan(pi*x) - 1": [f"{k}/4" for k in range(-19, 20, 4)],
    "(1/x)^0 - 1 + (x - 0.5)/(1/x)": ["1/2"],
}


def planted(rng):
    """Mixed products in two curved coordinates, and all their roots."""
    first, second = ([Fraction(k, 16) for k in rng.sample(range(-16, 17), 2)] for _ in range(2))
    bend, mix = rng.randint(-2, 2), rng.randint(-3, 3)
    p, q = ("*".join(f"({u} - ({r}))" for r in rs) for u, rs in (("x", first), (f"y - {bend}*x^2", second)))
    return [f"{p} + {mix}*{q}", f"{q} - {mix}*{p}"], [
        (a, b + bend * a * a) for a, b in product(first, second)
    ]


def statement_of(equations, dimension):
    variables = [f"variable {name} in [-4, 4]" for name in "xy"[:dimension]]
    return Statement([*variables, *(f"assume {f} == 0" for f in equations), "at least 0 solutions"])


def box_near(rng, point):
    """Of any size; it may hold the point, have it on a face or miss it."""
    size = Fraction(1, rng.choice([1, 3, 10, 30, 100, 10**4, 10**9, 10**15, 10**17]))
    lower = [x - size * Fraction(rng.randint(-4, 12), 8) for x in point]
    if rng.random() < 0.2:
        return [x - size for x in point], [x + size for x in point]
    return lower, [x + size * Fraction(rng.randint(4, 12), 8) for x in lower]


def within(box, roots):
    return {
        root for root in roots if all(lo <= x <= hi for lo, x, hi in zip(box[0], root, box[1], strict=True))
    }


def passing(statement, reason, boxes, targets=None, *, with_fractions=4):
    """The places of the boxes on which the reason holds in either arithmetic."""
    given = [
        (
            "",
            *(
                tuple(number(x) for ends in part for x in ends)
                for part in (box, targets[k] if targets else ())
            ),
        )
        for k, box in enumerate(boxes)
    ]
    found = {k for k, holds in enumerate(leaves.hold_in_doubles(statement, reason, given)) if holds}
    return found | {k for k in range(with_fractions) if leaves.holds_exactly(statement, reason, given[k])}


def attack(statement, roots, spots, rng, count):
    """How often each kind of reason holds."""
    centres = [rng.choice(spots) for _ in range(count)]
    boxes, targets = ([box_near(rng, centre) for centre in centres] for _ in range(2))
    inside = [within(box, roots) for box in boxes]
    single = passing(statement, Reason("single", weighted=(*range(len(spots[0])),)), boxes)
    assert all(len(inside[k]) == 1 for k in single)
    empty = passing(statement, Reason("k"), boxes) | passing(statement, Reason("p"), boxes)
    assert not any(inside[k] for k in empty)
    confined = passing(statement, Reason("k"), boxes, targets, with_fractions=2)
    assert all(inside[k] <= within(targets[k], roots) for k in confined)
    if roots:  # a target that is just one root, and not always the nearest
        points = [(c if c in roots and rng.random() < 0.6 else rng.choice(roots),) * 2 for c in centres]
        alone = passing(statement, Reason("k", truth=True), boxes, points)
        assert all(inside[k] <= {points[k][0]} for k in alone)
        assert any(inside[k] for k in alone)
    return len(single), len(empty), len(confined)


@pytest.mark.parametrize("seed", range(3))
def test_what_holds_on_a_box_is_true_of_planted_roots(seed):
    equations, roots = planted(rng := random.Random(seed))
    assert min(attack(statement_of(equations, 2), roots, roots, rng, 200)) > 10


@pytest.mark.parametrize("formula", WITH_JUMPS_AND_POLES)
def test_what_holds_on_a_box_is_true_at_jumps_and_poles(formula):
    roots = [(Fraction(root),) for root in WITH_JUMPS_AND_POLES[formula]]
    spots = [root for root in roots if abs(root[0]) < 2] + [(Fraction(k, 2),) for k in range(3)]
    assert attack(statement_of([formula], 1), roots, spots, random.Random(formula), 150)[1] > 10


@pytest.mark.parametrize(
    "equations", [["x + y"], ["x + y", "2*x + 2*y"], ["x + y", "0*x"], ["x^3 + y^3", "x + y"]]
)
def test_a_line_of_roots_is_never_one(equations):
    rng, statement, origin = random.Random(0), statement_of(equations, 2), (Fraction(0),) * 2
    boxes = [box_near(rng, origin) for _ in range(100)]
    boxes = [(lo, hi) for lo, hi in boxes if max(lo[0], -hi[1]) < min(hi[0], -lo[1])]
    assert not passing(statement, Reason("single", weighted=(0, 1)), boxes)
    assert not passing(statement, Reason("k"), boxes)
    assert not passing(statement, Reason("k", truth=True), boxes, [(origin, origin)] * len(boxes))


def test_a_box_has_one_solution_for_every_value_of_a_constant():
    lines = "constant c in [1, 1.21]", "variable x in [0, 2]", "assume x^2 == c"
    for box, valid in (("[0.98, 1.12]", True), ("[1.01, 1.12]", False), ("[0.98, 1.09]", False)):
        assert is_valid(text_of(*lines, f"exactly one solution in {box}", "at least 1 solution")) == valid


def test_only_a_box_with_a_solution_makes_up_for_one_nearby():
    lines = "variable x in [0, 1]", "assume x + x^2/9 == 0"
    assert is_valid(text_of(*lines, "exactly one solution in [0, 0]", "exactly 1 solution", proof="k0"))
    last = "at least 0 solutions, and none outside these boxes"
    assert not is_valid(text_of(*lines, "perhaps solutions in [0.5, 0.5]", last, proof="k0"))


def test_only_an_unproved_box_may_be_unbounded():
    lines = "variable x in [0, inf]", "assume x == 2"
    last = "at least 0 solutions, and none outside these boxes"
    assert is_valid(text_of(*lines, "perhaps solutions in [1, inf]", last, proof="0:1 n-1 k0"))
    assert not is_valid(text_of(*lines, "exactly one solution in [1, inf]", "at least 1 solution"))


def falsified(rng, head, boxes, words):
    """Boxes and words for a false count, from those of a true one."""
    i, j = rng.sample(range(len(boxes)), 2)
    (lo, hi), rest, last = boxes[i], boxes[:i] + boxes[i + 1 :], len(boxes) - 1
    for stand_in in ("k", "p", "k0", f"{rng.choice('nm')}-{rng.randrange(4)}"):  # a root is dropped
        names = {f"k{k}": f"k{k - 1}" for k in range(i + 1, last + 1)} | {f"k{i}": stand_in}
        yield head, rest, [names.get(word, word) for word in words]
    step = (hi[0] - lo[0]) * rng.choice([-1, 1, 1000])
    moved = [lo[0] + step, lo[1]], [hi[0] + step, hi[1]]
    yield head, [*boxes[:i], moved, *boxes[i + 1 :]], words
    yield head, [*boxes, moved], words
    yield head, [*boxes, boxes[i]], words
    hull = [*map(min, lo, boxes[j][0])], [*map(max, hi, boxes[j][1])]
    names = {f"k{k}": f"k{k - 1}" for k in range(i + 1, last + 1)} | {f"k{i}": f"k{j - (j > i)}"}
    yield head, [hull if box is boxes[j] else box for box in rest], [names.get(word, word) for word in words]
    yield [*head[:-1], f"{head[-1]} + 1e-7"], boxes, words
    yield [*head, f"assume x != {float(lo[0]):.6f}"], boxes, words
    yield [f"variable x in [-4, {max(hi[0] for _, hi in boxes) - Fraction(1, 100)}]", *head[1:]], boxes, words
    yield [*head[:-1], head[-1].replace(" == 0", "*(y - 3) == 0")], boxes, words  # two more roots


def count_text(head, boxes, words):
    sides = (" ".join(f"[{lo}, {hi}]" for lo, hi in zip(*box, strict=True)) for box in boxes)
    lines = *head, *(f"exactly one solution in {box}" for box in sides), f"exactly {len(boxes)} solutions"
    return text_of(*lines, proof=" ".join(words))


@pytest.mark.parametrize(("seed", "exact"), [(0, True), (1, False)])
def test_a_true_count_made_false_is_rejected(seed, exact, monkeypatch):
    equations = ["(x^2 - 1/4)*(2 + y^2)", "(y - x)*(y + 2*x + 1/4)"]
    (theorem,) = json.loads(vb.roots(equations, {"x": (-4, 4), "y": (-4, 4)}).certificate())["theorems"]
    head, words = theorem["statement"][:-5], theorem["proof"].split()
    sides = ([side.split(", ") for side in line[25:-1].split("] [")] for line in theorem["statement"][-5:-1])
    boxes = [[[*map(Fraction, ends)] for ends in zip(*box, strict=True)] for box in sides]
    if not exact:
        monkeypatch.setattr(leaves, "holds_exactly", lambda *_: False)
        monkeypatch.setattr(leaves, "_WORTH_DOUBLES", 0)
    assert "exactly 4 solutions" in check(count_text(head, boxes, words), exact=exact)
    for parts in falsified(random.Random(seed), head, boxes, words):
        with pytest.raises(
            InvalidCertificateError, match=r"does not hold|not seen to have one|touch|cover|last leaf"
        ):
            check(count_text(*parts), exact=exact)
