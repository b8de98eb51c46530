"""The half-yearly coupon dates that governments' files imply."""

from datetime import date

from dateutil.relativedelta import relativedelta

from parline.calculators.dates import month_end


def coupon_dates(maturity: date, day: date) -> list[date]:
    """From the last on or before `day` to maturity. They stay on month-ends if maturity is one."""
    dates = [maturity]
    while dates[-1] > day:
        back = -6 * len(dates)
        dates.append(
            month_end(maturity, back) if maturity == month_end(maturity) else maturity + relativedelta(months=back)
        )
    return dates[::-1]
