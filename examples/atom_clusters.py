"""How close can two atoms of an optimal cluster be, whatever its size? (Vinkó and Neumaier)

The pair potential v has its minimum -1 at distance 1. By their theorem, y is not the least distance in
d dimensions if the margin

    v(y) - (2/y + 1)^d + 2 + the sum over j >= (2/y + 1)^d of v((j^(1/d) - 1) y/2)

is positive. This script takes the theorem as given, and proves the inequality on a whole range of y.
"""

from functools import partial

import numpy as np

import veribox as vb

LENNARD_JONES = {2: 0.7533, 3: 0.6536}  # dimension: published bound
# Steepness: (the bound of Locatelli and Schoen, below which the theorem says nothing; the published bound)
MORSE = {
    6: ("0.114", 0.559),
    7: ("0.376", 0.652),
    8: ("0.468", 0.710),
    9: ("0.528", 0.752),
    10: ("0.574", 0.782),
    11: ("0.613", 0.807),
    12: ("0.644", 0.826),
    13: ("0.672", 0.841),
    14: ("0.695", 0.854),
    15: ("0.715", 0.865),
}
TERMS = 20_000


def lennard_jones(r):
    return r**-12 - 2 * r**-6


def morse(steepness, r):
    return (vb.exp(steepness * (1 - r)) - 1) ** 2 - 1


def margin(v, d, y):
    """An interval whose lower end is below the margin at every point of the interval y."""
    near = (2 / y + 1) ** d
    r = ((vb.ceil(near) + vb.IntervalArray(np.arange(TERMS))) ** (vb.Interval(1) / d) - 1) * y / 2
    # Beyond 1 both potentials exceed -2/r^6, which rises, so an integral bounds the rest of the sum.
    rest = 4 * d / y * (2 / y + 1 / r[-1]) ** (d - 1) * r[-1] ** (d - 6) / (6 - d)
    return v(y) - near + 2 + v(r).sum() - rest


def excluded_up_to(v, d, start):
    """Step to the right for as long as the margin is proved positive."""
    end, step = vb.Interval(start).lo, 0.01
    while step > 1e-7:
        if margin(v, d, vb.Interval(end, end + step)).lo > 0:
            end += step
        else:
            step /= 2
    return end


def main():
    rows = []
    for d, published in LENNARD_JONES.items():
        # Near 0: y^12 times the margin, with the first term of the sum at -1 and the integral taken from 1.
        crude = f"1 - 2*y^6 - y^{12 - d}*((2 + y)^{d} + {4 * d}/{6 - d}*(2 + y)^{d - 1}) > 0"
        proved = excluded_up_to(lennard_jones, d, "0.5") if vb.prove(crude, {"y": (0, "0.5")}) else 0
        rows.append((f"Lennard-Jones, {d} dimensions", proved, published))
    for steepness, (known, published) in MORSE.items():
        proved = excluded_up_to(partial(morse, steepness), 3, known)
        rows.append((f"Morse, steepness {steepness}", proved, published))
    print(f"{'':28} proved   published")
    for name, proved, published in rows:
        remark = "  (not reached)" * (proved < published)
        print(f"{name:28} {np.floor(proved * 1e5) / 1e5:.5f}  {published:.4g}{remark}")
    return rows


if __name__ == "__main__":
    main()
