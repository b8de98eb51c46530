"""A book fed as a service feeds it, through the intake, but in memory and one step at a time."""

import json
from datetime import date

from parline.schemas.frames import FRAME
from parline.schemas.timestamps import format_stamp, parse_stamp
from parline.streams.book import RECOVERY_POINT, Book, finish, rebuild
from parline.streams.intake import Batch, Intake
from support.engine import Published, config
from support.events import clock
from support.follower import Follower

APPENDED = parse_stamp("2026-01-01T00:00:00Z")


def encoded(message):
    return message if message is None or isinstance(message, bytes) else json.dumps(message).encode()


class Live(Published):
    def __init__(self, indexes="us-corporate", start="2024-02-29", partitions=("feed",), **settings):
        book, output = Book.create(drawn := config(indexes, start, **settings))
        super().__init__(book)
        self.cutoff, self.intake = drawn.cutoff, Intake(len(partitions), history=True, cutoff=drawn.cutoff)
        self.offsets, self.journal, self.letters = dict.fromkeys(partitions, -1), [], []
        self.follower = Follower(self.journal)
        self.add(output)

    def pack(self, partition, follows, messages):
        offsets = range(follows + 1, follows + 1 + len(messages))
        batch = Batch(partition, follows, offsets, [APPENDED] * len(messages), list(map(encoded, messages)))
        frames, letters = self.intake.pack(batch)
        self.letters += letters
        return frames

    def send(self, *messages, partition="feed"):
        frames = self.pack(partition, self.offsets[partition], messages)
        self.offsets[partition] += len(messages)
        for frame in frames:
            self.append(frame)
        return self

    def close(self, day):
        """Let time pass a day's cut-off."""
        for partition in self.offsets:
            self.send(clock(format_stamp(self.cutoff.of(date.fromisoformat(day)) + 1)), partition=partition)
        return self

    def append(self, frame):
        self.journal.append(FRAME.encode(frame))
        self.add(self.apply(self.book, len(self.journal) - 1))

    def apply(self, book, position):
        return finish(book.apply(position, FRAME.decode(self.journal[position])), self.archive)

    def rebuild(self):
        """Lose the book, and get it back from the archive and the journal."""
        last = next(one.body for one in reversed(self.output.archive) if one.key.startswith("mark"))
        book, complaints = rebuild(RECOVERY_POINT.decode(last), self.archive)
        finish(book.advance(), self.archive)
        for position in range(book.position + 1, len(self.journal)):
            self.apply(book, position)
        assert (bool(complaints), book.archive_index) == (False, self.book.archive_index)
        self.book = book
        return self

    @property
    def archive(self):
        return {record.number: record.body for record in self.output.archive}

    def intraday(self):
        """As the `levels` role has them, once it has heard from the book."""
        return self.follower.hear_from(self.book).levels()

    def now(self, index=None, variant="total", currency=None):
        """The intraday message of one series."""
        levels = (one for one in self.intraday() if one.variant == variant)
        (level,) = (one for one in levels if index in (None, one.index) and currency in (None, one.currency))
        return level
