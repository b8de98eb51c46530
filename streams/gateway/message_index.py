"""The durable streams, copied into a scratch database so that they can be searched and resumed from any cursor.

The streams themselves are the record. The copy is rebuilt at each start, and deleted when the process ends.
"""

import datetime as dt
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from itertools import starmap

import msgspec

from parline.schemas.messages import Close, Sample, Stream
from parline.schemas.replies import Point
from parline.schemas.series import SeriesKey
from parline.schemas.timestamps import MAX_INSTANT, ONE_DAY, Instant, instant, moment
from parline.streams.backends.handed_over import HANDED_OVER
from parline.streams.backends.ports import INTRADAY_KEPT, Stored
from parline.streams.runtime.disk import writing_to

Match = Mapping[str, Sequence[str]]  # The values wanted in each field of `Labels`. An empty sequence matches all.
_PLACE = "the gateway's scratch database in TMPDIR"
_SCHEMA = """
PRAGMA journal_mode = OFF;
CREATE TABLE messages (stream, cursor, published, "index", id, status, kind, date, variant, currency, body);
CREATE UNIQUE INDEX by_cursor ON messages (stream, cursor);
CREATE INDEX by_index ON messages (stream, "index", date);
CREATE TABLE points (series, ts, level, published, PRIMARY KEY (series, ts)) WITHOUT ROWID;
"""


class Labels(msgspec.Struct, gc=False):
    """The fields by which messages of any stream are filtered and conflated."""

    index: str = ""
    id: str = ""
    status: str = ""
    kind: str = ""
    date: str = ""
    variant: str = ""
    currency: str | None = None  # An effect may have none.
    close: bool = False
    position: int = 0
    backtested: bool = False


labels_of = msgspec.json.Decoder(Labels).decode


class MessageIndex:
    def __init__(self) -> None:
        self._db = sqlite3.connect("")
        self._db.executescript(_SCHEMA)
        self._pruned: Instant = 0
        self._backtested: dict[str, str] = {}  # By index, the date of its last close that is back-tested.

    def close(self) -> None:
        self._db.close()

    def add(self, stream: Stream, batch: Sequence[Stored]) -> None:
        labels = [labels_of(one.body) for one in batch]
        rows = (
            (stream, cursor, published, of.index, of.id, of.status, of.kind, of.date, of.variant, of.currency, body)
            for (cursor, published, body), of in zip(batch, labels, strict=True)
        )
        for of in (of for of in labels if of.backtested):
            self._backtested[of.index] = max(of.date, self._backtested.get(of.index, ""))
        with writing_to(_PLACE), self._db:
            self._db.executemany("REPLACE INTO messages VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
            if stream == "intraday":
                self._add_points(batch)

    def expire_samples(self, present: Instant) -> int | None:
        """Every few hours, drop the samples that are too old. Returns the cursor of the last that went, if any did."""
        if (old := present - INTRADAY_KEPT) <= self._pruned + INTRADAY_KEPT // 8:
            return None
        query = "SELECT max(cursor) FROM messages WHERE stream = 'intraday' AND published < ?"
        last: int | None = self._db.execute(query, (old,)).fetchone()[0]
        with writing_to(_PLACE), self._db:
            self._db.execute("DELETE FROM points WHERE published < ?", (old,))
            self._db.execute("DELETE FROM messages WHERE stream = 'intraday' AND cursor <= ?", (last,))
        self._pruned = old
        return last

    def forget(self, stream: Stream) -> None:
        """All but what a replay handed over, which was never in the stream."""
        with self._db:
            self._db.execute("DELETE FROM messages WHERE stream = ? AND cursor >= ?", (stream, HANDED_OVER.stop))
            if stream == "intraday":
                self._db.execute("DELETE FROM points")

    def read(self, stream: str, match: Match, after: int = -1, *, newest_first: bool = False) -> Iterator[Stored]:
        wanted = {name: values for name, values in match.items() if values}
        conditions = "".join(f' AND "{name}" IN ({", ".join("?" * len(values))})' for name, values in wanted.items())
        query = (
            "SELECT cursor, published, body FROM messages INDEXED BY by_cursor "
            f"WHERE stream = ? AND cursor > ?{conditions} ORDER BY cursor {'DESC' if newest_first else ''}"
        )
        values = [value for values in wanted.values() for value in values]
        return starmap(Stored, self._db.execute(query, (stream, after, *values)))

    def count(self, stream: Stream) -> int:
        return int(self._db.execute("SELECT count(*) FROM messages WHERE stream = ?", (stream,)).fetchone()[0])

    def closes(self, index: str, first: dt.date, last: dt.date, known_at: Instant = MAX_INSTANT) -> Iterator[Close]:
        """Each close as it stood at `known_at`, leaving out those that a restatement notice had withdrawn."""
        query = """
            SELECT kind, body, max(cursor) FROM messages INDEXED BY by_index
            WHERE stream = 'official' AND "index" = ? AND date BETWEEN ? AND ? AND kind != 'rebalance'
            AND published <= ? AND (kind = 'close' OR json_extract(CAST(body AS TEXT), '$.new') IS NULL)
            GROUP BY date, variant, currency ORDER BY date, variant, currency
        """
        rows = self._db.execute(query, (index, first.isoformat(), last.isoformat(), known_at))
        return (msgspec.json.decode(body, type=Close) for kind, body, _ in rows if kind == "close")

    def closes_before(self, index: str, day: dt.date) -> Iterator[Close]:
        """Those of the last day before one."""
        query = """SELECT max(date) FROM messages WHERE stream = 'official' AND "index" = ? AND date < ?"""
        (last,) = self._db.execute(query, (index, day.isoformat())).fetchone()
        return self.closes(index, dt.date.fromisoformat(last) if last else day, day - ONE_DAY)

    def of_series(self, series: SeriesKey, last: dt.date) -> list[Stored]:
        """Every version of its closes up to a day, and the notices of restatement, in the order published."""
        query = """
            SELECT cursor, published, body FROM messages INDEXED BY by_index
            WHERE stream = 'official' AND "index" = ? AND date <= ? AND variant = ? AND currency = ? ORDER BY cursor
        """
        rows = self._db.execute(query, (series.index, last.isoformat(), series.variant, series.currency))
        return list(starmap(Stored, rows))

    def effects(self, index: str) -> list[bytes]:
        query = """
            SELECT body FROM messages INDEXED BY by_index WHERE stream = 'effects' AND "index" = ? ORDER BY cursor
        """
        return [body for (body,) in self._db.execute(query, (index,))]

    def last_close(self, index: str) -> dt.date | None:
        query = """SELECT max(date) FROM messages WHERE stream = 'official' AND "index" = ?"""
        (day,) = self._db.execute(query, (index,)).fetchone()
        return dt.date.fromisoformat(day) if day else None

    def first_currency(self, index: str) -> str:
        """That of an index's first close, as its own currency's are published before the others. It may be empty."""
        query = """
            SELECT currency FROM messages INDEXED BY by_index
            WHERE stream = 'official' AND "index" = ? AND kind = 'close' ORDER BY date, cursor LIMIT 1
        """
        return str((self._db.execute(query, (index,)).fetchone() or [""])[0])

    def is_backtested(self, index: str, day: dt.date) -> bool:
        """Whether an index that was launched with a back-test had yet to go live."""
        return day.isoformat() <= self._backtested.get(index, "")

    def of_day(self, index: str, day: dt.date) -> list[Stored]:
        query = """SELECT cursor, published, body FROM messages WHERE stream = ? AND "index" = ? AND date = ?"""
        return list(starmap(Stored, sorted(self._db.execute(query, ("official", index, day.isoformat())))))

    def archived_days(self) -> list[tuple[dt.date, str]]:
        """The days and indexes whose official messages were taken from the archive, bar those of a replay."""
        query = """SELECT DISTINCT date, "index" FROM messages WHERE stream = 'official' AND cursor BETWEEN ? AND -1"""
        return [(dt.date.fromisoformat(day), index) for day, index in self._db.execute(query, (HANDED_OVER.stop,))]

    def rebalances(self, index: str) -> list[dt.date]:
        query = """SELECT DISTINCT date FROM messages WHERE stream = 'official' AND "index" = ? AND kind = ?"""
        return sorted(dt.date.fromisoformat(day) for (day,) in self._db.execute(query, (index, "rebalance")))

    def points(self, series: str, since: Instant) -> Iterator[Point]:
        query = "SELECT ts, level FROM points WHERE series = ? AND ts >= ? ORDER BY ts"
        return (Point(moment(ts), level) for ts, level in self._db.execute(query, (series, since)))

    def _add_points(self, batch: Sequence[Stored]) -> None:
        for _, published, body in batch:
            sample = msgspec.json.decode(body, type=Sample)
            ts = instant(sample.ts)
            rows = ((series, ts, level, published) for series, level in sample.levels.items())
            self._db.executemany("REPLACE INTO points VALUES (?, ?, ?, ?)", rows)
