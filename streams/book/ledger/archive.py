"""What is kept for ever: each day's inputs and closes, and the ledger as each month began."""

import datetime as dt
from collections.abc import Iterable, Mapping
from datetime import date
from hashlib import sha256
from typing import Literal, NamedTuple

import msgspec
from msgspec import Struct, field

from parline.schemas import VERSION
from parline.schemas.codec import Format
from parline.schemas.messages import Close, Effect, Rebalance
from parline.schemas.quotes import Quotes
from parline.streams.book.ledger.ledger import DayResult, Ledger
from parline.streams.book.market.facts import ReceivedEvent

RecordKind = Literal["day", "checkpoint", "mark"]


class Record(NamedTuple):
    """The archive only grows: a corrected day is a new record, and the old one stays."""

    number: int
    key: str  # Its kind and its day, as "day/2024-03-28".
    body: bytes


class ArchivedDay(Struct, frozen=True, forbid_unknown_fields=True):
    date: dt.date
    quotes: Quotes
    events: list[ReceivedEvent] = field(name="news")
    closes: list[Close]  # As published, versions included.
    rebalances: dict[str, str]  # A digest of each index's members.
    effects: list[Effect]
    versions: dict[str, int] = {}  # Of the closes and rebalances that have been restated.
    engine: str = VERSION

    @classmethod
    def of(cls, closing: DayResult) -> "ArchivedDay":
        digests = {rebalance.index: digest(rebalance) for rebalance in closing.rebalances}
        return cls(closing.date, closing.quotes, closing.events, closing.closes, digests, closing.effects)


DAY = Format("day", ArchivedDay)
CHECKPOINT = Format("checkpoint", Ledger)


def digest(rebalance: Rebalance) -> str:
    return sha256(msgspec.msgpack.encode(rebalance.members)).hexdigest()[:32]


class ArchiveIndex(Struct, forbid_unknown_fields=True):
    """The number of the latest record of each day and checkpoint. A checkpoint is as its day opened."""

    days: dict[date, int] = {}
    checkpoints: dict[date, int] = {}
    count: int = 0

    def add(self, kind: RecordKind, day: date, body: bytes) -> Record:
        self.note(self.count, key := f"{kind}/{day}")
        return Record(self.count - 1, key, body)

    def note(self, number: int, key: str) -> None:
        kind, _, day = key.partition("/")
        if kind != "mark":
            (self.days if kind == "day" else self.checkpoints)[date.fromisoformat(day)] = number
        self.count = number + 1

    def checkpoint_before(self, day: date) -> date:
        return max((opened for opened in self.checkpoints if opened <= day), default=min(self.checkpoints))

    def numbers(self, since: date, through: date = date.max) -> list[int]:
        """The records that a rerun needs: the checkpoint before `since`, then each day from there."""
        start = self.checkpoint_before(since)
        return [self.checkpoints[start], *(number for day, number in self.days.items() if start <= day <= through)]


RecordBodies = Mapping[int, bytes]  # Records that a runner has fetched, by number.


def load_day(ledger: Ledger, day: date, quotes: Quotes, events: Iterable[ReceivedEvent]) -> None:
    """Give a ledger one day's inputs."""
    ledger.open(day)
    for incoming in events:
        ledger.apply_event(incoming)
    ledger.quote(quotes)


def rerun(ledger: Ledger, day: ArchivedDay) -> DayResult:
    load_day(ledger, day.date, day.quotes, day.events)
    return ledger.close()
