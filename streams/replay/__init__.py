"""`replay`: a loop from events to a book."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from parline.schemas.config import BookConfig
from parline.schemas.events import AnyReferenceEvent
from parline.schemas.frames import Frame
from parline.schemas.quotes import NO_QUOTES, Quotes
from parline.schemas.timestamps import ONE_DAY, Instant, format_stamp
from parline.streams.backends import saved_state
from parline.streams.book import Book, Output
from parline.streams.book.corrections.amendments import day_due
from parline.streams.book.corrections.late_quotes import revises_by_id
from parline.streams.book.market.facts import ReceivedEvent
from parline.streams.replay.event_days import EventDays
from parline.streams.replay.spool import Spool


class Replay:
    def __init__(self, config: BookConfig, archive: Spool[int], *, detailed: bool = False) -> None:
        self._archive, self._keys, output = archive, list[str](), Output()
        self.book = Book.create(config, output)
        self.book.detailed = detailed
        self._keep(output)

    def run(self, events: Iterable[Quotes | AnyReferenceEvent], end: date) -> Iterator[tuple[date, Output]]:
        """Take in all the events now. Then give each day's close through `end`, and the corrections that came later."""
        return self._play(EventDays(events, self.book.ledger.config.cutoff), end)

    def save(self, path: Path) -> None:
        """Write the book as it stands, for a service to carry on from."""
        saved_state.save(path, self.book, self._keys, self._archive)

    def _play(self, days: EventDays, end: date) -> Iterator[tuple[date, Output]]:
        start, cutoff, output = self.book.ledger.config.start, self.book.ledger.config.cutoff, Output()
        before = [day for day in days.days if day < start]
        for day in [*before, *(start + ONE_DAY * count for count in range((end - start).days + 1))]:
            for quotes in days.quotes(day):
                self._feed(output, quotes)
            self._feed(output, events=days.events(day), clock=cutoff.of(day) + 1)
            if day >= start:
                yield day, _through(end, output)
                output = Output()
        quotes, events = self._corrections(days, end)
        if count := max(len(quotes), len(events)):
            self._feed(output, quotes, events, self.book.sequencer.watermark + count)
            yield end, _through(end, output)

    def _feed(
        self,
        output: Output,
        quotes: Quotes = NO_QUOTES,
        events: Sequence[AnyReferenceEvent] = (),
        clock: Instant | None = None,
    ) -> None:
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
        self.book.apply(position, frame, output)
        while self._keep(output):
            self.book.advance(self._archive, output)

    def _keep(self, output: Output) -> bool:
        """Archive what the book has written, and say whether it is waiting to read."""
        for record in output.archive:
            self._archive[record.number] = record.body
            self._keys.append(record.key)
        output.archive.clear()
        return bool(self.book.records_needed)

    def _corrections(self, event_days: EventDays, end: date) -> tuple[Quotes, list[AnyReferenceEvent]]:
        """Those of the later events that bear on a closed day, as if received in order just after the last."""
        ledger, days = self.book.ledger, [day for day in event_days.days if day > end]
        cutoff, now, later = (
            ledger.config.cutoff,
            self.book.sequencer.watermark,
            [one for day in days for one in event_days.events(day)],
        )
        facts = (ledger.resolve_version(ReceivedEvent(event, cutoff.resolve(event.receipt))) for event in later)
        keys = {fact.key for fact in facts if fact and day_due(fact, ledger) <= end}
        due = [event for event in later if event.key() in keys]
        events = [replace(event, received=format_stamp(now + place)) for place, event in enumerate(due)]
        midnight, parts = (
            cutoff.local(end + ONE_DAY),
            (part.resolved(cutoff) for day in days for part in event_days.quotes(day)),
        )
        quotes = Quotes.join(
            [one.where((one.rows["ts"] < midnight) | revises_by_id(one.rows)).compact() for one in parts]
        )
        rows = quotes.rows.take(np.argsort(quotes.rows["received"], kind="stable"))
        rows["received"] = now + np.arange(len(rows))
        return Quotes(quotes.ids, rows), events


def _through(end: date, output: Output) -> Output:
    """Saturday's cut-off closes a Sunday month-end too, which may be past the end."""
    output.official = [message for message in output.official if message.date <= end]
    output.constituents = [table for table in output.constituents if table.date <= end]
    output.effects = [effect for effect in output.effects if effect.status != "applied" or effect.effective <= end]
    return output
