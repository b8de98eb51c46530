"""The sets `N-waiting`: a book that was stopped at 16:00 UTC on 4 April 2024, with something in every queue.

| File | Holds |
|---|---|
| `parline.db.gz` | The embedded service, with its snapshot |
| `files.zip` | That service's `--files` folder, without the days before April |
| `close.zip` | The bundle of 1 April, whose close of `us-corporate` was restated once |
| `kafka-and-redis.json.gz` | The same book on Kafka and Redis |
| `state.zip` | `replay --state` through 3 April. A replay approves restatements, so only the held closes wait |

The last mark is that of 3 April. It has all that waits for an operator, and points back to the waiting events.
On Kafka it has the open gap too. Embedded there is one input, so no day can close after a gap and write a mark.
"""

import shutil

import pytest
from formats import stores

from support.engine import write_events
from support.events import action, clock, decision, fx, listed, price, rating
from support.scenario import BASKET

CASH = 'id = "cash"\nkind = "cash"\ncurrency = "USD"\nrate = "deposit"\ndays_in_year = 360\n'
STOPPED_AT = "2024-04-04T16:00:00Z"
# While FUND-B's late distribution waits, it counts from 3 April: 30 x 0.50 of 10 x 49.5 + 30 x 50.5.
WAITING_DIVISOR = 19.8 * (1 - 15 / 2010)


def by_maker(what, id, ts, **more):
    return decision(what, id, ts, event_id=f"{what}-{id}", by="maker", **more)


def confirmed(what, id, hour, **more):
    """A decision, and its confirmation a minute later. `hour` is as 2024-04-02T14."""
    first = by_maker(what, id, f"{hour}:00:00Z", **more)
    return [first, decision("confirm", first["event_id"], f"{hour}:01:00Z", event_id=f"ok-{what}-{id}", by="checker")]


def corrected(id, value, ts, received):
    return price(id, value, ts, revision=1, received=received)


LAUNCH = [
    *listed("A", "BBB-"),
    *listed("B"),
    *(price(id, 50, "2024-02-29") for id in ("FUND-A", "FUND-B")),
    fx("EURUSD", 1.25, "2024-02-29", forward_1m=1.25),
    {"type": "money_rate", "ts": "2024-02-29", "id": "deposit", "rate": 3.6},
]
TO_1_APRIL = [
    action("FUND-A", "distribution", "2024-03-04", "2024-03-05", cash=2),
    price("FUND-A", 48, "2024-03-05"),
    price("FUND-B", 50, "2024-03-25"),
    rating("A", "BB+", "2024-03-27", event_id="downgrade"),  # After the lock-out, so it is deferred to 30 April.
    *confirmed("hold_close", "cash", "2024-03-28T14", date="2024-03-31"),  # This holds a rebalance too.
    *(price(id, 100, "2024-04-01") for id in "AB"),
]
TO_3_APRIL = [
    corrected("B", 101, "2024-04-01", "2024-04-02T13:00:00Z"),  # Inside the window, so it is restated at once.
    *confirmed("hold_close", "basket", "2024-04-02T14", date="2024-04-02"),
    price("A", 101, "2024-04-02"),
    price("FUND-A", 49, "2024-04-02"),
    corrected("FUND-A", 49.5, "2024-04-02", "2024-04-03T13:00:00Z"),  # It restates a close that is held.
    # These two are outside their windows, so each waits for approval.
    corrected("A", 102, "2024-04-01", "2024-04-03T14:00:00Z"),
    action("FUND-B", "distribution", "2024-03-22", "2024-03-25", cash=0.5, received="2024-04-03T14:30:00Z"),
    price("B", 60, "2024-04-03T15:00:00Z"),  # Held, as too far from 101.
    price("FUND-A", 51, "2024-04-03"),
]
UNCONFIRMED = by_maker("release_price", "B", "2024-04-03T16:00:00Z")
# The book's time never reaches the last four. Only the two ticks are on the tape.
AFTER_3_APRIL = [
    price("A", 103, "2024-04-04T15:00:00Z"),
    price("FUND-A", 53, "2024-04-04T15:00:00Z"),
    corrected("FUND-A", 52, "2024-04-03", "2024-04-04T17:00:00Z"),
    action("FUND-B", "split", "2024-04-04T18:00:00Z", "2024-04-05", ratio=2),
    price("A", 104, "2024-04-05T15:00:00Z"),
    price("FUND-B", 26, "2024-04-05T15:00:00Z"),
]
AFTER_THE_MARK = price("FUND-B", 51, "2024-04-04T16:30:00Z")


def send(service, *events):
    """Each event counts as received at its `ts`, unless it says otherwise."""
    status, reply = service.request("/api/events", [{"received": event["ts"]} | event for event in events])
    assert status == 202, reply


def status(service):
    code, reply = service.request("/api/status")
    return reply if code == 200 else {}


def run_to(service, time, *events):
    send(service, *events, clock(time))
    service.wait(lambda: status(service).get("time") == time)


def open_alerts(service):
    return {(alert["kind"], alert["subject"]) for alert in service.request("/api/alerts")[1]}


def accept_gap(service, partition):
    """It returns once the book has the decision, so that the partition's next message cannot overtake it."""
    before = status(service)["position"]
    service.command("ops", "accept-gap", partition, "--by", "maker", "--why", "lost", "--url", service.url)
    service.wait(lambda: status(service)["position"] > before)


def make(target, embedded, kafka):
    (basket := embedded.folder / "basket.toml").write_text(BASKET)
    (cash := embedded.folder / "cash.toml").write_text(CASH)
    indexes = "--index", "us-corporate", "--index", basket, "--index", cash
    settings = "--start", "2024-02-29", *indexes, "--currency", "EUR"
    _make_embedded(target, embedded, settings)
    _make_on_kafka(target, kafka, settings)
    events = [event for event in (*LAUNCH, *TO_1_APRIL, *TO_3_APRIL) if event.get("action") != "confirm"]
    path = write_events(embedded.folder / "replayed.jsonl", events)
    outputs = "--out", embedded.folder / "replayed", "--state", target / "state.zip"
    embedded.command("replay", path, *settings, "--end", "2024-04-03", *outputs)


def _make_embedded(target, service, settings):
    def lose_input():
        """SQLite loses nothing by itself, so the next message is made to skip an offset."""
        last = "position = (SELECT max(position) FROM journal)"
        stores.alter_database(service, f"UPDATE journal SET last_offset = last_offset + 1 WHERE {last}")
        send(service, clock(status(service)["time"]))
        service.wait(lambda: ("gap", "http") in open_alerts(service))

    files = service.folder / "files"
    process = service.start("--history", "--second-person", *settings, "--files", files)
    run_to(service, "2024-03-01T12:00:00Z", *LAUNCH)
    lose_input()
    accept_gap(service, "http")
    run_to(service, "2024-04-02T12:00:00Z", *TO_1_APRIL)
    service.wait((files / "2024-04-01/us-corporate/v1").exists)
    run_to(service, STOPPED_AT, *TO_3_APRIL, UNCONFIRMED, *AFTER_3_APRIL)
    _tick_after_the_mark(service)
    lose_input()
    service.wait((files / "2024-04-03/us-corporate/v1").exists)
    assert process.stop() == 0

    stores.save_database(service, target)
    service.command("verify", *service.archive, "--date", "2024-04-01", "--out", target / "close.zip")
    for day in files.glob("2024-0[23]-*"):
        shutil.rmtree(day)
    shutil.make_archive(target / "files", "zip", files)


def _make_on_kafka(target, service, settings):
    def lose_input():
        """A fixing expires while the service is down."""
        time = status(service)["clocks"]["fx/0"]
        assert process.stop() == 0
        service.produce("fx", fx("EURUSD", 1.25, time))
        service.expire("fx")
        service.produce("fx", clock(time))
        process.start()
        service.wait(lambda: status(service) and ("gap", "fx/0") in open_alerts(service))

    process = service.start("--history", "--second-person", *settings)
    run_to(service, "2024-03-01T12:00:00Z", *LAUNCH)
    lose_input()
    accept_gap(service, "fx/0")
    run_to(service, "2024-04-03T20:00:00Z", *TO_1_APRIL, *TO_3_APRIL, UNCONFIRMED)
    # This partition's clock passes the cut-off before its gap opens, so 3 April closes with the gap in its mark.
    service.produce("fx", clock(STOPPED_AT))
    service.wait(lambda: status(service)["clocks"]["fx/0"] == STOPPED_AT)
    lose_input()
    run_to(service, STOPPED_AT, *AFTER_3_APRIL)
    _tick_after_the_mark(service)
    assert process.stop() == 0
    stores.save_cluster(service, target)


def _tick_after_the_mark(service):
    send(service, AFTER_THE_MARK)
    service.wait(lambda: service.level("basket")["level"] == pytest.approx((10 * 53 + 30 * 51) / WAITING_DIVISOR))
