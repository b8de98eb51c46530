from support.engine import replay, write_events
from support.events import listed, price, rating

INDEX = "/api/indexes/us-corporate"
PAST = [*listed("A"), *listed("B"), price("A", 101, "2024-03-05", close=True), rating("B", "BB", "2024-03-27")]
NEXT = [price("A", 102, "2024-04-02"), price("B", 90, "2024-05-01")]


def test_a_service_carries_on_from_the_end_of_a_replay(service, tmp_path):
    state, days = tmp_path / "book.zip", ("--start", "2024-02-29", "--end", "2024-03-28")
    past = write_events(tmp_path / "past.jsonl", PAST)
    service.command("replay", past, "--index", "us-corporate", *days, "--out", tmp_path, "--state", state)
    service.start("--state", state, "--history")
    service.wait(lambda: service.request("/readyz")[0] == 200)
    assert service.request(f"{INDEX}/rebalances")[1] == ["2024-02-29"]
    assert service.request(f"{INDEX}/constituents?date=2024-03-05")[1][0]["price"] == 101
    service.publish(PAST + NEXT, "--history", "--end", "2024-05-01")
    service.wait_for_close("2024-05-01")
    unbroken = replay(PAST + NEXT, "us-corporate", end="2024-05-01")
    closes = [((c["date"], c["index"], c["variant"], c["currency"]), c["level"]) for c in service.closes()]
    assert closes == [(key, level) for key, level in unbroken.levels.items() if key[0] > "2024-03-28"]
    totals = {key[0]: level for key, level in unbroken.levels.items() if key[2] == "total"}
    service.wait(lambda: {one["date"]: one["level"] for one in service.request(f"{INDEX}/history")[1]} == totals)

    # A replayed day can be audited and corrected, but only with an operator's approval.
    service.command("verify", "--date", "2024-03-05", *service.archive)
    service.publish(
        [price("A", 99, "2024-03-05", close=True, received="2024-05-02")], "--history", "--end", "2024-05-02"
    )
    service.wait(lambda: service.request("/api/restatements")[1])
    assert service.request("/api/restatements")[1][0]["changes"][0]["date"] == "2024-03-05"
