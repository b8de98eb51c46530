"""Excess-return indexes. The bond is a zero due on 15 March 2032, and the curve is flat at 4%."""

from datetime import date, timedelta

import msgspec
import pytest
from pytest import approx

from parline.schemas.errors import BadInput
from parline.schemas.messages import Close
from parline.streams.analytics.indexes import analyse
from parline.streams.book import restore, take_snapshot
from support.analytics import curve
from support.engine import config, replay
from support.events import clock, decision, listed, price
from support.live import Live

START = "2024-02-29"
PLAIN = 'id = "all"\nkind = "bond"\ncurrency = "USD"\n'
INDEX = PLAIN + "excess = true\n"


def years(close):
    return ((date(2032, 3, 15) - date.fromisoformat(close)).days - 1) / 365.25


def worth(close, percent=4):
    return 100 / (1 + percent / 200) ** (2 * years(close))


def market(last, first=START):
    """The bond is on the curve, which is sent each weekday."""
    first, last = date.fromisoformat(first), date.fromisoformat(last)
    days = (first + timedelta(count) for count in range((last - first).days + 1))
    weekdays = [str(day) for day in days if day.weekday() < 5]
    return [event for day in weekdays for event in (curve(day, 4), price("Z", worth(day), day))]


ZERO = listed("Z", at=worth(START), coupon=0)[:2]


def excess(published):
    return {key[0]: level for key, level in published.levels.items() if key[1:] == ("all-excess", "total", "USD")}


def test_each_month_is_chained_from_the_last():
    # The bond is 1% cheap to the curve at the end of April, and 3% dear at the end of May, after rates have risen.
    start, april, may = "2024-03-31", "2024-04-30", "2024-05-31"
    events = [*ZERO, curve(start, 4), price("Z", worth(start), "2024-03-28"), curve(april, 4), curve(may, 5)]
    events += [price("Z", 0.99 * worth(april), april), price("Z", 1.03 * worth(may, 5), may)]
    published = replay(events, INDEX, start, may, currencies=["EUR"])
    in_april = -0.01 * worth(april) / worth(start)
    in_may = (1.03 / 0.99 - 1) * worth(may, 5) / worth(april)
    levels = excess(published)
    assert (levels[start], levels[april]) == (100, approx(100 * (1 + in_april)))
    assert levels[may] == approx(100 * (1 + in_april) * (1 + in_may))
    assert {key[2:] for key in published.levels if key[1] == "all-excess"} == {("total", "USD")}
    (analysis,) = analyse(published.output.constituents[-1:])
    assert analysis.message.attribution[0].effects["excess"] == approx(in_may)


def test_the_service_a_rebuild_and_a_snapshot_give_replays_closes_and_no_live_level():
    events = [*ZERO, *market("2024-03-05"), price("Z", 70, "2024-03-04", close=True)]
    live = Live(INDEX).send(*ZERO, *market("2024-03-01")).close("2024-03-01").rebuild()
    live.book = restore(take_snapshot(live.book))
    live.send(*sorted(events[6:], key=lambda event: event["ts"])).close("2024-03-05")
    assert live.output.official == replay(events, INDEX, end="2024-03-05").output.official
    assert excess(live)["2024-03-04"] == approx(100 * (1 + (70 - worth("2024-03-04")) / worth(START)))
    assert {one.index for one in live.intraday()} == {"all"}


def late(live, event):
    return live.send(event | {"received": "2024-03-02T12:00:00Z"}, clock("2024-03-02T13:00:00Z"))


def test_a_late_price_restates_it_with_its_parent():
    live = Live(INDEX).send(*ZERO, *market("2024-03-01")).close("2024-03-01")
    late(live, price("Z", worth("2024-03-01") + 1, "2024-03-01", close=True))
    assert excess(live)["2024-03-01"] == approx(100 + 100 / worth(START))


def test_an_old_curve_is_used_with_an_alert_until_the_days_own_restates_the_close():
    day = "2024-03-01"
    live = Live(INDEX).send(*ZERO, *market(START), price("Z", worth(day, 4.5), day)).close(day)
    (alert,) = live.alerts("missing_curve")
    assert alert.message == "all-excess rests on the USD curve of 2024-02-29 for 2024-03-01"
    assert (live.output.official[-1].index, live.output.official[-1].fresh) == ("all-excess", 0)
    late(live, curve(day, 4.5))
    assert [one.index for one in live.restatements] == ["all-excess"]
    assert (excess(live)[day], live.output.official[-1].fresh, live.book.alerts.open) == (approx(100), 1, {})


def test_a_late_curve_corrects_nothing_in_a_book_with_no_excess_return():
    live = Live(PLAIN).send(*ZERO, *market(START)).close("2024-03-01")
    late(live, curve("2024-03-01", 4.5))
    assert [one.due for one in live.book.ledger.events] == [None]


def test_with_no_curve_it_has_no_close_and_its_parent_goes_on():
    live = Live(INDEX, approve_all=True).send(*ZERO, *market("2024-03-01")[1:]).close("2024-03-01")
    assert (excess(live), live.level("2024-03-01", "all")) == ({}, approx(100 * worth("2024-03-01") / worth(START)))
    assert live.alerts("missing_curve")[-1].message == "all-excess has no level: there is no USD curve for 2024-02-29"
    assert excess(late(live, curve(START, 4))) == {START: 100, "2024-03-01": approx(100)}


def test_a_month_end_with_no_curve_breaks_the_chain_until_it_comes():
    events = [*ZERO, *market("2024-03-15"), *market("2024-05-01", "2024-04-01")]
    published = replay(events, INDEX, end="2024-05-01")
    assert max(excess(published)) == "2024-03-22"
    assert "an earlier month-end's could not be calculated" in published.alerts("broken_chain")[0].message
    mended = replay([*events, curve("2024-03-28", 4, received="2024-05-01T12:00:00Z")], INDEX, end="2024-05-01")
    assert excess(mended)["2024-05-01"] == approx(100)


def test_one_that_has_never_had_a_level_starts_with_the_first_month_that_has_its_curves():
    published = replay([*ZERO, price("Z", 70, START), *market("2024-04-01", "2024-03-25")], INDEX, end="2024-04-01")
    assert list(excess(published)) == ["2024-04-01"]


def test_a_callable_bond_needs_a_volatility():
    published = replay([*listed("C", first_call="2027-03-15"), curve(START, 4)], INDEX, end="2024-03-01")
    assert (excess(published), published.alerts("missing_curve")[0].message[-20:]) == ({}, "has no volatility_bp")


@pytest.mark.parametrize(("amount", "has_level"), [(5e7, True), (5e8, False)])
def test_bonds_that_cannot_be_modelled_are_named_and_must_be_few(amount, has_level):
    step_up = listed("S", amount=amount, features=["step_up"])
    published = replay([*ZERO, *step_up, *market("2024-03-01")], INDEX, end="2024-03-01")
    assert ("2024-03-01" in excess(published)) == has_level
    assert " S (" in published.alerts("not_modelled")[0].message


def test_a_fault_in_the_analytics_costs_the_parent_nothing(monkeypatch):
    monkeypatch.setattr("parline.streams.book.indexes.bonds.excess.Members", lambda _: 1 / 0)
    published = replay([*ZERO, *market(START)], INDEX, end=START)
    assert (published.level(START), "ZeroDivisionError" in published.alerts("not_modelled")[0].message) == (100, True)


def test_it_is_held_and_released_with_its_parent():
    live = Live(INDEX).send(*ZERO, *market(START)).close(START)
    live.send(decision("hold_close", "all", "2024-03-01T12:00:00Z", date="2024-03-01"))
    live.send(*market("2024-03-01", "2024-03-01")).close("2024-03-01")
    assert list(excess(live)) == [START]
    live.send(decision("release_close", "all", "2024-03-02T12:00:00Z"), clock("2024-03-02T13:00:00Z"))
    assert (list(excess(live)), live.book.operator_queue.holds) == ([START, "2024-03-01"], {})


def test_it_can_be_taken_over_and_slices_have_their_own():
    given = {"type": "opening_level", "ts": START, "id": "all-excess", "date": START, "level": 123.0}
    given |= {"variant": "total", "currency": "USD"}
    published = replay([*ZERO, given, *market("2024-03-01")], INDEX + 'slices = ["1-5", "5-plus"]\n', end="2024-03-01")
    closes = {one.index: one.level for one in published.output.official if isinstance(one, Close)}
    assert [closes[f"all{part}-excess"] for part in ("", "-1-5", "-5-plus")] == approx([123, 100, 100])


def test_an_id_that_collides_is_refused():
    rival = PLAIN.replace('"all"', '"all-excess"')
    for files in ([INDEX, rival], [rival, INDEX]):
        with pytest.raises(BadInput, match="index all: excess would publish all-excess, an id that is taken by"):
            config(files, START)
    with pytest.raises(BadInput, match="over 80 characters; shorten id"):
        config(INDEX.replace('"all"', f'"{"a" * 74}"'), START)
    for running, new in ((INDEX, rival), (rival, INDEX)):
        (index,) = config(new, START).indexes
        define = decision("define", index.id, START, date="2024-03-01", indexes=msgspec.to_builtins([index]))
        (refused,) = Live(running).send(define).close(START).alerts("refused")
        assert refused.message.endswith("all-excess would be both an index and the excess return of all")
