"""The half-yearly coupon dates that governments' files imply."""

from datetime import date

from parline.calculators.dates import month_end, months_after


def coupon_dates(maturity: date, day: date) -> list[date]:
    """Coupon dates from the last on or before `day` to maturity. They stay on month-ends if maturity is one."""
    dates, shift = [maturity], month_end if maturity == month_end(maturity) else months_after
    while dates[-1] > day:
        dates.append(shift(maturity, -6 * len(dates)))
    return dates[::-1]
