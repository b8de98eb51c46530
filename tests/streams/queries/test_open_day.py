"""The gateway's ledger is the book's, whichever way it is made, and it is as recent as what its asker has seen."""

import asyncio
from datetime import date
from itertools import groupby

import pytest
from msgspec.structs import replace

from parline.schemas.errors import Unavailable
from parline.schemas.messages import Restatement
from parline.schemas.quotes import Quotes
from parline.streams.backends.ports import Commit
from parline.streams.book import CHECKPOINT, DAY, Market, Tape
from parline.streams.queries.open_day_views import EVENTS_VIEW, HEAD_VIEW, TAPE_VIEW
from parline.streams.queries.turns import Kind
from parline.streams.service.open_day import OpenDayWriter
from support import scenario
from support.events import clock, price, rating
from support.gateway import FIRST_DAY, LAUNCH, START
from support.questions import Served

TICK = price("A", 103, "2024-03-04T15:00:00Z")
CORRECTION = price("A", 104, "2024-03-01T15:00:00Z", received="2024-03-04T14:00:00Z", revision=1)


@pytest.fixture
def served():
    """On 4 March, with A last priced at 102."""
    return Served().send(*LAUNCH, *FIRST_DAY, clock("2024-03-04T13:00:00Z")).write()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("parline.streams.queries.replica.PATIENCE_SECONDS", 0)


async def price_of_a(replica, day=None):
    return (await replica.ask(lambda queries: queries.constituents("us-corporate", day, 1)))[0].price


def state_of(ledger):
    """Reading a tape adds empty slots to it, so its quotes are compared by id."""
    quotes = ledger.inputs().quotes.events(), Quotes(ledger.tape.ids, ledger.tape.carried).events()
    stored = CHECKPOINT.decode(CHECKPOINT.encode(replace(ledger, tape=Tape())))  # A default of 1 becomes 1.0.
    return quotes, CHECKPOINT.encode(stored)


async def test_through_a_market_with_a_bit_of_everything_each_way_gives_the_books_ledger(monkeypatch):
    async def ledger_in(replica):
        return (await replica.ask(lambda queries: queries.open_day())).ledger

    monkeypatch.setattr("parline.streams.service.open_day._EVENTS_IN_A_PAGE", 2)
    monkeypatch.setattr("parline.streams.queries.turns._LONGEST_REST", 0)
    events = sorted(scenario.market(seed=1, days=34), key=lambda event: event.get("received", event["ts"]))
    served = Served(scenario.INDEXES, currencies=["EUR"])
    async with served.replica() as following:
        for step, (hour, batch) in enumerate(groupby(events, lambda event: event.get("received", event["ts"]))):
            served.send(*batch, clock(hour)).write()
            if step % 17 == 0:
                served.save()
            if step % 3 == 0:
                assert state_of(await ledger_in(following)) == state_of(served.book.ledger.copy()), hour
            if step % 20 == 0:
                async with served.replica() as new:
                    assert state_of(await ledger_in(new)) == state_of(served.book.ledger.copy()), hour
    assert served.book.ledger.date > date(2024, 4, 1)
    assert any(isinstance(one, Restatement) for one in served.output.official)


async def test_with_a_snapshot_of_the_open_day_no_closed_day_is_run_again(served):
    served.save().send(rating("B", "A", "2024-03-04T14:00:00Z"), TICK, clock("2024-03-04T15:00:01Z")).write()
    async with served.replica() as replica:
        assert (await price_of_a(replica), served.fetched) == (103, [])


async def test_after_a_close_only_that_day_is_read(served):
    async with served.replica() as replica:
        await price_of_a(replica)
        served.fetched.clear()
        served.send(TICK).close("2024-03-04").write()
        assert (await price_of_a(replica), served.fetched) == (103, ["day/2024-03-04"])


def test_a_tick_adds_one_page_and_leaves_all_else_as_it_was(served):
    before = served.stored[TAPE_VIEW]
    written = served.send(price("A", 103, "2024-03-04T13:00:00Z")).writer.views()

    assert written.keys() == {HEAD_VIEW, TAPE_VIEW}
    assert [name for name, body in written[TAPE_VIEW].items() if body is not before.get(name)] == ["head", "1"]


async def test_a_question_waits_for_the_view_of_a_tick_that_its_asker_has_seen(served, monkeypatch):
    async def read_and_then_write(name):
        view = await read(name)
        served.write()
        return view

    async with served.replica() as replica:
        assert await price_of_a(replica) == 102
        read = served.send(TICK).read
        monkeypatch.setattr(served, "read", read_and_then_write)
        assert await price_of_a(replica) == 103


async def test_a_book_that_is_down_is_answered_for_from_what_it_last_wrote(served, monkeypatch):
    monkeypatch.setattr("parline.streams.queries.replica.PATIENCE_SECONDS", 0.05)
    served.send(rating("B", "A", "2024-03-04T14:00:00Z"), TICK, clock("2024-03-04T15:00:01Z")).save()
    async with served.replica() as replica:
        assert await price_of_a(replica) == 102


@pytest.mark.parametrize("was_asked_before", [True, False])
@pytest.mark.parametrize(
    ("events", "day", "expected"),
    [([TICK, clock("2024-03-05T13:00:00Z")], 4, 103), ([CORRECTION, clock("2024-03-04T14:00:01Z")], 1, 104)],
    ids=["close", "restatement"],
)
async def test_an_open_day_from_before_what_is_published_is_refused(
    served, impatient, was_asked_before, events, day, expected
):
    async with served.replica() as replica:
        if was_asked_before:
            assert await price_of_a(replica) == 102
        served.send(*events)
        with pytest.raises(Unavailable, match="since a close or a restatement"):
            await price_of_a(replica)
        assert await price_of_a(replica, date(2024, 3, day)) == expected
        served.write()
        assert await price_of_a(replica) == expected


async def test_each_kind_screens_the_tape_once_until_it_changes(served, monkeypatch):
    def counted(market, only):
        screened.append(only)
        return screen(market, only)

    async def ask(kind):
        screened.clear()
        rows = await replica.ask(lambda queries: queries.constituents("us-corporate", None, 1), kind)
        return rows[0].price, len(screened)

    screen, screened = Market.screen, []
    async with served.replica() as replica:
        await replica.ask(lambda queries: queries.open_day())
        monkeypatch.setattr(Market, "screen", counted)
        assert [await ask(kind) for kind in (Kind.HOLDINGS, Kind.MOVE, Kind.HOLDINGS)] == [(102, 1), (102, 1), (102, 0)]
        served.send(price("A", 103, "2024-03-04T13:00:00Z")).write()
        assert await ask(Kind.HOLDINGS) == (103, 1)


async def test_a_close_between_the_readings_of_two_views_is_noticed(served, monkeypatch):
    async def close_and_then_read(name):
        if name == EVENTS_VIEW:
            monkeypatch.undo()
            served.send(TICK).close("2024-03-04").write()
        return served.stored.get(name, {})

    monkeypatch.setattr(served, "read", close_and_then_read)
    async with served.replica() as replica:
        today = await replica.ask(lambda queries: queries.open_day())
        assert (today.ledger.date, await price_of_a(replica)) == (date(2024, 3, 5), 103)


async def test_a_view_that_is_ahead_of_the_last_commit_is_not_shown(served, monkeypatch):
    async def last_commit():
        return commit

    commit = await served.last_commit()
    served.send(TICK).close("2024-03-04").save().write()
    monkeypatch.setattr(served, "last_commit", last_commit)
    monkeypatch.setattr("parline.streams.queries.reader._POLL_SECONDS", 0)
    async with served.replica() as replica:
        with pytest.raises(Unavailable, match="archive is behind"):
            await price_of_a(replica)


async def test_views_that_another_book_left_are_not_shown(served, impatient):
    served.stored = OpenDayWriter(served.book, "another").views()
    async with served.replica() as replica:
        with pytest.raises(Unavailable, match="has not written its open day"):
            await price_of_a(replica)


async def test_a_close_that_this_release_does_not_reproduce_is_not_gone_on_from(served):
    number = served.book.archive_index.days[date(2024, 3, 1)]
    last = served.output.archive[served.book.archive_index.days[date(2024, 3, 3)]]
    closes = DAY.decode(served.output.archive[number].body).closes
    served.output.archive[last.number] = last._replace(body=DAY.encode(replace(DAY.decode(last.body), closes=closes)))
    async with served.replica() as replica:
        with pytest.raises(Unavailable, match="does not reproduce"):
            await price_of_a(replica)
        served.save()
        assert await price_of_a(replica) == 102


@pytest.mark.parametrize("is_redis_up", [True, False])
async def test_a_restated_day_is_answered_as_it_now_stands(served, is_redis_up):
    served.is_redis_up = is_redis_up
    async with served.replica() as replica:
        assert await price_of_a(replica, date(2024, 3, 1)) == 102
        served.send(CORRECTION, clock("2024-03-04T14:00:01Z")).write()
        assert await price_of_a(replica, date(2024, 3, 1)) == 104


async def test_a_restatement_that_is_committed_in_part_is_not_shown(served, impatient, monkeypatch):
    async def last_commit():
        return Commit("book", served.book.position - 1, served.book.archive_index.count, history=True, events=0)

    served.send(CORRECTION, clock("2024-03-04T14:00:01Z"))
    monkeypatch.setattr(served, "last_commit", last_commit)
    async with served.replica() as replica:
        with pytest.raises(Unavailable, match="long piece of work"):
            await price_of_a(replica, date(2024, 3, 1))


async def test_without_redis_the_open_day_is_refused_once_it_has_moved_on(served):
    async with served.replica() as replica:
        await price_of_a(replica)
        served.is_redis_up = False
        assert await price_of_a(replica) == 102
        served.send(TICK).write()
        with pytest.raises(Unavailable, match="Redis"):
            await price_of_a(replica)


async def test_a_day_that_several_kinds_of_question_want_at_once_is_made_once(served):
    async with served.replica() as replica:
        days = [replica.ask(lambda queries: queries.closed_day(date.fromisoformat(START)), kind) for kind in Kind]
        assert len(set(map(id, await asyncio.gather(*days)))) == 1
