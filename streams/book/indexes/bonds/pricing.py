"""The prices of a bond index, which for a composite may be those of the component that holds each bond."""

from functools import partial

import numpy as np
from msgspec.structs import replace

from parline.calculators.arrays import Ints, Mask
from parline.streams.book.indexes.bonds.portfolio import Portfolio, Portfolios
from parline.streams.book.market import ActiveIndex, Market, Prices


def prices_by_slot(index: ActiveIndex, market: Market, portfolios: Portfolios) -> tuple[Prices, Ints | None]:
    """Every bond's price and, if they are not all priced alike, each one's place in the index's `schedules`.

    A bond that several components hold is priced as the first does, and so is one that none has held.
    """
    if not index.by_component:
        return market.prices_by_slot(index.schedule), None
    prices, priced_by = market.prices_by_slot(index.by_component[0][1]), _held_by(index, market, portfolios).clip(1)
    for place, (_, schedule) in enumerate(index.by_component[1:], 2):
        prices = market.prices_by_slot(schedule).where(priced_by == place, prices)
    return prices, priced_by


def noting_dropped(index: ActiveIndex, market: Market, before: Portfolios, now: Portfolios) -> Portfolio:
    """A composite's portfolio, which is to go on pricing as `before` the members that its components `now` lack."""
    held, others = now[index.id], {id: one for id, one in now.items() if id != index.id}
    was, still = (_held_by(index, market, side)[market.slots(held.ids)] for side in (before, others))
    dropped = zip(held.ids, np.where(still, 0, was).tolist(), strict=True)
    priced_as = {id: index.by_component[place - 1][0] for id, place in dropped if place}
    return replace(held, priced_as=priced_as).joined(held.table, held.lots)


def _held_by(index: ActiveIndex, market: Market, portfolios: Portfolios) -> Ints:
    """By slot, the place in the index's `schedules` of the chain of components that holds or last held it, or 0."""
    size = len(market.prices_by_slot(index.by_component[0][1]).bid)

    def among(ids: list[str]) -> Mask:
        found = np.zeros(size, np.bool_)
        found[market.slots(ids)] = True
        return found

    def kept(id: str, chain: tuple[str, ...]) -> Mask:
        priced_as = portfolios[id].priced_as if id in portfolios else {}
        return among([bond for bond, last in priced_as.items() if last == chain])

    def held(chain: tuple[str, ...]) -> Mask:
        first, rest = chain[0], chain[1:]
        own = among(portfolios[first].ids if first in portfolios else [])
        return own & (held(rest) | kept(first, rest)) if rest else own

    places = np.zeros(size, np.int64)
    for find in (partial(kept, index.id), held):
        for place, (chain, _) in reversed(list(enumerate(index.by_component, 1))):
            places[find(chain)] = place
    return places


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
