"""Lower bounds for semi-on-line bin packing with k + 1 item sizes (Balogh, Békési, Galambos and Markót).

Their lemma reduces the problem in k variables to one in a single variable, provided that its maximizer is
unique. The printed formula has a minus before (k - 1) where the table needs a plus.
"""

import veribox as vb

# Truncated, not rounded.
PUBLISHED = {
    2: "1.36602540378",
    3: "1.37393876913",
    4: "1.37753136189",
    5: "1.37958528769",
    6: "1.38091512540",
    7: "1.38184652163",
    8: "1.38253525895",
    9: "1.38306525702",
    10: "1.38348573275",
    20: "1.38534022765",
    50: "1.38642436208",
    100: "1.38678113846",
    1000: "1.38710030535",
}


def main():
    results = {}
    print(f"{'k':>4}  {'published':13}  {'unique':6}  proved")
    for k, published in PUBLISHED.items():
        ratio = f"1 + (1 - y)/(y + 2 - {k} + {k - 1}*(2*y)^(-1/{k - 1}))"
        result = results[k] = vb.maximize(ratio, {"y": (0.25, 0.5)}, tol=1e-12, rtol=0)
        unique = [solution.unique for solution in result.solutions] == [True]
        print(f"{k:4}  {published}  {unique!s:6}  {result.optimum}")
    return results


if __name__ == "__main__":
    main()
