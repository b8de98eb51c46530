"""The loop that owns a book: read frames, commit what they give rise to, and publish levels."""

import asyncio
import logging
import os
import socket
import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass

from msgspec.json import encode
from msgspec.structs import replace

from parline.schemas.config import Charter
from parline.schemas.messages import Alert, Close, Level, Sample
from parline.schemas.timestamps import SECOND, Instant, moment
from parline.streams.backends.ports import Commit, Hash, Outgoing, Store, Views, ViewStore
from parline.streams.backends.recovery import feed, recover
from parline.streams.book import Book, Output
from parline.streams.book.alerts import Alerts, alert
from parline.streams.book.book import Edition
from parline.streams.book.indexes.kind import Problem
from parline.streams.book.ledger import price_exceptions
from parline.streams.book.snapshot import snapshot
from parline.streams.config import differences
from parline.streams.runtime.process import now
from parline.streams.service import views, watchdog
from parline.streams.service.analytics import Analyst
from parline.streams.service.latency import Stopwatch
from parline.streams.service.periodic import Chore

log = logging.getLogger(__name__)
HEARTBEAT_SECONDS = 5  # Every level is sent this often, changed or not.
SAMPLE_EVERY = 60 * SECOND  # Of the book's time.
_SHORTEST_WAIT = 0.002  # Seconds. A store that is given no time at all may fetch nothing.


@dataclass(frozen=True)
class Plan:
    charter: Charter | None  # For a new book. One that exists keeps the charter that it has.
    history: bool = False
    silence: int = 30  # Minutes without a price before an alert.
    start_given: bool = True  # Otherwise the charter's start is merely today.


class Runner:
    def __init__(self, book: Book, commit: Commit, store: Store, view_store: ViewStore, plan: Plan) -> None:
        self.book, self._commit, self._store, self._views, self._plan = book, commit, store, view_store, plan
        self._started, self._owner = now(), f"{socket.gethostname()}:{os.getpid()}"
        self._levels: dict[str, Level] = {}
        self._levels_at: Instant = 0
        self._level_view: Hash = {}
        self._shown: dict[str, set[str]] = {}
        self._sampled: dict[str, float] = {}
        self._watching, self._stopwatch = Alerts(), Stopwatch(book)
        self._analyst = Analyst(book, self._send_analytics)
        self._overtaken = False  # Whether the last pro forma was.
        self._snapshots: dict[Edition, Hash] = {}  # The last.
        self._chores = [
            Chore(self._resend_levels, HEARTBEAT_SECONDS),
            Chore(self._send_levels, 0.01, share=0.3, state=lambda: book.position),
            Chore(self._send_sample, 0.2, state=lambda: self._levels_at // SAMPLE_EVERY),
            Chore(self._show_pending, 0, state=lambda: book.edition),
            Chore(self._send_returns, 0.025),
            Chore(self._show_status, 0.5),
            Chore(self._show_pro_formas, 1, state=lambda: (book.edition, len(book.ledger.tape.ids))),
            Chore(self._save, 30, share=0.02, state=lambda: book.position),
            Chore(self._analyst.analyse, 2, share=0.05, state=lambda: book.position),
        ]

    @classmethod
    async def recover(cls, store: Store, view_store: ViewStore, plan: Plan) -> "Runner":
        book, commit = await recover(store, view_store, plan.charter, history=plan.history)
        runner = cls(book, commit, store, view_store, plan)
        if plan.charter and (changed := differences(plan.charter, book.ledger, compare_start=plan.start_given)):
            message = f"the service goes on as it was set up, not as it was started: {'; '.join(changed)}"
            action = "To add or change an index from a date, run `parline ops define`."
            await runner._publish(Output(alerts=[alert(Problem("settings", "charter", message, action), now())]))
        return runner

    async def run(self, stopping: Callable[[], bool]) -> None:
        """Any exception leaves the book ahead of what was committed, so it must be dropped and recovered."""
        while not stopping():
            output, wait = Output(), min(chore.due for chore in self._chores) - time.monotonic()
            for position, body in await self._store.frames(self.book.position, max(wait, _SHORTEST_WAIT)):
                await feed(self.book, position, body, self._store, output)
                if not self._plan.history:
                    self._stopwatch.note_ticks()
                if output.archive:
                    await self._publish(output)
                    output = Output()
            await self._publish(output)
            for chore in self._chores:  # They read a book whose output is all committed, so nothing is taken back.
                await chore.tend()
        await self._save()

    async def _publish(self, output: Output) -> None:
        if output:
            self._commit = replace(self._commit, position=self.book.position, records=self.book.contents.count)
            await self._store.commit(output, self._commit)
            self._analyst.note(output.constituents)
            for raised in output.alerts:
                fields = {"event": "alert", "kind": raised.kind, "subject": raised.subject, "status": raised.status}
                log.warning("%s alert, %s: %s", raised.kind, raised.status, raised.message, extra=fields)
            for day, count in Counter(one.date for one in output.official if isinstance(one, Close)).items():
                fields = {"event": "close", "date": day.isoformat()}
                log.info("published %d closes of %s", count, day, extra=fields)

    async def _resend_levels(self) -> None:
        self._levels.clear()
        await self._send_levels()

    async def _send_levels(self) -> None:
        before, self._levels = self._levels, {views.series_name(level): level for level in self.book.levels()}
        changed = {name: encode(new) for name, new in self._levels.items() if _differs(before.get(name), new)}
        if changed or before.keys() != self._levels.keys():
            await self._store.broadcast(
                [Outgoing("levels", self._levels[name].index, body) for name, body in changed.items()]
            )
            self._level_view = {name: changed.get(name) or self._level_view[name] for name in self._levels}
            self._show({"levels": self._level_view, "divisors": views.divisors(self._levels.values())})
        self._levels_at = self.book.now
        self._stopwatch.note_levels(now())

    async def _send_sample(self) -> None:
        trading = {name: one.level for name, one in self._levels.items() if one.level and one.status != "closed"}
        if moved := {name: level for name, level in trading.items() if self._sampled.get(name) != level}:
            await self._store.broadcast([Outgoing("intraday", "", encode(Sample(moment(self._levels_at), moved)))])
        self._sampled = trading

    async def _send_returns(self) -> None:
        await self._store.broadcast([Outgoing("returns", one.id, encode(one)) for one in self.book.returns()])

    async def _send_analytics(self, changed: list[Outgoing], view: Hash) -> None:
        await self._store.broadcast(changed)
        self._show({"analytics": view})

    async def _show_pending(self) -> None:
        self._show_all("deferred", views.pending(self.book))
        self._show({"indexes": views.indexes(self.book)})

    async def _show_pro_formas(self) -> AsyncIterator[None]:
        """News that overtakes it makes it start again. It then lets nothing through, so that it is sure to finish."""
        edition, coming, found = self.book.edition, views.pro_formas(self.book), defaultdict[str, Hash](dict)
        while one := await asyncio.to_thread(next, coming, None):
            found[one[0]] |= one[1]
            if not self._overtaken:
                yield
            if self.book.edition != edition:
                self._overtaken = True
                return
        self._overtaken = False
        self._show_all("proforma", found)

    async def _show_status(self) -> None:
        book, present, plan = self.book, now(), self._plan
        queue = book.board.suspicions()
        problems = [problem._replace(subject="intraday") for problem in price_exceptions.problems(queue)]
        if not plan.history:
            problems += watchdog.overdue(book, present, started=self._started, silence=plan.silence)
        await self._publish(Output(alerts=self._watching.update(problems, book.now if plan.history else present)))
        alerts: list[Alert] = [*book.alerts.open.values(), *self._watching.open.values()]
        status = {"book": encode(views.status(book, self._owner, present, history=plan.history))}
        status["latency"] = encode(self._stopwatch.latency)
        self._show(views.desk(book, alerts) | {"status": status, "exceptions": {one.id: encode(one) for one in queue}})

    async def _save(self) -> None:
        edition = self.book.edition
        self._snapshots = {edition: await asyncio.to_thread(snapshot, self.book, self._snapshots.get(edition))}
        self._show({"snapshot": self._snapshots[edition] | {"book": self._commit.book.encode()}})

    def _show_all(self, kind: str, current: Views) -> None:
        """Show one kind of rebalance view, and remove those of its kind that are no longer wanted."""
        self._show({name: {} for name in self._shown.get(kind, ())} | current)
        self._shown[kind] = set(current)

    def _show(self, changed: Views) -> None:
        self._views.show(self._commit.book, self.book.position, changed)


def _differs(old: Level | None, new: Level) -> bool:
    if old is None or old.level != new.level:
        return True
    return replace(old, ts=new.ts, position=new.position) != new
