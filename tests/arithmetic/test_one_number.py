"""An interval knows whether it encloses one number or is a range, whatever its width."""

import copy
import pickle
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import scipy.special
import sympy

import veribox as vb
from veribox import Interval, IntervalArray
from veribox.frontends.python.operands import objects

TINY = 1e-13 * Interval(-1, 2)
MIXED = IntervalArray([[vb.pi, "[1, 2]"], ["0.1", 3]])


def marks(array):
    return np.vectorize(lambda entry: entry._is_number, otypes=[bool])(np.array(array, dtype=object)).tolist()


def test_constants_and_what_is_computed_from_them_are_numbers():
    written = [0.1, "0.1", "1/3", "[0.1]", Fraction(1, 3), Decimal("0.1"), 10**30, vb.pi, np.array(vb.pi)]
    written += [sympy.sqrt(2), mpmath.pi, mpmath.iv.pi]
    computed = [vb.sqrt(2), vb.sin(vb.pi), vb.exp(0.1), -vb.pi, 1 / vb.pi, 2**vb.pi, np.hypot(vb.pi, 1)]
    computed += [(vb.pi + 1e15) - 1e15, TINY * 0 + vb.pi, vb.where(vb.pi > 3, vb.pi, 0), vb.pi.fma(2, 1)]
    computed += [scipy.special.gamma(vb.pi), scipy.special.jv(2, vb.pi), Interval("0.1", "0.1")]
    computed += [vb.minimize("x^2 + pi", (-1, 1)).optimum]
    for value in [*map(Interval, written), *computed]:
        assert value._is_number, value


def test_ranges_hulls_and_findings_are_not():
    stated = [Interval(vb.pi.lo, vb.pi.hi), Interval("0.1", 0.1), Interval("[0.1, 0.10000000000000000001]")]
    stated += [Interval(TINY), Interval(TINY, TINY), Interval(mpmath.iv.mpf([0, 1e-13])), Interval.empty()]
    computed = [TINY, vb.pi + 1e-9 * TINY, vb.sin(TINY), vb.pi | vb.pi, vb.where(TINY > 0, 1, 2)]
    computed += [vb.pi.fma(1, TINY), (vb.pi * np.ones(2)).hull(), np.maximum(0, TINY)]
    root = vb.roots("x^2 - 2", (0, 2)).solutions[0]["x"]
    for value in [*stated, *computed, root, vb.minimize("x", (None, 1), max_boxes=50).optimum]:
        assert not value._is_number, value


def test_each_entry_of_an_array_keeps_its_own():
    own, all_over = np.array([[True, False], [True, True]]), [[True] * 2] * 2
    moves = [np.transpose, np.ravel, np.flip, np.diag, copy.copy, copy.deepcopy, lambda a: a.T.reshape(4)]
    moves += [lambda a: a[::-1, [1]], lambda a: np.vstack([a, a[0]]), lambda a: a.swapaxes(0, 1).ravel()]
    for move in moves:
        assert marks(move(MIXED / 7)) == move(own).tolist()
    for same in (IntervalArray(MIXED), vb.exp(MIXED), MIXED * MIXED, MIXED ** [2, 0.5], vb.sin([*MIXED])):
        assert marks(same) == own.tolist()
    assert marks(MIXED.sum(0)) == marks(MIXED.T @ [1, 1]) == marks([1, 1] @ MIXED) == [True, False]
    assert marks(MIXED[:, :1] * [1, TINY]) == [[True, False]] * 2
    assert marks(np.where(own, MIXED[0, 0], 0.1) / 3) == marks(IntervalArray(np.ones((2, 2))) / 3) == all_over
    assert marks(IntervalArray([1, 0], [1, 2]) / 3) == [True, False]


def test_the_entries_that_a_formula_gets_keep_theirs():
    entries = objects(IntervalArray([(vb.pi + 1e9) - 1e9, 1 + TINY, 2]))
    assert [entry._is_number for entry in entries] == [True, False, True]


def test_assignment_reaches_the_marks_also_through_a_view():
    array = vb.pi * np.ones((2, 2))
    row, other = array[0], -array
    row[1] = TINY
    array[1] *= [TINY, 2]
    assert marks(array) == [[True, False], [False, True]] and np.all(marks(other))
    ranges = IntervalArray([0, 0], 1)
    ranges[0] = "0.1"
    assert marks(ranges) == [True, False]


def test_points_that_are_widened_in_place_are_ranges():
    box = IntervalArray(np.ones(2))
    box.hi[0] += 1
    assert marks(box / 3) == [False, True]


def test_linear_algebra_and_functions_of_numbers_give_numbers():
    matrix, f = np.array([[3.0, 1.0], [1.0, 7.0]]), vb.Function("exp(x*y)", "x y")
    routines = [vb.linalg.inv, vb.linalg.det, vb.linalg.eigvalsh, lambda a: vb.linalg.solve(a, [1, 1])]
    for routine in routines:
        assert np.all(marks(routine(vb.pi * matrix))) and np.all(marks(routine(matrix)))
        assert not np.any(marks(routine(matrix + TINY)))
    for method in (f, f.gradient, f.hessian):
        assert all(np.all(marks(method(at))) for at in ([0.1, "pi"], [vb.pi, vb.pi], vb.pi * np.ones(2)))
        assert not any(
            np.any(marks(method([1, side]))) for side in (1 + TINY, (0, 1), (None, None), (TINY, TINY))
        )
    factors = [vb.sin(vb.pi), Interval("0.1"), 0.1, TINY, Interval(1, 2)]
    values = [vb.Function(lambda v, c: c * v[0], 1, args=(c,))([3]) for c in factors]
    assert marks([*values, vb.Function("x*interval(1, 2)", "x")(3)]) == [True] * 3 + [False] * 3


def test_it_is_pickled_but_is_no_part_of_the_value():
    number, same_set = vb.sqrt(2), Interval(vb.sqrt(2).lo, vb.sqrt(2).hi)
    assert number == same_set and hash(number) == hash(same_set) and repr(number) == repr(same_set)
    assert marks(pickle.loads(pickle.dumps([number, same_set]))) == [True, False]
    assert marks(pickle.loads(pickle.dumps(IntervalArray([number, same_set])))) == [True, False]


def test_a_pickle_without_marks_is_a_range_that_may_be_a_number_if_very_narrow():
    class AsReleased:
        def __init__(self, value):
            self.value = value

        def __reduce__(self):
            function, arguments = self.value.__reduce__()
            return function, arguments[:3]

    values = [vb.sqrt(2), vb.sin(vb.pi), TINY, Interval(0, 1), Interval.entire()]
    for old in ([*map(AsReleased, values)], AsReleased(IntervalArray(values))):
        loaded = pickle.loads(pickle.dumps(old))
        assert [*loaded] == values and not any(marks(loaded))
        assert [entry._may_be_number() for entry in loaded] == [True, True, False, False, False]


def test_intervals_that_the_first_release_pickled_load():
    data = Path(__file__).with_name("released.pickle").read_bytes()
    root, unit, array, truths, single, truth = pickle.loads(data)
    assert [root, unit, *array] == [
        vb.sqrt(2),
        Interval(0, 1),
        root,
        Interval(1, 2),
        Interval.empty(),
        Interval.entire(),
    ]
    kinds = [entry._may_be_number() for entry in (root, unit, single[()], *array)]
    assert kinds == [True, False, True, True, False, False, False]
    assert truths.decided().tolist() == [True, False] and truth
