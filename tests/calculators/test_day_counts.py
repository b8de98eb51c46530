"""Accrual where a convention turns on the calendar. The plain bond accrues 0.01 a day and pays 1.80."""

import pytest

from support.bonds import accrued


def test_from_one_end_of_february_to_the_next_is_360_days():
    long_first = {"dated_date": "2023-02-28", "first_coupon": "2024-08-31", "maturity": "2032-08-31"}
    assert accrued("2024-02-29", **long_first) == pytest.approx(3.60)


def test_a_gilts_seven_days_count_back_from_a_saturday_coupon_with_friday_as_the_first():
    # Before Saturday 7 September 2024 come 6, 5, 4, 3 and 2 September, and 30 and 29 August.
    gilt = {"maturity": "2032-09-07", "ex_dividend_days": 7}
    assert [accrued(day, **gilt) for day in ("2024-08-29", "2024-08-30")] == pytest.approx([1.72, 1.73 - 1.80])


def test_a_gilts_seven_days_leave_out_bank_holidays():
    # London shut on 2 and 3 June 2022. Before the 7th come 6 and 1 June, and 31, 30, 27, 26 and 25 May.
    gilt = {"maturity": "2032-06-07", "ex_dividend_days": 7}
    assert [accrued(day, **gilt) for day in ("2022-05-25", "2022-05-26")] == pytest.approx([1.68, 1.69 - 1.80])
