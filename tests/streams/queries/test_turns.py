"""A slow question holds up only its own kind, and questions leave half of the time to other work."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from datetime import date
from itertools import count
from types import SimpleNamespace

import pytest

from parline.schemas.errors import Unavailable
from parline.streams.exports.daily_folder import Folder
from parline.streams.queries import history, pro_forma_cache, queries, turns
from parline.streams.queries.replica import MAX_WAITING
from parline.streams.queries.turns import Kind, Turns, compute
from support.engine import PATIENCE
from support.events import clock, price
from support.gateway import FIRST_DAY, LAUNCH, START, InProcess
from support.questions import Served

INDEX = "/api/indexes/us-corporate"
QUESTIONS = {
    "what-if": ("/api/what-if", {"events": [{"type": "price", "id": "B", "price": 90}]}),
    "pro forma": (f"{INDEX}/proforma",),
    "old day": (f"{INDEX}/constituents?date={START}",),
    "move": (f"{INDEX}/move",),
    "constituents": (f"{INDEX}/constituents",),
}
SLOW_STEPS = {
    "what-if": (queries, "what_if"),
    "pro forma": (pro_forma_cache, "ProFormas"),
    "old day": (history.History, "_rerun"),
}


def block_first_call(monkeypatch, owner, name):
    """Events that say that the call has begun, and that let it go on."""
    real, begun, released = getattr(owner, name), threading.Event(), threading.Event()

    def blocked(*arguments, **options):
        if not begun.is_set():
            begun.set()
            released.wait()
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, blocked)
    return begun, released


@pytest.mark.parametrize("slow", SLOW_STEPS)
def test_while_one_question_is_stuck_the_others_and_the_daily_files_go_on(tmp_path, monkeypatch, slow):
    with InProcess(tmp_path, ["us-corporate"], files=Folder(tmp_path)) as service, ThreadPoolExecutor() as asker:
        service.send(*LAUNCH, *FIRST_DAY, through="2024-03-04").wait((tmp_path / "2024-03-04/us-corporate/v1").exists)
        begun, released = block_first_call(monkeypatch, *SLOW_STEPS[slow])
        stuck = asker.submit(service.request, *QUESTIONS[slow])
        try:
            assert begun.wait(PATIENCE)
            service.send(price("A", 103, "2024-03-05T15:00:00Z"), through="2024-03-05")
            service.wait((tmp_path / "2024-03-05/us-corporate/v1").exists)
            replies = {name: service.request(*question) for name, question in QUESTIONS.items() if name != slow}
            assert {status for status, _ in replies.values()} == {200}
            assert (replies["constituents"][1][0]["price"], stuck.done()) == (103, False)
        finally:
            released.set()
        assert stuck.result()[0] == 200


async def test_a_question_keeps_the_ledger_that_it_began_with():
    async def twice(asked):
        before = await asked.constituents("us-corporate", None, 1)
        served.send(price("A", 103, "2024-03-01T16:00:00Z")).close("2024-03-01").write()
        other = await replica.ask(lambda others: others.constituents("us-corporate", None, 1))
        return [rows[0].price for rows in (before, other, await asked.constituents("us-corporate", None, 1))]

    served = Served().send(*LAUNCH, *FIRST_DAY, price("B", 99, "2024-03-01T15:30:00Z")).close(START).write()
    async with served.replica() as replica:
        assert await replica.ask(twice, Kind.WHAT_IF) == [102, 103, 102]


async def test_a_question_keeps_the_history_that_it_began_with():
    async def price_of_a(asked):
        return (await asked.constituents("us-corporate", date(2024, 3, 1), 1))[0].price

    async def twice(asked):
        before = await price_of_a(asked)
        served.send(correction, clock("2024-03-04T14:00:01Z")).write()
        return [before, await replica.ask(price_of_a, Kind.DAILY_FILES), await price_of_a(asked)]

    correction = price("A", 104, "2024-03-01T15:00:00Z", received="2024-03-04T14:00:00Z", revision=1)
    served = Served().send(*LAUNCH, *FIRST_DAY, clock("2024-03-04T13:00:00Z")).write()
    async with served.replica() as replica:
        assert await replica.ask(twice, Kind.CLOSED_DAY) == [102, 104, 102]


async def test_too_many_of_one_kind_are_refused_and_other_kinds_are_not():
    async def stuck(_):
        begun.set()
        await released.wait()

    begun, released = asyncio.Event(), asyncio.Event()
    async with Served().send(*LAUNCH).close(START).replica() as replica:
        waiting = [asyncio.create_task(replica.ask(stuck, Kind.WHAT_IF))]
        await begun.wait()
        waiting += [asyncio.create_task(replica.ask(stuck, Kind.WHAT_IF)) for _ in range(MAX_WAITING)]
        await asyncio.sleep(0)
        with pytest.raises(Unavailable, match="100 questions are waiting"):
            await replica.ask(stuck, Kind.WHAT_IF)
        assert (await replica.ask(lambda asked: asked.closed_day(date(2024, 2, 29)))).record.closes
        released.set()
        await asyncio.gather(*waiting)


@pytest.mark.parametrize(("others", "seconds", "rest"), [(0, 0.2, 0.2), (2, 0.2, 1.0), (0, 60, 2)])
async def test_the_rest_after_a_turn_leaves_half_of_the_time_to_other_work(monkeypatch, others, seconds, rest):
    async def sleep(seconds):
        rests.append(seconds)

    rests, shared, (kind, *other_kinds) = [], Turns(), Kind
    monkeypatch.setattr(turns, "time", SimpleNamespace(thread_time=count(step=seconds).__next__))
    monkeypatch.setattr(turns, "asyncio", SimpleNamespace(sleep=sleep, get_running_loop=asyncio.get_running_loop))
    async with AsyncExitStack() as busy:
        for other in other_kinds[:others]:
            await busy.enter_async_context(shared.take(other))
        async with shared.take(kind):
            await compute(int)
        assert rests == [pytest.approx(rest)]
