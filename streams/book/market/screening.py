"""Which quotes count, and which are held."""

from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parline.calculators import screening
from parline.calculators.arrays import Ints, Mask
from parline.calculators.screening import Quote
from parline.schemas.config import BookConfig, PriceTolerance
from parline.schemas.events import Bond, CorporateAction, Decision
from parline.schemas.events.actions import EX_DATE_ACTIONS
from parline.schemas.events.base import OUTRANKS_ANY_FEED
from parline.schemas.events.market import FX_PREFIX
from parline.schemas.quotes import Rows, shown_source
from parline.schemas.timestamps import Instant
from parline.streams.book.market.close_schedule import PricingPoint
from parline.streams.book.market.ex_dates import actions_between, adjusted
from parline.streams.book.market.fact import Action
from parline.streams.book.market.facts import Facts
from parline.streams.book.market.tape_index import TapeIndex


class PriceException(NamedTuple):
    id: str
    source: str | None
    price: float
    last: float  # Adjusted for the `actions`.
    ts: Instant
    held: bool  # Otherwise it is an outlier, which counts.
    actions: tuple[Action, ...] = ()  # The splits and distributions that went ex just before it.


class Doubted(NamedTuple):
    """A quote that an operator can release."""

    price: float
    source: str | None
    official: bool

    def __str__(self) -> str:
        return f"{'the close ' * self.official}{self.price:.15g}" + f" from {self.source}" * bool(self.source)


class Screened:
    """The tape's effective quotes in order of instrument and time, each counted or held."""

    def __init__(
        self, rows: Rows, index: TapeIndex, facts: Facts, config: BookConfig, stale_by: Instant, ranks: Ints
    ) -> None:
        """A source that has not quoted since `stale_by` is screened against the others.

        `ranks` has each source's best rank in any index. Those that no index uses have no bearing on the rest.
        """
        self.ranks = ranks
        self.index, self.config, self._facts, self._stale_by = index, config, facts, stale_by
        slots = rows["slot"].astype(np.int64)
        if not index.plain:
            order = np.lexsort((index.name_order[index.source[slots]], rows["ts"], index.instrument[slots]))
            rows, slots = rows.take(order), slots[order]
        self.rows, self.slots = rows, slots
        self.instruments, self.sources = index.instrument[slots], index.source[slots]
        self.width = len(index.ids) + 1  # Arrays by slot end with a blank, for slot -1.
        self.counts = np.ones(len(rows), np.bool_)
        self.exceptions: list[PriceException] = []
        self.chosen: dict[PricingPoint, Ints] = {}  # What `chosen_places` has worked out.
        if not np.count_nonzero(~rows["accepted"]):  # All were screened at an earlier close.
            return
        for slot in sorted({*self._that_jump(), *self._that_went_ex()}):
            places = np.r_[self.places_of(slot)]
            rank = ranks[self.sources[places]]
            order = np.lexsort((-rank, rows["ts"][places]))  # At one time, the best source is the one to go by.
            places, is_used = places[order], rank[order] >= 0
            self.exceptions += self._screen(index.ids[slot], places[is_used])
            self._screen(index.ids[slot], places[~is_used])

    def places_of(self, instrument: int) -> slice:
        return slice(*self.instruments.searchsorted([instrument, instrument + 1]).tolist())

    @cached_property
    def overrides(self) -> Mask:
        return np.asarray(self.rows["revision"] == OUTRANKS_ANY_FEED)

    def last(self, mask: Mask, by: Ints | None = None) -> Ints:
        """For each instrument, or each slot that `by` gives the rows, the place of its last row in `mask`, or -1."""
        last, places = np.full(self.width, -1), mask.nonzero()[0]
        np.maximum.at(last, (self.instruments if by is None else by)[places], places)
        return last

    def doubted(self) -> list[Doubted]:
        """Where it has screened one instrument: those of its quotes that a release would count, or vouch for."""
        outliers, found = {(one.source, one.ts) for one in self.exceptions}, []
        for number in np.unique(self.sources[self.ranks[self.sources] >= 0]).tolist():
            source = shown_source(self.index.sources.ids[number])
            for place in _releasable(self.rows, self.sources == number):
                price, ts, official = self.rows[["price", "ts", "official"]][place].tolist()
                if not self.counts[place] or (source, ts) in outliers:
                    found.append(Doubted(price, source, official))
        return found

    def _that_jump(self) -> list[int]:
        instruments, prices = self.instruments, self.rows["price"]
        starts = np.concatenate(([True], instruments[1:] != instruments[:-1])).nonzero()[0]
        spread = np.maximum.reduceat(prices, starts) / np.minimum.reduceat(prices, starts) - 1
        return list(instruments[starts[spread > self.config.tightest_tolerance]].tolist())

    def _that_went_ex(self) -> list[int]:
        """A price that does not move at an ex-date is as doubtful as one that jumps without."""
        ts, cutoff = self.rows["ts"], self.config.cutoff
        first, last = cutoff.date_of(ts.item(ts.argmin())), cutoff.date_of(ts.item(ts.argmax()))
        actions = (fact.event for fact in self._facts.effective(first, last))
        if not (funds := list({action.id for action in actions if action.action in EX_DATE_ACTIONS})):
            return []
        found = zip(self.index.find(funds).tolist(), funds, strict=True)
        return [slot for slot, id in found if self._may_jump(slot, actions_between(self._facts, [id], first, last))]

    def _may_jump(self, instrument: int, actions: list[Action]) -> bool:
        """Whether two of its quotes may be far apart, once the earlier is adjusted for any of some actions."""
        prices = self.rows["price"][self.places_of(instrument)].tolist()
        if len(prices) < 2:
            return False
        lowest, has_split = adjusted(min(prices), actions), any(one.event.action == "split" for one in actions)
        return has_split or lowest <= 0 or max(prices) / lowest - 1 > self.config.tightest_tolerance

    def _screen(self, id: str, places: Ints) -> list[PriceException]:
        if len(places) < 2:
            return []
        rows, sources, cutoff = self.rows[places], self.sources[places], self.config.cutoff
        tolerance, released = tolerance_for(id, self._facts, self.config), self._released(id, rows, sources)
        ex_dates = actions_between(self._facts, [id], cutoff.date_of(int(rows["ts"][0])), date.max)

        def between(earlier: Quote, later: Quote) -> tuple[Action, ...]:
            return tuple(one for one in ex_dates if earlier.ts < cutoff.local(one.event.effective) <= later.ts)

        splits = [cutoff.local(one.event.effective) for one in ex_dates if one.event.action == "split"]
        trusted = released | _first_from(splits, rows, sources)
        columns = rows["price"], rows["ts"], sources, trusted, rows["official"], rows["used"], self.overrides[places]
        quotes = list(map(Quote, *(column.tolist() for column in (*columns, rows["accepted"]))))
        verdicts = screening.screen(
            quotes, tolerance.hold, self._stale_by, lambda a, b: adjusted(a.price, between(a, b))
        )
        self.counts[places] = [verdict.counts for verdict in verdicts]
        counted_to = {quote.source: quote.ts for quote, one in zip(quotes, verdicts, strict=True) if one.counts}
        found = []
        for quote, (counts, against), excused in zip(quotes, verdicts, released.tolist(), strict=True):
            if against is None or excused or not (counts or quote.ts > counted_to.get(quote.source, against.ts)):
                continue
            last = adjusted(against.price, actions := between(against, quote))
            if not counts or last <= 0 or abs(quote.price / last - 1) > tolerance.alert:
                source = shown_source(self.index.sources.ids[quote.source])
                found.append(PriceException(id, source, quote.price, last, quote.ts, not counts, actions))
        return found

    def _released(self, id: str, rows: Rows, sources: Ints) -> Mask:
        """The quotes that may be anywhere: those accepted before, released, or the first after a default."""
        facts, cutoff = self._facts, self.config.cutoff
        subjects = {id, *(bond.event.issuer for bond in facts.about(id, Bond))}
        defaults = [
            one for name in subjects for one in facts.about(name, CorporateAction) if one.event.action == "default"
        ]
        # Prices jump when a default is announced, too.
        times = [time for one in defaults for time in (cutoff.local(one.event.effective), one.announced)]
        released = rows["accepted"] | _first_from(times, rows, sources)
        for decision in facts.about(id, Decision):
            for source in np.unique(sources).tolist() if decision.event.action == "release_price" else ():
                if decision.event.source in (None, self.index.sources.ids[source]):
                    for place in _releasable(rows, (rows["received"] <= decision.received) & (sources == source)):
                        released[place] |= not decision.event.prices or rows["price"][place] in decision.event.prices
        return np.asarray(released)


def _releasable(rows: Rows, among: Mask) -> list[int]:
    """The place of the latest of some quotes, and of the latest official one, which a close would take instead."""
    places = np.flatnonzero(among)
    return sorted({*places[-1:].tolist(), *places[rows["official"][places]][-1:].tolist()})


def _first_from(times: list[Instant], rows: Rows, sources: Ints) -> Mask:
    """The first quote from each of some times on. So is each older source's, unless it is a slip beside that one."""
    first, prices = np.zeros(len(rows), np.bool_), rows["price"]
    for start in np.searchsorted(rows["ts"], times).tolist():
        later, places = np.unique(sources[start:], return_index=True)
        for place in start + places[np.isin(later, sources[:start]) | (places == 0)]:
            first[place] |= not screening.is_slip(prices[place], prices[start])
    return first


def tolerance_for(id: str, facts: Facts, config: BookConfig) -> PriceTolerance:
    return config.tolerances["fx" if id.startswith(FX_PREFIX) else "bond" if facts.knows(id, Bond) else "fund"]
