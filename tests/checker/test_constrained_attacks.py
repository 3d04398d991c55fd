"""Forged certificates with weights, integers, ranges and counterexamples. What passes must be true.

The problems have optima in closed form, or so few points that fractions try them all.
"""

import itertools
import json
import random
import re
from fractions import Fraction
from typing import NamedTuple

import gmpy2
import pytest

import veribox as vb
from tests.checker.theorems import is_valid, text_of

NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?")


def root(x):
    """To 300 bits, and exact for a square."""
    return Fraction(int(gmpy2.isqrt(x.numerator * x.denominator << 600)), x.denominator << 300)


class Disc(NamedTuple):
    """a·x + b·y with a, b > 0, within or on a circle, to the right of a wall."""

    a: int
    b: int
    square: Fraction
    relation: str
    wall: Fraction

    @classmethod
    def random(cls, rng):
        square, wall = Fraction(rng.randint(2, 30), 4), Fraction(-rng.randint(1, 12), 4)
        return cls(rng.randint(1, 5), rng.randint(1, 5), square, rng.choice(["<=", "=="]), wall)

    def variants(self, rng):
        change = Fraction(rng.choice([-1, 1]), 10 ** rng.randint(1, 12))
        yield from (self._replace(square=self.square + change), self._replace(wall=self.wall + change))
        yield from (self._replace(wall=Fraction(-9)), self._replace(a=self.a + 1))
        yield self._replace(relation="<=" if self.relation == "==" else "==")

    def solve(self):
        return vb.minimize(
            self.objective, {"x": (self.wall, 9), "y": (-9, 9)}, subject_to=self.constraint, workers=1
        )

    @property
    def objective(self):
        return f"{self.a}*x + {self.b}*y"

    @property
    def constraint(self):
        return f"x^2 + y^2 {self.relation} {self.square}"

    @property
    def lines(self):
        return f"variable x in [{self.wall}, 9]", "variable y in [-9, 9]", f"assume {self.constraint}"

    @property
    def minimizers(self):
        x = max(self.wall, -root(self.a**2 * self.square / (self.a**2 + self.b**2)))
        return [(x, -root(self.square - x * x))]

    def value(self, x, y):
        return self.a * x + self.b * y


class Lattice(NamedTuple):
    """The squared distance from a point, over whole points above a line."""

    centre: tuple
    slope: int
    level: Fraction
    reach: int

    @classmethod
    def random(cls, rng):
        centre = Fraction(rng.randint(-39, 39), 8), Fraction(rng.randint(-39, 0), 8)
        return cls(centre, rng.randint(1, 3), Fraction(rng.randint(0, 12), 2), 3)

    def variants(self, rng):
        yield from (self._replace(level=self.level + change) for change in (-9, -1, 1))
        yield from (self._replace(reach=reach) for reach in (2, 5))

    def solve(self):
        bounds = dict.fromkeys("xy", (-self.reach, self.reach))
        return vb.minimize(self.objective, bounds, subject_to=self.constraint, integer=["x", "y"], workers=1)

    @property
    def objective(self):
        return "(x - {})^2 + (y - {})^2".format(*self.centre)

    @property
    def constraint(self):
        return f"{self.level} <= {self.slope}*x + y"

    @property
    def lines(self):
        return *(
            f"integer {name} in [{-self.reach}, {self.reach}]" for name in "xy"
        ), f"assume {self.constraint}"

    @property
    def minimizers(self):
        points = itertools.product(range(-self.reach, self.reach + 1), repeat=2)
        feasible = [(x, y) for x, y in points if self.slope * x + y >= self.level]
        least = min((self.value(*point) for point in feasible), default=None)
        return [point for point in feasible if self.value(*point) == least]

    def value(self, x, y):
        return (x - self.centre[0]) ** 2 + (y - self.centre[1]) ** 2


def decimal(x):
    return f"{round(x * 10**40)}e-40"


def mutated(text, rng):
    """With one number changed: a weight, a point, a cut or the place of a comparison."""
    if not (numbers := list(NUMBER.finditer(text))):
        return text
    old = rng.choice(numbers)
    x, tiny = Fraction(old[0]), Fraction(rng.choice([-1, 1]), 10 ** rng.randint(0, 15))
    new = rng.choice([0, 1, 2, -x, 2 * x, x + tiny, x * (1 + tiny), 10**9 * x])
    return text[: old.start()] + (str(new) if new.denominator == 1 else decimal(new)) + text[old.end() :]


def forgeries(problem, rng, count):
    """The problem itself, and then others near it; with whether to mutate the proof."""
    yield problem, False
    for other in itertools.islice(itertools.cycle([problem, problem, *problem.variants(rng)]), count):
        yield other, rng.random() < 0.5


@pytest.mark.parametrize(("kind", "seed"), [*itertools.product([Disc, Lattice], range(3))])
def test_an_optimum_that_passes_is_true(kind, seed):
    problem = kind.random(rng := random.Random(seed))
    first = json.loads(problem.solve().certificate())["theorems"][0]
    ends = [*map(Fraction, first["statement"][-1].rpartition("[")[2][:-1].split(", "))]
    verdicts = []
    for other, mutates in forgeries(problem, rng, 28):
        least = min((other.value(*point) for point in other.minimizers), default=None)
        miss, (lo, hi) = Fraction(1, 10 ** rng.randint(1, 30)), ends
        if verdicts and least is not None:
            lo, hi = rng.choice(
                [(least + miss, hi + 9), (lo - 9, least - miss), (lo, hi), (lo - miss, hi + miss)]
            )
        proof, point = first["proof"], first["point"]
        if mutates:
            proof, point = (
                (mutated(proof, rng), point) if rng.random() < 0.5 else (proof, mutated(point, rng))
            )
        last = f"infimum of {other.objective} in [{decimal(lo)}, {decimal(hi)}]"
        passes = is_valid(text_of(*other.lines, last, proof=proof, point=point))
        holds = least is not None and Fraction(decimal(lo)) <= least <= Fraction(decimal(hi))
        assert holds or not passes, (other, last, proof, point)
        verdicts.append((holds, passes))
    assert verdicts[0] == (True, True) and verdicts.count((False, False)) >= 8


def test_integers_that_are_called_real_lose_their_proof():
    problem = Lattice((Fraction(1, 2), Fraction(-3, 8)), 1, Fraction(3, 2), 3)
    first = json.loads(problem.solve().certificate())["theorems"][0]
    for place in (0, 1):  # either makes the minimum smaller
        lines = [*first["statement"]]
        lines[place] = lines[place].replace("integer", "variable")
        assert not is_valid(text_of(*lines, proof=first["proof"], point=first["point"]))


@pytest.mark.parametrize("kind", [Disc, Lattice])
def test_a_cover_that_passes_holds_the_minimizers(kind):
    problem = kind.random(rng := random.Random(4))
    cover = json.loads(problem.solve().certificate(minimizers=True))["theorems"][1]
    assert is_valid(text_of(*cover["statement"], proof=cover["proof"])) and len(problem.minimizers) == 1
    *opening, box, claim = cover["statement"]
    for (end, number), _ in itertools.product(enumerate(NUMBER.finditer(box, box.index("="))), range(2)):
        past = problem.minimizers[0][end // 2] + Fraction((-1) ** end, 10 ** rng.randint(1, 30))
        false = box[: number.start()] + decimal(past) + box[number.end() :]
        assert not is_valid(
            text_of(*opening, false, claim, proof=rng.choice([cover["proof"], mutated(cover["proof"], rng)]))
        )


def test_infeasibility_that_passes_is_true():
    rng, discs = random.Random(5), ["x^2 + y^2 <= 1", "(x - 2.1)^2 + y^2 <= 1"]
    result = vb.minimize("x", {"x": (-3, 3), "y": (-3, 3)}, subject_to=discs, workers=1)
    (theorem,) = json.loads(result.certificate())["theorems"]
    for distance in ("2.1", "2.2", "2", "1.9999999999999999999999", "1.5", "0") * 3:
        lines = [line.replace("2.1", distance) for line in theorem["statement"]]
        assert is_valid(text_of(*lines, proof=theorem["proof"])) == (distance == "2.1") or distance == "2.2"
        assert Fraction(distance) > 2 or not is_valid(text_of(*lines, proof=mutated(theorem["proof"], rng)))


@pytest.mark.parametrize("seed", range(4))
def test_a_counterexample_that_passes_is_to_a_false_claim(seed):
    problem = Disc.random(rng := random.Random(seed))._replace(relation=["<=", "=="][seed % 2])
    level = Fraction(round(problem.value(*problem.minimizers[0]) * 1000) + 1, 1000)
    bounds = {"x": (problem.wall, 9), "y": (-9, 9)}
    result = vb.prove(f"{problem.objective} > {level}", bounds, subject_to=problem.constraint)
    point, verdicts = json.loads(result.certificate())["theorems"][0]["point"], []
    for other, mutates in forgeries(problem, rng, 40):
        least = other.value(*other.minimizers[0])
        bound = rng.choice([level, least - Fraction(1, 10 ** rng.randint(1, 30))]) if verdicts else level
        # The best place for a forged point is just outside the feasible set, next to the minimizer.
        near = [x - Fraction(rng.randint(0, 1), 10 ** rng.randint(1, 20)) for x in other.minimizers[0]]
        wide = Fraction(rng.randint(0, 1), 10 ** rng.randint(1, 20))
        forged = f"{decimal(near[0])},{decimal(near[1] - wide)}~{decimal(near[1] + wide)}"
        given = rng.choice([forged, mutated(point, rng)]) if mutates else point
        passes = is_valid(
            text_of(*other.lines, f"counterexample to {other.objective} > {decimal(bound)}", point=given)
        )
        assert least <= bound or not passes, (other, bound, given)
        verdicts.append((least <= bound, passes))
    assert verdicts[0] == (True, True) and verdicts.count((False, False)) >= 8
