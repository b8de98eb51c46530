"""Month arithmetic on long arrays, in the years that are looked up and beyond, against the standard library."""

from calendar import monthrange
from datetime import date, timedelta

import numpy as np
import pytest
from dateutil.relativedelta import relativedelta

from parline.calculators.dates import add_months, as_dates, day_of_month, is_month_end, month_number


@pytest.mark.parametrize("last", ["1971-02-03", "1971-02-04", "2024-12-31", "2100-12-31", "2219-11-30", "2219-12-01"])
def test_the_months_and_days_of_400_dates_in_a_row(last):
    dates = [date.fromisoformat(last) - timedelta(back) for back in range(400)]
    days = as_dates(dates)
    assert month_number(days).tolist() == [12 * (day.year - 1970) + day.month - 1 for day in dates]
    assert day_of_month(days).tolist() == [day.day for day in dates]
    assert is_month_end(days).tolist() == [day.day == monthrange(day.year, day.month)[1] for day in dates]
    for months in (-1, 0, 1):
        assert add_months(days, months).tolist() == [day + relativedelta(months=months) for day in dates]


def test_a_missing_date_among_many_stays_missing():
    later = add_months(as_dates([None, *[date(2024, 1, 31)] * 400]), 0)
    assert np.isnat(later).tolist() == [True, *[False] * 400]
