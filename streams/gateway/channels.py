"""What subscribers read from. A subscriber is only a cursor into a channel, so a slow one holds no queue."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Set
from itertools import takewhile
from sys import intern

from msgspec import Struct
from msgspec.structs import replace

from parline.schemas.errors import Expired
from parline.schemas.messages import Stream
from parline.streams.backends.ports import Gap, Stored
from parline.streams.gateway.message_index import Match, MessageIndex, labels_of
from parline.streams.runtime.process import Notifier, now

Messages = list[tuple[int, bytes]]  # The cursor and body of each message.
Filter = Mapping[str, Set[str]]  # The values wanted in each field. An empty set matches all.
_BATCH_BYTES = 64_000
SCANNED_AT_ONCE = 5_000  # Messages that are tested against a long filter before other tasks get a turn.
_IDS_IN_SQL = 20  # Each value costs a query the time to bind it, so more than these are looked up in their set.


class Channel(ABC):
    def __init__(self) -> None:
        self.cursor = -1  # The cursor of the channel's last message.
        self.subscribers = 0
        self.notifier, self.caught_up = Notifier(), asyncio.Event()

    @abstractmethod
    def take(self, batch: list[Stored]) -> None: ...

    @abstractmethod
    def read(self, after: int, match: Filter) -> tuple[Messages, int]:
        """One batch of the matching messages after a cursor, and the cursor to continue from."""


class DurableChannel(Channel):
    """Keeps every message of a stream, in order, from after its `gap`."""

    def __init__(self, stream: Stream, message_index: MessageIndex) -> None:
        super().__init__()
        self._stream, self._message_index = stream, message_index
        self.gap, self.gap_found = Gap(through=-1), now()

    def take(self, batch: list[Stored]) -> None:
        self._message_index.add(self._stream, batch)
        if self._stream == "intraday" and (last := self._message_index.expire_samples(batch[-1].published)) is not None:
            self.gap = replace(self.gap, through=last)
        self.cursor = max(self.cursor, batch[-1].cursor)
        self.notifier.notify()

    def start_after(self, gap: Gap) -> None:
        self._message_index.forget(self._stream)
        self.gap, self.gap_found, self.cursor = gap, now(), gap.through
        self.caught_up.clear()
        self.notifier.notify()

    def check_kept(self, after: int) -> None:
        if after < (last := self.gap.through):
            closes = " /api/indexes/INDEX/closes still has every close." if self._stream == "official" else ""
            raise Expired(
                f"the messages of {self._stream} up to cursor {last} have expired or been lost, so those after {after} "
                f"cannot all be given; give after={last} to go on without them.{closes}",
                after=last,
            )

    def read(self, after: int, match: Filter) -> tuple[Messages, int]:
        self.check_kept(after)
        messages, size = Messages(), 0
        for count, (one, is_wanted) in enumerate(self.scan(after, match), 1):
            if is_wanted:
                messages.append((one.cursor, one.body))
                size += len(one.body)
            if size > _BATCH_BYTES or count == SCANNED_AT_ONCE:
                return messages, one.cursor
        return messages, self.cursor

    def scan(self, after: int, match: Filter, *, newest_first: bool = False) -> Iterator[tuple[Stored, bool]]:
        """Messages after a cursor, each with whether it matches. All that match are among them."""
        ids = match.get("id", frozenset())
        is_long = len(ids) > _IDS_IN_SQL
        in_sql = {name: tuple(values) for name, values in match.items() if not (is_long and name == "id")}
        stored = self._message_index.read(self._stream, in_sql, after, newest_first=newest_first)
        return ((one, not is_long or labels_of(one.body).id in ids) for one in stored)


class _Subject(Struct, frozen=True, gc=False):
    """The key that messages are conflated by. Every bond in every index has one, so its strings are interned."""

    index: str
    id: str
    variant: str
    currency: str
    close: bool


class _Entry(Struct, gc=False):
    subject: _Subject
    cursor: int
    received: float
    position: int
    body: bytes


class ConflatedChannel(Channel):
    """Keeps the latest message about each subject. New messages evict any that are over `lifetime` seconds old."""

    def __init__(self, lifetime: float) -> None:
        super().__init__()
        self._lifetime = lifetime
        self.position = -1  # The highest journal position that any message has carried.
        self._latest: dict[_Subject, _Entry] = {}  # In order of cursor.

    def take(self, batch: list[Stored]) -> None:
        self.put(message.body for message in batch)

    def put(self, bodies: Iterable[bytes]) -> None:
        latest, present = self._latest, time.monotonic()
        for body in bodies:
            of = labels_of(body)
            subject = _Subject(intern(of.index), intern(of.id), intern(of.variant), intern(of.currency or ""), of.close)
            if (last := latest.get(subject)) is None or of.position >= last.position:
                self.cursor, self.position = self.cursor + 1, max(self.position, of.position)
                latest.pop(subject, None)
                latest[subject] = _Entry(subject, self.cursor, present, of.position, body)
        for entry in list(takewhile(lambda entry: entry.received < present - self._lifetime, latest.values())):
            del latest[entry.subject]
        self.notifier.notify()

    def read(self, after: int, match: Filter) -> tuple[Messages, int]:
        return _batch(self._since(after, match), self.cursor)

    def clear(self) -> None:
        self._latest.clear()

    def bodies(self, match: Match) -> list[bytes]:
        return [body for _, body in self._since(-1, {name: set(values) for name, values in match.items()})]

    def _since(self, after: int, match: Filter) -> Iterator[tuple[int, bytes]]:
        changes = list(takewhile(lambda entry: entry.cursor > after, reversed(self._latest.values())))
        for name, wanted in match.items():
            if wanted:
                changes = [entry for entry in changes if getattr(entry.subject, name) in wanted]
        return ((entry.cursor, entry.body) for entry in reversed(changes))


def _batch(messages: Iterable[tuple[int, bytes]], end: int) -> tuple[Messages, int]:
    taken, size = [], 0
    for cursor, body in messages:
        taken.append((cursor, body))
        if (size := size + len(body)) > _BATCH_BYTES:
            return taken, cursor
    return taken, end
