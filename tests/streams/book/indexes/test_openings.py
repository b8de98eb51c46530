import json

import msgspec
import pytest

from parline.schemas.catalogue.catalogue import Catalogue
from support.engine import replay
from support.events import action, bond, decision, fx, listed, price, rating

TAKEN = "2024-03-31"
BASKET = 'id = "basket"\nkind = "etf"\ncurrency = "USD"\nshares = { A = 1, B = 1 }'


def level(index, value, variant="total", currency="USD", day=TAKEN, **more):
    series = {"variant": variant, "currency": currency, "level": value}
    return {"type": "opening_level", "ts": day, "id": index, "date": day} | series | more


def member(index, id, day=TAKEN, **figures):
    return {"type": "opening_member", "ts": day, "id": index, "date": day, "member": id} | figures


def opening(run, day, entrants):
    """What another calculator would hand over: its levels, and its members after the day's rebalance."""
    closes = (close for close in run.output.official if str(close.date) == day and hasattr(close, "level"))
    rebalances = (one for one in run.output.official if str(one.date) == day and hasattr(one, "members"))
    return [
        *(level(c.index, c.level, c.variant, c.currency, day) for c in closes),
        *(member(one.index, m.id, day, par=m.par, entrant=m.id in entrants) for one in rebalances for m in one.members),
    ]


def after(run, day):
    return {key: value for key, value in run.levels.items() if key[0] >= day}


def test_a_bond_index_continues_exactly_as_the_unbroken_run_does():
    events = [
        *listed("A"),
        *listed("SHORT", at=98, maturity="2025-09-15"),  # An incumbent that could not enter.
        *listed("CUT", at=95),
        *listed("ENTRANT", ts="2024-03-12"),
        price("ENTRANT", 99, "2024-03-28", ask=99.5),
        # The lock-out was on 25 March, so a fresh launch would see these three and the unbroken index does not.
        *listed("LATE", ts="2024-03-27"),
        rating("CUT", "BB", "2024-03-27"),
        action("A", "tender", "2024-03-27", "2024-03-28", amount=8e8),
        *(price(id, 97 + n, day) for n, id in enumerate(("A", "CUT", "LATE")) for day in ("2024-04-10", "2024-05-02")),
        *(
            fx("EURUSD", spot, day, forward_1m=spot + 0.002)
            for day, spot in (("2024-02-29", 1.08), ("2024-04-15", 1.1))
        ),
    ]
    indexes, settings = ["us-corporate", "us-corporate-5-10"], {"end": "2024-05-03", "currencies": ["EUR"]}
    unbroken = replay(events, indexes, **settings)
    taken = replay(events + opening(unbroken, TAKEN, {"ENTRANT"}), indexes, TAKEN, **settings)
    assert taken.members(TAKEN, "us-corporate") == {"A", "SHORT", "CUT", "ENTRANT"}
    assert after(taken, TAKEN) == after(unbroken, TAKEN)
    assert taken.weights("2024-04-30", "us-corporate") == unbroken.weights("2024-04-30", "us-corporate")
    assert not taken.alerts("opening")


def test_an_etf_index_continues_from_its_shares_and_divisors():
    events = [price("A", 50, "2024-03-28"), price("B", 100, "2024-03-28"), price("A", 49, "2024-04-01")]
    events += [action("A", "distribution", "2024-03-28", "2024-04-01", cash=2)]
    day = "2024-03-28"
    events += [member("basket", "A", day, shares=2), member("basket", "B", day, shares=1)]
    events += [level("basket", 666.67, day=day, divisor=0.3), level("basket", 400, "price", day=day)]
    run = replay(events, BASKET, day, "2024-04-01")
    assert (run.level(day), run.level(day, variant="price")) == (666.67, 400)
    # Worth 200, it pays out 4 and closes at 198.
    assert run.level("2024-04-01") == pytest.approx(198 / (0.3 * 0.98), abs=1e-9)
    assert run.level("2024-04-01", variant="price") == pytest.approx(396, abs=1e-9)


def test_given_weights_and_opening_prices_are_used():
    events = [*listed("A"), *listed("B"), price("A", 101, "2024-04-01"), level("us-corporate", 2000)]
    events += [member("us-corporate", "A", weight=0.25, price=99.84), member("us-corporate", "B", weight=0.75)]
    run = replay(events, "us-corporate", TAKEN, "2024-04-01")
    # Both had accrued 0.16, and accrue 0.01 more.
    assert run.level("2024-04-01") == pytest.approx(2000 * (0.25 * 101.17 / 100 + 0.75 * 100.17 / 100.16), abs=1e-9)
    assert "no opening level for price USD" in run.alerts("opening")[0].message


def test_a_level_alone_can_be_given_on_any_day():
    run = replay(
        [*listed("A"), level("us-corporate", 250, day="2024-03-14")], "us-corporate", "2024-03-14", "2024-03-15"
    )
    assert run.level("2024-03-15") == pytest.approx(250 * 100.01 / 100, abs=1e-9)


def test_a_running_book_can_take_over_another_index():
    indexes = json.loads(msgspec.json.encode(Catalogue().select(["us-high-yield"])))
    define = decision("define", "us-high-yield", "2024-03-20", date=TAKEN, indexes=indexes)
    given = [level("us-high-yield", 200), member("us-high-yield", "J")]
    run = replay([*listed("A"), *listed("J", "BB"), define, *given], "us-corporate", end="2024-04-01")
    assert run.level("2024-04-01", "us-high-yield") == pytest.approx(200 * 100.17 / 100.16, abs=1e-9)


def test_a_revised_opening_restates_the_closes():
    first = level("us-corporate", 200, event_id="o")
    revised = first | {"level": 210, "revision": 1, "received": "2024-04-02"}
    run = replay([*listed("A"), first, revised], "us-corporate", TAKEN, "2024-04-02")
    assert (run.restatements[0].old, run.restatements[0].new) == (200, 210)
    assert run.level("2024-04-01") == pytest.approx(210 * 100.17 / 100.16, abs=1e-9)


@pytest.mark.parametrize(
    ("index", "start", "given", "why"),
    [
        ("us-corporate", TAKEN, [member("us-corporate", "X")], "there are no terms for X"),
        ("us-corporate", TAKEN, [bond("X"), member("us-corporate", "X", price=99)], "is missing for X"),
        ("us-corporate", TAKEN, [member("us-corporate", "A", weight=0.9)], "weights sum to 0.9000"),
        ("us-corporate", TAKEN, [member("us-corporate", "A", par=1), member("us-corporate", "B")], "not for B"),
        ("us-corporate", "2024-03-28", [member("us-corporate", "A", "2024-03-28")], "must be a month-end"),
        ("us-corporate", "2024-04-01", [level("us-corporate", 200)], "its opening is for 2024-03-31"),
        (BASKET, "2024-03-28", [level("basket", 100, day="2024-03-28", divisor=3)], "give 66.6667, and not 100"),
        (BASKET, "2024-03-28", [member("basket", "A", "2024-03-28")], "neither shares nor weights"),
    ],
)
def test_an_opening_that_cannot_be_used_gives_no_levels(index, start, given, why):
    run = replay([*listed("A"), *listed("B"), *given], index, start, "2024-04-03")
    assert run.levels == {}
    assert why in run.alerts("suspended")[0].message


def test_an_opening_for_a_day_after_the_launch_is_reported():
    run = replay([*listed("A"), level("us-corporate", 200)], "us-corporate")
    assert run.level(TAKEN) < 101
    assert "is not used" in run.alerts("opening")[0].message


def test_an_opening_with_the_wrong_id_is_reported():
    run = replay([*listed("A"), level("us-corp", 200)], "us-corporate", TAKEN, TAKEN)
    assert "starts from 100, as the openings for 2024-03-31 are for us-corp" in run.alerts("opening")[0].message


def test_a_parent_that_is_not_published_still_says_why_it_cannot_be_taken_over():
    run = replay([*listed("A"), member("us-corporate", "X")], "us-corporate-5-10", TAKEN, TAKEN)
    assert any("no terms for X" in alert.message for alert in run.alerts("suspended"))


def test_a_slice_without_its_parents_members_is_reported():
    run = replay([*listed("A"), member("us-corporate-5-10", "A")], "us-corporate-5-10", TAKEN, TAKEN)
    assert "draws on us-corporate" in run.alerts("opening_components")[0].message
