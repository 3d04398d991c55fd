"""Affine forms of all quantities, with a noise symbol for each variable and each nonlinear operation.

The invariant: for each solution in the box there is one z in [-1, 1]^columns such that every quantity q is
within ERROR of CENTRE + forms[q] · z. docs/internals/searches/systems.md derives the bounds.
"""

import math

import numpy as np

from veribox.arithmetic.operations.basic import add, div, mul, sqr, sub
from veribox.arithmetic.operations.rounding import add_down, add_up, div_up, mul_up, sub_down, sub_up
from veribox.compiler.dots import dot
from veribox.compiler.kernels import inline, kernel
from veribox.inclusion.network.functions import END, FIRST, INPUTS, LANES, OUTPUTS, WORK, Code, run_tape
from veribox.inclusion.network.table import PRODUCT, SQUARE, SUM, Floats, Integers, Table

CENTRE, RADIUS, ERROR = range(3)  # of a form; its radius is at least the sum of its coefficients' sizes
ULP, SAFETY, TINY, HUGE = 2.0**-52, 1 + 2.0**-26, 1e-290, 1e290

Pair = tuple[float, float]

_PIECES = LANES // 2 - 1  # of an operand's range; they and their ends each take a lane


@inline
def centred(lo: float, hi: float) -> Pair:
    """A centre and a radius around an interval; the radius is infinite unless both ends are moderate."""
    if not -HUGE < lo <= hi < HUGE:
        return 0.0, math.inf
    centre = 0.5 * lo + 0.5 * hi
    return centre, max(sub_up(hi, centre), sub_up(centre, lo))


@inline
def _less_line(lo: float, hi: float, slope: float, u_lo: float, u_hi: float) -> Pair:
    line_lo, line_hi = mul(slope, slope, u_lo, u_hi)
    rest: Pair = sub(lo, hi, line_lo, line_hi)
    return rest


@kernel
def _chord(
    code: Code, file: Floats, tape: int, a: float, b: float
) -> tuple[float, float, float, float, float]:
    """For a function g on [a, b]: a slope s, the ends of g(u) - s u, and the ends of g."""
    steps, places, _ = code
    u, g = places[tape, INPUTS], places[tape, OUTPUTS]
    first, second = places[tape, OUTPUTS + 1], places[tape, OUTPUTS + 2]
    for k in range(_PIECES + 1):
        file[u, 0, k] = file[u, 1, k] = b if k == _PIECES else min(a + (b - a) * (k / _PIECES), b)
    for k in range(_PIECES + 1, LANES):
        piece = min(k - _PIECES - 1, _PIECES - 1)
        file[u, 0, k], file[u, 1, k] = file[u, 0, piece], file[u, 0, piece + 1]
    run_tape(steps, places[tape, FIRST], places[tape, END], np.int64(file.ctypes.data), LANES)
    slope = (file[g, 0, _PIECES] - file[g, 0, 0]) / (b - a)
    slope = slope if abs(slope) < HUGE else 0.0
    rest_lo = value_lo = math.inf
    rest_hi = value_hi = -math.inf
    for k in range(_PIECES):
        lane, start, stop = _PIECES + 1 + k, file[u, 0, k], file[u, 0, k + 1]
        lo, hi = _less_line(file[g, 0, lane], file[g, 1, lane], slope, start, stop)
        rise, fall = (
            max(sub_up(file[first, 1, lane], slope), 0.0),
            max(sub_up(slope, file[first, 0, lane]), 0.0),
        )
        if rise + fall < HUGE and file[g, 0, k] <= file[g, 1, k] and file[g, 0, k + 1] <= file[g, 1, k + 1]:
            left = _less_line(file[g, 0, k], file[g, 1, k], slope, start, start)
            right = _less_line(file[g, 0, k + 1], file[g, 1, k + 1], slope, stop, stop)
            length = sub_up(stop, start)
            bulge = mul_up(length, div_up(mul_up(rise, fall), max(add_down(rise, fall), 5e-324)))
            if file[second, 0, lane] <= file[second, 1, lane]:
                sag = mul_up(mul_up(length, length), 0.125)
                below = min(bulge, mul_up(sag, max(file[second, 1, lane], 0.0)))
                above = min(bulge, mul_up(sag, max(-file[second, 0, lane], 0.0)))
                lo = max(lo, sub_down(min(left[0], right[0]), below))
                hi = min(hi, add_up(max(left[1], right[1]), above))
        rest_lo, rest_hi = min(rest_lo, lo), max(rest_hi, hi)
        value_lo, value_hi = min(value_lo, file[g, 0, lane]), max(value_hi, file[g, 1, lane])
    return slope, rest_lo, rest_hi, value_lo, value_hi


@kernel
def linearize(
    table: Table,
    code: Code,
    quotients: Integers,
    file: Floats,
    dimension: int,
    lo: Floats,
    hi: Floats,
    forms: Floats,
    sizes: Floats,
    spans: Integers,
    ones: Floats,
) -> tuple[bool, int]:
    """Fill `forms` and `sizes`, and narrow the ranges by them. A form is 0 outside its entry of `spans`.

    Returns whether a solution may be left, and the work done.
    """
    kinds, starts, members, weights, constants, _, _ = table
    columns, work = forms.shape[1], 0
    for j in range(dimension):
        centre, radius = centred(lo[j], hi[j])
        bounded = radius < math.inf
        forms[j, j] = sizes[j, RADIUS] = radius if bounded else 0.0
        sizes[j, CENTRE], sizes[j, ERROR] = centre, 0.0 if bounded else math.inf
        spans[j, 0], spans[j, 1] = j, j + 1
    for c in range(len(kinds)):
        kind, first, terms = kinds[c], starts[c], starts[c + 1] - starts[c] - 1
        out, u, v = members[first + terms], members[first], members[first + max(terms - 1, 0)]
        # The quantity is `rest` plus a sum of its operands; for an operation, slope_u u + slope_v v.
        rest_lo, rest_hi, slope_u, slope_v = -math.inf, math.inf, 0.0, 0.0
        a, b, sloped = lo[out], hi[out], True
        if kind == SUM:
            rest_lo, rest_hi = constants[c, 0], constants[c, 1]
        else:
            (u0, u_radius), (v0, v_radius) = centred(lo[u], hi[u]), centred(lo[v], hi[v])
            if kind in (PRODUCT, SQUARE):  # u v = v0 u + u0 v - u0 v0 + (u - u0) (v - v0)
                a, b = mul(lo[u], hi[u], lo[v], hi[v]) if kind == PRODUCT else sqr(lo[u], hi[u])
                slope_u, slope_v = (v0, u0) if kind == PRODUCT else (2 * u0, 0.0)
                reach = mul_up(u_radius, v_radius) if u_radius + v_radius < math.inf else math.inf
                rest_lo, rest_hi = _less_line(-reach if kind == PRODUCT else 0.0, reach, u0, v0, v0)
            elif quotients[kind] and abs(v0) > 1 / HUGE:  # w = u/v has u = v0 w + w0 v - w0 v0 ± radii
                a, b = div(lo[u], hi[u], lo[v], hi[v])
                w0, w_radius = centred(max(a, lo[out]), min(b, hi[out]))
                if abs(w0 / v0) < HUGE and w_radius < math.inf:
                    slope_u, slope_v = 1 / v0, -w0 / v0
                    # w - s u - t v = w0 + (w - w0) (1 - s v) - (s w0 + t) v
                    p_lo, p_hi = _less_line(1.0, 1.0, slope_u, lo[v], hi[v])
                    p_lo, p_hi = mul(p_lo, p_hi, -w_radius, w_radius)
                    t_lo, t_hi = _less_line(-slope_v, -slope_v, slope_u, w0, w0)
                    t_lo, t_hi = mul(t_lo, t_hi, lo[v], hi[v])
                    rest_lo, rest_hi = add(p_lo, p_hi, t_lo, t_hi)
                    rest_lo, rest_hi = add(rest_lo, rest_hi, w0, w0)
            elif terms == 1 and u_radius < math.inf:
                slope_u, rest_lo, rest_hi, a, b = _chord(code, file, kind, lo[u], hi[u])
                work += 300 + 2 * code[1][kind, WORK]
            sloped = rest_hi - rest_lo < b - a
            a, b = max(a, lo[out]), min(b, hi[out])
            if a > b:
                return False, work
        for plain in range(2):  # the second turn takes the range for the form
            if plain or not sloped:
                rest_lo, rest_hi, terms = a, b, 0
            start, stop = (out, out + 1) if kind != SUM else (columns, 0)
            for k in range(terms):
                q = members[first + k]
                start, stop = min(start, spans[q, 0]), max(stop, spans[q, 1])
            start = min(start, stop)
            for j in range(np.uint64(start), np.uint64(stop)):
                forms[out, j] = 0.0
            centre, error = centred(rest_lo, rest_hi)
            size = abs(centre)
            for k in range(terms):
                q, weight, doubt = members[first + k], slope_v if k else slope_u, 0.0
                if kind == SUM:
                    weight, doubt = centred(weights[first + k, 0], weights[first + k, 1])
                own = abs(sizes[q, CENTRE]) + sizes[q, RADIUS] + sizes[q, ERROR]
                centre += weight * sizes[q, CENTRE]
                error += abs(weight) * sizes[q, ERROR] + doubt * own
                size += abs(weight) * own
                for j in range(np.uint64(spans[q, 0]), np.uint64(spans[q, 1])):
                    forms[out, j] += weight * forms[q, j]
                work += 15 + (spans[q, 1] - spans[q, 0]) // 4
            error = (error + (terms + 2) * ULP * size) * SAFETY + TINY
            if size + error < HUGE or not terms:
                break
        if kind != SUM and error < HUGE:
            forms[out, out], error = error, 0.0
        radius = dot(forms, ones, out * columns + start, 0, stop - start, True) * SAFETY
        sizes[out, CENTRE], sizes[out, RADIUS], sizes[out, ERROR] = centre, radius, error
        spans[out, 0], spans[out, 1] = start, stop
        reach = add_up(radius, error)
        lo[out], hi[out] = max(a, sub_down(centre, reach)), min(b, add_up(centre, reach))
        work += 40 + (stop - start) // 2
        if lo[out] > hi[out]:
            return False, work
    return True, work
