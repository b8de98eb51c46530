"""The message that gives an index's analytics and attribution."""

import datetime as dt
from typing import Literal

from msgspec import Struct

Grouping = Literal["index", "sector", "tenor", "rating", "country"]


class Attribution(Struct, frozen=True):
    """What one group of members has added to the index's return; 0.01 is 1%."""

    currency: str
    by: Grouping
    group: str
    weight: float  # At the start of the month.
    modelled: float  # The share of that weight whose return is fully attributed.
    effects: dict[str, float | None]


class IndexAnalytics(Struct, frozen=True):
    """Averages by market value. Yields are in percent, and durations and lives in years."""

    date: dt.date
    index: str
    close: bool  # If false, the figures are intraday, with no key rates or attribution.
    figures: dict[str, float | None]
    covers: dict[str, float]  # By figure, the share of market value that has it.
    reasons: dict[str, str]  # By figure, why it is null or covers less than all.
    curves: dict[str, dt.date] = {}  # The date of each curve that was used.
    attribution: list[Attribution] = []
    since: dt.date | None = None  # The close that attribution is from: the last month-end's, or a portfolio's last.
