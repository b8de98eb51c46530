from math import fsum

import numpy as np
import pytest

from parline.calculators.sparse import SparseMatrix

WIDTH = 4000


@pytest.fixture
def market():
    """Twelve indexes that each hold half of the bonds."""
    rng = np.random.default_rng(7)
    columns = [np.sort(rng.choice(WIDTH, WIDTH // 2, replace=False)) for _ in range(12)]
    values = [rng.uniform(0, 1e-5, WIDTH // 2) for _ in columns]
    product, prices = SparseMatrix(values, columns, WIDTH), rng.uniform(80, 120, WIDTH)
    product.times(prices)

    def exact():
        return [fsum((row * prices[held]).tolist()) for row, held in zip(values, columns, strict=True)]

    return product, prices, exact, rng


def test_levels_do_not_drift_over_a_long_run_of_ticks(market):
    product, prices, exact, rng = market
    for _ in range(450):
        prices[rng.integers(WIDTH, size=rng.integers(40))] *= rng.uniform(0.96, 1.04)
        np.testing.assert_allclose(product.times(prices), exact(), rtol=1e-14)


@pytest.mark.parametrize("wrong", [np.nan, np.inf, 1e15, 0.0])
def test_a_wild_price_leaves_no_trace_once_it_is_put_right(market, wrong):
    product, prices, exact, _ = market
    for price in (wrong, wrong, 99.5):
        prices[17] = price
        prices[18] += 0.25
        np.testing.assert_allclose(product.times(prices), exact(), rtol=1e-14)
