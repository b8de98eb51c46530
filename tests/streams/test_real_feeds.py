"""A clean market that is resent, renamed, split among vendors and delayed gives the clean closes."""

import pytest

from support import scenario
from support.engine import replay
from support.real_feeds import INDEXES, as_vendors_send, clean_market

DAYS = 36
END = scenario.last_day(DAYS)


def closes(events):
    return replay(events, INDEXES, end=END, currencies=scenario.CURRENCIES).levels


@pytest.mark.parametrize("seed", range(4))
def test_in_replay(seed):
    clean = clean_market(seed, DAYS)
    assert closes(as_vendors_send(clean, seed, DAYS)) == pytest.approx(closes(clean), rel=1e-12)


@pytest.mark.faults_but("embedded")
def test_through_a_service(service):
    clean, arguments = clean_market(4, DAYS), ["--history", "--start", scenario.START, "--currency", "EUR"]
    for place, index in enumerate(INDEXES):
        (path := service.folder / f"{place}.toml").write_text(index)
        arguments += ["--index", path]
    service.start(*arguments)

    service.publish(as_vendors_send(clean, 4, DAYS), "--history", "--end", END)
    service.wait_for_close(END)

    latest = {(one["date"], one["index"], one["variant"], one["currency"]): one["level"] for one in service.closes()}
    assert latest == pytest.approx(closes(clean), rel=1e-12)
    assert any(one["version"] > 1 for one in service.closes()) and service.read("dead-letters") == []
