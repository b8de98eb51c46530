"""The service's own alerts open once and clear once, however often it is killed. The wall clock is the test's."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest
from msgspec import structs
from msgspec.json import decode, encode

from parline.schemas.errors import Unavailable
from parline.schemas.timestamps import SECOND, Cutoff, format_stamp, parse_stamp
from parline.streams.backends.sqlite.backend import SqliteBackend
from parline.streams.backends.sqlite.database import owned
from parline.streams.book import Output, Problem
from parline.streams.intake import Intake
from parline.streams.runtime.process import cancel_all
from parline.streams.service import watchdog
from parline.streams.service.periodic import PeriodicTask
from parline.streams.service.runner import Runner, RunOptions
from support.engine import config
from support.events import clock, decision, listed, price
from support.servers import until

OPTIONS = RunOptions(config("us-corporate", "2024-02-29"))


class Service:
    def __init__(self, database):
        self.database, self.time = database, parse_stamp("2024-03-01T13:00:00Z")
        self.backend = SqliteBackend(database, Intake(1, history=True, cutoff=Cutoff()))

    async def send(self, *events):
        await self.backend.submit([*map(encode, events), encode(clock(format_stamp(self.time + 1)))])
        self.time += SECOND

    async def quote(self, id, value):
        await self.send(price(id, value, format_stamp(self.time)))

    @asynccontextmanager
    async def life(self, options=OPTIONS):
        """It ends as a kill does, with nothing saved."""
        self._runner = await Runner.recover(self.backend, self.backend.views, options)
        running = asyncio.create_task(self._runner.run(lambda: False))
        try:
            await self.looked()
            yield
        finally:
            await cancel_all([running])

    async def looked(self, after_seconds=0):
        """Wait until it has looked for what is wrong at the end of the journal."""
        self.time += after_seconds * SECOND
        self.backend.views.views.pop("status", None)
        status = lambda: decode(self.backend.views.views.get("status", {}).get("book", "{}"))  # noqa: E731
        await until(lambda: status().get("position") == self.database.end()[0])

    def said(self, kind):
        """The status of each message about that kind of alert."""
        alerts = (decode(one.body) for one in self.database.messages("alerts", -1))
        return [one["status"] for one in alerts if one["kind"] == kind]

    def lose_snapshot(self):
        self.database.change_snapshot({}, is_whole=True)

    async def write_as_an_earlier_release(self, *alerts):
        await self.backend.commit(
            Output(alerts=list(alerts)), structs.replace(self.database.last_commit(), alerts=None)
        )


@pytest.fixture
async def service(tmp_path, monkeypatch):
    def hurried(work, seconds, **options):
        return PeriodicTask(work, min(seconds, 0.01), **options)

    monkeypatch.setattr("parline.streams.service.runner.PeriodicTask", hurried)
    with owned(tmp_path / "parline.db") as database:
        service = Service(database)
        for name in ("now", "steady_now"):
            monkeypatch.setattr(watchdog, name, lambda: service.time)
        await service.send(*listed("A"), *listed("B"))
        yield service


@pytest.mark.parametrize("has_snapshot", [True, False])
@pytest.mark.parametrize(("kind", "quote"), [("held", 1000), ("outlier", 115)])
async def test_an_alert_about_a_quote_is_not_repeated_though_the_market_has_moved(service, kind, quote, has_snapshot):
    async with service.life():
        await service.quote("A", quote)
        await service.looked()
        await service.quote("B", 104)
        await service.looked()
    if not has_snapshot:
        service.lose_snapshot()
    async with service.life():
        assert service.said(kind) == ["open"]
        assert f"{kind}:intraday" in service.backend.views.views["alerts"]


async def test_an_alert_whose_cause_went_while_the_book_was_down_is_cleared_once(service):
    await service.quote("A", 1000)
    async with service.life():
        assert service.said("held") == ["open"]
    await service.send(decision("release_price", "A", format_stamp(service.time)))
    for _ in range(2):
        async with service.life():
            assert service.said("held") == ["open", "cleared"]


async def test_lagging_stays_open_while_a_new_owner_catches_up_and_clears_when_clocks_come(service):
    async with service.life():
        await service.looked(after_seconds=60)
    async with service.life():
        assert service.said("lagging") == ["open"]
        await service.looked(after_seconds=60)
        assert service.said("lagging") == ["open"]
    async with service.life():
        await service.send()
        await service.looked()
        assert service.said("lagging") == ["open", "cleared"]


async def test_a_book_that_starts_behind_is_not_lagging_until_it_has_had_time_to_catch_up(service):
    service.time += 600 * SECOND
    async with service.life():
        await service.looked(after_seconds=29)
        assert service.said("lagging") == []
        await service.looked(after_seconds=1)
        assert service.said("lagging") == ["open"]


async def test_what_an_earlier_release_left_open_is_kept_or_cleared_and_the_books_own_is_left_alone(service):
    await service.quote("A", 1000)
    async with service.life():
        pass
    left = [Problem(*key, "", "").alert(0) for key in (("silent", "prices"), ("lagging", "fx/0"), ("held", "quotes"))]
    await service.write_as_an_earlier_release(*left, structs.replace(left[1], status="cleared"))
    for _ in range(2):
        async with service.life():
            assert service.said("held") == ["open", "open"]  # The quote's, and the book's own.
            assert service.said("silent") == service.said("lagging") == ["open", "cleared"]


async def test_other_settings_are_reported_once_and_cleared_by_a_start_with_the_right_ones(service):
    other = replace(OPTIONS, config=config("us-treasury", "2024-02-29"))
    for options, said in ((OPTIONS, []), (other, ["open"]), (other, ["open"]), (OPTIONS, ["open", "cleared"])):
        async with service.life(options):
            assert service.said("settings") == said


async def test_an_alert_from_a_probe_stays_open_until_the_server_says_that_all_is_well(service):
    def answering(answer):
        async def probe():
            if answer is None:
                raise Unavailable("the server is down")
            return answer

        return replace(OPTIONS, probes={"disk": probe})

    full = [Problem("disk", "broker", "it is full", "Add one.")]
    for answer, said in ((full, ["open"]), (None, ["open"]), (full, ["open"]), ([], ["open", "cleared"])):
        async with service.life(answering(answer)):
            await service.looked()
            assert service.said("disk") == said
