"""Metrics, readiness and logs."""

import json
import re
from datetime import UTC, datetime

import pytest
from prometheus_client.parser import text_string_to_metric_families

from parline.streams.exports.daily_folder import Folder
from parline.streams.service.runner import RunOptions
from support.engine import ROOT, config
from support.events import price
from support.gateway import LAUNCH, START, InProcess, past_cutoff, text_of


def scrape(service):
    families = list(text_string_to_metric_families(text_of(f"{service.url}/metrics")))
    samples = {(one.name, *one.labels.values()): one.value for family in families for one in family.samples}
    return samples, {family.name for family in families}


def test_metrics_give_stale_weight_and_the_last_close(march):
    samples, _ = scrape(march)

    assert samples["parline_stale_weight", "us-corporate"] == 0.5  # Only A has been priced today.
    assert samples["parline_last_close_timestamp_seconds", "basket"] == datetime(2024, 3, 25, tzinfo=UTC).timestamp()


def test_live_metrics_time_ticks_and_count_dead_letters_and_the_example_rules_use_them(tmp_path):
    now = datetime.now(UTC)
    options = RunOptions(config(["us-corporate"], f"{now:%F}"))
    with InProcess(tmp_path, options=options, files=Folder(tmp_path)) as service:
        service.request("/api/events", [price("A", 100, now.isoformat()), price("A", -1, now.isoformat())])
        service.wait(lambda: scrape(service)[0]["parline_tick_to_level_seconds_count",])
        samples, families = scrape(service)
        elapsed = (datetime.now(UTC) - now).total_seconds()

    assert (samples["parline_tick_to_level_seconds_count",], samples["parline_dead_letters_total",]) == (1, 1)
    assert 0 < samples["parline_tick_to_level_seconds_sum",] < elapsed
    assert 0 < samples["parline_lag_seconds", "http"] < elapsed
    used = re.findall(r"(parline_\w+?)(?:_total|_bucket)?\b", (ROOT / "examples/subscribing/alerts.yml").read_text())
    assert len(used) > 9 and set(used) <= families


@pytest.mark.parametrize("event", ["close", "alert"])
def test_a_log_line_is_one_json_object_with_fields(embedded, event):
    process = embedded.start("--history", "--index", "us-corporate", "--start", START, "--json-logs")
    embedded.request("/api/events", [*LAUNCH, past_cutoff("2024-03-01")])  # With no prices that day, so it is stale.
    process.wait_for(lambda: "closes of 2024-03-01" in process.log)

    lines = [json.loads(line) for line in reversed(process.log.splitlines()) if not line.startswith("Parline is at")]
    line = next(line for line in lines if line.get("event") == event)
    expected = {"close": {"level": "info", "date": "2024-03-01"}, "alert": {"level": "warning", "status": "open"}}
    assert line.items() >= expected[event].items()
