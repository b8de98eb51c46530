"""A fund survey, as it is printed. Shares are in percent."""

import datetime as dt

from msgspec import Struct


class Figure(Struct, frozen=True):
    value: float | None
    covers: float  # The share of the holdings in question that have what the figure needs.
    reason: str | None = None  # Why there is no value.


class Breakdown(Struct, frozen=True):
    shares: dict[str, float] | None  # They sum to 100, and may be negative.
    covers: float
    reason: str | None = None


class Survey(Struct, frozen=True):
    fund: str
    date: dt.date
    surveyed: float  # Fixed income and cash, as a share of net assets.
    credit_quality: Breakdown
    figures: dict[str, Figure]
    currency_exposure: Breakdown
    notes: list[str]
