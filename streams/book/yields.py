"""Turning quoted yields into prices, by each bond's terms as they stand when the yield is received."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from parline.calculators.analytics.yields import price_at
from parline.calculators.arrays import Floats
from parline.calculators.coupons import Terms
from parline.calculators.dates import as_dates
from parline.schemas.events import Bond, Price, Yield
from parline.schemas.quotes import Quotes
from parline.schemas.timestamps import Instant, format_stamp
from parline.streams.book.indexes.bonds.securities import securities
from parline.streams.book.ledger import Ledger
from parline.streams.book.market import Problem

_DECIMALS = 8  # So that a price does not depend on the last bit of a machine's exponential.
_NO_TERMS = "it has no terms"
_MOST_HELD = 100_000  # Instruments.


class QuotedYield(Struct, frozen=True, forbid_unknown_fields=True):
    event: Yield
    received: Instant
    reason: str = ""  # Why it gives no price.


def as_prices(quoted: Sequence[QuotedYield], ledger: Ledger) -> tuple[Quotes, list[QuotedYield]]:
    """The prices of those that have one, and the others, each with its reason."""
    terms = [ledger.facts.latest(one.event.id, Bond) for one in quoted]
    unpriced = [replace(one, reason=_NO_TERMS) for one, fact in zip(quoted, terms, strict=True) if not fact]
    known = [one for one, fact in zip(quoted, terms, strict=True) if fact]
    found = _figures([one.event for one in known], [fact.event for fact in terms if fact], ledger) if known else ()
    prices = []
    for one, (bid, ask, reason) in zip(known, found, strict=True):
        if reason:
            unpriced.append(replace(one, reason=reason))
        else:
            prices.append(_price(one, bid, None if one.event.ask_yield is None else ask))
    return Quotes.of(prices).resolved(ledger.config.cutoff), unpriced


def _figures(events: list[Yield], bonds: list[Bond], ledger: Ledger) -> Iterator[tuple[float, float, str]]:
    """Each clean bid and ask, and why there is none, if there is none."""
    terms, cutoff = Terms.of(bonds), ledger.config.cutoff
    usual = as_dates(cutoff.date_of(cutoff.resolve(one.announced)) for one in events) + terms.settlement_days
    given = as_dates(one.settlement or date.min for one in events)
    settlement = np.where([one.settlement is None for one in events], usual, given)
    held = securities(bonds, terms, settlement, ledger.facts, ledger.day.calendars)
    rates = np.array([(one.yield_, one.yield_ if one.ask_yield is None else one.ask_yield) for one in events]).T
    dirty: Floats = np.full(rates.shape, np.nan)
    for rows, flows in held.payments(np.ones(len(bonds), np.bool_)):
        dirty[:, rows] = [price_at(flows, terms.frequency[rows], side[rows] / 100) for side in rates]
    bids, asks = np.round(dirty - held.accrued, _DECIMALS).tolist()
    for bid, ask, treatment in zip(bids, asks, held.treatments, strict=True):
        yield bid, ask, treatment.gap or ("" if 0 < bid < 1e12 and 0 < ask < 1e12 else "no price has that yield")


def _price(quoted: QuotedYield, bid: float, ask: float | None) -> Price:
    event = quoted.event
    return Price(
        ts=event.ts,
        received=format_stamp(quoted.received),
        event_id=event.event_id,
        revision=event.revision,
        cancelled=event.cancelled,
        id=event.id,
        price=bid,
        ask=ask,
        close=event.close,
        source=event.source,
    )


class UnpricedYields(Struct, forbid_unknown_fields=True):
    """The open day's yields that gave no price. Each is tried again when something is learnt of its bond."""

    by_id: dict[str, list[QuotedYield]] = {}

    def hold(self, unpriced: Iterable[QuotedYield], ledger: Ledger) -> None:
        """A source's later yield takes the place of its earlier one, unless just one of them is a close."""
        resolve = ledger.config.cutoff.resolve
        for new in unpriced:
            if new.event.id in self.by_id or len(self.by_id) < _MOST_HELD:
                both = [*self.by_id.get(new.event.id, ()), new]
                both.sort(key=lambda one: (resolve(one.event.announced), one.event.revision))
                self.by_id[new.event.id] = list({(one.event.source, one.event.close): one for one in both}.values())

    def take(self, ids: Iterable[str]) -> list[QuotedYield]:
        return [one for id in ids for one in self.by_id.pop(id, ())]

    def problems(self) -> Iterator[Problem]:
        unknown = [id for id, held in self.by_id.items() if held[0].reason == _NO_TERMS]
        if unknown:
            message = f"yields give no price for bonds that have no terms, such as {unknown[0]}"
            action = "Send the terms before the cut-off, or leave those bonds out of the feed."
            yield Problem("unpriced_yield", "unknown", message, action, cause=_NO_TERMS)
        for id, (first, *_) in self.by_id.items():
            if first.reason != _NO_TERMS:
                message = f"the yield of {id} gives no price, as {first.reason}"
                yield Problem("unpriced_yield", id, message, "Quote it as a price.", cause=first.reason)
