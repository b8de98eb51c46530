"""The live service, on a host whose clock is set ten days ahead."""

import time
from datetime import UTC, datetime, timedelta

from parline.streams.service.runner import RunOptions
from support.engine import config
from support.events import listed
from support.gateway import InProcess
from support.terminal import Terminal


def test_nothing_closes_until_an_operator_accepts_the_new_time(request, tmp_path_factory, monkeypatch):
    now, true_time = datetime.now(UTC), time.time_ns
    launch = (now + timedelta(2)).date().isoformat()
    terms = {"ts": now.isoformat(), "dated_date": f"{now.year - 2}-03-15", "maturity": f"{now.year + 8}-03-15"}
    options = RunOptions(config("us-corporate", launch), history=False)
    with InProcess(tmp_path_factory.mktemp("host"), options=options) as service:
        service.send(*listed("A", **terms)).wait(lambda: service.request("/api/status")[1]["time"])

        monkeypatch.setattr(time, "time_ns", lambda: true_time() + 864 * 10**12)
        service.wait(lambda: any(alert["kind"] == "clock_jump" for alert in service.request("/api/alerts")[1]))
        assert service.closes() == []

        assert "Done" in Terminal(request, service).run("parline ops accept-clock --by desk-1 --why right")
        service.wait_for_close(launch)
