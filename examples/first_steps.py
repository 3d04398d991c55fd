"""A first look: a minimum, an inequality, a proof of chaos, a tolerance box, and a solver inside a loop."""

import tempfile
from pathlib import Path

import numpy as np

import veribox as vb
from veribox import checker


def minimum():
    """The six-hump camel has two global minimizers. Published minimum: -1.0316284535."""
    return vb.minimize("4*x^2 - 2.1*x^4 + x^6/3 + x*y - 4*y^2 + 4*y^4", {"x": (-5, 5), "y": (-5, 5)})


def inequality():
    """Jordan's inequality, sin(x) >= 2x/pi, on most of its range."""
    return vb.prove("sin(x) >= 2*x/pi", {"x": (0, "1.57")})


def horseshoe():
    """The seventh iterate of the Hénon map has a horseshoe, as Bánhelyi, Csendes and Garay published."""
    proof = vb.chaos.check(vb.chaos.Henon(a="1.4", b="0.3"), iterate=7)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "henon.cert"
        proof.certificate(path)
        report = checker.check_file(path)
    return proof, f"The checker re-proved all {report.count('Proved')} statements of the certificate."


def tolerance():
    """Resistors in these ranges divide a voltage by 3, to within 5%."""
    claim = "abs(3*r2/(r1 + r2) - 1) <= 0.05"
    return vb.tolerance_box(
        claim, {"r1": 200, "r2": 100}, {"r1": (100, 300), "r2": (50, 150)}, symmetric=True
    )


def distance_to_sine(x, point):
    return np.sqrt((x[0] - point[0]) ** 2 + (np.sin(x[0]) - point[1]) ** 2)


def loop():
    """How far is each point from the sine curve?"""
    points = [(0, 2), (1, 3), (5, 0)]
    return {point: vb.minimize(distance_to_sine, [(-10, 10)], args=(point,)).optimum for point in points}


def main():
    for step in (minimum, inequality, horseshoe, tolerance, loop):
        outcome = step()
        print(step.__doc__, *outcome if isinstance(outcome, tuple) else [outcome], "", sep="\n")


if __name__ == "__main__":
    main()
