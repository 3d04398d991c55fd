"""Exact tests of whether boxes hold a point."""


def holds(box, point):
    """Python compares a float with a Fraction exactly."""
    return all(lo <= x <= hi for lo, x, hi in zip(box.lo.tolist(), point, box.hi.tolist(), strict=True))


def covered(result, point):
    return any(holds(solution.box, point) for solution in result.solutions)
