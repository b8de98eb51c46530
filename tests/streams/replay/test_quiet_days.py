"""A replay passes over quiet days before its launch. That must never show beside a book that closes every day."""

import random
from datetime import date, timedelta
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from parline.calculators.dates import month_end
from parline.schemas.files import read_events
from parline.schemas.quotes import Quotes
from parline.streams.book import CHECKPOINT, Output
from parline.streams.book.indexes.funds.history import PriceHistory
from parline.streams.book.market import Tape
from parline.streams.replay import Replay
from support import funds
from support.engine import config, write_events
from support.events import action, bond, daily, decision, fx, listed, price

FIRST, START, END = date(2023, 11, 1), date(2024, 2, 29), date(2024, 3, 4)
BASKET = 'id = "basket"\nkind = "etf"\ncurrency = "USD"\n{}\n[shares]\nA = 10\nB = 30\n'
RULES = ["", 'sources = ["x", "y"]', 'snap = "15:00:00"', 'sources = ["y"]\nsnap = "15:00:00"']
CALM = [*daily("A", 100, str(FIRST), str(END)), *daily("B", 50, str(FIRST), str(END))]


@pytest.fixture
def run(tmp_path):
    def run(events, indexes=None, start=START, end=END, **how):
        book_config = config(indexes or BASKET.format(""), str(start), currencies=["EUR"], approve_all=True)
        read = read_events([write_events(tmp_path / "events.jsonl", events)], book_config.cutoff, warn=pytest.fail)
        replay, whole, days = Replay(book_config, {}, **how), Output(), []
        for day, output in replay.run(read, end):
            whole += output
            days.append(day)
        published = days, whole.official, whole.effects, whole.alerts
        return SimpleNamespace(
            published=published, ledger=replay.book.ledger, closed=set(replay.book.archive_index.days)
        )

    return run


def state_of(ledger):
    """All that it holds, bar the order of its slots and the funds' history, which only an optimiser reads."""
    carried = Quotes(ledger.tape.ids, ledger.tape.carried)
    flagged = zip(map(repr, carried.events()), carried.rows[["accepted", "used"]].tolist(), strict=True)
    pruned = month_end(ledger.kinds.funds.pruned)  # Only its month is ever read.
    kinds = replace(ledger.kinds, funds=replace(ledger.kinds.funds, history=PriceHistory(), pruned=pruned))
    stored = CHECKPOINT.encode(replace(ledger, tape=Tape(), kinds=kinds))
    return sorted(flagged), CHECKPOINT.encode(CHECKPOINT.decode(stored))  # Decoding makes a default of 0 into 0.0.


def history(rng):
    """Calm daily quotes, and a few mishaps. A feed is an instrument, a source, an hour and its other fields."""
    yield from listed("LONG", ts=str(FIRST))
    yield bond("SHORT", str(FIRST), maturity="2024-01-15")
    feeds = [("A", "x", 19, {}), ("A", "y", 20, {"close": True}), ("B", None, 20, {"close": rng.random() < 0.5})]
    feeds += [("LONG", None, 20, {}), ("EURUSD", None, 16, {"forward_1m": 1.1})]
    levels = {"A": 100.0, "B": 50.0, "LONG": 99.0, "EURUSD": 1.1}
    days = [FIRST + timedelta(count) for count in range((END - FIRST).days + 1)]
    # What happens near the end of a month is what a run of quiet days could lose.
    eventful = [*rng.sample(days, 3), *rng.sample([day for day in days if day.day > 24], 3)]
    for day in days:
        quotes = []
        for id, source, hour, fields in feeds if day.weekday() < 5 or rng.random() < 0.1 else ():
            levels[id] = round(levels[id] * rng.uniform(0.99, 1.01), 4)
            quote = (fx if id == "EURUSD" else price)(id, levels[id], f"{day}T{hour}:30:00Z", **fields)
            quotes.append(quote | ({"source": source} if source else {}))
        if quotes and day in eventful:
            quotes += mishap(rng, day, quotes.pop(rng.randrange(len(quotes))), feeds, levels)
        yield from quotes


def mishap(rng, day, quote, feeds, levels):
    """What is sent in place of a quote. It may also change the feeds and the levels from then on."""
    figure, id = "spot" if "spot" in quote else "price", rng.choice("AB")
    later, soon = f"{day + timedelta(rng.choice([1, 3, 40]))}T14:00:00Z", str(day + timedelta(rng.randint(1, 20)))
    odd = {name: value for name, value in quote.items() if name != "forward_1m"}
    jump = odd | {figure: quote[figure] * rng.choice([0.1, 0.6, 1.25, 1.5, 10])}
    match rng.randrange(16):
        case 0:
            return [jump]
        case 1:
            levels[id] *= rng.choice([0.1, 0.6, 1.5])
        case 2:
            feeds.pop(rng.randrange(len(feeds)))
        case 3:
            feeds.append((id, "z", 21, {"close": rng.random() < 0.5}))
        case 4:
            return [odd | ({"fixing": False} if figure == "spot" else {"close": True, "ask": quote["price"] + 0.1})]
        case 5:
            return [quote, rng.choice([quote, jump | {"revision": 1}]) | {"received": later}]
        case 6:
            return [rng.choice([quote, jump]) | {"received": later}]
        case 7:
            return [quote, quote | {"cancelled": True, "revision": 1}]
        case 8:
            return [quote, action(id, "distribution", str(day), soon, cash=0.2)]
        case 9:
            return [jump, action(id, "split", later, str(day), ratio=2)]
        case 10:
            return [quote, action(id, "rename", str(day), soon, into=f"{id}2")]
        case 11:
            return [quote, decision("override_price", id, quote["ts"], price=levels[id] * 1.1, date=str(day))]
        case 12:
            return [quote, price("SHORT", 100, quote["ts"])]
        case 13:
            return [quote, {"type": "holiday", "ts": str(day), "id": "nyse", "date": soon}]
        case 14:
            return [quote | {"ts": f"{day}T23:30:00Z"}]
    return []


@pytest.mark.parametrize("seed", range(80, 110))
def test_any_history_gives_the_same_results_and_the_same_book(run, seed):
    rng = random.Random(seed)
    events, indexes = list(history(rng)), [BASKET.format(rng.choice(RULES)), "us-corporate"]
    quick, whole = run(events, indexes), run(events, indexes, to_save=True)

    assert quick.published == whole.published
    assert state_of(quick.ledger) == state_of(whole.ledger)


def test_of_a_calm_month_only_the_last_business_day_and_the_days_of_events_are_closed(run):
    closed = run([*CALM, action("A", "distribution", "2024-01-10", "2024-01-16", cash=0.2)]).closed

    in_order = [str(day) for day in sorted(closed) if date(2023, 12, 1) <= day <= START]
    assert in_order == ["2023-12-29", "2024-01-10", "2024-01-31", "2024-02-28", "2024-02-29"]


def test_a_month_in_which_a_quote_is_held_is_closed_day_by_day(run):
    closed = run([*CALM, price("A", 1000, "2024-01-10T15:00:00Z")]).closed

    assert len([day for day in closed if day.month == 1]) == 23  # Its weekdays.


@pytest.mark.parametrize("received", ["2024-02-05", "2024-03-01", "2024-04-01"])
def test_a_correction_finds_its_day_though_that_was_quiet(run, received):
    events = [*CALM, price("A", 101, "2023-12-12", revision=1, received=received)]
    quick = run(events)

    assert date(2023, 12, 12) in quick.closed
    assert quick.published == run(events, to_save=True).published
    assert quick.published[0][:5] == [START + timedelta(count) for count in range(5)]


@pytest.mark.parametrize("effective", ["2024-01-04", "2024-01-10", "2024-01-11"])
@pytest.mark.parametrize("terms", [{"action": "split", "ratio": 2}, {"action": "distribution", "cash": 60}])
def test_an_action_that_ends_a_quiet_run_counts_as_ever_whatever_its_date(run, effective, terms):
    events = [*CALM, action("A", "split", "2024-01-10", effective) | terms]
    quick, whole = (run(events, start=date(2024, 1, 11), to_save=to_save) for to_save in (False, True))

    assert quick.published == whole.published
    assert state_of(quick.ledger) == state_of(whole.ledger)


def test_a_launch_on_a_sunday_has_fridays_closing_price_though_saturday_has_one_too(run):
    events = [*daily("A", 100, "2023-12-27", "2024-01-12", close=True), *daily("B", 50, "2023-12-27", "2024-01-12")]
    events += [price("A", 101, "2024-01-13", close=True), price("B", 50, "2024-01-13")]
    sunday = date(2024, 1, 14)
    quick, whole = (run(events, start=sunday, end=sunday, to_save=to_save) for to_save in (False, True))

    assert quick.ledger.kinds.funds.holdings["basket"].basket.prices.tolist() == [100, 50]
    assert quick.published == whole.published
    assert state_of(quick.ledger) == state_of(whole.ledger)


@pytest.mark.parametrize(
    ("last_calm_day", "events"),
    [
        pytest.param(
            "2024-01-10",
            [
                action("A", "split", "2024-01-02", "2024-01-20", ratio=2),
                action("A", "split", "2024-01-10", "2024-01-10", ratio=2, revision=1),
            ],
            id="an action is revised",
        ),
        pytest.param("2023-12-28", [price("A", 200, "2023-12-29")], id="a held quote is carried"),
        pytest.param(
            "2024-01-09", [price("A", 101, "2024-01-05T15:00:00Z", received="2024-01-10")], id="a quote is late"
        ),
        pytest.param(
            "2024-01-10",
            [
                *(price("A", 100, f"2024-01-{day}T15:00:00Z", close=True, ask=100.1) for day in ("08", "10")),
                *(price("A", 100, f"2024-01-10T{hour}:00:00Z", close=True) for hour in (16, 17, 18)),
            ],
            id="closes without an ask crowd out one with",
        ),
    ],
)
def test_a_run_that_may_leave_a_trace_is_closed_day_by_day(run, last_calm_day, events):
    events = [*daily("A", 100, "2023-12-27", last_calm_day), *daily("B", 50, "2023-12-27", "2024-01-10"), *events]
    launch = date(2024, 1, 11)
    quick, whole = (run(events, start=launch, end=launch, to_save=to_save) for to_save in (False, True))

    assert quick.published == whole.published
    assert state_of(quick.ledger) == state_of(whole.ledger)
    assert {date(2024, 1, day) for day in (3, 4, 5, 8, 9)} <= quick.closed


def test_an_optimiser_has_every_day_that_it_looks_back_to(run):
    ids = [*funds.FUNDS, "AGG"]
    events = funds.market() + [one for id in ids for one in daily(id, 100, "2018-08-01", "2018-11-30", volume=1)]
    quick, whole = (run(events, funds.INDEX, end=START, to_save=to_save) for to_save in (False, True))

    assert date(2018, 9, 12) in whole.closed - quick.closed
    assert quick.published == whole.published
    assert quick.ledger.kinds.funds.history == whole.ledger.kinds.funds.history
