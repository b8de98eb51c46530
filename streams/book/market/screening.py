"""Which quotes count, and which of them an index uses."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parline.calculators import screening
from parline.calculators.arrays import Floats, Ints, Mask
from parline.calculators.currencies import Rate, dollar_values
from parline.schemas.config import BookConfig, PriceTolerance
from parline.schemas.events import Bond, CorporateAction, Decision
from parline.schemas.events.market import FX_PREFIX
from parline.schemas.quotes import Rows
from parline.schemas.timestamps import MIN_INSTANT, ONE_DAY, Cutoff, Instant
from parline.streams.book.market.facts import Facts
from parline.streams.book.market.tape import DEPTH


class PricingPoint(NamedTuple):
    """Which prices a close uses: those marked `close` on `day`, or else the latest by `snap`."""

    day: date
    snap: Instant


@dataclass(frozen=True)
class Prices:
    bid: Floats  # NaN where there is none.
    ask: Floats  # The bid where there is none.
    ts: Ints
    held: Mask  # Whether a quote that would have been used is held.

    def take(self, slots: Ints) -> "Prices":
        return Prices(self.bid[slots], self.ask[slots], self.ts[slots], self.held[slots])


@dataclass(frozen=True)
class Rates:
    """Dollars per unit of each currency."""

    spot: dict[str, float]
    forward: dict[str, float]
    held: set[str]


class PriceException(NamedTuple):
    id: str
    price: float
    last: float
    ts: Instant
    held: bool  # Otherwise it is an outlier, which counts.


class Screened:
    """The tape's effective quotes, each counted or held. Arrays by slot end with a blank, for slot -1."""

    def __init__(self, rows: Rows, ids: list[str], facts: Facts, config: BookConfig) -> None:
        self._rows, self._ids, self._facts, self._config = rows, ids, facts, config
        self._counts = np.ones(len(rows), np.bool_)
        self.exceptions: list[PriceException] = []
        slots, prices = rows["slot"], rows["price"]
        jumps = (slots[1:] == slots[:-1]) & (np.abs(prices[1:] / prices[:-1] - 1) > config.tightest_tolerance)
        for slot in np.unique(slots[1:][jumps]).tolist():
            self._screen(slot, *np.searchsorted(self._slots, [slot, slot + 1]).tolist())

    @property
    def counted(self) -> Rows:
        """The quotes that are not held, in order of slot and time."""
        return self._rows.compress(self._counts)

    def latest(self) -> Prices:
        return self._prices(self._last(self._counts), self._last(np.ones_like(self._counts)))

    def closing(self, point: PricingPoint) -> Prices:
        return self._prices(self._pick(point, self._counts), self._pick(point, np.ones_like(self._counts)))

    def fixings(self, pairs: Mapping[int, str], since: Instant = MIN_INSTANT) -> Rates:
        """The latest fixings. One without a forward keeps the last forward premium."""
        rows, cutoff = self._rows, self._config.cutoff
        official = rows["official"] & (rows["ts"] > since)
        fixed, quoted, forward = (self._last(mask) for mask in (official & self._counts, official, self._forwards))

        def dollars(places: Ints, figures: Floats) -> dict[str, float]:
            found = {pair: places[slot] for slot, pair in pairs.items() if places[slot] >= 0}
            return _through_dollar(((rows["ts"][at], pair, figures[at]) for pair, at in found.items()), cutoff)

        spot, premium = dollars(fixed, rows["price"]), dollars(forward, rows["ask"] / rows["price"])
        held = currencies_of(pair for slot, pair in pairs.items() if fixed[slot] != quoted[slot])
        return Rates(spot, {code: spot[code] * premium[code] for code in spot if code in premium}, held)

    def carry(self, pricing_points: Iterable[PricingPoint]) -> Rows:
        """What a later close can still use, and the quotes that are waiting to be confirmed."""
        rows, counts = self._rows, self._counts
        latest, places = self._last(counts), np.arange(len(rows))
        newest = self._last(np.ones_like(counts))[self._slots]
        keep = np.append((places > latest[self._slots]) & (places > newest - DEPTH), False)
        official = [self._last(counts & rows["official"]), self._last(self._forwards)]
        for chosen in (latest, *official, *(self._pick(point, counts) for point in pricing_points)):
            keep[chosen] = True
        carried = rows.compress(keep[:-1])
        carried["accepted"] = counts[keep[:-1]]
        return carried

    @cached_property
    def _slots(self) -> Ints:
        return self._rows["slot"].astype(np.int64)

    @property
    def _forwards(self) -> Mask:
        return np.asarray(self._counts & self._rows["official"] & ~np.isnan(self._rows["ask"]))

    def _last(self, mask: Mask) -> Ints:
        """For each slot, the place of its last row within `mask`, or -1."""
        last, places = np.full(len(self._ids) + 1, -1), np.flatnonzero(mask)
        np.maximum.at(last, self._slots[places], places)
        return last

    def _pick(self, point: PricingPoint, usable: Mask) -> Ints:
        ts, cutoff = self._rows["ts"], self._config.cutoff
        dated = (ts >= cutoff.local(point.day)) & (ts < cutoff.local(point.day + ONE_DAY))
        marked = self._last(usable & self._rows["official"] & dated)
        return np.where(marked >= 0, marked, self._last(usable & (ts <= point.snap)))

    def _prices(self, chosen: Ints, unscreened: Ints) -> Prices:
        bid, ask = (np.append(self._rows[name], np.nan)[chosen] for name in ("price", "ask"))
        ts = np.append(self._rows["ts"], MIN_INSTANT)[chosen]
        return Prices(bid, np.where(np.isnan(ask), bid, ask), ts, chosen != unscreened)

    def _screen(self, slot: int, start: int, stop: int) -> None:
        id, rows = self._ids[slot], self._rows[start:stop]
        tolerance, trusted = tolerance_for(id, self._facts, self._config), self._trusted(id, rows)
        prices, times = rows["price"].tolist(), rows["ts"].tolist()
        counts = screening.screen(map(screening.Quote, prices, trusted.tolist()), tolerance.hold)
        self._counts[start:stop] = counts
        last = prices[0]
        for place, price in enumerate(prices):
            waiting = not any(counts[place:])
            if waiting or (counts[place] and not trusted[place] and abs(price / last - 1) > tolerance.alert):
                self.exceptions.append(PriceException(id, price, last, times[place], waiting))
            last = price if counts[place] else last

    def _trusted(self, id: str, rows: Rows) -> Mask:
        facts, ts = self._facts, rows["ts"]
        trusted = np.append(rows["accepted"], False)
        for subject in {id, *(bond.event.issuer for bond in facts.about(id, Bond))}:
            for fact in facts.about(subject, CorporateAction):
                if fact.event.action in ("split", "default"):
                    trusted[np.searchsorted(ts, self._config.cutoff.local(fact.event.effective))] = True
                if fact.event.action == "default":  # Prices jump when a default is announced.
                    trusted[np.searchsorted(ts, fact.announced)] = True
        for decision in facts.about(id, Decision):
            if decision.event.action == "release_price":
                arrived = np.flatnonzero(rows["received"] <= decision.received)
                trusted[arrived[-1:]] = True
                trusted[arrived[rows["official"][arrived]][-1:]] = True
        return np.asarray(trusted[:-1])


def tolerance_for(id: str, facts: Facts, config: BookConfig) -> PriceTolerance:
    return config.tolerances["fx" if id.startswith(FX_PREFIX) else "bond" if facts.knows(id, Bond) else "fund"]


def latest_rates(pairs: Mapping[int, str], rates: Floats, times: Ints, cutoff: Cutoff) -> dict[str, float]:
    """Dollars per unit of each currency, from the latest rate and its time in each pair's slot."""
    quoted = ((times[slot], pair, rates[slot]) for slot, pair in pairs.items() if not np.isnan(rates[slot]))
    return _through_dollar(quoted, cutoff)


def _through_dollar(quotes: Iterable[tuple[Instant, str, float]], cutoff: Cutoff) -> dict[str, float]:
    """Dollars per unit of each currency, from each pair's time, name and rate."""
    return dollar_values(
        Rate(pair, float(value), cutoff.day_of(int(ts)).toordinal()) for ts, pair, value in sorted(quotes)
    )


def currencies_of(pairs: Iterable[str]) -> set[str]:
    return {code for pair in pairs for code in (pair[:3], pair[3:])} - {"USD"}
