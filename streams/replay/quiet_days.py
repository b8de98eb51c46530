"""The days before a launch that need not be closed, as the launch would be just the same without their quotes.

Such a close does no more than screen the day's quotes and carry the latest. So a run of days leaves no trace if all
its quotes count, and each is displaced by one on the run's last day. A run stops at a reference event, and at the end
of a month, when the book lets go of old facts. Its last day may have splits and distributions, as they never hold
back a quote that is near the last.
"""

from datetime import date

import numpy as np

from parline.calculators.arrays import Mask
from parline.calculators.dates import month_end
from parline.schemas.config import BookConfig
from parline.schemas.events import AnyReferenceEvent, CorporateAction
from parline.schemas.events.actions import EX_DATE_ACTIONS
from parline.schemas.quotes import Rows
from parline.schemas.timestamps import MIN_INSTANT, ONE_DAY, Cutoff
from parline.streams.book import Ledger, history_needed_from
from parline.streams.replay.event_days import EventDays

_TICK, _CLOSE, _CLOSE_WITH_ASK = _KINDS = range(3)  # A book carries each slot's latest quote of each kind.


def runs_before_launch(event_days: EventDays, config: BookConfig) -> list[list[date]]:
    """All the days before the launch that have events or quotes. One that must be closed is a run by itself."""
    indexes = [*config.indexes, *(index for decision in event_days.decisions for index in decision.indexes)]
    needed_from = history_needed_from(indexes, config.start)

    def goes_on(last: date, day: date) -> bool:
        is_in_reach = day < needed_from and day <= month_end(last) and not event_days.events(last)
        return is_in_reach and all(map(_has_ex_date, event_days.events(day)))

    runs: list[list[date]] = []
    for day in (day for day in event_days.days if day < config.start):
        if runs and goes_on(runs[-1][-1], day):
            runs[-1].append(day)
        else:
            runs.append([day])
    return runs


def days_to_close(run: list[date], event_days: EventDays, ledger: Ledger) -> list[date]:
    """The days of a run that leave a trace, given the ledger as the run begins."""
    # On a holiday a close goes back to the business day before, so that day's quotes are not displaced.
    last = next((place for place in range(len(run) - 1, 0, -1) if ledger.is_business_day(run[place])), 0)
    return run[last:] if last and _is_quiet(run[: last + 1], event_days, ledger) else run


def _has_ex_date(event: AnyReferenceEvent) -> bool:
    return isinstance(event, CorporateAction) and event.action in EX_DATE_ACTIONS


def _is_quiet(days: list[date], event_days: EventDays, ledger: Ledger) -> bool:
    tape, cutoff = ledger.tape, ledger.config.cutoff
    index, carried = tape.index(ledger.facts.names), tape.carried
    replaces_fact = any(event.key() in ledger.facts.by_key for event in event_days.events(days[-1]))
    if replaces_fact or not carried["accepted"].all():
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
