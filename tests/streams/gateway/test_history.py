"""What a gateway answers from stored messages alone, with no book running."""

import asyncio
from contextlib import asynccontextmanager, closing

import pytest

from parline.schemas.errors import Expired, Unavailable
from parline.schemas.messages import Sample
from parline.schemas.timestamps import SECOND, Cutoff, moment
from parline.streams.backends.ports import Outgoing
from parline.streams.backends.sqlite import database
from parline.streams.backends.sqlite.backend import SqliteBackend
from parline.streams.gateway.config import GatewayConfig
from parline.streams.gateway.context import GatewayContext
from parline.streams.intake import Intake
from parline.streams.runtime.health import ProcessHealth
from support.engine import PATIENCE

DAY = 86_400 * SECOND


@asynccontextmanager
async def gateway(path):
    """It has read nothing until the caller first waits."""
    with database.owned(path) as stored:
        backend = SqliteBackend(stored, Intake(1, True, Cutoff()))
        context = GatewayContext(backend, ProcessHealth("test", []), GatewayConfig("127.0.0.1", 0, None))
        with closing(context.hub.message_index):
            async with asyncio.timeout(PATIENCE), asyncio.TaskGroup() as group:
                tasks = [group.create_task(job) for job in context.hub.jobs()]
                yield context
                for task in tasks:
                    task.cancel()


async def test_an_index_that_has_closed_is_known_before_any_book_reports(launched):
    launched.stop()
    async with gateway(launched.database) as context:
        await context.check_indexes("us-corporate")
        with pytest.raises(Unavailable, match="no book has reported"):
            await context.check_indexes("not-yet-closed")


async def test_a_cursor_of_samples_that_have_expired_is_refused_before_a_restart_and_after(tmp_path, monkeypatch):
    async def check(hub):
        for after in (0, 1):
            with pytest.raises(Expired) as refusal:
                await hub.start_cursor("intraday", after)
            assert refusal.value.after == 2
        for after in (-1, 2):
            messages, _ = hub.durable["intraday"].read(await hub.start_cursor("intraday", after), {})
            assert [cursor for cursor, _ in messages] == [3, 4]

    async with gateway(path := tmp_path / "parline.db") as context:
        for cursor, day in enumerate((1, 2, 4, 5), 1):
            monkeypatch.setattr(database, "now", lambda present=day * DAY: present)
            await context.backend.broadcast([Outgoing.of(Sample(moment(day * DAY), {"index:total:USD": 100}))])
            while context.hub.durable["intraday"].cursor < cursor:
                await context.hub.durable["intraday"].notifier.wait(1)
        await check(context.hub)
    async with gateway(path) as context:
        await check(context.hub)
