"""Design a reinforced concrete beam by the Verified Iterating Method (Csallner, Csendes and Kocsis).

1. Start from a safe, oversized design.
2. Grow a box around it in which every design is proved to meet the rules.
3. Find the cheapest design in that box, which is a problem with bounds alone.

Repeating this from the middle of the box, under a falling cost ceiling, trades tolerance for cost. The model
is a simplified textbook one with made-up loads and prices; it is no substitute for a design code.
"""

import veribox as vb

# Width b and effective depth d in metres; steel area s in square centimetres. Forces are in MN.
BOUNDS = {"b": ("0.2", "0.6"), "d": ("0.3", "1"), "s": (2, 60)}
SPAN, LOAD = 7, "0.035"  # m; MN/m besides the beam's own weight
DENSITY, COVER = "0.025", "0.05"  # MN/m^3; m of concrete below the steel
CONCRETE, STEEL, SHEAR = 17, 435, 1  # design strengths in MPa
CONCRETE_PRICE, STEEL_PRICE, FORMWORK_PRICE = 120, "0.95", 25  # per m^3, per cm^2 and metre, per m^2

HEIGHT = f"(d + {COVER})"
WEIGHT = f"({LOAD} + {DENSITY}*b*{HEIGHT})"
PULL = f"({STEEL}*s/10000)"
BLOCK = f"({PULL}/({CONCRETE}*b))"  # the depth of the compressed concrete
RULES = [
    f"{PULL}*(d - {BLOCK}/2) >= {WEIGHT}*{SPAN}^2/8",  # bending
    f"{SHEAR}*b*d >= {WEIGHT}*{SPAN}/2",  # shear
    f"{BLOCK} <= 0.36*d",  # the steel yields first
    f"{HEIGHT} <= 3*b",  # no sideways buckling
]
COST = f"{CONCRETE_PRICE}*b*{HEIGHT} + {STEEL_PRICE}*s + {FORMWORK_PRICE}*(b + 2*{HEIGHT})"


def main() -> None:
    cost = vb.Function(COST, list(BOUNDS))
    design = [0.4, 0.8, 25]
    for _ in range(6):
        ceiling = round(cost(vb.IntervalArray(design)).hi + 0.1, 1)
        grown = vb.tolerance_box([*RULES, f"{COST} <= {ceiling}"], design, BOUNDS, rtol=0.01)
        cheapest = vb.minimize(COST, dict(zip(BOUNDS, grown.box, strict=True)))
        sides = ", ".join(
            f"{name} {side.mid:.3f} ± {side.width / 2:.3f}"
            for name, side in zip(BOUNDS, grown.box, strict=True)
        )
        print(f"safe for about {sides}: costs {cheapest.fun:.1f} to {ceiling} per metre")
        design = grown.box.mid
    best = vb.minimize(COST, BOUNDS, subject_to=RULES, tol=1e-4)
    print(f"with no tolerance at all, the least cost is in {best.optimum}")


if __name__ == "__main__":
    main()
