"""Certificates of entropy, written by hand. Each false one breaks a single hypothesis of the theorem."""

import math
import random
from fractions import Fraction
from itertools import pairwise

import pytest

from tests.checker.theorems import is_valid, text_of
from veribox.checker import InvalidCertificateError, check

X, Y, TENT = "variable x in [-1, 2]", "variable y in [-2, 2]", "3*min(x, 1 - x)"
UNIT, BOTH = "1,0.5,0,0.5,0,0,1", ("0,0,-1,-1/3", "0,0,1,1/3")  # the set [0, 1], and the tent's two pieces


def graph(*lines, sets=(UNIT,), relations=BOTH, steps=1, rule="n"):
    """The last four comparisons get one reason each, on the whole piece."""
    first = sum(line.count("where") for line in lines)
    words = " ".join(f"{rule}+{first + k}" for k in range(4))
    point = " ".join([str(steps), *(row + ",0" * (17 - row.count(",")) for row in sets)])
    return text_of(*lines, point=point, proof=";".join(f"{head} {words}" for head in relations))


def on_line(formula=TENT, bound=0.693147, before=(X,), **parts):
    return graph(*before, f"define f = {formula}", f"entropy of (x) -> (f) is at least {bound}", **parts)


def in_plane(second, bound=0.693147, **parts):
    return graph(
        X, Y, f"define f = {TENT}", f"entropy of (x, y) -> (f, {second}) is at least {bound}", **parts
    )


NINTHS = ("0,0,-1,-7/9", "0,0,-1/3,-5/9", "0,0,1/3,5/9", "0,0,1,7/9")  # of the tent's second iterate
WITH_R = "r*min(x, 1 - x)"
TRUE = {
    "the tent": on_line(),
    "rule m": on_line(rule="m"),
    "two steps": on_line(relations=NINTHS, steps=2),
    "a parameter": on_line(WITH_R, before=(X, "variable r in [3, 4]")),
    "a constant": on_line(WITH_R, before=("constant r in [3, 4]", X)),
    "tight bounds": on_line(before=("variable x in [0, 1]",)),
    "a jump between the pieces": on_line("where(x < 0.5, 3*x, 3 - 3*x)"),
    "the plane": in_plane("y/4 + x/2"),
    "the checker's own names": graph(
        "variable s in [-1, 2]",
        "variable u in [-2, 2]",
        "constant CX in [3, 3]",
        "define outside = CX*min(s, 1 - s)",
        "entropy of (s, u) -> (outside, u/2) is at least 0.693147",
    ),
}
FALSE = {
    "a hair too much": (on_line(bound=0.693148), "weights"),
    "steps that are not counted": (on_line(bound=0.7, relations=NINTHS, steps=2), "weights"),
    "steps that are not taken": (on_line(bound=1.38, relations=NINTHS), "does not hold"),
    "no steps": (on_line("x", 5, relations=["0,0,-1,1"], steps=0), "steps"),
    "a doubled relation": (on_line(bound=1, relations=[BOTH[0], *BOTH]), "overlaps"),
    "a double further on": (on_line(bound=1, relations=[*BOTH, BOTH[0]]), "overlaps"),
    "a double after another set": (
        on_line("2*x - 0.5", sets=[UNIT] * 2, relations=["0,0,-1,1", "1,0,-1,1", "0,1,-1,1", "1,1,-1,1"]),
        "overlaps",
    ),
    "overlapping pieces": (on_line("9*x - 4", relations=["0,0,-0.6,0.5", "0,0,-0.5,0.6"]), "overlaps"),
    "one piece for two equal sets": (
        on_line("2*x - 0.5", sets=[UNIT] * 2, relations=["0,0,-1,1", "0,1,-1,1", "1,0,-1,1", "1,1,-1,1"]),
        "overlaps",
    ),
    "pieces above their set": (
        on_line("3*min(x - 1, 2 - x)", relations=["0,0,1,5/3", "0,0,3,7/3"]),
        "out of place",
    ),
    "pieces below their set": (
        on_line("3*min(x + 1, -x)", relations=["0,0,-3,-7/3", "0,0,-1,-5/3"]),
        "out of place",
    ),
    "a zero weight": (on_line("x", 9, sets=["0" + UNIT[1:]], relations=["0,0,-1,1"]), "weights"),
    "a negative weight": (on_line("x", 9, sets=["-" + UNIT], relations=["0,0,-1,1"]), "weights"),
    "a dead end": (
        on_line("x/2 + 2", -1, sets=[UNIT, "1,2.25,0,0.1,0,0,1"], relations=["0,1,-1,1"]),
        "weights",
    ),
    "a set that is a point": (on_line("x", sets=["1,0.5"]), "does not hold"),
    "a set that is a segment": (in_plane("y + 3", sets=["1,0.5,0,0.5,0,0.1,0"]), "does not hold"),
    "below the bounds": (on_line(before=("variable x in [0.001, 2]",)), "does not hold"),
    "above the bounds": (on_line(before=("variable x in [-1, 0.999]",)), "does not hold"),
    "an unsure bound": (on_line(before=("constant c in [0, 0.1]", "variable x in [c, 2]")), "does not hold"),
    "across the bounds": (in_plane("y/9 + 3", sets=["1,0.5,3.4,0.5,0,0,1"]), "does not hold"),
    "a second step from outside": (
        on_line("where(x < 1.5, x + 3, 3*min(x - 3, 4 - x))", 0.3, steps=2),
        "does not hold",
    ),
    "an image that is too high": (in_plane("y + 0.001"), "does not hold"),
    "an image that is too low": (in_plane("y - 0.001"), "does not hold"),
    "a short left side": (on_line(f"max({TENT}, 0.001)"), "does not hold"),
    "a short right side": (on_line(f"min({TENT}, 0.999)"), "does not hold"),
    "some values of a parameter": (on_line(WITH_R, before=(X, "variable r in [1, 4]")), "does not hold"),
    "some values of a constant": (on_line(WITH_R, before=(X, "constant r in [1, 4]")), "does not hold"),
    "an undefined image": (in_plane("0*log(y)"), "does not hold"),
}
for rule in "nm":
    FALSE |= {
        f"{name}, by rule {rule}": (text, "does not hold")
        for name, text in {
            "a jump": on_line("where(abs(x - 0.5) < 0.3, 1, 0)", rule=rule),
            "a staircase": on_line(f"floor({TENT})", rule=rule),
            "a pole": on_line("1/(0.3 - abs(x - 0.5))", rule=rule),
            "a jump across": in_plane("0.5 - floor(y/2 + 1)", rule=rule),
            "a jump in the first of two steps": on_line(
                "where(x < 1.2, 1.5 + floor(3*min(x, 1 - x))/2, 2*x - 3)", 0.3, steps=2, rule=rule
            ),
        }.items()
    }


@pytest.mark.parametrize("name", TRUE)
def test_a_true_bound_passes_and_only_its_statement_is_printed(name):
    report = check(TRUE[name], exact=True)
    assert report.split("\n\n")[0].endswith("is at least 0.693147") and "alpha" not in report


@pytest.mark.parametrize("name", FALSE)
def test_a_broken_hypothesis_is_found(name):
    text, message = FALSE[name]
    with pytest.raises(InvalidCertificateError, match=message):
        check(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((on_line(f"x + {name}"), "unknown") for name in ("u", "s", "alpha", "CX", "p0", "lipschitz(x)")),
        (on_line(before=(X, "assume x < -5")), "constants, variables, definitions"),
        (on_line(before=("integer x in [-1, 2]",)), "constants, variables, definitions"),
        (on_line(before=(X, "column t = 1 2")), "constants, variables, definitions"),
        (on_line(before=(X, "perhaps solutions in [0, 1]")), "constants, variables, definitions"),
        (on_line(before=("variable x in [-1, inf]",)), "not finite"),
        (on_line(before=(X, "variable r in [-inf, 0]")), "not finite"),
        (on_line(bound="1e999"), "not finite"),
        (on_line(bound="0 or true"), "expected 'entropy"),
        (on_line("x < 1"), "claim for a number"),
        (on_line(before=(Y, X)), "no map"),
        (on_line(before=("constant x in [0, 1]",)), "no map"),
        (graph(X, Y, "entropy of (x, x) -> (x, y) is at least 0"), "no map"),
        (graph(X, Y, "entropy of (x, y) -> (x) is at least 0"), "no map"),
        (graph(X, Y, "entropy of (x) -> (x, y) is at least 0"), "no map"),
        (graph(X, Y, "variable z in [0, 1]", "entropy of (x, y, z) -> (x, y, z) is at least 0"), "no map"),
        (graph(X, "entropy of (x) -> (x) + (x) is at least 0"), "no formula"),
        (on_line(sets=[]), "needs sets"),
        (on_line(sets=[UNIT, "1/3" + UNIT[1:]]), "no decimal"),
        (on_line(sets=[UNIT + ",0" * 12]), "needs sets"),
        (on_line(relations=[]), "relation 1"),
        (on_line(relations=[BOTH[0], "0,1,1,1/3"]), "relation 2"),
        (on_line().replace(" n+3", ""), "do not cover"),
        (on_line().replace("n+0 n+1 n+2 n+3", "k"), "does not hold"),
    ],
    ids=lambda value: value[:40] if value[0] != "{" else "",
)
def test_text_stays_in_its_place(text, message):
    with pytest.raises(InvalidCertificateError, match=message):
        check(text)


def known_map(draw):
    """Its formula, its values, where it jumps, and its entropy. It is linear between the multiples of 1/12."""
    k, shift, half = draw.randint(2, 6), Fraction(draw.randint(1, 11), 12), Fraction(1, 2)
    return draw.choice([
        (f"{k}*(0.5 - abs(x - 0.5))", lambda x: k * (half - abs(x - half)), [], math.log(2)),
        (f"{k}*(x - {shift})", lambda x: k * (x - shift), [], 0),
        (f"x + {shift} - floor(x + {shift})", lambda x: (x + shift) % 1, [1 - shift], 0),
        ("3*x - floor(3*x)", lambda x: 3 * x % 1, [Fraction(n, 3) for n in (1, 2, 3)], math.log(3)),
        ("floor(4*x) - 2*floor(2*x)", lambda x: 4 * x // 1 % 2, [Fraction(n, 4) for n in (1, 2, 3, 4)], 0),
    ])  # fmt: skip


def test_a_relation_passes_only_if_it_holds_and_no_graph_exceeds_a_known_entropy():
    """The forger looks at the ends of a piece alone."""
    draw, verdicts = random.Random(19), []
    while len(verdicts) < 40:
        formula, f, jumps, entropy = known_map(draw)
        centre, radius = Fraction(draw.randint(20, 28), 48), Fraction(draw.randint(8, 20), 48)
        sets, grid = [f"1,{centre},0,{radius},0,0,1"], [Fraction(k, 12) for k in range(-12, 13)]
        outside = [(u, (f(centre + u * radius) - centre) / radius) for u in grid if draw.random() < 0.8]
        outside = [(u, image > 0) for u, image in outside if abs(image) >= 1]
        pieces = [(a, b) if up else (b, a) for (a, was), (b, up) in pairwise(outside) if was != up]
        relations = [f"0,0,{a},{b}" for a, b in pieces]
        for piece, relation in zip(pieces, relations, strict=True):
            lo, hi = sorted(centre + u * radius for u in piece)
            verdicts.append(
                is_valid(on_line(formula, 0, sets=sets, relations=[relation], rule=draw.choice("nm")))
            )
            assert verdicts[-1] == (not any(lo < x <= hi for x in jumps)), (formula, sets, relation)
        forged = relations + draw.choices(relations or [BOTH[0]], k=draw.randint(0, 2))
        forged.sort(key=lambda head: min(map(Fraction, head.split(",")[2:])))
        assert not is_valid(on_line(formula, entropy + 1e-6, sets=sets, relations=forged))
    assert 8 < sum(verdicts) < 32
