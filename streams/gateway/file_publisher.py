"""Following the official stream, and writing each version of the daily files exactly once."""

import logging
from asyncio import to_thread
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial

import msgspec

from parline.schemas.errors import BadInput, Unavailable
from parline.schemas.messages import Close, Official, Rebalance, Restatement
from parline.streams.book import ArchivedDay
from parline.streams.exports.daily_folder import Folder, Manifest
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.message_index import labels_of
from parline.streams.queries.daily_files import DailyFiles
from parline.streams.queries.history import ClosedDay
from parline.streams.queries.queries import Queries
from parline.streams.queries.turns import Kind, compute

log = logging.getLogger(__name__)
_RETRY_SECONDS = 5
_decode = msgspec.json.Decoder(Official).decode


class DailyFilePublisher:
    """A fault, such as a full disk, delays the files and nothing else."""

    def __init__(self, folder: Folder, context: GatewayContext) -> None:
        self._folder, self._context, self._channel = folder, context, context.hub.durable["official"]
        self._cursor: int | None = None
        self._owed = defaultdict[date, dict[str, int]](dict)  # By day and index, the first cursor not delivered.
        self._book = self._last_error = ""

    async def run(self) -> None:
        while True:
            try:
                await self._deliver()
            except (BadInput, Unavailable, OSError) as error:
                self._report(error)
            self._context.files_owed = sum(map(len, self._owed.values())) or int(self._cursor is None)
            if self._cursor in (None, self._channel.cursor):
                await self._channel.notifier.wait(_RETRY_SECONDS)

    async def _deliver(self) -> None:
        self._book = self._book or await self._context.replica.ask(_book_name, Kind.DAILY_FILES)
        message_index = await self._context.hub.caught_up("official")
        if self._cursor is None:
            self._cursor = self._folder.progress(self._book, self._channel.cursor)
        if self._cursor < (missing := self._channel.gap.through):  # Any day may have been in what is missing.
            for day, index in message_index.archived_days():
                self._owed[day].setdefault(index, self._cursor + 1)
            self._cursor = missing
        for message in message_index.read("official", {}, self._cursor):
            labels, self._cursor = labels_of(message.body), message.cursor
            self._owed[date.fromisoformat(labels.date)].setdefault(labels.index, message.cursor)
        if not self._owed:
            return
        for day, owed in self._owed.items():  # An index has files from the day on which it goes live.
            self._owed[day] = {id: cursor for id, cursor in owed.items() if not message_index.is_backtested(id, day)}
        for day in sorted(day for day, owed in self._owed.items() if owed):
            try:
                await self._context.replica.ask(partial(self._issue, day), Kind.DAILY_FILES)
            except (BadInput, Unavailable) as error:  # One day's fault must not hold up the others.
                self._report(error)
        self._owed = defaultdict(dict, {day: owed for day, owed in self._owed.items() if owed})
        done = min((cursor - 1 for owed in self._owed.values() for cursor in owed.values()), default=self._cursor)
        await to_thread(self._folder.note_progress, self._book, done)

    async def _issue(self, day: date, queries: Queries) -> None:
        closed: ClosedDay | None = None
        daily_files: DailyFiles | None = None
        for index in list(self._owed[day]):
            stored = (await self._context.hub.caught_up("official")).of_day(index, day)
            messages = {one.cursor: _decode(one.body) for one in stored}
            cursor = max([self._channel.gap.through, *messages])
            try:
                issued = self._folder.issued(index, day)
                if news := _news(messages, issued[-1] if issued else None):
                    closed = closed or await queries.closed_day(day)
                    if not _matches_archive(list(messages.values()), closed.record, index):
                        continue
                    notices = [one for one in news if isinstance(one, Restatement)]
                    daily_files = daily_files or await compute(DailyFiles, closed)
                    files = await compute(daily_files.files, index, notices, self._folder.format)
                    if not _is_repeat(files, notices, issued):
                        version = issued[-1].version + 1 if issued else 1
                        await to_thread(self._folder.issue, index, day, version, cursor, files)
                        log.info("issued version %d of the files of %s for %s", version, index, day)
            except OSError as error:
                self._report(error)
                return
            del self._owed[day][index]

    def _report(self, error: Exception) -> None:
        if str(error) != self._last_error:
            self._last_error = str(error)
            log.warning("daily files are delayed, and will be tried again: %s", error)


async def _book_name(queries: Queries) -> str:
    return queries.name


def _news(messages: Mapping[int, Official], last: Manifest | None) -> list[Official]:
    """The messages that the last version may lack. Those under negative cursors were taken from the archive."""
    filed = last.cursor if last else -1
    later = [one for cursor, one in messages.items() if cursor > filed]
    archived = [one for cursor, one in messages.items() if cursor < 0]
    if last:  # It cannot lack a first version.
        archived = [one for one in archived if one.version > 1]
    return later or archived


def _is_repeat(files: Mapping[str, bytes], notices: Sequence[Restatement], issued: Sequence[Manifest]) -> bool:
    """A restore publishes closes again. Each has its version among its figures, so a new notice changes them."""
    if any(notice.new is None for notice in notices):  # Only a withdrawal can bring back an earlier version's figures.
        issued = issued[-1:]
    return any(one.has_figures_of(files) for one in issued)


def _matches_archive(messages: Sequence[Official], record: ArchivedDay, index: str) -> bool:
    """Whether the published closes and rebalance match the archive's. Some may be in transit, or withheld."""
    closes, rebalanced = {}, None
    for message in messages:
        if isinstance(message, Rebalance):
            rebalanced = message.version
        else:
            closes[message.variant, message.currency] = message
    archived = record.versions.get(index, 1) if index in record.rebalances else None
    published = {close for close in closes.values() if isinstance(close, Close)}
    return published == {close for close in record.closes if close.index == index} and rebalanced == archived
