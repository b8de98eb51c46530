"""The book as a service drives it: primed with history, then fed frames as they come."""

from datetime import date

import numpy as np
import pytest

from parline.schemas.events import parse_event
from parline.schemas.events.funds import Fund
from parline.schemas.events.market import Price
from parline.schemas.frames import Frame
from parline.schemas.quotes import Quotes
from parline.schemas.timestamps import parse_stamp
from parline.streams.book import LiveLevels, PublishedExtremes, finish, restore, take_snapshot
from parline.streams.book.indexes.funds import history
from support.engine import Published
from support.events import action, bond, price
from support.funds import BEST, LAUNCH, fund, market, prices, reconstitution, run, without

MARKET = market()
CLOSES = {event["id"]: event["price"] for event in MARKET if event["ts"] == LAUNCH}


def send(book, now, *events):
    """One frame of events that are all received `now`."""
    parsed = [parse_event(event, book.ledger.config.cutoff, received=now) for event in events]
    quotes, position = Quotes.of([one for one in parsed if isinstance(one, Price)]), book.position + 1
    frame = Frame(
        partition="files", partitions=1, follows=position - 1, last=position, clock=parse_stamp(now),
        quotes=quotes, quote_offsets=np.full(len(quotes), position),
        events=[(position, one) for one in parsed if not isinstance(one, Price)],
    )  # fmt: skip
    published = Published(book)
    output = finish(book.apply(position, frame), {})
    published.add(output)
    return published


def tick(book, now, id, move, extremes):
    send(book, now, price(id, CLOSES[id] * move, now))
    return {level.variant: level for level in LiveLevels(book.plan(history=True), history=True).levels(extremes)}


def recorded(published, id):
    sessions = published.book.ledger.kinds.funds.history.of(id)
    return dict(zip(map(str, sessions.days), sessions.prices, strict=True))


def test_ticks_move_both_levels_with_their_highs_and_lows_across_an_ex_date():
    # HY is a fifth of the index, and pays 1% of its price: the total divisor falls by 0.2%.
    book = run(
        [*MARKET, action("HY", "distribution", LAUNCH, "2024-03-01", cash=CLOSES["HY"] / 100, event_id="x")]
    ).book
    extremes = PublishedExtremes()
    assert tick(book, "2024-03-01T14:30:00Z", "IG1", 1, extremes)["total"].level == pytest.approx(100)
    tick(book, "2024-03-01T14:30:00Z", "IG2", 1, extremes)
    for minute, move in ((31, 1.02), (32, 0.97), (33, 0.99)):
        levels = tick(book, f"2024-03-01T14:{minute}:00Z", "HY", move, extremes)
    for variant, divisor in (("price", 1), ("total", 0.998)):
        level = levels[variant]
        assert (level.level, level.high, level.low) == pytest.approx(np.array([99.8, 100.4, 99.4]) / divisor)
        assert (level.status, level.divisor) == ("live", pytest.approx(10_000 * divisor))


def test_a_restored_book_makes_the_same_reconstitution():
    book = run(market(end="2024-05-30", risk=0.004), end="2024-05-30").book
    twin = restore(take_snapshot(book))
    first, second = (send(one, "2024-06-01T00:00:00Z") for one in (book, twin))
    assert first.weights("2024-05-31") != pytest.approx(BEST)
    assert first.output.official == second.output.official


def test_prices_count_although_they_came_years_before_the_funds_event():
    young = {"inception": "2022-07-29", "since": "2022-07", "benchmark": "HY-INDEX"}
    events = [*market(risk=0.004, HY=young), *prices("HY-INDEX", wave=10)]
    late = [event | {"received": LAUNCH} if event["type"] == "fund" else event for event in events]
    assert "HY" in run(events).members(LAUNCH)
    assert run(late).weights(LAUNCH) == run(events).weights(LAUNCH)


def test_history_that_is_all_received_on_the_launch_day_gives_the_same_weights():
    events = market(risk=0.004)
    assert run([event | {"received": LAUNCH} for event in events]).weights(LAUNCH) == run(events).weights(LAUNCH)


def test_a_days_close_is_the_marked_price_or_else_the_last_by_the_cut_off():
    quotes = [
        price("X", 100, "2024-02-20T16:00:00-05:00", close=True),
        price("X", 101, "2024-02-20T16:30:00-05:00"),
        price("X", 102, "2024-02-21T16:00:00-05:00"),
        price("X", 103, "2024-02-21T18:00:00-05:00"),
        price("X", 10, "2024-02-22T16:00:00-05:00"),  # It is held.
        price("X", 104, "2024-02-23T16:00:00-05:00"),
    ]
    assert recorded(run(quotes), "X") == {"2024-02-20": 100, "2024-02-21": 102, "2024-02-23": 104}


def test_only_so_many_unknown_instruments_are_recorded_and_never_a_bond(monkeypatch):
    monkeypatch.setattr(history, "MAX_UNKNOWN", 2)
    first = [price("Z", 100, "2024-02-27"), bond("A")]
    published = run([*first, fund("HY"), *(price(id, 100, LAUNCH) for id in ("A", "B", "C", "Z", "HY", "AGG"))])
    assert published.book.ledger.kinds.funds.history.sessions.keys() == {"AGG", "B", "HY", "Z"}


def test_old_sessions_and_facts_that_never_stood_on_a_month_end_are_forgotten():
    days = "2023-11-15", "2023-11-30", "2023-12-01", "2023-12-20", "2024-02-01"
    facts = [fund("HY", day, assets=1e9 + place) for place, day in enumerate(days)]
    quotes = [price("HY", 100, day) for day in ("2018-09-28", "2019-01-31", LAUNCH)] + [price("GONE", 9, "2018-09-28")]
    published = run(facts + quotes)
    assert list(recorded(published, "HY")) == ["2019-01-31", LAUNCH]
    assert "GONE" not in published.book.ledger.kinds.funds.history.sessions
    kept = [fact.event.ts for fact in published.book.ledger.facts.about("HY", Fund)]
    assert kept == ["2023-11-30", "2023-12-20", "2024-02-01"]


def test_an_index_that_cannot_launch_tries_again_at_each_close():
    book = run(without(MARKET, type="fund", id=["MBS1", "MBS2"])).book
    assert {level.status for level in book.levels()} == {"suspended"}
    send(book, "2024-03-01T15:00:00Z", fund("MBS1"))
    published = send(book, "2024-03-02T00:00:00Z")
    assert published.weights("2024-03-01") == pytest.approx(BEST)
    assert reconstitution(published).lockout == date(2024, 2, 29)
