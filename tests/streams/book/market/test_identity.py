"""Instruments with several ids, or new ones. Each bond has accrued 1.66 at the launch, and accrues 0.01 a day."""

import pytest

from parline.streams.book import unknown_ids
from support.engine import replay
from support.events import action, bond, clock, daily, decision, listed, price, rating
from support.live import Live

START, ISIN, CUSIP = "2024-02-29", "US912810RD28", "912810RD2"
BASKET = 'id = "basket"\nkind = "etf"\ncurrency = "USD"\nshares = {OLD = 10, B = 10}\n'
RENAME = action("OLD", "rename", "2024-03-06", "2024-03-11", into="NEW")


def fall(points, bonds=1):
    return pytest.approx(100 * (1 - points / bonds / 101.66))


def test_any_event_may_name_a_bond_by_any_of_its_identifiers():
    terms = [bond(ISIN, START, identifiers=[CUSIP]), rating(CUSIP, "A", START), price(CUSIP, 100, START), *listed("B")]
    later = [price(ISIN, 99, "2024-03-01T15:00:00Z"), price(CUSIP, 98, "2024-03-01T16:00:00Z")]
    published = replay([*terms, *later, decision("ban", CUSIP, "2024-03-04")], "us-corporate")
    assert published.members(START) == {ISIN, "B"}
    assert published.level("2024-03-01", variant="price") == fall(2, bonds=2)
    assert published.members("2024-03-31") == {"B"}


@pytest.mark.parametrize("quoted_as", ["OLD", "NEW"])
def test_a_renamed_bond_is_the_same_holding_under_either_id_and_is_no_entrant(quoted_as):
    quotes = daily(quoted_as, 91, "2024-03-11", "2024-04-01", ask=95)
    published = replay([*listed("OLD"), RENAME, *quotes], "us-corporate", end="2024-04-01")
    assert published.level("2024-03-11", variant="price") == fall(9)
    assert published.level("2024-04-01", variant="price") == fall(9)  # An entrant would have opened at 95.
    assert published.members("2024-03-31") == {"NEW"}
    assert [(one["id"], one["status"], one["after"]) for one in published.effects()] == [
        ("OLD", status, {"id": "NEW"}) for status in ("scheduled", "applied")
    ]


def test_a_rename_that_is_heard_of_late_restates_the_days_that_were_quoted_under_the_new_id():
    live = Live().send(*listed("OLD"), price("NEW", 91, "2024-03-11")).close("2024-03-11")
    assert live.level("2024-03-11", variant="price") == fall(0)
    live.send(RENAME | {"received": "2024-03-12T13:00:00Z"}, clock("2024-03-12T13:00:01Z"))
    assert live.level("2024-03-11", variant="price") == fall(9) == live.now(variant="price").level


def test_a_cancelled_rename_joins_nothing():
    cancelled = RENAME | {"cancelled": True, "revision": 1, "received": "2024-03-07"}
    published = replay([*listed("OLD"), RENAME, cancelled, price("NEW", 91, "2024-03-11")], "us-corporate")
    assert (published.level("2024-03-31", variant="price"), published.members("2024-03-31")) == (fall(0), {"OLD"})


def test_a_renamed_fund_keeps_its_shares_and_its_actions_live_and_after_a_rebuild():
    live = Live(BASKET).send(price("OLD", 100, START), price("B", 100, START), RENAME)
    live.send(action("OLD", "split", "2024-03-06", "2024-03-12", ratio=2)).close("2024-03-11").rebuild()
    live.send(price("NEW", 55, "2024-03-12T15:00:00Z"), clock("2024-03-12T15:00:01Z"))
    assert live.now().level == pytest.approx(105) == live.close("2024-03-12").level("2024-03-12")


def test_a_cusip_and_its_isin_raise_an_alert_until_they_are_made_one():
    both = [*listed(CUSIP, issuer="One"), *listed(ISIN, issuer="One"), *listed("B")]
    joined = bond(ISIN, "2024-03-04", issuer="One", identifiers=[CUSIP])
    published = replay([*both, joined], "us-corporate")
    opened, cleared = (one for one in published.output.alerts if one.kind == "same_security")
    assert CUSIP in opened.message and "3,333.3 bp" in opened.message and cleared.status == "cleared"
    assert published.weights("2024-03-31") == pytest.approx({ISIN: 0.5, "B": 0.5})


def test_an_identifier_that_another_bond_had_first_stays_with_that_one_and_raises_an_alert():
    bonds = [
        *listed("A", identifiers=["X"]),
        *listed("B", amount=3e9),
        bond("B", "2024-03-01", amount=3e9, identifiers=["X"]),
    ]
    published = replay([*bonds, price("X", 96, "2024-03-04")], "us-corporate", end="2024-03-04")
    assert published.level("2024-03-04", variant="price") == fall(4, bonds=4)
    assert [one.subject for one in published.alerts("wrong_identifier")] == ["B"]


@pytest.mark.parametrize(
    ("terms", "left", "bonds"), [({}, 0, 1), ({"coupon": 3.6}, 1e8, 2), ({"maturity": "2033-03-15"}, 0, 2)]
)
def test_only_a_funge_takes_the_other_tranches_quotes(terms, left, bonds):
    exchange = action("OLD", "exchange", "2024-03-04", "2024-03-06", amount=left, into="NEW")
    quotes = [price("NEW", 98, "2024-03-05"), price("NEW", 95, "2024-03-06")]
    published = replay([*listed("OLD"), *listed("NEW", **terms), exchange, *quotes], "us-corporate")
    assert published.level("2024-03-05", variant="price") == fall(2, bonds=2)
    assert published.level("2024-03-06", variant="price") == fall(5, bonds)


@pytest.mark.parametrize("stock_terms", [{}, {"ratio": 1.5}])
@pytest.mark.parametrize(("announced", "march"), [("2024-03-25", {"B"}), ("2024-03-26", {"A", "B"})])
def test_after_a_merger_that_met_the_lock_out_a_bond_has_its_successors_rating(announced, march, stock_terms):
    issuers = [bond("A", START), rating("A Inc", "A", START), price("A", 100, START), rating("Buyer", "BB", START)]
    merger = action("A Inc", "merger", announced, "2024-03-26", into="Buyer", **stock_terms)
    published = replay([*issuers, *listed("B"), merger], "us-corporate", end="2024-04-30")
    assert (published.members("2024-03-31"), published.members("2024-04-30")) == (march, {"B"})
    assert published.effects(id="A")[-1]["status"] == "applied"


def test_an_old_tranche_keeps_its_price_until_its_index_can_price_the_other_and_then_takes_no_override():
    index = 'id = "mine"\nextends = "us-corporate"\nsources = ["ours"]\n'
    funge = [bond("NEW", "2024-03-01"), action("OLD", "exchange", "2024-03-01", "2024-03-04", amount=0, into="NEW")]
    quotes = [price("NEW", 90, "2024-03-04", source="theirs"), price("NEW", 95, "2024-03-05", source="ours")]
    override = decision("override_price", "OLD", "2024-03-06", price=99, date="2024-03-06")
    published = replay([*listed("OLD"), *funge, *quotes, override], index, end="2024-03-06")
    assert [published.level(f"2024-03-0{day}", variant="price") for day in (4, 6)] == [fall(0), fall(5)]
    assert "OLD takes the quotes of NEW" in published.alerts("refused")[0].message


def test_merged_issuers_share_a_cap():
    index = 'id = "capped"\nextends = "us-corporate"\ncap = { by = "issuer", limit = 0.4 }\n'
    merger = action("A Inc", "merger", "2024-03-04", "2024-03-05", into="B Inc")
    published = replay([*listed("A"), *listed("B"), *listed("C"), *listed("D"), merger], index)
    assert published.weights("2024-03-31") == pytest.approx({"A": 0.2, "B": 0.2, "C": 0.3, "D": 0.3})


def test_quotes_under_unknown_ids_are_counted_until_something_claims_the_id():
    ticks = [price("STRAY", 90 + second, f"2024-03-01T15:00:0{second}Z", source="vendor") for second in range(6)]
    live = Live().send(*listed("A")).close(START).send(*ticks, price("A", 99, "2024-03-01T15:00:00Z"))
    assert [(one.id, one.source, one.quotes, one.price) for one in unknown_ids(live.book.ledger)] == [
        ("STRAY", "vendor", 6, 95)
    ]
    live.send(bond("A", "2024-03-01T16:00:00Z", identifiers=["STRAY"]), clock("2024-03-01T16:00:01Z"))
    assert unknown_ids(live.book.ledger) == []
    assert live.now(variant="price").level == fall(5)
