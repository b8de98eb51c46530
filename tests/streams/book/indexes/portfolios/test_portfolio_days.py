"""A portfolio in a running book: ticks, corrections, restarts, and the figures that are made from its valuation."""

from pytest import approx

from parline.streams.analytics.indexes import analyse
from parline.streams.book import restore, take_snapshot
from parline.streams.queries.index_view import IndexView
from parline.streams.queries.moves import explain_move
from support import scenario
from support.engine import replay
from support.events import action, bond, clock, fx, listed, price
from support.live import Live
from support.portfolios import FUND, TRACKER, holdings

START, PAR = "2024-02-29", 100_000
LAUNCH = [
    *listed("A"), bond("E", START, currency="EUR"), price("E", 90, START), price("F", 50, START),
    fx("EURUSD", 1.1, START), holdings(START, {"A": PAR, "E": -PAR / 2}, {"F": 1000}, cash=5000, event_id="first"),
]  # fmt: skip


def worth(a=100, e=90, f=50, euro=1.1, accrued=1.66):
    return a + accrued - (e + accrued) / 2 * euro + f + 5


def launched(**settings):
    return Live(FUND, **settings).send(*LAUNCH).close(START)


def test_every_tick_moves_it_in_every_currency():
    live, now = launched(currencies=["EUR"]), "2024-03-01T15:00:00Z"
    for tick, moved in (price("A", 101, now), {"a": 101}), (price("F", 51, now), {"a": 101, "f": 51}):
        assert live.send(tick).now(currency="USD").level == approx(worth(**moved, accrued=1.67))
    expected = worth(101, 91, 51, 1.12, 1.67)
    live.send(price("E", 91, now), fx("EURUSD", 1.12, now))
    assert {(one.variant, one.currency): one.level for one in live.intraday()} == approx(
        {("total", "USD"): expected, ("total", "EUR"): expected / 1.12}
    )
    assert (live.now(currency="USD").status, live.now(currency="USD").previous_close) == ("live", approx(worth()))


def test_the_days_own_holdings_wait_for_its_close():
    live = launched().send(holdings("2024-03-01", cash=7000, ts="2024-03-01T14:00:00Z"))
    assert live.send(price("A", 101, "2024-03-01T15:00:00Z")).now().level == approx(worth(101, accrued=1.67))
    assert live.close("2024-03-01").level("2024-03-01") == 7 == live.now().level


def test_while_a_position_cannot_be_valued_no_tick_gives_it_a_level():
    live = launched().send(holdings("2024-03-01", {"A": PAR, "NOBODY": 1})).close("2024-03-01")
    level = live.send(price("A", 101, "2024-03-04T15:00:00Z"), price("NOBODY", 99, "2024-03-04T15:00:00Z")).now()
    assert (level.status, level.level) == ("suspended", None) and 0 <= level.fresh <= 1


def test_late_revised_and_cancelled_holdings_restate_the_closes_that_they_count_for():
    live, late = launched().close("2024-03-04"), holdings("2024-03-01", cash=7000, event_id="late")
    before = live.levels

    def send(event, hour):
        return live.send(event | {"received": f"2024-03-05T{hour}:00:00Z"}, clock(f"2024-03-05T{hour}:00:01Z"))

    assert [send(late, 12).level(day) for day in (START, "2024-03-01", "2024-03-04")] == approx([worth(), 7, 7])
    assert send(late | {"cash": 8000, "revision": 1}, 13).level("2024-03-04") == 8 == live.now().level
    assert send(late | {"cancelled": True, "revision": 2}, 14).levels == before


def test_a_corrected_price_restates_its_own_close_and_no_other():
    live = launched().send(price("A", 101, "2024-03-01"), price("A", 102, "2024-03-04")).close("2024-03-04")
    live.send(price("A", 100.5, "2024-03-01", revision=1, received="2024-03-05T12:00:00Z"))
    live.send(clock("2024-03-05T12:00:01Z"))
    assert [(str(one.date), one.new) for one in live.restatements] == [
        ("2024-03-01", approx(worth(100.5, accrued=1.67)))
    ]


def test_a_snapshot_and_a_rebuild_keep_what_was_paid_in_earlier_months():
    live = launched().close("2024-04-02")
    live.book = restore(take_snapshot(live.book))
    assert live.close("2024-04-03").level("2024-04-03") == approx(worth(accrued=1.8 + 0.19))
    assert live.rebuild().close("2024-04-04").level("2024-04-04") == approx(worth(accrued=1.8 + 0.2))


def test_a_move_is_explained_in_full():
    live = launched().send(action("F", "distribution", "2024-03-01", "2024-03-14", cash=2)).close("2024-03-13")
    now = "2024-03-14T15:00:00Z"
    live.send(price("A", 101, now), price("F", 48.5, now), fx("EURUSD", 1.12, now), clock("2024-03-14T15:00:01Z"))
    ledger = live.book.ledger
    view = IndexView.take(ledger, ledger.market(), "our-fund")
    move = explain_move(None, view, None, 10)
    causes = move.causes.price, move.causes.income, move.causes.fx, move.unexplained
    assert causes == approx((1 - 1.5, 0.01 - 0.005 * 1.1 + 2, -91.8 / 2 * 0.02, 0))
    rows = {one.id: one for one in view.constituents(ledger.facts)}
    assert (rows["cash:USD"].par, rows["A"].cash, rows["F"].shares) == approx((7000, 1.8, 1000))
    assert rows["A"].mtd_return == approx(102.8 / 101.66 - 1)
    assert rows["F"].weight == approx(48.5 / move.level)


def test_a_portfolio_of_an_indexs_members_has_its_returns_yield_and_duration():
    events = [one for one in scenario.market(3, days=31) if one.get("action") != "default"]
    first = replay(events, "us-corporate", end=START).output.official[-1].members
    copy = holdings(START, {member.id: member.par / 1e3 for member in first})
    out = replay([*events, copy], ["us-corporate", TRACKER])
    for day in ("2024-03-14", "2024-03-28", "2024-03-31"):
        assert out.level(day, "our-fund") / out.level(START, "our-fund") == approx(out.level(day, "us-corporate") / 100)
    index, fund = (one.message.figures for one in analyse(out.output.constituents[-2:]))
    assert fund == approx(index) and fund["modified_duration"] > 4
