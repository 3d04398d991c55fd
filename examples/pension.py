"""The best flexible retirement scheme (Eső and Simonovits; Pál's thesis, section 2.5).

Workers who expect 49 to 59 years after starting work each get a benefit b and a lifetime utility v. The scheme
maximizes the mean of -1/v. It must break even, nobody may gain by posing as another type, and b must not fall.
The thesis searched without a proof. Its table fits the exponent -1/2 and v(t+1) = v(t) + w(b(t)), not the
printed ones, and so those are used here. It gives no bounds but b <= 0.8: the others are chosen here.

With 22 variables and 11 equalities this is too much for a plain search, so the example shows a way round.
Floating point proposes a scheme and multipliers. The scheme proves one end of the enclosure. The other is the
global maximum of the Lagrangian, which falls apart into 11 problems of two variables.
"""

import numpy as np
import scipy.optimize

import veribox as vb

PUBLISHED = -0.0253684
PUBLISHED_BENEFITS = (  # Table 2.9
    *(0.7315747141, 0.7378840212, 0.7420314598, 0.7454805416, 0.7457289677, 0.7537686858),
    *(0.7558273086, 0.7569907426, 0.7860244936, 0.7886071091, 0.8),
)
YEARS = np.arange(49, 60)
RATE = 0.2
WORKING_FELICITY = 0.465932  # printed as 0.466; the table's utilities need these digits
BOUNDS = [(0.5, "0.8")] * 11 + [(10, 100)] * 11


def felicity(b):
    return 4.1 - 2 / np.sqrt(b)


def balances(b, v):
    retirement_age = (felicity(b) * YEARS - v) / (felicity(b) - WORKING_FELICITY)
    return (RATE + b) * retirement_age - YEARS * b


def welfare(x):
    return -np.sum(1 / x[11:]) / 11


def constraints(x):
    """The first 11 must be zero, and the other 10 must not be negative."""
    b, v = x[:11], x[11:]
    return np.array([balances(b, v).sum(), *(np.diff(v) - felicity(b[:-1])), *np.diff(b)])


def scheme(b):
    """The benefits, followed by the one set of utilities that meets the equalities, which are linear in v."""
    rise = np.array([0, *np.cumsum(felicity(b[:-1]))])
    first = balances(b, rise).sum() / np.sum((RATE + b) / (felicity(b) - WORKING_FELICITY))
    return np.array([*b, *(first + rise)])


def proposed_benefits():
    found = scipy.optimize.minimize(
        lambda b: -1e5 * welfare(scheme(b)),
        np.linspace(0.7, 0.8, 11),
        bounds=[(0.5, 0.8 - 1e-12)] * 11,
        constraints={"type": "ineq", "fun": np.diff},
        tol=1e-13,
    )
    return np.maximum.accumulate(found.x)


def proposed_multipliers(x):
    active = np.concatenate([np.ones(11, dtype=bool), np.diff(x[:11]) < 1e-6])
    gradients = vb.Function(constraints, 22).gradient(x).mid * active[:, None]
    multipliers = np.linalg.lstsq(gradients.T, -vb.Function(welfare, 22).gradient(x).mid)[0]
    multipliers[11:] = np.maximum(multipliers[11:] * active[11:], 0)
    return multipliers


def main():
    b = proposed_benefits()
    x = vb.Function(scheme, 11)(vb.IntervalArray(b))
    assert x.lo[11:].min() >= 10 and x.hi[11:].max() <= 100
    reached = vb.Function(welfare, 22)(x)
    multipliers = proposed_multipliers(x.mid)
    # Wherever the constraints hold, the Lagrangian is at least the welfare.
    dual = vb.maximize(
        lambda x: welfare(x) + multipliers @ constraints(x), BOUNDS, tol=1e-10, value_only=True
    )
    optimum = vb.Interval(reached.lo, dual.optimum.hi)
    print("benefits  ", " ".join(f"{benefit:.4f}" for benefit in b))
    print(f"proved     {optimum}")
    print(f"published  {PUBLISHED}" + ", which is not the optimum" * (optimum.lo > PUBLISHED + 5e-8))
    theirs = welfare(scheme(np.array(PUBLISHED_BENEFITS)))
    print(f"the published benefits give {theirs:.7f} in this model")
    return optimum, theirs


if __name__ == "__main__":
    main()
