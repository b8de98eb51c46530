"""The prices of a bond index, which for a composite may be those of the component that holds each bond."""

import numpy as np

from parline.calculators.arrays import Ints
from parline.streams.book.indexes.bonds.portfolio import Portfolios
from parline.streams.book.market import ActiveIndex, Market, Prices


def prices_by_slot(index: ActiveIndex, market: Market, portfolios: Portfolios) -> tuple[Prices, Ints | None]:
    """Every bond's price and, if they are not all priced alike, each one's place in the index's `schedules`.

    A bond that several components hold is priced as the first does, and so is one that none holds.
    """
    if not index.by_component:
        return market.prices_by_slot(index.schedule), None
    prices = market.prices_by_slot(index.by_component[0][1])
    priced_by = np.ones(len(prices.bid), np.int64)
    for place, (chain, schedule) in reversed(list(enumerate(index.by_component, 1))):
        held = np.zeros((len(chain), len(priced_by)), np.bool_)
        for row, id in zip(held, chain, strict=True):
            row[market.slots(portfolios[id].ids if id in portfolios else [])] = True
        by_all = np.asarray(held.all(axis=0))
        prices, priced_by[by_all] = market.prices_by_slot(schedule).where(by_all, prices), place
    return prices, priced_by


def had_price(index: ActiveIndex, market: Market, id: str) -> bool:
    """Whether a bond had a price by the last cut-off. Unlike today's, that is the same however its quotes arrive."""
    tape, carried = market.tape.index(market.facts.names), market.tape.carried
    if (instrument := tape.find([id]))[0] < 0:
        return False
    slots = tape.slots_of(instrument)
    starts, ends = (
        np.searchsorted(market.once("carried", carried["slot"].copy), slots, side) for side in ("left", "right")
    )
    quoted = (
        slot for slot, start, end in zip(slots, starts, ends, strict=True) if carried["accepted"][start:end].any()
    )
    return any(one.counts(tape.sources.ids[tape.source[slot]] or None) for slot in quoted for one in index.schedules)
