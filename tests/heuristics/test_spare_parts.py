import numpy as np
import pytest

from examples.spare_parts import Warehouse


def test_expected_backorders_match_a_simulation():
    warehouse = Warehouse(3, seed=0)
    under_repair = np.random.default_rng(0).poisson(warehouse.backorders[:, 0], (200_000, 3))
    np.testing.assert_allclose(
        np.maximum(under_repair - 2, 0).mean(axis=0), warehouse.backorders[:, 2], atol=0.01
    )


@pytest.mark.parametrize("seed", range(10))
def test_the_search_lies_between_enumeration_and_marginal_analysis(seed):
    warehouse = Warehouse(4, seed)
    marginal, searched, _ = warehouse.compare()
    assert warehouse.least_cost() <= searched <= marginal


def test_the_search_saves_on_a_large_case():
    marginal, searched, _ = Warehouse(23, seed=0).compare()
    assert searched < marginal
