"""`replay`: a loop from events to a book."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import islice
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from parline.schemas.config import BookConfig
from parline.schemas.events import AnyReferenceEvent
from parline.schemas.frames import Frame
from parline.schemas.quotes import NO_QUOTES, Quotes, revises_by_id
from parline.schemas.timestamps import ONE_DAY, Instant, format_stamp
from parline.streams.backends import saved_state
from parline.streams.book import Book, OfflineBook, Output, in_parts
from parline.streams.replay.event_days import EventDays
from parline.streams.replay.quiet_days import days_to_close, runs_before_launch
from parline.streams.replay.spool import Spool


class _ArchiveHasGaps(Exception):
    """A correction reaches back to days that were passed over."""


class _Records(dict[int, bytes]):
    """The part of an archive that has no days missing, from record `first` on."""

    def __init__(self, archive: Spool[int], first: int) -> None:
        self._archive, self._first = archive, first

    def __missing__(self, number: int) -> bytes:
        if number < self._first:
            raise _ArchiveHasGaps
        return self._archive[number]


class Replay:
    """Its book may be replaced by another as it runs, so read `book` afresh."""

    def __init__(self, config: BookConfig, archive: Spool[int], *, to_save: bool = False) -> None:
        """A book that is to be saved closes and archives every day, just as a service's does."""
        self._config, self._archive, self._to_save = config, archive, to_save
        self._begin()

    def run(self, events: Iterable[Quotes | AnyReferenceEvent], end: date) -> Iterator[tuple[date, Output]]:
        """Take in all the events now. Then give each day's close through `end`, and the corrections that came later."""
        return self.play(EventDays(events, self._config.cutoff), end)

    def save(self, path: Path) -> None:
        """Write the book as it stands, for a service to carry on from."""
        assert self._to_save
        saved_state.save(path, self.book, self._keys, self._archive)

    def _begin(self) -> None:
        self._keys, self._records = list[str](), _Records(self._archive, 0)
        self.book, output = (Book if self._to_save else OfflineBook).create(self._config)
        self._store(output)

    def play(self, event_days: EventDays, end: date) -> Iterator[tuple[date, Output]]:
        """If a correction needs days that were passed over, it begins again. Up to there the output is the same."""
        given = 0
        try:
            for result in self._results(event_days, end, every_day=self._to_save):
                yield result
                given += 1
        except _ArchiveHasGaps:
            self._begin()
            yield from islice(self._results(event_days, end, every_day=True), given, None)

    def _results(self, event_days: EventDays, end: date, *, every_day: bool) -> Iterator[tuple[date, Output]]:
        start, output = self._config.start, Output()
        for run in runs_before_launch(event_days, self._config):
            days = run if every_day else days_to_close(run, event_days, self.book.ledger)
            if days != run:  # The next record is of the day after the gap, so a search of the gap would ask for it.
                self._records = _Records(self._archive, self.book.archive_index.count + 1)
            for day in days:
                output += self._feed_day(event_days, day)
        for day in (start + ONE_DAY * count for count in range((end - start).days + 1)):
            output += self._feed_day(event_days, day)
            yield day, _through(end, output)
            output = Output()
        quotes, events = self._corrections(event_days, end)
        if count := max(len(quotes), len(events)):
            yield end, _through(end, self._feed(quotes, events, clock=self.book.sequencer.watermark + count))

    def _feed_day(self, event_days: EventDays, day: date) -> Output:
        """The last of the day's quotes go in one frame with its events, and the clock that closes it."""
        output, batches = Output(), event_days.quotes(day)
        quotes = next(batches, NO_QUOTES)
        for following in batches:
            output += self._feed(quotes, [], clock=None)
            quotes = following
        output += self._feed(quotes, event_days.events(day), clock=self._config.cutoff.of(day) + 1)
        return output

    def _feed(self, quotes: Quotes, events: Sequence[AnyReferenceEvent], clock: Instant | None) -> Output:
        position = self.book.position + 1
        frame = Frame(
            partition="files",
            partitions=1,
            follows=position - 1,
            last=position,
            quotes=quotes,
            quote_offsets=np.full(len(quotes), position),
            events=[(position, event) for event in events],
            clock=clock,
        )
        output = Output()
        for part in in_parts(self.book.apply(position, frame), self._records):
            self._store(part)
            output += part
        return output

    def _store(self, output: Output) -> None:
        """Move the output's records to the archive, which is on disk."""
        for record in output.archive:
            self._archive[record.number] = record.body
            self._keys.append(record.key)
        output.archive.clear()

    def _corrections(self, event_days: EventDays, end: date) -> tuple[Quotes, list[AnyReferenceEvent]]:
        """Those of the later events that bear on a closed day, as if received in order just after the last close."""
        cutoff, now = self._config.cutoff, self.book.sequencer.watermark
        days, midnight = [day for day in event_days.days if day > end], cutoff.local(end + ONE_DAY)
        later = [event for day in days for event in event_days.events(day)]
        keys = {event.key() for event in later if self.book.would_correct(event, end)}
        due = [event for event in later if event.key() in keys]
        events = [replace(event, received=format_stamp(now + place)) for place, event in enumerate(due)]
        parts = (part.resolved(cutoff) for part in event_days.quotes(*days))
        late = [part.where((part.rows["ts"] < midnight) | revises_by_id(part.rows)).compact() for part in parts]
        quotes = Quotes.join(late)
        rows = quotes.rows.take(np.argsort(quotes.rows["received"], kind="stable"))
        rows["received"] = now + np.arange(len(rows))
        return Quotes(quotes.ids, rows), events


def _through(end: date, output: Output) -> Output:
    """Saturday's cut-off closes a Sunday month-end too, which may be past the end."""
    output.official = [message for message in output.official if message.date <= end]
    output.constituents = [table for table in output.constituents if table.date <= end]
    output.effects = [effect for effect in output.effects if effect.status != "applied" or effect.effective <= end]
    return output
