"""Named users of a service on Kafka, with the commands that they use."""

import pytest

from support.engine import parline
from support.events import clock, decision
from support.gateway import LAUNCH, START, past_cutoff
from support.users import add_users

NOW = "2024-03-01T15:00:00Z"


@pytest.mark.faults
def test_a_feed_publishes_and_only_an_operator_decides(kafka):
    tokens = add_users(file := kafka.folder / "users.json")
    kafka.start("--history", "--index", "us-corporate", "--start", START, "--users", file)
    kafka.wait(lambda: kafka.request("/readyz")[0] == 200)
    assert kafka.request("/api/events", [*LAUNCH, past_cutoff(START)], tokens["vendor"])[0] == 202
    kafka.wait_for_close(START)

    ban = "ops", "ban", "A", "--by", "another", "--why", "a test", "--url", kafka.url
    refused = parline(*ban, env=kafka.env | {"PARLINE_TOKEN": tokens["vendor"]})
    assert refused.returncode == 2 and "vendor is a feed" in refused.stderr
    for name, id, status in (("vendor", "A", 403), ("desk-1", "B", 202)):
        events = [decision("ban", id, NOW, by="another"), clock("2024-03-01T15:00:01Z")]
        assert kafka.request("/api/events", events, tokens[name])[0] == status

    records = kafka.wait(lambda: kafka.request("/api/decisions")[1])
    assert [(one["id"], one["by"]) for one in records] == [("B", "desk-1")]
