"""A day in the life of a service, embedded and on Kafka."""

import asyncio
import json
from datetime import datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo

import pytest
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from support.engine import PARLINE, ROOT, parline
from support.events import action, decision, listed, price, rating
from support.scenario import BASKET
from support.servers import PASSWORD, REDIS_PASSWORD, USER, Process, RedisServer, listening
from support.services import TOKEN, OnKafka

HISTORY = ("--history", "--index", "us-corporate", "--start", "2024-02-29")
DIRTY = 101.66  # At 100, with 166 days' interest.


def test_through_the_broker_a_tick_moves_the_level_and_a_late_downgrade_is_deferred(kafka):
    (kafka.folder / "basket.toml").write_text(BASKET)
    for role in ("intake", "book"):
        kafka.spawn(*HISTORY, "--index", kafka.folder / "basket.toml", "--role", role)
    kafka.start("--history", "--role", "gateway")
    funds = [price(id, 50, "2024-02-29") for id in ("FUND-A", "FUND-B")]
    kafka.publish([*listed("A", "BBB-"), *listed("B"), *funds], "--history", "--end", "2024-03-25")
    kafka.wait_for_close("2024-03-25")

    kafka.produce("prices", price("A", 102, "2024-03-26T14:00:00Z"))
    moved = pytest.approx(100 * (1 + 0.5 * 2 / DIRTY))
    kafka.wait(lambda: any(one["variant"] == "price" and one["level"] == moved for one in kafka.read("levels")))
    kafka.wait(lambda: kafka.level("us-corporate", "price").get("level") == moved)

    kafka.produce("ratings", rating("A", "BB+", "2024-03-26T14:05:00Z", event_id="late"))
    (effect,) = kafka.wait(lambda: kafka.read("effects"))
    assert (effect["status"], effect["effective"], effect["index"]) == ("deferred", "2024-04-30", "us-corporate")
    assert (effect["before"], effect["after"]) == (
        {"member": True, "rating": "BBB-"},
        {"member": False, "rating": "BB+"},
    )

    entry = kafka.wait(lambda: kafka.hash("rebalance:2024-04-30:deferred"))["late"]
    assert (entry["event"]["rating"], entry["effects"]) == ("BB+", [effect])
    drops = kafka.wait(lambda: kafka.hash("rebalance:2024-04-30:proforma").get("us-corporate", {}).get("drops"))
    assert drops == {"A": "it is rated below BBB-"}
    assert kafka.hash("rebalance:2024-03-31:proforma")["us-corporate"]["drops"] == {}
    assert kafka.hash("divisors") == {"basket:total": 20, "basket:price": 20}
    assert kafka.hash("levels")["us-corporate:price:USD"]["level"] == moved

    kafka.publish([price("A", 102, "2024-03-26T14:00:00Z")], "--history", "--end", "2024-04-30")
    kafka.wait(lambda: not kafka.redis.keys(f"{kafka.prefix}:rebalance:2024-0[34]*"))


def test_live_it_closes_by_the_wall_clock_and_counts_only_what_was_received_in_time(embedded, kafka):
    # Some zone is now in the middle of a day that is not a Sunday, whose cut-off can be Saturday's.
    zones = (ZoneInfo(f"Etc/GMT{hours:+}") for hours in range(-14, 13))
    now = next(now for now in map(datetime.now, zones) if now.weekday() != 6 and now.hour < 23)
    terms = {"ts": now.isoformat(), "dated_date": f"{now.year - 2}-03-15", "maturity": f"{now.year + 8}-03-15"}
    services = kafka, embedded  # In one test, so that they wait for the cut-off together.

    # The cut-off is set before the services start, and they must take a bond before it. If the machine is too slow
    # for that, they start afresh with twice the time.
    allowed = timedelta(seconds=10)
    while True:
        cutoff = (datetime.now(now.tzinfo) + allowed).replace(microsecond=0)
        for service in services:
            service.spawn("--index", "us-corporate", "--cutoff", f"{cutoff:%H:%M:%S} {now.tzinfo}")
        for service in services:
            service.wait(partial(listening, service.port))
            assert service.request("/api/events", listed("EARLY", **terms))[0] == 202
        if datetime.now(now.tzinfo) < cutoff:
            break
        allowed *= 2
        for service in services:
            service.wipe()

    for service in services:
        closes_on_time_and_goes_on(service, now, cutoff, terms)


def closes_on_time_and_goes_on(service, now, cutoff, terms):
    (rebalance,) = service.wait(lambda: [one for one in service.read("official") if one["kind"] == "rebalance"])
    assert datetime.now(now.tzinfo) > cutoff
    backdated = [event | {"received": now.isoformat()} for event in listed("LATE", **terms)]
    assert service.request("/api/events", backdated)[0] == 202
    assert (rebalance["date"], [member["id"] for member in rebalance["members"]]) == (f"{now:%F}", ["EARLY"])

    service.request("/api/events", price("EARLY", 103, datetime.now(now.tzinfo).isoformat()))
    service.wait(lambda: (service.level("us-corporate", "price").get("level") or 0) > 102.8)
    assert service.wait(lambda: service.read("effects"))[0]["id"] == "LATE"
    assert "last close   " + f"{now:%F}" in service.command("status", "--url", service.url)
    assert (
        "leave out --history"
        in parline("publish", ROOT / "examples/events", *service.target, "--history", env=service.env).stderr
    )


def test_bad_messages_go_to_the_dead_letters_and_an_operator_mends_and_proves_the_day(service):
    process = service.start(*HISTORY)
    service.publish(listed("A"), "--history", "--end", "2024-02-29")
    service.wait_for_close("2024-02-29")
    ops = ("--by", "desk-1", "--why", "a test", "--url", service.url)

    status, reply = service.request(
        "/api/events", [price("A", -1, "2024-03-01"), price("A", 101, "2024-03-01T15:00:00Z")]
    )
    assert (status, reply["refused"]) == (422, 1)
    if isinstance(service, OnKafka):
        service.produce("prices", None, b'{"type": "pri')
        service.produce("ratings", None, decision("ban", "A", "2024-03-01"))
        causes = service.wait(lambda: len(letters := service.read("dead-letters")) == 5 and str(letters))
        assert all(cause in causes for cause in ("empty or null", "cut off", "control topic"))
    letter = json.loads(service.command("tail", "dead-letters", *service.target, "--count", 1))
    assert letter["cause"].startswith("price -1 is not valid")
    service.wait(lambda: service.level("us-corporate", "price").get("level") == pytest.approx(100 * (1 + 1 / DIRTY)))

    (service.folder / "mended.json").write_text(json.dumps(price("A", 50, "2024-03-01T16:00:00Z")))
    service.command("ops", "resubmit", letter["ref"], "--file", service.folder / "mended.json", *ops)
    service.wait(lambda: service.level("us-corporate").get("status") == "held")
    service.wait(lambda: "held     A  101 -> 50" in service.command("ops", "exceptions", "--url", service.url))
    service.command("ops", "release-price", "A", *ops)
    refused = parline("ops", "ban", "NOBODY", *ops, env=service.env)
    assert (refused.returncode, "there is no bond NOBODY" in refused.stderr) == (2, True)

    late_call = action("A", "call", "2024-03-04", "2024-03-04", price=101, received="2024-03-08")
    service.publish([late_call], "--history", "--end", "2024-03-08")
    (waiting,) = service.wait(lambda: service.request("/api/restatements")[1])
    assert "2024-03-04 us-corporate total USD" in service.command(
        "ops", "preview", waiting["ref"], "--url", service.url
    )
    service.command("ops", "approve", waiting["ref"], *ops)
    versions = [close for close in service.closes() if (close["date"], close["variant"]) == ("2024-03-04", "price")]
    assert [close["level"] for close in versions] == pytest.approx([100 * (1 - 50 / DIRTY), 100 * (1 + 1 / DIRTY)])

    for close in versions:
        bundle, chosen = service.folder / "close.zip", ("--date", close["date"], "--version", close["version"])
        service.command("verify", *service.archive, *chosen, "--out", bundle)
        assert f"price USD {close['level']} version {close['version']}" in service.command("verify", bundle)
    assert process.stop() == 0


def test_a_restart_carries_on_with_its_own_definitions_and_does_not_apply_the_last_event_again(embedded):
    (basket := embedded.folder / "basket.toml").write_text(BASKET)
    process = embedded.start("--history", "--index", basket, "--start", "2024-02-29")
    prices = [
        price(id, value, day) for id in ("FUND-A", "FUND-B") for value, day in ((50, "2024-02-29"), (25, "2024-03-01"))
    ]
    splits = [action(id, "split", "2024-03-01", "2024-03-01", ratio=2) for id in ("FUND-A", "FUND-B")]
    embedded.publish([*prices, *splits], "--history")
    embedded.wait(lambda: len(embedded.read("effects")) == 2)
    assert "another Parline is using" in parline("run", "--history", *embedded.where, env=embedded.env).stderr
    assert process.stop() == 0
    assert "add --history" in parline("run", *embedded.where, env=embedded.env).stderr

    basket.write_text(BASKET.replace("FUND-B = 30", "FUND-B = 1"))
    embedded.start("--history", "--index", basket, "--start", "2024-02-29")
    embedded.publish([*prices, *splits, price("FUND-B", 26, "2024-03-04")], "--history", "--end", "2024-03-04")
    embedded.wait_for_close("2024-03-04")

    totals = [close["level"] for close in embedded.closes() if close["variant"] == "total"]
    assert totals == pytest.approx([100, 100, (20 * 25 + 60 * 26) / 20])
    assert len(embedded.read("effects")) == 2
    assert any("basket has another definition" in alert["message"] for alert in embedded.read("alerts"))


def test_writing_needs_the_token_and_with_private_so_does_reading(embedded):
    process = embedded.start(*HISTORY, "--private")

    assert [embedded.request("/api/events", listed("A"), token)[0] for token in (None, "wrong", TOKEN)] == [
        401,
        401,
        202,
    ]
    assert [embedded.request("/api/levels", token=token)[0] for token in (None, TOKEN)] == [401, 200]
    assert embedded.request("/healthz", token=None)[0] == 200
    assert TOKEN not in process.log


def test_it_runs_over_tls_with_passwords_that_reach_no_log(broker, tmp_path):
    redis_server = RedisServer(tmp_path, secure=True)
    service = OnKafka(tmp_path, broker.secure_address, redis_server.url)
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    service.env |= {"PARLINE_KAFKA_CA": str(broker.cert), "PARLINE_KAFKA_SASL": "PLAIN", "PARLINE_KAFKA_USER": USER}
    service.env |= {"PARLINE_KAFKA_PASSWORD_FILE": str(tmp_path / "password"), "PARLINE_REDIS_PASSWORD": REDIS_PASSWORD}
    try:
        redis_server.start()
        process = service.start(*HISTORY)
        service.publish(listed("A"), "--history", "--end", "2024-02-29")
        assert json.loads(service.command("tail", "official", *service.target, "--count", 1))["level"] == 100
        service.wait(lambda: (service.request("/api/status")[1] or {}).get("last_close") == "2024-02-29")

        (tmp_path / "password").write_text("not-the-password")
        refused = parline("tail", "official", *service.target, env=service.env)
        assert (refused.returncode, "refused the sign-in" in refused.stderr) == (1, True)
        assert not any(
            secret in process.log + refused.stderr for secret in (PASSWORD, REDIS_PASSWORD, "not-the-password")
        )
    finally:
        service.close()
        redis_server.kill()


def test_it_refuses_topics_that_would_break_a_promise(kafka):
    async def create():
        admin = AIOKafkaAdminClient(bootstrap_servers=kafka.brokers)
        await admin.start()
        await admin.create_topics([NewTopic(f"{kafka.prefix}.{name}", 2, 1) for name in ("prices", "archive")])
        await admin.close()

    asyncio.run(create())
    run = parline("run", *HISTORY, *kafka.where, env=kafka.env)

    assert run.returncode == 1
    for fault in ("must have message.timestamp.type=LogAppendTime", "must have retention.ms=-1", "has 2 partitions"):
        assert fault in run.stderr


def test_the_demo_shows_ticks_a_failover_a_distribution_a_missed_lock_out_and_a_rebalance(embedded):
    command = [PARLINE, "demo", "--port", embedded.port, "--day-seconds", "0.5"]
    embedded.processes.append(demo := Process(command, embedded.folder / "demo.log", env=embedded.env).start())

    # Levels, effects and rebalances are told as each stream delivers them, so they may come in any order.
    sights = ("SIMULATED", embedded.url, " levels ", "total_divisor", "after the 2024-04-25 lock-out")
    sources = [
        f"2024-04-{day}  source     demo-basket closed on prices from vendor-{to}" for day, to in [(23, "b"), (24, "a")]
    ]
    demo.wait_for(lambda: all(sight in demo.log for sight in (*sights, *sources, "2024-04-30  rebalance")))
    assert embedded.request("/healthz")[1]["simulated"]
    assert embedded.level("global-treasury", "hedged")["level"] > 0
    assert demo.stop() == 0
