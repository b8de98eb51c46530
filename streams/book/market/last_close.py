"""What the ledger keeps of each index's last close."""

import datetime as dt

from msgspec import Struct

from parline.calculators.levels import Base
from parline.schemas.messages import Close
from parline.streams.book.market.problems import Problem


class LastClose(Struct, frozen=True, forbid_unknown_fields=True):
    """An index at its last close."""

    closed: dt.date
    levels: dict[str, float]  # By series.
    base: Base
    month_problems: list[Problem] = []  # Those of its last rebalance, which last until the next.
    # What its levels show until the next day opens: the closes as they were published, and the levels before them.
    closes: list[Close] = []
    previous: dict[str, float] = {}
    excess_base: float | None = None  # Its excess-return level at the last month-end. None until that has started.
