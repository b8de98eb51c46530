"""A long piece of work is committed as it goes, and a restart takes it up with nothing lost or repeated."""

from itertools import count

import pytest
from msgspec.json import encode

from parline.schemas.errors import Unavailable
from parline.schemas.timestamps import Cutoff
from parline.streams.backends.sqlite.backend import SqliteBackend
from parline.streams.backends.sqlite.database import owned
from parline.streams.intake import Intake
from parline.streams.service.runner import Runner, RunOptions
from support.engine import config
from support.events import action, clock, listed, rating
from support.launches import as_events, proposed
from support.live import Live

IDS, NOW = [f"B{number}" for number in range(9)], "2024-04-10T13:00:00Z"
OPTIONS = RunOptions(config("us-corporate", "2024-02-29", approve_all=True), history=True)
WORK = {
    "an outage": [clock("2024-04-16T12:00:00Z")],
    "a night's news": [*(rating(id, "BB", NOW, received=NOW) for id in IDS), clock("2024-04-10T13:00:01Z")],
    "a restatement": [action("B0", "call", "2024-03-22", "2024-03-25", price=101, received=NOW), clock(NOW)],
}


async def play(path, work, commits_in_a_life):
    """What is published when the service dies after every so many commits, and how many lives that takes."""

    async def live():
        runner = await Runner.recover(backend, backend.views, OPTIONS)
        await runner.run(lambda: runner.book.position == database.end()[0])

    async def commit_or_die(output, commit):
        if next(made) >= commits_in_a_life:
            raise Unavailable("out of memory")
        await real_commit(output, commit)

    with owned(path) as database:
        backend = SqliteBackend(database, Intake(1, history=True, cutoff=Cutoff()))
        await backend.submit(
            [encode([event for id in IDS for event in listed(id)]), encode(clock("2024-04-10T12:00:00Z"))]
        )
        await live()
        await backend.submit(list(map(encode, work)))
        real_commit, backend.commit = backend.commit, commit_or_die
        for lives in range(1, 100):
            made = count()
            try:
                await live()
            except Unavailable:
                continue
            return [[one.body for one in database.messages(stream, -1)] for stream in ("official", "effects")], lives
    pytest.fail("it never gets to the end")


@pytest.mark.parametrize("work", WORK)
async def test_a_service_that_keeps_dying_gets_further_each_time(tmp_path, monkeypatch, work):
    monkeypatch.setattr("parline.streams.book.event_routing._EVENTS_IN_A_STEP", 2)
    monkeypatch.setattr("parline.streams.book.book._EFFECTS_IN_A_PART", 2)
    undisturbed, _ = await play(tmp_path / "one.db", WORK[work], commits_in_a_life=1000)
    published, lives = await play(tmp_path / "other.db", WORK[work], commits_in_a_life=2)
    assert published == undisturbed and lives > 2


async def test_so_does_one_that_dies_while_it_publishes_a_back_test(tmp_path):
    same = Live().send(*(event for id in IDS for event in listed(id)), clock("2024-04-10T12:00:00Z"))
    launch = proposed(same, since="2024-02-29")
    (undisturbed, _), _ = await play(tmp_path / "one.db", as_events(launch), commits_in_a_life=1000)
    (published, _), lives = await play(tmp_path / "other.db", as_events(launch), commits_in_a_life=3)
    assert published == undisturbed and lives > 2
    assert [body for body in published if b'"backtested":true' in body] == list(map(encode, launch.closes))
