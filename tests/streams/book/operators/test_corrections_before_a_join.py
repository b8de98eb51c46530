"""A launch's opening stands when a day on or before its join is corrected."""

import pytest
from pytest import approx

from support.events import action, daily, fx, price
from support.launches import JOIN, LAST_CLOSE, MINE, START, as_events, proposed, service
from support.own import messages, own

NOW, THURSDAY = "2024-04-03T15:00:00Z", "2024-03-28"
BLEND = own("weights = { us-corporate = 1 }", kind="blend")


def launched(index, *events, **settings):
    live = service(*events, approve_all=True, **settings)
    return live.send(*as_events(proposed(live, index)))


@pytest.mark.parametrize("index", [MINE, BLEND])
@pytest.mark.parametrize(
    "correction",
    [price("A", 100, THURSDAY, close=True), fx("EURUSD", 1.02, THURSDAY, forward_1m=1.02)],
    ids=["price", "fixing"],
)
def test_a_corrected_quote_at_the_join_leaves_later_closes_with_those_of_an_index_that_follows_it(index, correction):
    fixings = [fx("EURUSD", 1.0, day, forward_1m=1.0) for day in (START, THURSDAY, "2024-04-01")]
    live = launched(index, *fixings, currencies=["EUR"])
    live.send(correction | {"revision": 1, "received": NOW}).close("2024-04-03").rebuild()
    assert live.level(JOIN, "us-corporate", currency="EUR") < live.level(JOIN, "mine", currency="EUR") - 0.4
    for code in ("USD", "EUR"):
        ours, theirs = (live.level(LAST_CLOSE, id, currency=code) for id in ("mine", "us-corporate"))
        assert ours == approx(theirs, rel=1e-12)


@pytest.mark.parametrize("day", [START, THURSDAY])
def test_a_corrected_fixing_leaves_a_blend_whose_currency_its_component_does_not_publish(day):
    fixings = [fx("EURUSD", 1.0, one) for one in (START, "2024-03-26", THURSDAY, "2024-04-01")]
    live = launched(own("weights = { us-corporate = 1 }", kind="blend", currency="EUR"), *fixings)
    live.send(fx("EURUSD", 1.02, day, revision=1, received=NOW)).close("2024-04-03")
    assert live.level(LAST_CLOSE, "mine", currency="EUR") == approx(
        live.level(LAST_CLOSE, "us-corporate", currency="USD")
    )


def test_a_late_split_raises_an_alert_and_a_revised_opening_mends_it():
    prices = *daily("F", 50, START, "2024-03-26"), *daily("F", 40, "2024-03-27", "2024-04-03")
    live = launched(own("shares = { F = 8 }", kind="etf"), *prices)
    live.send(action("F", "split", "2024-03-26T15:00:00Z", "2024-03-27", ratio=1.25, received=NOW)).close("2024-04-03")
    (told,) = messages(live, "opening")
    assert "back to 2024-03-26 (split F-split came late), but the opening of mine stands without it" in told
    assert live.level("2024-04-03", "mine") == approx(80)

    opening = {"ts": "2024-04-04T15:00:00Z", "id": "mine", "date": THURSDAY, "revision": 1}
    levels = (
        opening | {"type": "opening_level", "variant": variant, "currency": "USD", "level": 100}
        for variant in ("total", "price")
    )
    live.send(opening | {"type": "opening_member", "member": "F", "shares": 10}, *levels).close("2024-04-04")
    assert [live.level(day, "mine") for day in (THURSDAY, "2024-04-04")] == approx([100, 100])
    assert len(messages(live, "opening")) == 1
