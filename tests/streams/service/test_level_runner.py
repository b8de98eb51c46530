"""The book's plans and the `levels` role of a live service, with the book's steps under the test's control."""

import asyncio
from datetime import UTC, datetime, timedelta

import pytest
from msgspec.json import decode, encode

from parline.schemas.timestamps import Cutoff, instant
from parline.streams.backends.frames import apply_frame
from parline.streams.backends.sqlite.backend import SqliteBackend
from parline.streams.backends.sqlite.database import owned
from parline.streams.book import Book, restore, take_snapshot
from parline.streams.intake import Intake
from parline.streams.service import plans
from parline.streams.service.level_runner import LevelRunner
from support.engine import config
from support.events import clock, listed, price
from support.servers import until

OPEN = datetime(2024, 3, 1, 15, tzinfo=UTC)
INDEX = 'id = "all"\nkind = "bond"\ncurrency = "USD"\n'


class Service:
    """One zero-coupon bond that opens at 100, so that the level is its price."""

    def __init__(self, database):
        self.backend = SqliteBackend(database, Intake(1, history=True, cutoff=Cutoff()))
        self.book, self.now, self.published = Book.create(config(INDEX, "2024-02-29"))[0], OPEN, []
        self.sender, self.backend.broadcast = plans.PlanSender(self.book, self.backend, history=False), self.note

    async def note(self, messages):
        levels = (decode(one.body) for one in messages if one.stream == "levels")
        self.published += [one for one in levels if one["variant"] == "total"]

    async def tick(self, *values):
        for value in values:
            self.now += timedelta(seconds=1)
            await self.backend.submit([encode(price("A", value, self.now.isoformat()))])

    async def book_reads(self, count=None):
        for position, body in (await self.backend.frames(self.book.position, 0))[:count]:
            await apply_frame(self.book, position, body, self.backend)
        await self.sender.send_if_due()

    async def shows(self, level, status="live"):
        def has_come():
            last = self.published[-1]
            return (last["level"], last["status"]) == (pytest.approx(level), status) and is_latest(last)

        def is_latest(message):
            return instant(datetime.fromisoformat(message["ts"])) == instant(self.now)

        await until(lambda: self.published and has_come())


@pytest.fixture
async def service(tmp_path):
    with owned(tmp_path / "parline.db") as database:
        service = Service(database)
        await service.backend.submit([encode(listed("A", coupon=0)), encode(clock(OPEN.isoformat()))])
        await service.book_reads()
        running = asyncio.create_task(LevelRunner(service.backend, history=False).run())
        yield service
        assert not running.done(), running.exception()
        running.cancel()
        await asyncio.wait([running])
        positions = [one["position"] for one in service.published]
        assert positions == sorted(positions)


@pytest.mark.parametrize("bytes_kept", [0, 16_000_000])
async def test_it_reads_again_what_a_late_update_lacks_and_publishes_none_of_it(service, monkeypatch, bytes_kept):
    monkeypatch.setattr("parline.streams.service.recent_frames._BYTES_KEPT", bytes_kept)
    await service.tick(50, 51, 52, 53)
    await service.shows(100, "held")
    await service.book_reads(2)
    await service.shows(53)
    assert {round(one["level"], 9) for one in service.published} == {100, 53}


async def test_a_book_that_is_far_behind_keeps_its_plan_until_it_has_caught_up(service, monkeypatch):
    monkeypatch.setattr(plans, "_FRAMES_BEHIND", 1)
    await service.tick(50, 51, 52, 53)
    await service.shows(100, "held")
    await service.book_reads(2)
    await service.tick(54)
    await service.shows(100, "held")
    await service.book_reads()
    await service.shows(54)


async def test_a_restarted_book_does_not_take_back_what_it_had_settled(service):
    saved = take_snapshot(service.book)
    await service.tick(50, 51)
    await service.book_reads()
    await service.shows(51)
    service.book, seen = restore(saved), len(service.published)
    service.sender = plans.PlanSender(service.book, service.backend, history=False)
    await service.book_reads(0)
    await service.tick(52)
    await service.shows(52)
    await service.tick(25, 26)
    await service.book_reads()
    await service.shows(26)
    assert min(one["level"] for one in service.published[seen:]) == pytest.approx(26)
    assert max(one["level"] for one in service.published[seen:]) == pytest.approx(52)
