"""When an output topic has expired or been lost, each answer is what it was before, or an error that says so."""

import asyncio
import json
import shutil
import signal
from datetime import UTC, datetime

import aiohttp
import pytest

from parline.streams.client import Client, Expired
from support.engine import parline, write_events
from support.events import clock, decision, price
from support.gateway import FIRST_DAY, LAUNCH, MARCH, START, past_cutoff

INDEX = "/api/indexes/us-corporate"
OPTIONS = "--history", "--index", "us-corporate", "--start", START
HOLD = decision("hold_close", "us-corporate", "2024-03-05T15:00:00Z", date="2024-03-05")
RELEASE = decision("release_close", "us-corporate", "2024-03-07T15:00:00Z"), clock("2024-03-07T15:00:01Z")


def send(kafka, *events):
    assert kafka.request("/api/events", list(events))[0] == 202


def closes(kafka):
    status, found = kafka.request(f"{INDEX}/closes?variant=total")
    return [(close["date"][5:], close["version"]) for close in found] if status == 200 else None


def moment():
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def publish_a_week(kafka):
    """Three closes, of which one is restated, and then two that are held. Returns a moment before the restatement."""
    send(kafka, *LAUNCH, *FIRST_DAY, past_cutoff("2024-03-01"))
    kafka.wait(lambda: closes(kafka) == [("02-29", 1), ("03-01", 1)])
    before = moment()
    revised = price("A", 101, "2024-03-01T15:00:00Z", revision=1, received="2024-03-04T14:00:00Z")
    send(kafka, revised, HOLD, past_cutoff("2024-03-06"))
    kafka.wait(lambda: "2024-03-07" in kafka.request("/api/status")[1].values())
    kafka.wait(lambda: closes(kafka) == [("02-29", 1), ("03-01", 2), ("03-04", 1)])
    return before


def answers(kafka, *moments):
    routes = ["closes", "performance", "rebalances", "constituents?date=2024-03-01", "returns?date=2024-03-05"]
    routes += [f"{route}?known_at={at}" for at in moments for route in ("closes", "performance")]
    return {route: kafka.request(f"{INDEX}/{route}") for route in routes}


def last_cursor(kafka, stream="official"):
    return kafka.request(f"/api/{stream}?newest_first=true&limit=1")[1][0]["cursor"]


def issued(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.glob("*/*/v*/levels.csv")}


def test_closes_outlive_their_topic_and_a_cursor_that_has_expired_is_refused(kafka):
    service = kafka.start(*OPTIONS)
    before = publish_a_week(kafka)
    expected, official = answers(kafka, before), kafka.request("/api/official")[1]
    assert expected["returns?date=2024-03-05"][0] == 404
    assert expected["closes"] != expected[f"closes?known_at={before}"]
    service.stop()

    kafka.expire("official", before=official[-3]["cursor"])
    kafka.expire("alerts", before=kafka.records("alerts")[-1].offset)
    kafka.start(*OPTIONS, "--files", files := kafka.folder / "files")
    assert answers(kafka, before) == expected
    missing = official[-3]["cursor"] - 1
    for path in ("official", "official?newest_first=true", f"official?after={missing - 1}", "streams/official?after=0"):
        status, reply = kafka.request(f"/api/{path}")
        assert (status, reply["after"], f"give after={missing}" in reply["error"]) == (410, missing, True)
    assert kafka.request(f"/api/official?after={missing}") == (200, official[-3:])
    assert kafka.request("/api/official?newest_first=true&limit=2") == (200, official[:-3:-1])
    with Client(kafka.url) as client, pytest.raises(Expired) as refusal:
        next(client.follow_official(after=-1))
    assert refusal.value.after == missing
    for target in (kafka.target, ["--url", kafka.url]):
        run = parline("tail", "official", "--count", 3, *target, env=kafka.env)
        warning = f"warning: the messages of official up to cursor {missing} have expired or been lost\n"
        assert (run.stdout.count("\n"), run.stderr) == (3, warning)
        run = parline("tail", "alerts", "--count", 1, *target, env=kafka.env)
        assert (run.stdout.count("\n"), run.stderr) == (1, "")

    kafka.wait(lambda: kafka.request("/api/status")[0] == 200 and (files / "progress.json").exists())
    assert sorted(path[5:10] for path in issued(files)) == ["02-29", "03-01", "03-04"]


def test_a_service_that_is_restored_from_its_archive_and_journal_has_every_close_and_gives_no_cursor_twice(kafka):
    options = (*OPTIONS, "--files", files := kafka.folder / "files")
    kafka.start(*options)
    assert kafka.request("/api/events", b"not JSON")[0] == 422
    before = publish_a_week(kafka)
    held = moment()
    send(kafka, *RELEASE)
    kafka.wait(lambda: len(closes(kafka)) == 5 and (files / "2024-03-06/us-corporate/v1").exists())
    expected, last, delivered = answers(kafka, before, held), last_cursor(kafka), issued(files)

    kafka.restore()
    (files / "progress.json").unlink()
    shutil.rmtree(files / "2024-03-05")
    kafka.start(*options)
    kafka.wait(lambda: kafka.request("/readyz")[0] == 200)
    assert answers(kafka, before, held) == expected
    kafka.wait((files / "progress.json").exists)
    assert issued(files) == delivered

    with Client(kafka.url) as client:
        send(kafka, *MARCH[2:])
        cursor, close = next(client.follow_official(after=last))
        assert (cursor, f"{close.date}") == (10**12, "2024-03-07")
    kafka.wait(lambda: last_cursor(kafka) > 10**12 + last)
    for path in ("official", f"official?after={last - 1}", "streams/official?after=3", "streams/dead-letters?after=0"):
        assert kafka.request(f"/api/{path}")[0] == 410
    kafka.wait(lambda: len(closes(kafka)) == 18)  # The business days from 29 February to 25 March.
    kafka.wait((files / "2024-03-25/us-corporate/v1").exists)


@pytest.mark.faults
def test_what_came_after_the_backup_of_the_archive_is_published_again_from_the_journal(kafka):
    options = (*OPTIONS, "--files", files := kafka.folder / "files")
    kafka.start(*options)
    publish_a_week(kafka)
    archive = kafka.records("archive")
    send(kafka, *RELEASE, price("A", 103, "2024-03-07T16:00:00Z"), past_cutoff("2024-03-07"))
    kafka.wait(lambda: len(closes(kafka)) == 6 and (files / "2024-03-07/us-corporate/v1").exists())
    kafka.expire("journal", before=3)
    journal, expected = kafka.records("journal"), answers(kafka)
    revised = price("A", 100, "2024-03-07T16:00:00Z", revision=1, received="2024-03-08T14:00:00Z")
    send(kafka, revised, past_cutoff("2024-03-08"))
    kafka.wait((files / "2024-03-08/us-corporate/v1").exists)
    delivered = issued(files)
    assert "2024-03-07/us-corporate/v2/levels.csv" in delivered

    def check_no_version_is_added():
        kafka.wait(lambda: json.loads((files / "progress.json").read_text())["cursor"] == last_cursor(kafka))
        assert issued(files) == delivered

    kafka.restore(archive, journal)
    kafka.start(*options)
    kafka.wait_for_close("2024-03-07")
    kafka.wait(lambda: answers(kafka) == expected)
    assert {close["date"][5:] for close in kafka.closes()} == {"03-05", "03-06", "03-07"}
    check_no_version_is_added()

    send(kafka, revised, past_cutoff("2024-03-08"))
    kafka.wait(lambda: len(closes(kafka)) == 7)
    check_no_version_is_added()
    assert "version 2" in kafka.command("verify", "--date", "2024-03-01", *kafka.archive)


def as_an_earlier_release_wrote(record):
    if record.key == b"commit":
        record.headers = []
    return record


@pytest.mark.faults
@pytest.mark.parametrize("is_released", [False, True])
def test_the_archive_of_an_earlier_release_gives_its_closes_and_none_that_is_held(kafka, is_released):
    kafka.start(*OPTIONS)
    before = publish_a_week(kafka)
    if is_released:
        send(kafka, *RELEASE)
        kafka.wait(lambda: len(closes(kafka)) == 5)
    expected = answers(kafka, before)

    kafka.restore(list(map(as_an_earlier_release_wrote, kafka.records("archive"))), keep_times=True)
    kafka.start("--history", "--role", "gateway")
    kafka.wait(lambda: "whether held closes were released" in kafka.request("/api/official")[1]["error"])
    kafka.spawn(*OPTIONS, "--role", "book")
    kafka.wait(lambda: closes(kafka) and kafka.request("/readyz")[0] == 200)
    assert answers(kafka, before) == expected
    assert kafka.request("/api/streams/official?after=0")[0] == 410


@pytest.mark.faults
def test_an_archive_that_lacks_its_start_gives_an_error_and_no_closes(kafka):
    service = kafka.start(*OPTIONS)
    publish_a_week(kafka)
    service.stop()
    kafka.expire("official")
    kafka.expire("archive", before=1)
    kafka.start("--history", "--role", "gateway")
    kafka.wait(lambda: "archive has lost record 0" in kafka.request(f"{INDEX}/performance")[1]["error"])


@pytest.mark.faults
def test_a_replay_that_was_handed_over_is_not_published_by_a_loss(kafka):
    events, state = write_events(kafka.folder / "events.jsonl", [*LAUNCH, *FIRST_DAY]), kafka.folder / "book.zip"
    kafka.command(
        "replay", events, *OPTIONS[1:], "--end", "2024-03-01", "--out", kafka.folder / "out", "--state", state
    )
    kafka.start("--history", "--state", state, "--files", files := kafka.folder / "files")
    send(kafka, past_cutoff("2024-03-04"))
    every_close = [("02-29", 1), ("03-01", 1), ("03-04", 1)]
    kafka.wait(lambda: closes(kafka) == every_close and (files / "2024-03-04").exists())
    kafka.restore()
    kafka.start("--history", "--files", files)
    kafka.wait(lambda: closes(kafka) is not None)
    assert closes(kafka) == every_close
    send(kafka, past_cutoff("2024-03-05"))
    kafka.wait((files / "2024-03-05").exists)
    assert sorted(path.name for path in files.glob("2024-*")) == ["2024-03-04", "2024-03-05"]


@pytest.mark.faults
def test_samples_that_went_early_are_not_passed_over(kafka):
    service = kafka.start(*OPTIONS)
    send(kafka, *LAUNCH, *FIRST_DAY, clock("2024-03-01T15:00:01Z"))
    kafka.wait(lambda: kafka.read("intraday"))
    service.stop()
    kafka.expire("intraday")
    kafka.start(*OPTIONS)
    send(kafka, price("A", 103, "2024-03-01T16:00:00Z"), clock("2024-03-01T16:00:01Z"))
    first = kafka.wait(lambda: kafka.read("intraday"))[0]
    with Client(kafka.url) as client:
        kafka.wait(lambda: kafka.request(f"{INDEX}/intraday")[1]["since"].startswith("2024"))
        with pytest.raises(Expired, match="expired early") as refusal:
            client.intraday("us-corporate")
        assert (
            client.intraday("us-corporate", since=refusal.value.since)[0].level
            == first["levels"]["us-corporate:total:USD"]
        )


@pytest.mark.faults
def test_subscribers_are_told_when_messages_expire_before_their_gateway_has_read_them(kafka):
    gateway = kafka.start("--history", "--role", "gateway")
    kafka.spawn(*OPTIONS, "--role", "book", "--role", "intake")
    send(kafka, *LAUNCH, past_cutoff(START))
    kafka.wait(lambda: closes(kafka))

    def miss_two_closes():
        gateway.freeze()
        for day in ("2024-03-01", "2024-03-04"):  # A fetch that was under way may still bring the first.
            kafka.publish(FIRST_DAY, "--history", "--end", day)
            kafka.wait_for_close(day)
        kafka.expire("official")
        gateway.signal(signal.SIGCONT)

    async def subscribe():
        url = f"{kafka.url}/api/streams/official"
        async with aiohttp.ClientSession() as session, session.get(url) as events, session.ws_connect(url) as socket:
            await asyncio.to_thread(miss_two_closes)
            async for _ in socket:
                pass
            return (await events.text()).split("\n\n")[-2], socket.close_code

    last_event, code = asyncio.run(subscribe())
    assert (last_event.startswith('event: expired\ndata: {"error":"the messages of official'), code) == (True, 4410)
    kafka.wait(lambda: closes(kafka) == [("02-29", 1), ("03-01", 1), ("03-04", 1)])
