"""All singular points of the profiles in batch extractive distillation (Frits and others).

Acetone is separated from methanol with water. Whether a column works depends on the points where the operating
line meets the equilibrium curve. The paper gives the equations but no constants, so its figures cannot be
reproduced: the constants below are typical ones, chosen for this example.
"""

from fractions import Fraction

import numpy as np

import veribox as vb

PRESSURE, GAS_CONSTANT = 760, 1.98721  # mmHg; cal/(mol K)
# Acetone, methanol, water. Antoine's equation is in mmHg and degrees Celsius; the NRTL energies are in cal/mol.
A, B, C = np.array([[7.11714, 8.08097, 8.07131], [1210.595, 1582.271, 1730.63], [229.664, 239.726, 233.426]])
ENERGY = np.array([[0, 184.701, 631.046], [222.645, 0, -253.88], [1197.41, 845.206, 0]])
ALPHA = np.array([[0, 0.3084, 0.5343], [0.3084, 0, 0.2994], [0.5343, 0.2994, 0]])
DISTILLATE, FEED, REFLUX = np.array([0.94, 0.025, 0.035]), np.array([0, 0, 1]), 10
BOUNDS = {"acetone": (0, 1), "methanol": (0, 1), "kelvin": (320, 380)}


def vapour(x, kelvin):
    """The vapour in equilibrium with the liquid x, by the NRTL model."""
    tau = ENERGY / (GAS_CONSTANT * kelvin)
    g = np.exp(-ALPHA * tau)
    total = x @ g
    mean = x @ (tau * g) / total
    activity = np.exp(mean + (g * (tau - mean)) @ (x / total))
    return activity * x * vb.exp10(A - B / (kelvin - 273.14 + C)) / PRESSURE


def equations(acetone, methanol, kelvin, feed_ratio):
    x = np.array([acetone, methanol, 1 - acetone - methanol])
    line = (Fraction(REFLUX, REFLUX + 1) + feed_ratio) * x + DISTILLATE / (REFLUX + 1) - feed_ratio * FEED
    y = vapour(x, kelvin)
    return [line[0] - y[0], line[1] - y[1], y.sum() - 1]


def kind(jacobian):
    """From the sign of the determinant, once the boiling condition has eliminated the temperature."""
    a = jacobian[:2, :2] - jacobian[:2, 2:] * jacobian[2:, :2] / jacobian[2, 2]
    determinant = a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0]
    return "saddle" if determinant.hi < 0 else "no saddle" if determinant.lo > 0 else "undecided"


def main():
    results = {}
    for feed_ratio in (0.05, 0.2, 0.25):
        system = vb.Function(equations, list(BOUNDS), args=(feed_ratio,))
        result = results[feed_ratio] = vb.roots(system, BOUNDS, subject_to="acetone + methanol <= 1")
        print(
            f"F/V = {feed_ratio}: {result.status}; singular points in the triangle: {len(result.solutions)}"
        )
        for point in result.solutions:
            place = "acetone {:.6f}, methanol {:.6f}, {:.3f} K".format(*point.box.mid)
            print(f"  {place}: {kind(system.gradient(point.box))}{', proved unique' * point.unique}")
    return results


if __name__ == "__main__":
    main()
