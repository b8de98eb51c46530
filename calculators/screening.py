"""Screening: holding back a quote that is implausibly far from the last."""

from collections.abc import Iterable
from typing import NamedTuple

TOLERANCE = 1e-12  # So that a move of exactly the limit passes, despite floating-point rounding.


class Quote(NamedTuple):
    price: float
    trusted: bool  # Accepted before, released by an operator, or the first after a split or a default.


def screen(quotes: Iterable[Quote], limit: float) -> list[bool]:
    """Which of one instrument's quotes count, given in order of time.

    A quote more than `limit` from the last that counted is held. A later one within `limit` of it
    confirms both. Once another quote counts, those still held are forgotten.
    """
    counts: list[bool] = []
    last: float | None = None
    held: dict[int, float] = {}
    for place, (price, trusted) in enumerate(quotes):
        confirmed = [earlier for earlier, level in held.items() if abs(price / level - 1) <= limit + TOLERANCE]
        good = trusted or last is None or bool(confirmed) or abs(price / last - 1) <= limit + TOLERANCE
        counts.append(good)
        for earlier in confirmed:
            counts[earlier] = True
        if good:
            last, held = price, {}
        else:
            held[place] = price
    return counts
