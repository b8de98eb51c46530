"""One SQLite file that holds the journal, the archive, the output streams and the snapshot."""

import fcntl
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from itertools import starmap
from pathlib import Path

from parline.schemas.codec import check_version
from parline.schemas.errors import BadInput, Unavailable
from parline.schemas.frames import FRAME, NO_OFFSET, Frame
from parline.schemas.messages import Stream
from parline.schemas.timestamps import SECOND, Instant
from parline.streams.backends.ports import COMMIT, INTRADAY_KEPT, Commit, Outgoing, Stored, ViewFields
from parline.streams.book import Record
from parline.streams.runtime.disk import writing_to
from parline.streams.runtime.process import now

VERSION = 1
JOURNAL_KEPT = 7 * 86_400 * SECOND
_APPLICATION_ID = int.from_bytes(b"PRLN")
_COMPRESSED = b"parline/zlib/1\n"  # It stands before a part of the snapshot that is compressed.
_BATCH_BYTES = 500_000
_SCHEMA = f"""
PRAGMA page_size = 16384;
BEGIN;
CREATE TABLE journal (position INTEGER PRIMARY KEY, last_offset INTEGER, appended INTEGER, frame BLOB);
CREATE TABLE archive (number INTEGER PRIMARY KEY, key TEXT, body BLOB);
CREATE TABLE messages (cursor INTEGER PRIMARY KEY, stream TEXT, key TEXT, body TEXT, published INTEGER);
CREATE INDEX messages_by_stream ON messages (stream, cursor);
CREATE TABLE snapshot (part TEXT PRIMARY KEY, body BLOB);
CREATE TABLE last_commit (only INTEGER PRIMARY KEY CHECK (only = 1), body BLOB);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""


class Database:
    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._db, self._path = connection, path

    def end(self) -> tuple[int, int, Instant]:
        """The last frame's position, the offset of its last message, and when it was appended."""
        row = self._db.execute("SELECT position, last_offset, appended FROM journal ORDER BY position DESC").fetchone()
        return row or (NO_OFFSET, NO_OFFSET, 0)

    def append(self, frames: Sequence[Frame], appended: Instant, dead_letters: Iterable[Outgoing]) -> None:
        rows = [(at, frame.last, appended, FRAME.encode(frame)) for at, frame in enumerate(frames, self.end()[0] + 1)]
        with self._writing():
            self._db.executemany("INSERT INTO journal VALUES (?, ?, ?, ?)", rows)
            self._add_messages(dead_letters)

    def frames(self, after: int) -> list[tuple[int, bytes]]:
        query = "SELECT position, frame FROM journal WHERE position > ? ORDER BY position LIMIT 32"
        return self._db.execute(query, (after,)).fetchall()

    def expire(self, before_position: int, now: Instant) -> None:
        """Drop frames that are both old and archived. The last frame stays, as the next is numbered from it."""
        query = "SELECT position FROM journal WHERE appended >= ? ORDER BY position"
        (recent,) = self._db.execute(query, (now - JOURNAL_KEPT,)).fetchone() or (self.end()[0],)
        with self._writing():
            self._db.execute("DELETE FROM journal WHERE position < ?", (min(recent, before_position),))

    def commit(self, messages: Iterable[Iterable[object]], records: Iterable[Record], commit: Commit) -> None:
        """`records` are already compressed."""
        with self._writing():
            self._add_messages(messages)
            self._db.executemany("INSERT INTO archive VALUES (?, ?, ?)", records)
            self._db.execute("REPLACE INTO last_commit VALUES (1, ?)", (COMMIT.encode(commit),))

    def last_commit(self) -> Commit | None:
        row = self._db.execute("SELECT body FROM last_commit").fetchone()
        return COMMIT.decode(row[0]) if row else None

    def last_recovery_point(self) -> bytes:
        query = "SELECT number FROM archive WHERE key LIKE 'mark/%' ORDER BY number DESC"
        (number,) = self._db.execute(query).fetchone()
        return self.archived([number])[number]

    def catalogue(self) -> list[tuple[int, str]]:
        return self._db.execute("SELECT number, key FROM archive ORDER BY number").fetchall()

    def archived(self, numbers: Sequence[int]) -> dict[int, bytes]:
        query = "SELECT body FROM archive WHERE number = ?"
        try:
            return {number: zlib.decompress(self._db.execute(query, (number,)).fetchone()[0]) for number in numbers}
        except (TypeError, zlib.error):
            raise Unavailable("an archive record is missing or damaged; restore the database from a backup") from None

    def messages(self, stream: Stream, after: int) -> list[Stored]:
        query = "SELECT cursor, published, CAST(body AS BLOB) FROM messages WHERE stream = ? AND cursor > ?"
        batch, size = [], 0
        with closing(self._db.execute(f"{query} ORDER BY cursor LIMIT 500", (stream, after))) as rows:
            for message in starmap(Stored, rows):
                batch.append(message)
                if (size := size + len(message.body)) > _BATCH_BYTES:
                    break
        return batch

    def add_samples(self, samples: Iterable[Outgoing]) -> None:
        """Old ones are dropped. The last of those leaves an empty row, which keeps its cursor for `last_expired`."""
        query = "SELECT max(cursor) FROM messages WHERE stream = 'intraday' AND published < ?"
        emptying = "UPDATE messages SET stream = 'expired', key = 'intraday', body = '' WHERE cursor = ?"
        with self._writing():
            self._add_messages(samples)
            (last,) = self._db.execute(query, (now() - INTRADAY_KEPT,)).fetchone()
            self._db.execute("DELETE FROM messages WHERE stream IN ('intraday', 'expired') AND cursor < ?", (last,))
            self._db.execute(emptying, (last,))

    def last_expired(self, stream: Stream) -> int:
        """The cursor of the stream's last message that has been dropped. It is -1 if none has."""
        query = "SELECT coalesce(max(cursor), -1) FROM messages WHERE stream = 'expired' AND key = ?"
        return int(self._db.execute(query, (stream,)).fetchone()[0])

    def extremes(self) -> ViewFields:
        return dict(self._db.execute("SELECT key, CAST(body AS BLOB) FROM messages WHERE stream = 'extremes'"))

    def keep_extremes(self, view: ViewFields) -> None:
        """Replace the day's highs and lows, which a restart goes on from."""
        with self._writing():
            self._db.execute("DELETE FROM messages WHERE stream = 'extremes'")
            self._add_messages(("extremes", name, body) for name, body in view.items())

    def snapshot(self) -> ViewFields:
        """As it is stored: see `expanded`."""
        return dict(self._db.execute("SELECT part, body FROM snapshot"))

    def change_snapshot(self, parts: Mapping[str, bytes | None], *, is_whole: bool) -> None:
        """None removes a part. If these are the whole snapshot, any other part is removed too."""
        with self._writing():
            if is_whole:
                self._db.execute("DELETE FROM snapshot")
            self._db.executemany("REPLACE INTO snapshot VALUES (?, ?)", parts.items())
            self._db.execute("DELETE FROM snapshot WHERE body IS NULL")

    def _add_messages(self, messages: Iterable[Iterable[object]]) -> None:
        """Each begins with a stream, a key and a body."""
        query, present = "INSERT INTO messages VALUES (NULL, ?, ?, CAST(? AS TEXT), ?)", now()
        self._db.executemany(query, ((stream, key, body, present) for stream, key, body, *_ in messages))

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with writing_to(self._path), self._db:
                yield
        except sqlite3.OperationalError as error:
            raise Unavailable(f"{self._path} cannot be written to ({error}); check its disk and permissions") from None


def compressed(part: bytes) -> bytes:
    """No tick can be journalled while a snapshot is written, so it is made small first."""
    return _COMPRESSED + zlib.compress(part, 1)


def expanded(parts: ViewFields) -> ViewFields:
    try:
        return {
            name: zlib.decompress(part[len(_COMPRESSED) :]) if part.startswith(_COMPRESSED) else part
            for name, part in parts.items()
        }
    except zlib.error as error:
        raise Unavailable(f"the snapshot is damaged ({error})") from None


@contextmanager
def owned(path: Path) -> Iterator[Database]:
    """Open a database, or create it, as its only writer. The lock is released when the process ends."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        real = path.resolve()  # A symbolic link to the file must take the same lock.
        lock = real.with_name(f"{real.name}.lock").open("w")
    except OSError as error:
        raise BadInput(f"--db {path}: {error.strerror}; name a file that can be written to") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Unavailable(f"another Parline is using {path}; stop it, or name another file with --db") from None
        with _connected(path, "mode=rwc") as connection:
            with writing_to(path):
                connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = FULL")  # An event that we have acknowledged survives a power cut.
            yield Database(connection, path)


@contextmanager
def read_only(path: Path) -> Iterator[Database]:
    """Open a running service's file or a backup. Nothing is created beside it, so its folder may be read-only."""
    real = path.resolve()
    try:
        wal, shm, rollback = (Path(f"{real}-{suffix}").exists() for suffix in ("wal", "shm", "journal"))
        modified = real.stat().st_mtime_ns
    except OSError as error:
        raise BadInput(f"--db {path}: {error.strerror}; name Parline's own file") from None
    if (wal and shm) or rollback:  # A writer may have it open, so SQLite must take its locks.
        with _connected(path, "mode=ro") as connection:
            yield Database(connection, path)
        return
    # `immutable` would ignore the latest commits, which are in the write-ahead log. With no locks and an exclusive
    # connection, SQLite reads the log and keeps its index in memory.
    with _connected(path, "mode=ro&vfs=unix-none" if wal else "mode=ro&immutable=1", is_exclusive=wal) as connection:
        yield Database(connection, path)
    if real.stat().st_mtime_ns != modified:
        raise Unavailable(f"{path} was written to while it was being read; try again")


@contextmanager
def _connected(path: Path, options: str, *, is_exclusive: bool = False) -> Iterator[sqlite3.Connection]:
    try:
        connection = sqlite3.connect(f"{path.resolve().as_uri()}?{options}", uri=True)
        if is_exclusive:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        with writing_to(path):  # The first read creates the files of the write-ahead log.
            if options == "mode=rwc" and not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
                connection.executescript(_SCHEMA)
        ours = connection.execute("PRAGMA application_id").fetchone()[0] == _APPLICATION_ID
    except sqlite3.DatabaseError as error:
        raise BadInput(f"--db {path}: {error}; name Parline's own file") from None
    with closing(connection):
        if not ours:
            raise BadInput(f"--db {path} is another program's database; name Parline's own file, or a new one")
        check_version("database", connection.execute("PRAGMA user_version").fetchone()[0], VERSION)
        try:
            yield connection
        except sqlite3.DatabaseError as error:
            raise Unavailable(f"{path} cannot be used ({error}); if it is damaged, restore it from a backup") from None
