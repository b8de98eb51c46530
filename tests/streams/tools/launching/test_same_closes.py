"""An index that is launched with its back-test goes on as if the service had had it all along."""

from datetime import date, timedelta
from types import SimpleNamespace

import msgspec
import pytest

from parline.schemas.messages import Close, Rebalance, Restatement
from parline.schemas.timestamps import Cutoff, parse_stamp
from support import scenario
from support.analytics import curve
from support.engine import replay
from support.events import action, price
from support.launches import as_events, proposed
from support.live import Live

SINCE, LAST_CLOSE, END = scenario.START, "2024-04-09", "2024-06-04"
SERVICE = ["us-corporate"]
NEW = [
    'id = "capped"\nextends = "us-corporate"\nslices = ["7-plus"]\nexcess = true\ncap = { by = "issuer", limit = 0.3 }',
    'id = "two-markets"\nkind = "bond"\ncurrency = "USD"\nfrom = ["us-corporate", "us-high-yield", "uk-gilt"]\n'
    "hedge = { accrue_by_days = true }",
    scenario.BASKET,
    'id = "equal"\nextends = "us-corporate"\nweighting.scheme = "equal"\nrebalance_months = [2, 5, 8, 11]',
    'id = "blend"\nkind = "blend"\ncurrency = "USD"\nweights = { us-corporate = 0.5, uk-gilt = 0.2, basket = 0.3 }',
]
SETTINGS = {"currencies": scenario.CURRENCIES, "approve_all": True}


def market():
    days = [date.fromisoformat(SINCE) + timedelta(count) for count in range(97)]
    curves = [curve(str(day), 4 + day.day / 100, volatility_bp=90) for day in days if day.weekday() < 5]
    split = action("FUND-A", "split", "2024-04-02T15:00:00Z", "2024-04-04", ratio=1.02)
    late = price("GILT", 97, "2024-04-08T20:30:00Z", close=True, received="2024-04-10T15:00:00Z")
    # Ratings take most of the time, so only one day in four keeps its own.
    rest = (one for one in scenario.market(7, days=96) if one["type"] != "rating" or int(one["ts"][8:10]) % 4 == 1)
    return [*rest, *curves, split, late]


def received_by(day, events):
    cutoff = Cutoff()
    due = cutoff.of(date.fromisoformat(day))
    times = [cutoff.resolve(parse_stamp(event.get("received", event["ts"]))) for event in events]
    return [[event for event, at in zip(events, times, strict=True) if (at <= due) == side] for side in (True, False)]


@pytest.fixture(scope="module")
def all_along():
    return replay(market(), [*SERVICE, *NEW], SINCE, END, **SETTINGS)


@pytest.fixture(scope="module", params=["from the archive", "from files"])
def launched(request):
    """With files, the service begins only in March. Either way the bonds join on Easter Sunday."""
    (before, after), with_files = received_by(LAST_CLOSE, market()), request.param == "from files"
    live = Live(SERVICE, "2024-03-04" if with_files else SINCE, **SETTINGS).send(*before).close(LAST_CLOSE)
    proposal = proposed(live, NEW, SINCE, before if with_files else None)
    official, effects = len(live.output.official), len(live.output.effects)
    live.send(*as_events(proposal))
    found = SimpleNamespace(official=live.output.official[official:], effects=live.output.effects[effects:])
    found.pending = [effect for _, effect in live.book.ledger.effects.pending()]
    found.live, found.proposal = (live if with_files else live.rebuild()).send(*after).close(END), proposal
    return found


def test_every_close_before_and_after_the_join_is_that_of_a_replay_that_always_had_the_index(launched, all_along):
    ours, theirs = (
        {key: level for key, level in one.levels.items() if key[1] not in SERVICE} for one in (launched.live, all_along)
    )
    assert {(index, variant) for _, index, variant, _ in theirs} >= {
        ("capped-7-plus", "price"), ("capped-excess", "total"), ("two-markets", "hedged"), ("basket", "hedged")
    }  # fmt: skip
    assert ours == pytest.approx(theirs, rel=1e-12, abs=0)
    assert launched.proposal.differences == []


def test_each_index_joins_at_its_own_last_close_of_the_month(launched):
    joins = {id: str(day) for id, day in launched.proposal.decision.joins.items()}
    assert (joins["capped"], joins["uk-gilt"], joins["basket"]) == ("2024-03-31", "2024-03-31", "2024-03-28")
    assert "us-corporate" not in joins


def test_the_launch_publishes_each_close_once_and_restates_nothing(launched):
    closes = [one for one in launched.official if isinstance(one, Close)]
    assert sorted(map(msgspec.json.encode, closes)) == sorted(map(msgspec.json.encode, launched.proposal.closes))
    assert not any(isinstance(one, Restatement) or one.index in SERVICE or one.version > 1 for one in launched.official)
    for index in {one.index for one in closes}:
        dates = [one.date for one in closes if one.index == index]
        assert dates == sorted(dates)


def test_closes_are_marked_until_the_index_goes_live_even_once_they_are_restated(launched):
    closes = [one for one in launched.live.output.official if isinstance(one, Close)]
    assert all(one.backtested == (one.index not in SERVICE and str(one.date) <= LAST_CLOSE) for one in closes)
    assert any(one.backtested and one.version > 1 for one in closes)


def test_subscribers_are_told_what_is_held_and_what_is_to_come_and_not_what_is_over(launched):
    members = {one.index: one for one in launched.official if isinstance(one, Rebalance)}
    assert {one.id: one.shares for one in members["basket"].members} == pytest.approx({"FUND-A": 10.2, "FUND-B": 30})
    assert str(members["capped"].date) == "2024-03-31"
    pending = {one.subject for one in launched.pending if one.index not in SERVICE}
    assert pending == {one.subject for one in launched.effects if one.status != "applied"} != set()
    assert all(str(one.rebalance or one.effective) > LAST_CLOSE for one in launched.effects)


def test_the_book_keeps_no_back_test_and_raises_no_alert_about_openings(launched):
    assert launched.live.book.operator_queue.parts == []
    assert not [alert for alert in launched.live.alerts() if alert.kind.startswith("opening")]
