"""Questions to a gateway whose book or Redis has gone."""

from support.events import clock, price
from support.gateway import FIRST_DAY, LAUNCH, START, past_cutoff


def test_answers_outlast_the_book_and_closed_days_and_daily_files_outlast_redis(kafka, redis_server):
    def price_of_a(query=""):
        status, reply = kafka.request(f"/api/indexes/us-corporate/constituents{query}")
        return reply[0]["price"] if status == 200 else status

    files = kafka.folder / "files"
    kafka.start("--history", "--role", "gateway", "--files", files)
    book = kafka.spawn("--history", "--index", "us-corporate", "--start", START, "--role", "intake", "--role", "book")
    kafka.request("/api/events", [*LAUNCH, *FIRST_DAY, clock("2024-03-01T15:00:01Z")])
    kafka.wait(lambda: kafka.level("us-corporate").get("fresh") == 1 and kafka.level("us-corporate")["level"] > 100)
    assert price_of_a() == 102

    kafka.request("/api/events", [price("A", 103, "2024-03-01T16:00:00Z")])
    kafka.wait(lambda: kafka.level("us-corporate")["level"] > 100.9)
    # Levels do not wait for the book, so it may not have read that tick yet.
    kafka.wait(lambda: kafka.request("/api/status")[1]["position"] >= kafka.level("us-corporate")["position"])
    assert book.stop() == 0
    assert price_of_a() == 103

    redis_server.kill()
    book.start()
    kafka.request("/api/events", [past_cutoff("2024-03-01")])
    kafka.wait((files / "2024-03-01/us-corporate/v1").exists)
    corrected = price("A", 104, "2024-03-01T16:00:00Z", received="2024-03-04T14:00:00Z", revision=1)
    kafka.request("/api/events", [corrected, clock("2024-03-04T14:00:01Z")])
    kafka.wait((files / "2024-03-01/us-corporate/v2").exists)
    assert (price_of_a("?date=2024-03-01"), price_of_a()) == (104, 503)

    redis_server.start()  # It comes back empty.
    kafka.wait(lambda: price_of_a() == 104)
