"""Exchange rates: the fixings that a close uses, and the latest rates."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from parline.calculators.arrays import Floats, Ints, Mask
from parline.calculators.currencies import Rate, dollar_values
from parline.schemas.timestamps import MIN_INSTANT, Cutoff, Instant
from parline.streams.book.market.close_schedule import CloseSchedule
from parline.streams.book.market.prices import best_of
from parline.streams.book.market.screening import Screened


@dataclass(frozen=True)
class Rates:
    """Dollars per unit of each currency."""

    spot: dict[str, float]
    forward: dict[str, float]
    held: set[str]
    forward_times: dict[str, Instant]  # When each currency's forward was last quoted.


class Fixings:
    """The fixings that indexes with one list of sources use, or those with none. Places are by instrument."""

    def __init__(self, quotes: Screened, schedule: CloseSchedule | None) -> None:
        self._quotes, rows, cutoff = quotes, quotes.rows, quotes.config.cutoff
        self._places = np.flatnonzero(rows["official"] & np.isin(quotes.instruments, list(quotes.index.pairs)))
        rows = rows.take(self._places)
        days = np.array([cutoff.day_of(ts).toordinal() for ts in rows["ts"].tolist()], np.int64)
        self._ranks = [days - days.min(initial=2**31), quotes.overrides[self._places], rows["fixing"]]
        self._listed = np.ones(len(rows), np.bool_)
        if schedule and schedule.sources and len(rows):
            rank = quotes.index.ranks(schedule.sources.preferred)[quotes.sources[self._places]]
            first_close, _ = replace(schedule, snap=None).first_closes(rows["ts"], np.zeros(len(rows), np.bool_))
            self._ranks, self._listed = [first_close - first_close.min(), rank, *self._ranks], rank >= 0
        self.spots = self._best(quotes.counts)
        self.overridden = self._best(quotes.counts & ~quotes.overrides)
        self.forwards = self._best(quotes.counts & ~np.isnan(quotes.rows["ask"]))

    def rates(self) -> Rates:
        """A fixing without a forward keeps the last premium, and an operator's keeps the forward's distance."""
        rows, pairs, fixed = self._quotes.rows, self._quotes.index.pairs, self.spots
        prices, premiums = np.append(rows["price"], np.nan), np.append(rows["ask"] / rows["price"], np.nan)
        premium, moved = premiums[self.forwards], prices[self.overridden] / prices[fixed]
        premium = np.where((fixed != self.overridden) & (fixed != self.forwards), 1 + (premium - 1) * moved, premium)
        spot, ratio = self._dollars(fixed, prices[fixed]), self._dollars(self.forwards, premium)
        quoted = self._best(np.ones_like(self._quotes.counts))
        held = currencies_of(pair for slot, pair in pairs.items() if fixed[slot] != quoted[slot])
        with_forwards = ((self.forwards[slot], pair) for slot, pair in pairs.items() if self.forwards[slot] >= 0)
        times = sorted((int(rows["ts"][place]), pair) for place, pair in with_forwards)
        forward = {code: spot[code] * ratio[code] for code in spot if code in ratio}
        return Rates(spot, forward, held, {code: ts for ts, pair in times for code in currencies_of([pair])})

    def fixed_since(self, since: Instant) -> set[str]:
        """The currencies that have had a fixing since an instant."""
        places = self._best(self._quotes.counts & (self._quotes.rows["ts"] > since))
        return set(self._dollars(places, np.ones(len(places))))

    def carried(self) -> dict[str, float]:
        places = self._best(self._quotes.rows["used"])
        return self._dollars(places, np.append(self._quotes.rows["price"], np.nan)[places])

    def _best(self, usable: Mask) -> Ints:
        quotes, places = self._quotes, self._places
        best = best_of(quotes.instruments[places], usable[places] & self._listed, quotes.width, *self._ranks)
        return np.append(places, -1)[best]

    def _dollars(self, places: Ints, figures: Floats) -> dict[str, float]:
        times = np.append(self._quotes.rows["ts"], MIN_INSTANT)[places]
        known = np.where(places < 0, np.nan, figures)
        return latest_rates(self._quotes.index.pairs, known, times, self._quotes.config.cutoff)


def latest_rates(pairs: Mapping[int, str], rates: Floats, times: Ints, cutoff: Cutoff) -> dict[str, float]:
    """Dollars per unit of each currency, from a rate and its time in each pair's slot."""
    quoted = sorted((int(times[at]), pair, float(rates[at])) for at, pair in pairs.items() if not np.isnan(rates[at]))
    return dollar_values(Rate(pair, value, cutoff.day_of(ts).toordinal()) for ts, pair, value in quoted)


def currencies_of(pairs: Iterable[str]) -> set[str]:
    return {code for pair in pairs for code in (pair[:3], pair[3:])} - {"USD"}
