"""An entry that is no double is not refuted by its rounding."""

from fractions import Fraction

import numpy as np
import pytest
import sympy

import veribox as vb

TINY = Fraction(1, 10**20)
HILBERT = [[Fraction(1, i + j + 1) for i in range(16)] for j in range(16)]


@pytest.mark.parametrize(
    ("matrix", "status"),
    [
        ([[1, 1], [1, 1 + TINY]], "proved"),
        ([[1, 1], [1, "1.00000000000000000001"]], "proved"),
        (np.array([[2**53 + 1, 2**53], [2**53, 2**53]]), "proved"),
        (HILBERT, "proved"),
        ([[1, 1], [1, "[1.00000000000000000001, 2]"]], "undecided"),
        ([[1, 1], [1, vb.Interval(1 + TINY, 2)]], "undecided"),
        ([[vb.cos(vb.pi / 2) + 1e-17]], "undecided"),
        (sympy.Matrix([[2, sympy.sqrt(2)], [sympy.sqrt(2), 1 + sympy.Rational(TINY)]]), "undecided"),
        ([["1e-5000", "1e-4000"], ["1e-4000", "2e-5000"]], "undecided"),
        ([["0.1", "0.1"], ["0.1", "0.1"]], "refuted"),
        ([["[0.1, 1]", "0.1"], ["0.1", vb.Interval("0.1", 2)]], "refuted"),
        ([["0.1", "0.3"], ["0.3", vb.pi / 10]], "refuted"),
    ],
)
def test_definiteness(matrix, status):
    assert vb.linalg.is_positive_definite(matrix, workers=1).status == status


@pytest.mark.parametrize(
    ("matrix", "status"),
    [
        ([[-1, 1], [1, -1 - TINY]], "proved"),
        ([[vb.cos(vb.pi / 2) - 1e-17, 1], [-1, 0]], "undecided"),
        ([[0, "0.1"], ["-0.1", 0]], "refuted"),
        ([[vb.pi / 10, 1], [0, -1]], "refuted"),
    ],
)
def test_stability(matrix, status):
    assert vb.linalg.is_stable(matrix, workers=1).status == status


def test_an_array_of_enclosures_is_refuted_only_if_all_its_values_are():
    stable = vb.pi * np.array([[-1, 1], [1, -1]]) - 1e-17  # its eigenvalues are -2*pi and -2e-17
    assert vb.linalg.is_stable(stable).status == "undecided"
    assert vb.linalg.is_stable(vb.pi * np.array([[-1, 2], [2, -1]])).status == "refuted"
