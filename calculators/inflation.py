"""Index ratios of inflation-linked bonds, each by its own market's rule.

Issuers round at every step, so the arithmetic is decimal: a binary half could round the wrong way.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import MAX_PREC, ROUND_HALF_UP, Context, Decimal

from parline.calculators.dates import month_end, months_after

_MOST_ESTIMATED = 3  # Months past the last one published. An index that is later than that has stopped.
_HALF_UP = Context(MAX_PREC, ROUND_HALF_UP)
_JAPAN_ROUNDS_FINER = date(2016, 4, 1)


class MissingMonth(Exception):
    """The month, as 2023-07, is neither published nor possible to estimate."""


@dataclass(frozen=True)
class PriceIndex:
    published: Mapping[str, float]  # By month, as 2023-07.
    estimated: set[str] = field(default_factory=set)  # The months whose values have been estimated so far.

    def lagged(self, day: date, months: int) -> Decimal:
        """The index's value for the month that is `months` before that of `day`.

        A missing value is the last published, grown at its rate over the twelve months to then. That is
        the US Treasury's rule, and we use it in every market.
        """
        wanted = _month(day, months)
        if wanted in self.published:
            return _exact(self.published[wanted])
        for gap in range(1, _MOST_ESTIMATED + 1):
            if last := self.published.get(_month(day, months + gap)):
                if year_before := self.published.get(_month(day, months + gap + 12)):
                    self.estimated.add(wanted)
                    return _round(_exact(last * (last / year_before) ** (gap / 12)), 3)
                break
        raise MissingMonth(wanted)

    def reference(self, day: date, places: int = 5) -> Decimal:
        """The reference index: on the 1st, the value of three months before, and interpolated linearly in between."""
        start = self.lagged(day, 3)
        rise = self.lagged(day, 2) - start if day.day > 1 else Decimal(0)
        return _round(start + rise * (day.day - 1) / month_end(day).day, places)


def three_month_ratio(index: PriceIndex, base: float, settlement: date) -> float:
    """The index ratio in the US, Canada and the euro area, and for gilts first issued since September 2005."""
    return float(_round(index.reference(settlement) / _exact(base), 5))


def japanese_ratio(index: PriceIndex, base: float, settlement: date, issued: date) -> float:
    """Japan's index ratio: a three-month lag, interpolated between the 10ths of months and rounded more coarsely."""
    reference = index.reference(settlement - timedelta(days=9), places=3)
    return float(_round(reference / _exact(base), 5 if issued >= _JAPAN_ROUNDS_FINER else 3))


def eight_month_ratio(index: PriceIndex, base: float, payment: date) -> float:
    """What an old-style gilt's payment is multiplied by. Its quote has inflation in it already."""
    return float(index.lagged(payment, 8)) / base


def australian_ratio(index: PriceIndex, capital: float, known_on: date, settlement: date) -> float:
    """Australia's index ratio: the indexed principal over 100. It was `capital` on the coupon date `known_on`.

    At each quarterly coupon it grows by half of the index's rise over the two quarters that ended two quarters
    before the coupon's own. Between coupons it is the next one's, discounted at that rate by days.
    """

    def due(quarter: int) -> date:
        return months_after(known_on, 3 * quarter)

    def growth(quarter: int) -> Decimal:
        lag = 4 + (due(quarter).month - 1) % 3
        return 1 + _round(50 * (index.lagged(due(quarter), lag) / index.lagged(due(quarter), lag + 6) - 1), 2) / 100

    value, quarter = _exact(capital), 0
    while due(quarter) < settlement:
        quarter += 1
        value = _round(value * growth(quarter), 2)
    while due(quarter - 1) >= settlement:  # The issuer publishes the next coupon's figure, not the last's.
        value = _round(value / growth(quarter), 2)
        quarter -= 1
    to_run = (due(quarter) - settlement) / (due(quarter) - due(quarter - 1))
    return float(value) / 100 * (float(growth(quarter)) ** -to_run if to_run else 1.0)


def _month(day: date, months_before: int) -> str:
    return month_end(day, -months_before).isoformat()[:7]


def _exact(value: float) -> Decimal:
    return Decimal(repr(value))


def _round(value: Decimal, places: int) -> Decimal:
    return value.quantize(Decimal(1).scaleb(-places), context=_HALF_UP)
