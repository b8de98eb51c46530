"""Which quotes are corrections, and which closed day each belongs to."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from parline.schemas.events.market import FX_PREFIX
from parline.schemas.quotes import Quotes, quote_id, revises_by_id, shown_quote_id, split_quote_id
from parline.schemas.timestamps import MIN_INSTANT, ONE_DAY, SECOND, Cutoff, Instant
from parline.schemas.wording import short_list
from parline.streams.book.corrections.amendments import Amendment, Version, versions
from parline.streams.book.ledger import DayInputs, Ledger
from parline.streams.book.market import Problem

SEARCHED = timedelta(days=35)  # How far back a revision's `event_id` is looked for, at the least.


class Placed(NamedTuple):
    amendments: list[Amendment]
    forward: Quotes  # Those that count from the next close.
    problem: Problem | None  # If some revisions have no original.


def triage(quotes: Quotes, ledger: Ledger) -> tuple[Quotes, Quotes | None]:
    """The quotes that are simply today's, and any that cannot be placed without a look at the archive."""
    cutoff, rows = ledger.config.cutoff, quotes.rows
    midnight, ts, unplaced = ledger.day_start, rows["ts"], revises_by_id(rows)
    if ts.min(initial=midnight) >= midnight and not unplaced.any():
        return quotes, None
    is_fx = np.array([id.startswith(FX_PREFIX) for id in quotes.ids])[rows["slot"]]
    # A closing price belongs to its calendar date, even if it was struck after that day's cut-off.
    late = (ts <= cutoff.of(ledger.date - ONE_DAY)) | (rows["official"] & ~is_fx & (ts < midnight))

    # A late quote that is newer than the carried ones revises nothing. If none is carried, only the archive can tell.
    current = _renamed(quotes, ledger.facts.current, ledger)
    carried, slots = ledger.tape.carried, ledger.tape.find(current.ids)[rows["slot"]]
    newest = np.full(len(ledger.tape.ids) + 1, MIN_INSTANT)
    np.maximum.at(newest, carried["slot"], carried["ts"])
    unplaced |= late & (rows["official"] | (ts <= newest[slots]) | (newest[slots] == MIN_INSTANT))
    plain = quotes.where(~unplaced)
    if unplaced.any():  # Feeds resend their last quote of a quiet bond every day.
        known = set(versions(Quotes(ledger.tape.ids, carried.compress(np.isin(carried["slot"], slots[unplaced])))))
        unplaced[unplaced] = [version not in known for version in versions(current.where(unplaced))]
    return plain, quotes.where(unplaced).compact() if unplaced.any() else None


def first_day_searched(quotes: Quotes, ledger: Ledger) -> date:
    earliest = ledger.config.cutoff.date_of(int(quotes.rows["ts"].min()) - 60 * SECOND)  # A quote may come that early.
    return min(earliest, ledger.date - SEARCHED) if revises_by_id(quotes.rows).any() else earliest


class Search:
    """A search of the archive for earlier versions of some quotes. Give it the days in order, and then place them."""

    def __init__(self, quotes: Quotes, ledger: Ledger) -> None:
        self._quotes, self._ledger = _renamed(quotes, ledger.facts.current, ledger), ledger
        self._events = quotes.rows["event"][revises_by_id(quotes.rows)]
        self._history: list[tuple[date, Quotes]] = []

    def add(self, day: DayInputs) -> None:
        earlier, wanted = _renamed(day.quotes, self._ledger.facts.current, self._ledger), set(self._quotes.ids)
        ours = earlier.where(np.array([id in wanted for id in earlier.ids], np.bool_)[earlier.rows["slot"]])
        times = np.append(self._quotes.rows["ts"], ours.rows["ts"][np.isin(ours.rows["event"], self._events)])
        self._history.append((day.date, ours.where(np.isin(ours.rows["ts"], times)).compact()))

    def place(self) -> Placed:
        if len(self._events):
            self.add(self._ledger.inputs())
        return _place(self._quotes, self._history, self._ledger)


def _place(quotes: Quotes, history: list[tuple[date, Quotes]], ledger: Ledger) -> Placed:
    """Sort late quotes into amendments and those that count from the next close. Repeats are dropped."""
    quotes, unmatched = _with_original_times(quotes, history)
    seen, first_day = set[Version](), dict[tuple[str, Instant], date]()
    for day, candidates in history:
        for version in versions(candidates):
            seen.add(version)
            first_day.setdefault((version.id, version.ts), day)

    today, due, forward = ledger.date, list[int](), list[bool]()
    for version in versions(quotes):
        original = first_day.get((version.id, version.ts), today)
        day = min(original, _own_day(version, ledger.config.cutoff)) if version.official else original
        due.append(day.toordinal() if day < today and version not in seen else 0)
        forward.append(original == today and version not in seen)
    named = _renamed(quotes, ledger.facts.first_id, ledger)  # A closed day may not have known today's ids.
    amendments = [
        Amendment(date.fromordinal(day), named.where(np.equal(due, day)).compact()) for day in sorted(set(due) - {0})
    ]
    orphans = short_list(list(map(shown_quote_id, unmatched)))
    message = f"no original was found for a revised quote of {orphans}, so it stands by itself"
    problem = Problem("unmatched_revision", "quotes", message, "Send it with its original's ts.")
    return Placed(amendments, quotes.where(np.array(forward)), problem if unmatched else None)


def _own_day(version: Version, cutoff: Cutoff) -> date:
    """A fixing belongs to the first cut-off that it meets, and a closing price to its calendar date."""
    return cutoff.day_of(version.ts) if version.id.startswith(FX_PREFIX) else cutoff.date_of(version.ts)


def _renamed(quotes: Quotes, name: Callable[[str], str], ledger: Ledger) -> Quotes:
    if not ledger.facts.names.current:
        return quotes
    return Quotes([quote_id(name(id), source) for id, source in map(split_quote_id, quotes.ids)], quotes.rows)


def _with_original_times(quotes: Quotes, history: list[tuple[date, Quotes]]) -> tuple[Quotes, list[str]]:
    """A revision that names its original by `event_id` is a version of that quote, whatever its own `ts`."""
    revising = revises_by_id(quotes.rows)
    if not revising.any():
        return quotes, []
    originals: dict[tuple[str, int], Instant] = {}
    for earlier in [*(candidates for _, candidates in history), quotes.where(~revising)]:
        for slot, event, ts in earlier.rows[["slot", "event", "ts"]].tolist():
            originals.setdefault((earlier.ids[slot], event), ts)
    rows, unmatched = quotes.rows.copy(), set()
    for row in np.flatnonzero(revising).tolist():
        id = quotes.ids[rows["slot"][row]]
        if (ts := originals.get((id, int(rows["event"][row])))) is None:
            unmatched.add(id)
        else:
            rows["ts"][row] = ts
    return Quotes(quotes.ids, rows), sorted(unmatched)
