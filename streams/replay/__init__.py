"""`replay`: a loop from events to a book."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from parline.schemas.config import BookConfig
from parline.schemas.events import AnyReferenceEvent
from parline.schemas.frames import Frame
from parline.schemas.quotes import NO_QUOTES, Quotes, revises_by_id
from parline.schemas.timestamps import ONE_DAY, Instant, format_stamp
from parline.streams.backends import saved_state
from parline.streams.book import Book, Output, in_parts
from parline.streams.replay.event_days import EventDays
from parline.streams.replay.spool import Spool


class Replay:
    def __init__(self, config: BookConfig, archive: Spool[int]) -> None:
        self._archive, self._keys = archive, list[str]()
        self.book, output = Book.create(config)
        self._store(output)

    def run(self, events: Iterable[Quotes | AnyReferenceEvent], end: date) -> Iterator[tuple[date, Output]]:
        """Take in all the events now. Then give each day's close through `end`, and the corrections that came later."""
        return self._play(EventDays(events, self.book.ledger.config.cutoff), end)

    def save(self, path: Path) -> None:
        """Write the book as it stands, for a service to carry on from."""
        saved_state.save(path, self.book, self._keys, self._archive)

    def _play(self, event_days: EventDays, end: date) -> Iterator[tuple[date, Output]]:
        start, cutoff, output = self.book.ledger.config.start, self.book.ledger.config.cutoff, Output()
        before = [day for day in event_days.days if day < start]
        for day in [*before, *(start + ONE_DAY * count for count in range((end - start).days + 1))]:
            for quotes in event_days.quotes(day):
                output += self._feed(quotes, [], clock=None)
            output += self._feed(NO_QUOTES, event_days.events(day), clock=cutoff.of(day) + 1)
            if day >= start:
                yield day, _through(end, output)
                output = Output()
        quotes, events = self._corrections(event_days, end)
        if count := max(len(quotes), len(events)):
            yield end, _through(end, self._feed(quotes, events, clock=self.book.sequencer.watermark + count))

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
        for part in in_parts(self.book.apply(position, frame), self._archive):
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
        cutoff, now = self.book.ledger.config.cutoff, self.book.sequencer.watermark
        days, midnight = [day for day in event_days.days if day > end], cutoff.local(end + ONE_DAY)
        later = [event for day in days for event in event_days.events(day)]
        keys = {event.key() for event in later if self.book.would_correct(event, end)}
        due = [event for event in later if event.key() in keys]
        events = [replace(event, received=format_stamp(now + place)) for place, event in enumerate(due)]
        parts = (part.resolved(cutoff) for day in days for part in event_days.quotes(day))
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
