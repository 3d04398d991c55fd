"""Runs with sides that enclose a number. The first release read those as ranges, and saved each at `max_boxes=20`."""

import veribox as vb
from veribox.sets import Ball, Box

CAMEL = "4*x^2 - 2.1*x^4 + x^6/3 + x*y - 4*y^2 + 4*y^4"
SQUARE = {"x": (-2, 2), "y": (-2, 2)}
ROOT, TENTH = vb.sqrt(2), vb.Interval("0.1")
WAVES = ["sin(9*x*y) == x/3", "cos(7*x + y^2) == y/3", "t > 3"]
BENT = ["a*sin(9*x)*cos(9*y) + z", "a*cos(9*x)*cos(9*y)", "a*sin(9*y)"]


def bent(**run):
    source = Box([(-2, 2), (-2, 2), TENTH])
    return vb.prove_inclusion(BENT, source, Ball((0, 0, 0), 1.6), parameters={"a": ROOT}, **run)


SEARCHES = {
    "minimize": lambda **run: vb.minimize(
        f"{CAMEL} + t*u + v", SQUARE | {"t": TENTH, "u": (vb.pi, vb.pi), "v": vb.pi}, **run
    ),
    "roots": lambda **run: vb.roots(WAVES[:2], SQUARE | {"t": vb.pi}, subject_to=WAVES[2], **run),
    "pareto": lambda **run: vb.pareto(["x^2 + y^2", "(x - t)^2 + y^2"], SQUARE | {"t": ROOT}, tol=0.2, **run),
    "pave": lambda **run: vb.pave("x^2 + y^2 <= t", SQUARE | {"t": ROOT}, xtol=0.2, **run),
}
PROOFS = {
    "prove": lambda **run: vb.prove(f"{CAMEL} >= -0.93163 - t", SQUARE | {"t": TENTH}, **run),
    "inclusion": bent,
    "bisection": lambda **run: bent(method="bisection", **run),
}


def refuted_by_rounding(**run):
    return vb.prove("x*x <= 2", {"x": ROOT}, **run)


def with_a_constant(**run):
    return vb.minimize(lambda v: vb.sin(9 * v[0] + ROOT) * vb.cos(7 * v[1]) + TENTH * v[0], SQUARE, **run)
