"""What a book, the levels and a gateway need of the world. SQLite provides it embedded; Kafka and Redis otherwise."""

import zlib
from collections.abc import AsyncGenerator, AsyncIterator, Iterator, Mapping, Sequence, Set
from contextlib import AbstractAsyncContextManager
from datetime import date
from typing import Any, NamedTuple, Protocol, TypeVar

import msgspec
from msgspec import Struct

from parline.schemas.codec import Format
from parline.schemas.errors import BadInput, Unavailable
from parline.schemas.frames import NO_OFFSET
from parline.schemas.messages import Close, DeadLetter, Level, Restatement, Stream
from parline.schemas.series import SeriesKey
from parline.schemas.subscriptions import KINDS
from parline.schemas.timestamps import SECOND, Instant
from parline.streams.book import Alerts, Book, Entry, Output, Part

T = TypeVar("T")
ViewFields = dict[str, bytes]
Views = dict[str, ViewFields]  # By name, such as "levels" or "rebalance:2024-04-30:deferred".
ViewChanges = dict[str, dict[str, bytes | None]]  # By view and field. None removes the field.
INTRADAY_KEPT = 2 * 86_400 * SECOND
SHARES = range(1, 9)  # The indexes are divided into these, and each `levels` process has some of them.


def share_of(index: str) -> int:
    return SHARES[zlib.crc32(index.encode()) % len(SHARES)]


def changes(written: Mapping[str, dict[str, T]], views: Mapping[str, dict[str, T]]) -> dict[str, dict[str, T | None]]:
    """What to change to make `views` of those that are `written`."""
    found: dict[str, dict[str, T | None]] = {}
    for name, fields in views.items():
        old = written.get(name, {})
        new = {field: value for field, value in fields.items() if old.get(field) != value}
        if changed := dict.fromkeys(old.keys() - fields.keys()) | new:
            found[name] = changed
    return found


class Cursors(Struct, frozen=True, forbid_unknown_fields=True):
    """How the offsets of an output topic become its stream's cursors."""

    last: int = -1  # The cursor of the last message that was published.
    lost: int = -1  # If the topic has been lost, the cursor of the last message before that.
    shift: int = 0  # What is added to each offset since then.
    start: int = 0  # The first of those offsets.


class Commit(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """Stored with each batch of output, in the same transaction."""

    book: str  # Tells this book's snapshots from those that another left under the same name.
    position: int  # All that the journal gives rise to up to here has been published.
    records: int  # In the archive.
    history: bool
    # Set while the next frame's output is published only in part. With `records`, it is that part's progress.
    events: int | None = None
    # The service's own that are open, which no replay of the journal would give back. Earlier releases kept none.
    alerts: Alerts | None = None
    # By index, the first date whose closes are archived and not published. Earlier releases did not say.
    withheld: dict[str, date] | None = None
    # On Kafka, what the output topics cannot be relied on to keep. A backup may not keep a record's own time either.
    cursors: dict[Stream, Cursors] | None = None
    published: Instant = 0
    # The decisions that are not yet in a record of the archive. Earlier releases kept none.
    decisions: list[Entry] | None = None
    upgraded_at: int = NO_OFFSET  # The last frame that one of those answered, in whole or in part.

    @property
    def is_partial(self) -> bool:
        return self.events is not None

    def noting(self, book: Book) -> "Commit":
        """With what readers need to know of a book's operators, and that its archive does not say."""
        queue = book.operator_queue
        return msgspec.structs.replace(self, withheld=queue.withheld_since(), decisions=list(queue.record.values()))

    def has_published(self, part: Part) -> bool:
        return self.events is not None and part.progress <= (self.records, self.events)

    def check_mode(self, history: bool) -> None:
        """Live clocks would close a history's days through today, and history would arrive live all at once."""
        if history != self.history:
            fed, mend = ("history", "add") if self.history else ("live data", "leave out")
            raise BadInput(
                f"this service is fed with {fed}; {mend} --history, or start another with its own --db or --prefix"
            )


COMMIT = Format("commit", Commit)


class JournalExpired(Unavailable):
    def __init__(self, position: int) -> None:
        super().__init__(
            f"the journal no longer holds position {position}, which the book needs; "
            "restore the journal from a backup, as the events that it held cannot be skipped"
        )


class _Row(Struct, frozen=True, gc=False):
    """Like a named tuple, but thousands of them do not set off the garbage collector, which would stall the book."""

    def __iter__(self) -> Iterator[Any]:
        return iter(msgspec.structs.astuple(self))


class Outgoing(_Row, frozen=True):
    stream: Stream
    key: str
    body: bytes
    kind: str
    series: str = ""  # As "us-corporate:total:USD", or only the index's id if the message is about all of its series.

    @classmethod
    def of(cls, message: Struct) -> "Outgoing":
        (stream, kind, key), series = KINDS[type(message)], getattr(message, "index", "")
        if isinstance(message, Level | Close | Restatement):
            series = SeriesKey.of(message).view_name
        return cls(stream, getattr(message, key) if key else "", msgspec.json.encode(message), kind, series)


class Stored(_Row, frozen=True):
    """A message as its stream holds it."""

    cursor: int
    published: Instant
    body: bytes


class Gap(Struct, frozen=True):
    """Stands for messages that a stream no longer holds. What follows it replaces all that came before.

    For `official`, that begins with the closes that the archive has, under negative cursors.
    """

    through: int  # The cursor of the last that is missing.
    is_recent: bool = False  # For `intraday`: whether some of them should still have been kept.
    trouble: str = ""  # Why the archive cannot make up for them.


def outgoing(output: Output) -> Iterator[Outgoing]:
    for messages in (output.official, output.effects, output.alerts):
        yield from map(Outgoing.of, messages)


class EncodedPlan(NamedTuple):
    prices: bytes  # An update, or all of a whole plan but its indexes.
    indexes: dict[str, bytes] | None  # By id. None in an update.


class Journal(Protocol):
    async def frames(self, after: int, wait: float) -> list[tuple[int, bytes]]:
        """The next few frames, or none if there are none within `wait` seconds."""

    async def last_position(self) -> int:
        """As it was when frames were last read, or else as it is now."""


class Records(Journal, Protocol):
    """The journal and the archive, which anyone may read."""

    async def last_commit(self) -> Commit | None: ...

    async def last_recovery_point(self) -> bytes: ...

    async def catalogue(self) -> list[tuple[int, str]]: ...

    async def archived(self, numbers: Sequence[int]) -> dict[int, bytes]: ...


class Store(Records, Protocol):
    """The records and the output streams, as their one owner sees them."""

    async def commit(self, output: Output, commit: Commit) -> None:
        """Publish and archive, all or nothing."""

    async def published_alerts(self) -> list[bytes]:
        """All that their stream still holds, oldest first."""

    async def broadcast(self, messages: Sequence[Outgoing]) -> None:
        """Publish outside any transaction."""

    async def publish_plan(self, plan: EncodedPlan) -> None: ...


class LevelStore(Journal, Protocol):
    """What a process of the `levels` role reads and writes, for its shares of the indexes."""

    @property
    def shares(self) -> Set[int]: ...

    def plans(self) -> AsyncIterator[list[EncodedPlan]]:
        """The latest whole plan and all that follows, in batches. Only the first of a batch may be a whole plan."""

    async def broadcast(self, messages: Sequence[Outgoing]) -> None: ...

    def merge(self, changed: ViewChanges) -> None:
        """Have some fields of the views that all the role's processes share written soon."""

    async def left_behind(self, name: str) -> ViewFields:
        """One of those views, as it was last written. Raises `Unavailable` if its store is down."""


class ViewStore(Protocol):
    """The book's state as named hashes: a quick restart, and something that a person can read."""

    def write(self, book: str, position: int, views: Mapping[str, ViewFields]) -> None:
        """Have these written soon, together, and never over newer ones. An empty hash is removed."""

    async def read(self, name: str) -> ViewFields:
        """Raises `Unavailable` if the store is down."""


class Backend(Protocol):
    """What the gateway serves."""

    @property
    def history(self) -> bool: ...

    @property
    def views(self) -> ViewStore: ...

    async def submit(self, messages: Sequence[bytes]) -> list[DeadLetter]:
        """Return once the messages are safely stored, with whatever was refused."""

    def follow(self, stream: Stream) -> AsyncGenerator[list[Stored] | Gap]:
        """All of a stream's messages, in batches. An empty batch says that there are no more yet."""

    def first_records(self) -> AsyncIterator[tuple[str, bytes]]:
        """The key and body of each archive record that the book began with. There are none until there is a book."""

    def records(self) -> AbstractAsyncContextManager[Records]: ...
