"""The convex octagon of diameter 1 with the longest perimeter (Audet, Hansen and Messine).

Their geometric argument leaves a few nonconvex programs. This is the one that gives the optimum, and it took
them three hours. That the other cases do no better is their result, and is not checked here.
"""

import veribox as vb

PUBLISHED = 3.121147  # to within 1e-6


def squared_distance(p, q):
    return (p[0] - q[0]) ** 2 + (p[1] - q[1]) ** 2


def vertices(a, b, c):
    """The path v0, v1, v2, v3, v4 of four diameters, which meet at the angles a, b and c."""
    v3 = (1 - vb.cos(b), vb.sin(b))
    v4 = (v3[0] + vb.cos(b + c), v3[1] - vb.sin(b + c))
    return (vb.cos(a), vb.sin(a)), (0, 0), (1, 0), v3, v4


def perimeter(a, b, c):
    v0, v1, _, v3, v4 = vertices(a, b, c)
    paired_sides = sum(4 * vb.sin(angle / 4) for angle in (a, b, c))
    return paired_sides + vb.sqrt(squared_distance(v1, v4)) + vb.sqrt(squared_distance(v0, v3))


def is_small(a, b, c):
    v0, *_, v4 = vertices(a, b, c)
    return squared_distance(v0, v4) <= 1


def main():
    result = vb.maximize(perimeter, dict.fromkeys("abc", ("0.688", "0.881")), subject_to=is_small)
    print(result)
    print(f"published   {PUBLISHED}")
    return result


if __name__ == "__main__":
    main()
