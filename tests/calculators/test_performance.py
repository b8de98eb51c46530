from datetime import date
from math import log, sqrt

import numpy as np
import pytest

from parline.calculators.performance import drawdowns, period_returns, tracking, volatility


def days(*texts):
    return np.array([f"2024-{text}" for text in texts], "M8[D]")


def test_a_drawdown_is_from_the_highest_close_so_far():
    assert drawdowns(np.array([100.0, 90, 120, 90, 108])).tolist() == pytest.approx([0, -0.1, 0, -0.25, -0.1])


def test_volatility_is_scaled_by_the_closes_that_a_year_would_have():
    # Twenty log returns of plus and minus log 1.01 have a mean of zero. One comes every five days, or 73 a year.
    every_fifth, levels = (
        np.datetime64("2024-01-01") + np.arange(0, 105, 5).astype("m8[D]"),
        np.resize([100.0, 101], 21),
    )
    assert volatility(every_fifth, levels) == pytest.approx(log(1.01) * sqrt(20 / 19) * sqrt(73))
    assert volatility(every_fifth[1:], levels[1:]) is None


def test_a_month_that_ends_on_a_sunday_runs_to_that_close():
    closes, levels = days("02-29", "03-28", "03-31", "04-01", "05-02"), np.array([100.0, 101, 110, 99, 148.5])
    launch, march, april, may = date(2024, 2, 29), date(2024, 3, 31), date(2024, 4, 1), date(2024, 5, 2)
    gain, loss, half = map(pytest.approx, (0.1, -0.1, 0.5))
    assert list(period_returns(closes, levels, 1)) == [(launch, march, gain), (march, april, loss), (april, may, half)]
    assert list(period_returns(closes, levels, 3)) == [(launch, march, gain), (march, may, pytest.approx(0.35))]
    assert list(period_returns(closes[:1], levels[:1], 12)) == []


def test_tracking_passes_over_a_day_on_which_only_one_of_the_two_closes():
    own = days("03-28", "03-31", "04-02", "04-07"), np.array([100.0, 500, 102, 102])
    theirs = days("03-27", "03-28", "04-01", "04-02", "04-07"), np.array([1.0, 50, 7, 50.5, 51.005])
    # Returns of 2% and 0 against 1% and 1% differ by 1% and -1%. Two in ten days are 73 a year.
    assert tracking(*own, *theirs) == pytest.approx((0.02 - 0.0201, 0.01 * sqrt(2) * sqrt(73)))
    assert tracking(*own, days("03-28"), np.array([50.0])) == (None, None)
