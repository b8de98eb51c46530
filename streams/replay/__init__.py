"""`replay`: a loop from events to a book."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from parline.schemas.config import Charter
from parline.schemas.events import AnyNews
from parline.schemas.frames import Frame
from parline.schemas.quotes import NO_QUOTES, Quotes
from parline.schemas.timestamps import ONE_DAY, Instant, format_stamp
from parline.streams.backends import saved_state
from parline.streams.book import Book, Output
from parline.streams.book.corrections.amendments import day_due
from parline.streams.book.corrections.late_quotes import revises_by_id
from parline.streams.book.market.facts import Heard
from parline.streams.replay.event_days import History
from parline.streams.replay.spool import Spool


class Replay:
    def __init__(self, charter: Charter, archive: Spool[int], *, detailed: bool = False) -> None:
        self._archive, self._keys, output = archive, list[str](), Output()
        self.book = Book.create(charter, output)
        self.book.detailed = detailed
        self._keep(output)

    def run(self, events: Iterable[Quotes | AnyNews], end: date) -> Iterator[tuple[date, Output]]:
        """Take in all the events now. Then give each day's close through `end`, and the corrections that came later."""
        return self._play(History(events, self.book.ledger.charter.cutoff), end)

    def save(self, path: Path) -> None:
        """Write the book as it stands, for a service to carry on from."""
        saved_state.save(path, self.book, self._keys, self._archive)

    def _play(self, history: History, end: date) -> Iterator[tuple[date, Output]]:
        start, cutoff, output = self.book.ledger.charter.start, self.book.ledger.charter.cutoff, Output()
        before = [day for day in history.days if day < start]
        for day in [*before, *(start + ONE_DAY * count for count in range((end - start).days + 1))]:
            for quotes in history.quotes(day):
                self._feed(output, quotes)
            self._feed(output, news=history.news(day), clock=cutoff.of(day) + 1)
            if day >= start:
                yield day, _through(end, output)
                output = Output()
        quotes, news = self._corrections(history, end)
        if count := max(len(quotes), len(news)):
            self._feed(output, quotes, news, self.book.inbox.time + count)
            yield end, _through(end, output)

    def _feed(
        self, output: Output, quotes: Quotes = NO_QUOTES, news: Sequence[AnyNews] = (), clock: Instant | None = None
    ) -> None:
        position = self.book.position + 1
        frame = Frame(
            source="files",
            sources=1,
            follows=position - 1,
            last=position,
            quotes=quotes,
            quote_offsets=np.full(len(quotes), position),
            news=[(position, event) for event in news],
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
        return bool(self.book.wanted)

    def _corrections(self, history: History, end: date) -> tuple[Quotes, list[AnyNews]]:
        """Those of the later events that bear on a closed day, as if received in order just after the last."""
        ledger, days = self.book.ledger, [day for day in history.days if day > end]
        cutoff, now, later = (
            ledger.charter.cutoff,
            self.book.inbox.time,
            [one for day in days for one in history.news(day)],
        )
        facts = (ledger.weigh(Heard(event, cutoff.resolve(event.receipt))) for event in later)
        keys = {fact.key for fact in facts if fact and day_due(fact, ledger) <= end}
        due = [event for event in later if event.key() in keys]
        news = [replace(event, received=format_stamp(now + place)) for place, event in enumerate(due)]
        midnight, parts = (
            cutoff.local(end + ONE_DAY),
            (part.resolved(cutoff) for day in days for part in history.quotes(day)),
        )
        quotes = Quotes.join(
            [one.where((one.rows["ts"] < midnight) | revises_by_id(one.rows)).compact() for one in parts]
        )
        rows = quotes.rows.take(np.argsort(quotes.rows["received"], kind="stable"))
        rows["received"] = now + np.arange(len(rows))
        return Quotes(quotes.ids, rows), news


def _through(end: date, output: Output) -> Output:
    """Saturday's cut-off closes a Sunday month-end too, which may be past the end."""
    output.official = [message for message in output.official if message.date <= end]
    output.constituents = [table for table in output.constituents if table.date <= end]
    output.effects = [effect for effect in output.effects if effect.status != "applied" or effect.effective <= end]
    return output
