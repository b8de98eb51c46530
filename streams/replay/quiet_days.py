"""The days before a launch that need not be closed, as the launch would be just the same without their quotes.

Such a close does no more than screen the day's quotes and carry the latest. So a run of days leaves no trace if all
its quotes count, and each is displaced by one on the run's last day. A run stops at a reference event, and at the end
of a month, when the book lets go of old facts.
"""

from collections.abc import Iterator
from datetime import date
from itertools import groupby

import numpy as np

from parline.calculators.arrays import Mask
from parline.schemas.config import BookConfig
from parline.schemas.quotes import Rows
from parline.schemas.timestamps import MIN_INSTANT, ONE_DAY, Cutoff
from parline.streams.book import Ledger, history_needed_from
from parline.streams.replay.event_days import EventDays

_TICK, _CLOSE, _CLOSE_WITH_ASK = _KINDS = range(3)  # A book carries each slot's latest quote of each kind.


def runs_before_launch(event_days: EventDays, config: BookConfig) -> Iterator[list[date]]:
    """All the days before the launch that have events or quotes. One that must be closed is a run by itself."""
    indexes = [*config.indexes, *(index for decision in event_days.decisions for index in decision.indexes)]
    needed_from = history_needed_from(indexes, config.start)

    def run_of(day: date) -> object:
        return day if day >= needed_from or event_days.has_events(day) else (day.year, day.month)

    return (list(run) for _, run in groupby((day for day in event_days.days if day < config.start), run_of))


def days_to_close(run: list[date], event_days: EventDays, ledger: Ledger) -> list[date]:
    """The days of a run that leave a trace, given the ledger as the run begins."""
    # On a holiday a close goes back to the business day before, so that day's quotes are not displaced.
    last = next((place for place in range(len(run) - 1, 0, -1) if ledger.is_business_day(run[place])), 0)
    return run[last:] if last and _is_quiet(run[: last + 1], event_days, ledger) else run


def _is_quiet(days: list[date], event_days: EventDays, ledger: Ledger) -> bool:
    tape, cutoff = ledger.tape, ledger.config.cutoff
    index, carried = tape.index(ledger.facts.names), tape.carried
    if not carried["accepted"].all():
        return False
    low, high = np.full(len(tape.ids), np.inf), np.zeros(len(tape.ids))  # By instrument.
    quoted, on_last_day = np.zeros((2, len(tape.ids), len(_KINDS)), np.bool_)  # By slot.

    def widen(rows: Rows) -> None:
        np.minimum.at(low, index.instrument[rows["slot"]], rows["price"])
        np.maximum.at(high, index.instrument[rows["slot"]], rows["price"])

    widen(carried)
    for quotes in event_days.quotes(*days):
        rows = quotes.resolved(cutoff).rows
        rows["slot"] = tape.find(quotes.ids)[rows["slot"]]
        is_odd = (rows["slot"] < 0) | (rows["revision"] > 0) | rows["cancelled"]
        if is_odd.any() or rows["ts"].min() <= carried["ts"].max(initial=MIN_INSTANT):
            return False
        if not _are_on_time(rows, days, cutoff).all():
            return False
        widen(rows)
        slots = index.current[rows["slot"]]
        kinds = np.where(rows["official"], np.where(np.isnan(rows["ask"]), _CLOSE, _CLOSE_WITH_ASK), _TICK)
        is_last = rows["received"] > cutoff.of(days[-1] - ONE_DAY)
        quoted[slots, kinds] = on_last_day[slots[is_last], kinds[is_last]] = True
    # The tape keeps only a day's last few closes, so one with an ask is safe only if they all have one.
    are_displaced = (quoted == on_last_day).all() and not (quoted[:, _CLOSE] & quoted[:, _CLOSE_WITH_ASK]).any()
    instruments = index.instrument[quoted.any(axis=1)]
    limit = min(tolerance.hold for tolerance in ledger.config.tolerances.values())
    return bool(are_displaced and (high[instruments] / low[instruments] - 1 <= limit).all())


def _are_on_time(rows: Rows, days: list[date], cutoff: Cutoff) -> Mask:
    """Whether each quote is for the day on which it was received. A closing price is for its calendar date."""
    opens, midnights, closes = np.array([(cutoff.of(d - ONE_DAY), cutoff.local(d), cutoff.of(d)) for d in days]).T
    ts, day = rows["ts"], np.searchsorted(closes, rows["received"])
    return np.asarray((opens[day] < ts) & (ts <= closes[day]) & ((midnights[day] <= ts) | ~rows["official"]))
