"""All that was waiting when a release was stopped still waits, and then counts. `waiting.py` lists the events."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from formats import stores
from formats.waiting import (
    AFTER_3_APRIL,
    STOPPED_AT,
    WAITING_DIVISOR,
    accept_gap,
    confirmed,
    open_alerts,
    run_to,
    send,
    status,
)

from support.events import clock

SETS = sorted(Path(__file__).parent.glob("[0-9]*-waiting"))
pytestmark = pytest.mark.parametrize("samples", SETS, ids=[folder.name for folder in SETS])

SNAPSHOT, ARCHIVE = "recovered from the snapshot", "rebuilt the book from the archive"
HELD_FROM = {"basket": "2024-04-02", "cash": "2024-03-31"}


def corporate(a, b):
    """The price level in April. A and B weigh the same, and began the month at 100 with 0.16 accrued."""
    return pytest.approx(100 * (1 + ((a - 100) + (b - 100)) / 2 / 100.16), rel=1e-12)


def basket(fund_a, fund_b, divisor=19.8):
    """The total level of 10 FUND-A and 30 FUND-B. They began at 2,000 over 20, and FUND-A paid out 1% of that."""
    return pytest.approx((10 * fund_a + 30 * fund_b) / divisor, rel=1e-12)


# FUND-B's late distribution is 30 x 0.50 of the basket's 1,980, so the divisor becomes 19.8 x 1,965 / 1,980.
RESTATED_DIVISOR = 19.65


def published(closes, index, variant, since):
    """The date and level in dollars of each close, in order of publication."""
    ours = (one for one in closes if (one["index"], one["variant"], one["currency"]) == (index, variant, "USD"))
    return [(one["date"], one["level"]) for one in ours if one["date"] >= since]


def latest(service, index, variant, day):
    return dict(published(service.closes(), index, variant, day))[day]


def verified(service, *arguments):
    """The level and version of the corporate price index, as `parline verify` recomputes them."""
    *lines, verdict = service.command("verify", *arguments).splitlines()
    assert verdict.startswith("Verified.")
    (words,) = (line.split() for line in lines if " us-corporate price USD " in line)
    return float(words[4]), int(words[6])


def start(service, recovered, *arguments):
    process = service.start("--history", *arguments)
    process.wait_for(lambda: SNAPSHOT in process.log or ARCHIVE in process.log)
    assert recovered in process.log
    process.wait_for(lambda: status(service))


def everything_still_waits(service, gap, divisor):
    book = status(service)
    # Two quotes are waiting, and a split, which counts as ten.
    assert (book["time"], book["open_day"], book["waiting"]) == (STOPPED_AT, "2024-04-04", 12)
    alerts = open_alerts(service)
    assert alerts >= {
        ("gap", gap),
        ("unconfirmed", "release_price-B"),
        ("close_held", "basket"),
        ("close_held", "cash"),
    }
    assert [kind for kind, _ in alerts].count("restatement") == 2
    (quote,) = service.request("/api/exceptions")[1]
    assert (quote["id"], quote["last"], quote["price"], quote["held"]) == ("B", 101, 60, True)
    (effect,) = service.request("/api/pending")[1]
    assert (effect["event_id"], effect["status"], effect["effective"]) == ("downgrade", "deferred", "2024-04-30")
    # The open day's ticks count. The last came after the last commit, so a rebuilt book reads it only once it is up.
    service.wait(lambda: service.level("basket").get("level") == basket(53, 51, divisor))
    # The status can be behind the levels, and the next step counts frames from its position.
    service.wait(lambda: status(service)["position"] >= service.level("basket")["position"])


def the_gap_stops_the_close_until_it_is_accepted(service, gap):
    before = status(service)
    send(service, clock("2024-04-05T12:00:00Z"))
    # The clock makes one frame for each input partition.
    service.wait(lambda: status(service)["position"] >= before["position"] + len(before["clocks"]))
    assert (status(service)["time"], status(service)["last_close"]) == (STOPPED_AT, "2024-04-03")

    accept_gap(service, gap)
    run_to(service, "2024-04-05T12:00:00Z")
    assert ("gap", gap) not in open_alerts(service)
    service.wait_for_close("2024-04-04")
    # B's quote of 60 is still held.
    assert published(service.closes(), "us-corporate", "price", "2024-04-04") == [("2024-04-04", corporate(103, 101))]


def the_held_closes_are_published_once_on_release(service, divisor):
    assert not [one for one in service.read("official") if one["date"] >= HELD_FROM.get(one["index"], "9999")]
    releases = (event for index in HELD_FROM for event in confirmed("release_close", index, "2024-04-05T13"))
    run_to(service, "2024-04-05T14:00:00Z", *releases)
    service.wait(lambda: all(published(service.closes(), index, "total", "2024-04-04") for index in HELD_FROM))

    closes = service.closes()
    # FUND-A's price of 2 April was corrected before the stop. The correction for 3 April was waiting for a clock.
    assert published(closes, "basket", "total", "2024-04-02") == [
        ("2024-04-02", basket(49.5, 50)),
        ("2024-04-03", basket(52, 50, divisor)),
        ("2024-04-04", basket(53, 51, divisor)),
    ]
    # 3.6% over 360 days is a basis point a day: 31 of them in March, and then one on 100.31 for each day of April.
    april = [(f"2024-04-0{day}", pytest.approx(100.31 * (1 + day / 10_000), rel=1e-12)) for day in (1, 2, 3, 4)]
    assert published(closes, "cash", "total", "2024-03-31") == [("2024-03-31", pytest.approx(100.31)), *april]
    rebalances = [(one["index"], one["date"]) for one in service.read("official") if one["kind"] == "rebalance"]
    assert rebalances.count(("cash", "2024-03-31")) == 1


def the_restatements_are_previewed_and_approved(service):
    waiting = {one["changes"][0]["index"]: one for one in service.request("/api/restatements")[1]}
    preview = service.command("ops", "preview", waiting["us-corporate"]["ref"], "--url", service.url)
    (words,) = (line.split() for line in preview.splitlines() if " us-corporate price USD " in line)
    assert (words[0], float(words[4]), float(words[6])) == ("2024-04-01", corporate(100, 101), corporate(102, 101))
    first = next(one for one in waiting["basket"]["changes"] if (one["variant"], one["currency"]) == ("total", "USD"))
    assert (first["date"], first["old"]) == ("2024-03-25", basket(48, 50))
    assert first["new"] == basket(48, 50, RESTATED_DIVISOR)

    approvals = (event for one in waiting.values() for event in confirmed("approve", one["ref"], "2024-04-05T15"))
    run_to(service, "2024-04-05T16:00:00Z", *approvals)
    assert service.request("/api/restatements")[1] == []
    service.wait(lambda: latest(service, "us-corporate", "price", "2024-04-01") == corporate(102, 101))
    service.wait(lambda: latest(service, "basket", "total", "2024-04-04") == basket(53, 51, RESTATED_DIVISOR))


def the_decision_and_the_waiting_events_count(service):
    answer = service.command(
        "ops", "confirm", "release_price-B", "--by", "checker", "--why", "ok", "--url", service.url
    )
    assert answer.startswith("Done: maker decided release_price B")
    run_to(service, "2024-05-01T12:00:00Z")
    service.wait_for_close("2024-04-30")
    assert latest(service, "us-corporate", "price", "2024-04-05") == corporate(104, 60)
    # Each old share of FUND-B is now two, at 26.
    assert latest(service, "basket", "total", "2024-04-05") == basket(53, 2 * 26, RESTATED_DIVISOR)
    service.wait(lambda: ("downgrade", "applied") in {(e["event_id"], e["status"]) for e in service.read("effects")})


def carries_on(samples, service, gap):
    divisor = 19.8 if samples.name == "1-waiting" else WAITING_DIVISOR  # That release left it out until approval.
    everything_still_waits(service, gap, divisor)
    the_gap_stops_the_close_until_it_is_accepted(service, gap)
    the_held_closes_are_published_once_on_release(service, divisor)
    the_restatements_are_previewed_and_approved(service)
    the_decision_and_the_waiting_events_count(service)
    bundle = service.folder / "exported.zip"
    service.command("verify", *service.archive, "--date", "2024-04-01", "--out", bundle)
    assert verified(service, bundle) == (corporate(102, 101), 3)


@pytest.mark.parametrize("recovered", [SNAPSHOT, ARCHIVE], ids=["snapshot", "archive"])
def test_a_sqlite_file_carries_on_with_all_that_was_waiting(samples, embedded, recovered):
    stores.restore_database(samples, embedded)
    if recovered == ARCHIVE:
        stores.alter_database(embedded, "DELETE FROM snapshot")
    start(embedded, recovered)
    carries_on(samples, embedded, gap="http")


@pytest.mark.parametrize("recovered", [SNAPSHOT, ARCHIVE], ids=["snapshot", "archive"])
@pytest.mark.faults_but("archive-1|snapshot-3")  # SQLite has every set, both ways.
def test_kafka_and_redis_carry_on_with_all_that_was_waiting(samples, kafka, recovered):
    stores.restore_cluster(samples, kafka)
    if recovered == ARCHIVE:
        kafka.forget_redis()
    start(kafka, recovered)
    carries_on(samples, kafka, gap="fx/0")


def test_the_bundle_of_a_restated_close_still_verifies(samples, embedded):
    assert verified(embedded, samples / "close.zip") == (corporate(100, 101), 2)


def test_a_service_starts_from_a_replays_saved_state(samples, embedded):
    embedded.start("--history", "--second-person", "--state", samples / "state.zip")
    release = confirmed("release_close", "basket", "2024-04-04T13")
    run_to(embedded, "2024-05-01T12:00:00Z", *release, *AFTER_3_APRIL)

    # The replay took in FUND-B's late distribution. The service corrects 3 April, and splits FUND-B on 5 April.
    assert published(embedded.closes(), "basket", "total", "2024-02-29")[:5] == [
        ("2024-04-02", basket(49.5, 50, RESTATED_DIVISOR)),
        ("2024-04-03", basket(51, 50, RESTATED_DIVISOR)),
        ("2024-04-03", basket(52, 50, RESTATED_DIVISOR)),
        ("2024-04-04", basket(53, 50, RESTATED_DIVISOR)),
        ("2024-04-05", basket(53, 2 * 26, RESTATED_DIVISOR)),
    ]
    assert latest(embedded, "us-corporate", "price", "2024-04-05") == corporate(104, 101)
    last = embedded.read("effects")[-1]
    assert (last["event_id"], last["status"]) == ("downgrade", "applied")
    assert verified(embedded, *embedded.archive, "--date", "2024-04-01") == (corporate(102, 101), 3)


def test_daily_files_go_on_from_the_folders_progress_and_manifests(samples, embedded):
    def level_in(edition):
        embedded.wait((files / edition).exists)
        with (files / edition / "levels.csv").open(newline="") as file:
            (row,) = (row for row in csv.DictReader(file) if (row["variant"], row["currency"]) == ("price", "USD"))
        return float(row["level"])

    shutil.unpack_archive(samples / "files.zip", files := embedded.folder / "files")
    stored = {path: path.read_bytes() for path in files.glob("*/*/v*/*")}
    stores.restore_database(samples, embedded)
    start(embedded, SNAPSHOT, "--files", files)
    accept_gap(embedded, "http")
    (ref,) = (one["ref"] for one in embedded.request("/api/restatements")[1] if "quote of A" in one["cause"])
    run_to(embedded, "2024-04-05T14:00:00Z", *confirmed("approve", ref, "2024-04-05T13"))

    assert level_in("2024-04-04/us-corporate/v1") == corporate(103, 101)
    assert level_in("2024-04-01/us-corporate/v3") == corporate(102, 101)
    # The new edition gives notice only of what changed since the stored one.
    with (files / "2024-04-01/us-corporate/v3/notice.csv").open(newline="") as file:
        assert {row["version"] for row in csv.DictReader(file)} == {"3"}
    assert json.loads((files / "2024-04-01/us-corporate/v3/manifest.json").read_text())["version"] == 3
    # The days before April were delivered and then cleared away, and are not delivered again.
    assert sorted(day.name for day in files.glob("2024-*")) == [f"2024-04-0{day}" for day in (1, 2, 3, 4)]
    assert {path: path.read_bytes() for path in stored} == stored
