"""However the same events reach the book, and whatever befalls it, it publishes the same."""

import random
from collections import defaultdict
from datetime import date, timedelta

import msgspec
import pytest

from parline.schemas.timestamps import Cutoff, format_stamp, parse_stamp
from parline.streams.book import restore, take_snapshot
from support import scenario
from support.events import clock
from support.live import Live
from support.verifier import counted, replayed_market

DAYS, PARTITIONS = 36, ("one", "two", "three")


def market(seed):
    return replayed_market(seed, DAYS)


def partitions(events, rng):
    """Each event on any partition, some twice, in any order between two clocks, which come at any times."""
    cutoff, queues = Cutoff(), {partition: [] for partition in PARTITIONS}
    cutoffs = [cutoff.of(date.fromisoformat(scenario.START) + timedelta(day)) + 1 for day in range(DAYS + 1)]
    dealt = defaultdict(list)
    for event in events:
        stamped = event | {"received": event.get("received", event["ts"])}
        for partition in rng.choices(PARTITIONS, k=rng.choice([1, 1, 1, 2])):
            dealt[partition].append((cutoff.resolve(parse_stamp(stamped["received"])), stamped))
    for partition, queue in queues.items():
        times = sorted(
            {cutoffs[-1], *rng.sample(cutoffs, 12), *(rng.randrange(cutoffs[0], cutoffs[-1]) for _ in range(12))}
        )
        for after, before in zip([0, *times], times, strict=False):
            between = [event for received, event in dealt[partition] if after <= received < before]
            queue += [*rng.sample(between, len(between)), clock(format_stamp(before))]
    return queues


def play(seed, between_frames=lambda live, rng: None):
    rng, (events, _) = random.Random(seed), market(seed % 2)
    live = Live(scenario.INDEXES, partitions=PARTITIONS, currencies=scenario.CURRENCIES)
    queues = partitions(events, rng)
    while behind := [partition for partition in PARTITIONS if live.offsets[partition] + 1 < len(queues[partition])]:
        partition = rng.choice(behind)
        if rng.random() < 0.15:  # An intake crashed, and its successor starts from further back.
            live.offsets[partition] = max(-1, live.offsets[partition] - rng.randint(1, 40))
        start = live.offsets[partition] + 1
        live.send(*queues[partition][start : start + rng.randint(1, 150)], partition=partition)
        between_frames(live, rng)
    return live


def assert_same(live, seed):
    expected = market(seed % 2)[1].output
    assert {"scheduled", "deferred", "applied"} <= {effect.status for effect in expected.effects}
    for stream in ("official", "effects"):
        found, wanted = (counted(msgspec.to_builtins(getattr(side, stream))) for side in (live.output, expected))
        assert found == wanted
    assert not live.letters


@pytest.mark.parametrize("seed", range(4))
def test_any_interleaving_framing_and_repetition_gives_the_same_closes_and_effects(seed, monkeypatch):
    market(seed % 2)
    monkeypatch.setattr("parline.streams.book.market.tape._BACKLOG", 100 + 50 * seed)
    assert_same(play(seed, lambda live, _: live.book.levels()), seed)


@pytest.mark.parametrize("seed", range(4, 6))
def test_a_snapshot_and_restore_at_any_point_changes_nothing(seed):
    earlier = {}

    def restart(live, rng):
        state_version = live.book.state_version
        earlier[state_version] = take_snapshot(live.book, earlier.get(state_version))
        live.book = restore(earlier[state_version])

    assert_same(play(seed, restart), seed)


@pytest.mark.parametrize("seed", range(6, 8))
def test_the_archive_and_the_journals_tail_rebuild_the_book_at_any_point(seed):
    def rebuild(live, rng):
        if rng.random() < 0.25:
            live.rebuild()

    assert_same(play(seed, rebuild), seed)
