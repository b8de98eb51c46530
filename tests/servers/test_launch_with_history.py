"""A launch with history on Kafka: levels flow meanwhile, and its closes outlive the process, Redis and their topic."""

from concurrent.futures import ThreadPoolExecutor
from itertools import count

from support.engine import write_events
from support.events import price
from support.gateway import past_cutoff
from support.launches import LAST_CLOSE, MINE, START, two_bonds

SINCE = "2023-12-27"  # So that the back-test is archived in two records.


def test_levels_flow_during_a_launch_whose_closes_are_published_once_and_kept(kafka):
    options, events = ("--history", "--index", "us-corporate", "--start", START), two_bonds(SINCE)
    service = kafka.start(*options)
    assert kafka.request("/api/events", [*two_bonds(), past_cutoff(LAST_CLOSE)])[0] == 202
    kafka.wait(lambda: kafka.level("us-corporate") and kafka.request("/api/status")[1]["open_day"] > LAST_CLOSE)
    (definition := kafka.folder / "mine.toml").write_text(MINE)
    launch = "ops", "launch", definition, write_events(kafka.folder / "events.jsonl", events), "--since", SINCE
    seconds, levels = count(), []

    def tick(index):
        """Raise a price, and wait for the level to follow."""
        was, at = kafka.wait(lambda: kafka.level(index))["level"], next(seconds)
        kafka.produce("prices", price("A", 102 + at / 1000, f"2024-04-03T15:{at // 60:02}:{at % 60:02}Z"))
        kafka.wait(lambda: kafka.level(index)["level"] > was)
        levels.append(kafka.level(index))

    with ThreadPoolExecutor() as pool:
        command = pool.submit(
            kafka.command, *launch, "--by", "desk-1", "--why", "client", "--url", kafka.url, *kafka.archive
        )
        while not command.done():
            tick("us-corporate")
    assert "Done: desk-1 decided launch mine" in command.result()
    tick("mine")
    assert len(levels) > 2 and {level["status"] for level in levels} == {"live"}

    _, served = kafka.request("/api/indexes/mine/closes")
    assert (served[0]["date"], served[-1]["date"], {one["backtested"] for one in served}) == (SINCE, LAST_CLOSE, {True})
    published = [close for close in kafka.closes() if close["index"] == "mine"]
    assert sorted(published, key=lambda close: (close["date"], close["variant"])) == served

    service.kill()
    kafka.forget_redis()
    kafka.expire("official")
    kafka.start(*options)
    kafka.wait(lambda: kafka.level("mine"))
    assert kafka.request("/api/indexes/mine/closes") == (200, served)
    assert kafka.closes() == []
