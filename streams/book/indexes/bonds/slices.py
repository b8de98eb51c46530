"""A short cut for the indexes that draw on others, as thousands of slices have a handful of rules between them.

Most rules judge each bond by itself, and by whether it is entering. So the whole universe is judged once as staying
and once as entering, and each index that has those rules looks up the bonds that it is offered.
"""

from collections.abc import Callable, Sequence
from datetime import date
from functools import partial

import numpy as np

from parline.calculators.arrays import Mask
from parline.calculators.eligibility import NOT_OFFERED, judges_each_alone
from parline.calculators.universe import Universe
from parline.streams.book.indexes.bonds.definitions import rules_of
from parline.streams.book.indexes.bonds.selection import Choice, Conditions, Offer, choose, chooses_alone, combined
from parline.streams.book.market import ActiveIndex, Market

_FAILS, _PASSES, _LACKS_DATA = range(3)


class _Judged:
    """What some rules make of each bond of a universe, were it offered."""

    def __init__(self, choose_among: Callable[[Offer], Choice], size: int) -> None:
        self._choices = [choose_among(Offer(np.arange(size), np.full(size, entering))) for entering in (False, True)]
        self._outcomes = [np.full(size, _FAILS, np.int8) for _ in self._choices]
        for outcomes, choice in zip(self._outcomes, self._choices, strict=True):
            outcomes[choice.rows] = _PASSES
            for rows in choice.lacking.values():
                outcomes[rows] = _LACKS_DATA

    def choice(self, universe: Universe, offer: Offer) -> Choice | None:
        """None if an offered bond lacks data, as the index's alert then needs its own verdict."""
        if_staying, if_entering = self._outcomes
        outcomes, entrants = if_staying.take(offer.rows), offer.entrant.nonzero()[0]
        outcomes[entrants] = if_entering.take(offer.rows.take(entrants))
        if np.count_nonzero(outcomes == _LACKS_DATA):
            return None
        taken = (outcomes == _PASSES).nonzero()[0]
        return Choice(universe, offer.rows.take(taken), offer.entrant.take(taken), partial(self._why_out, offer))

    def _why_out(self, offer: Offer, row: int) -> str | None:
        place = offer.rows.searchsorted(row)
        if place == len(offer.rows) or offer.rows.item(place) != row:
            return NOT_OFFERED
        return self._choices[offer.entrant.item(place)].why_row_out(row)


def draw(
    index: ActiveIndex,
    market: Market,
    universe: Universe,
    day: date,
    offers: Sequence[Offer],
    priced: Mask,
    conditions: Conditions,
    *,
    launching: bool,
) -> Choice | None:
    """What `choose` would give, or None if the index is not one that can take the short cut."""
    rules, size = rules_of(index).eligibility, len(universe)
    is_special = chooses_alone(index, market) or conditions.phasing_out or conditions.reviews or rules.minimum_usd
    if is_special or not offers or not judges_each_alone(rules):
        return None

    def choose_among(offer: Offer) -> Choice:
        held = None if launching else np.zeros(size, np.bool_)
        return choose(index, market, universe, day, held=held, components=[offer], priced=priced, conditions=conditions)

    # There is one `priced` for each universe, day and set of prices, and the market keeps it.
    key = "judged", id(priced), rules, conditions.timetable, launching
    rows, entrant = offers[0] if len(offers) == 1 else _together(offers, size)
    offer = Offer(rows, np.zeros_like(entrant) if launching else entrant)
    return market.once(key, lambda: _Judged(choose_among, size)).choice(universe, offer)


def _together(offers: Sequence[Offer], size: int) -> Offer:
    members, settled = combined(offers, size)
    return Offer(rows := members.nonzero()[0], ~settled.take(rows))
