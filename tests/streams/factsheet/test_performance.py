from datetime import date, timedelta
from math import exp, sqrt

import pytest

from parline.streams.factsheet.performance import Period, periods, rebased, volatility


def line(**levels):
    return {date.fromisoformat(day.removeprefix("d")): level for day, level in levels.items()}


def returns(closes):
    return [(one.name, str(one.start), one.is_annualised, one.return_of(closes)) for one in periods(closes)]


def test_each_period_starts_at_the_last_close_on_or_before_its_first_day():
    closes = line(
        d20190102=100, d20190515=110, d20210514=120, d20230515=125, d20231229=150, d20240328=160, d20240430=180,
        d20240515=200,
    )  # fmt: skip
    assert returns(closes) == [
        ("Month to date", "2024-04-30", False, pytest.approx(1 / 9)),
        ("Quarter to date", "2024-03-28", False, pytest.approx(0.25)),  # Good Friday and a weekend followed.
        ("Year to date", "2023-12-29", False, pytest.approx(1 / 3)),
        ("1 year", "2023-05-15", False, pytest.approx(0.6)),
        ("3 years", "2021-05-14", True, pytest.approx((5 / 3) ** (365 / 1097) - 1)),
        ("5 years", "2019-05-15", True, pytest.approx((20 / 11) ** (365 / 1827) - 1)),
        ("Since launch", "2019-01-02", False, pytest.approx(1)),
        ("Since launch", "2019-01-02", True, pytest.approx(2 ** (365 / 1960) - 1)),
    ]


def test_a_period_is_left_out_if_it_began_before_the_launch_or_long_after_a_close():
    assert [name for name, *_ in returns(line(d20240102=100, d20240215=101, d20240415=102))] == ["Since launch"]
    assert returns(line(d20240229=100)) == []


def test_a_year_to_the_end_of_february_starts_on_the_leap_day():
    assert ("1 year", "2024-02-29", False, 0.25) in returns(line(d20240228=50, d20240229=100, d20250228=125))


def test_a_benchmark_has_no_return_for_a_period_that_it_does_not_cover():
    period = Period("", date(2024, 1, 31), date(2024, 3, 28))
    assert period.return_of(line(d20240201=100, d20240328=101)) is None
    assert period.return_of(line(d20240131=100, d20240229=101)) is None


def test_a_benchmark_is_rebased_at_the_first_close_that_both_have():
    fund, benchmark = line(d20240102=20, d20240103=25, d20240104=26), line(d20240101=90, d20240103=100, d20240104=108)
    assert rebased(benchmark, to=fund) == line(d20240103=25, d20240104=27)


def test_volatility_is_that_of_the_last_year_at_the_pace_of_its_closes():
    # It goes up and down by 1% every five days, which is 73 times a year. What came before that year is left out.
    end = date(2023, 12, 31)
    closes = {date(2020, 1, 1): 1} | {end - timedelta(5 * back): exp(0.01 * (back % 2)) for back in range(72, -1, -1)}
    assert volatility(closes) == pytest.approx(0.01 * sqrt(72 / 71) * sqrt(73))
    assert volatility(dict(list(closes.items())[-20:])) is None
