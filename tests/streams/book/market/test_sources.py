"""Several vendors' quotes. The basket holds one share of A from 100, so its level is A's price."""

import pytest

from parline.schemas.errors import BadInput
from support.engine import config, replay
from support.events import action, clock, daily, decision, fx, listed, price
from support.live import Live

START, FRIDAY, MONDAY = "2024-02-29", "2024-03-01", "2024-03-04"
ANYONE = 'id = "basket"\nkind = "etf"\ncurrency = "USD"\nshares = {A = 1}\n'
LISTED = ANYONE + 'sources = ["first", "second"]\n'
OPENING = [price("A", 100, START, source=source) for source in ("first", "second")]


def quote(source, value, time, day=FRIDAY, **more):
    return price("A", value, f"{day}T{time}:00Z", source=source, **more)


def run(*events, index=LISTED, end=MONDAY, **settings):
    return replay([*OPENING, *events], index, START, end, **settings)


@pytest.mark.parametrize(
    ("quotes", "level", "source"),
    [
        ([quote("first", 101, "15:00"), quote("second", 102, "20:00", close=True)], 101, "first"),
        ([quote("first", 101, "15:00", close=True), quote("first", 102, "20:00")], 101, "first"),
        ([quote("second", 102, "15:00"), quote(None, 103, "20:00")], 102, "second"),
        ([quote(None, 103, "15:00"), quote("unlisted", 104, "20:00")], 103, None),
        ([quote("unlisted", 104, "20:00")], 100, "first"),
        ([quote("first", 1010, "15:00"), quote("second", 102, "20:00")], 102, "second"),
    ],
)
def test_a_close_takes_the_first_source_that_has_quoted_and_then_carries_it(quotes, level, source):
    published = run(*quotes)
    assert [published.level(day) for day in (FRIDAY, MONDAY)] == pytest.approx([level, level])
    assert list(published.output.constituents[-1].columns["source"]) == [source]


def test_an_index_with_no_list_takes_the_latest_of_all():
    quotes = quote("first", 101, "15:00"), quote("unlisted", 104, "20:00")
    assert run(*quotes, index=ANYONE).level(FRIDAY) == pytest.approx(104)


@pytest.mark.parametrize(("setting", "after_15"), [("", 101), ("source_timeout_minutes = 5\n", 102)])
def test_during_the_day_it_falls_back_when_the_first_source_lags_and_returns_when_that_does(setting, after_15):
    live, seen = Live(LISTED + setting).send(*OPENING).close(START), []
    for tick in (
        ("second", 100.5, "14:59"),
        ("first", 101, "15:00"),
        ("second", 102, "15:15"),
        ("second", 103, "15:16"),
    ):
        seen.append(live.send(quote(*tick)).now().level)
    seen.append(live.send(quote("first", 104, "15:17")).now().level)
    assert seen == pytest.approx([100.5, 101, after_15, 103, 104])


@pytest.mark.parametrize(
    ("second", "setting", "alerts"), [(92, "", 1), (99.5, "", 0), (92, "source_tolerance = 0.1\n", 0)]
)
def test_closes_that_are_apart_raise_an_alert(second, setting, alerts):
    closes = quote("first", 100, "20:00", close=True), quote("second", second, "20:30", close=True)
    published = run(*closes, index=LISTED + setting, end=FRIDAY)
    assert published.level(FRIDAY) == pytest.approx(100)
    assert [(one.kind, one.subject) for one in published.alerts()] == [("sources_apart", "A")] * alerts
    for alert in published.alerts():  # 100 / 92 - 1.
        assert "92 from second and at 100 from first" in alert.message and "869.6 bp of basket" in alert.message


def test_a_late_close_from_the_first_source_restates_and_one_from_the_second_does_not():
    live = Live(LISTED).send(*OPENING, quote("second", 102, "20:00", close=True)).close(FRIDAY)
    live.send(quote("first", 101, "20:00", close=True, received="2024-03-02T09:00:00Z"), clock("2024-03-02T09:00:01Z"))
    revised = quote("second", 103, "20:00", close=True, revision=1, received="2024-03-02T10:00:00Z")
    live.send(revised, clock("2024-03-02T10:00:01Z"))
    assert {(one.old, one.new) for one in live.restatements} == {(102, 101)}


@pytest.mark.parametrize(
    ("then", "level"),
    [
        ([quote("first", 1000, "16:00")], 100),
        ([quote("second", 1000, "16:00")], 1000),
        ([quote("second", 101, "16:00"), quote("second", 1000, "17:00")], 101),
        ([decision("release_price", "A", f"{FRIDAY}T16:00:00Z")], 1000),
        ([decision("release_price", "A", f"{FRIDAY}T16:00:00Z", source="second")], 100),
    ],
)
def test_a_slip_of_units_is_confirmed_only_by_another_source_or_an_operator(then, level):
    assert run(quote("first", 1000, "15:00"), *then).level(FRIDAY) == pytest.approx(level)


@pytest.mark.parametrize(("first", "level"), [(51, 102), (510, 100)])
def test_after_a_split_each_sources_first_price_counts_unless_it_is_a_slip_beside_anothers(first, level):
    split = action("A", "split", START, FRIDAY, ratio=2)
    assert run(split, quote("second", 50, "15:00"), quote("first", first, "16:00")).level(FRIDAY) == pytest.approx(
        level
    )


def test_a_close_near_the_last_one_counts_whatever_came_between():
    ticks = quote("first", 200, "19:00"), quote("first", 200, "19:01"), quote("first", 101, "20:00", close=True)
    assert run(*ticks).level(FRIDAY) == pytest.approx(101)


def test_a_source_that_has_been_away_is_screened_against_the_others():
    falling = [quote("second", value, "15:00", f"2024-03-0{day}") for day, value in ((1, 80), (4, 65), (5, 55))]
    assert run(*falling, quote("first", 54, "15:00", "2024-03-06"), end="2024-03-06").level(
        "2024-03-06"
    ) == pytest.approx(54)


def test_a_first_source_that_is_never_heard_while_another_is_ignored_raises_an_alert():
    quotes = [price("A", 100, START, source=source) for source in ("First", "second")]
    (alert,) = replay(quotes, LISTED, START, START, warn=print).alerts()
    assert alert.kind == "unheard_source" and "ignores those from First" in alert.message


@pytest.mark.parametrize(
    ("later", "rate"),
    [
        ({"source": "second", "fixing": True}, 1.0),
        ({"source": "first"}, 1.0),
        ({"source": "first", "fixing": True}, 0.8),
    ],
)
def test_a_fixing_goes_by_source_and_then_beats_a_rate_that_does_not_say(later, rate):
    rates = [fx("EURUSD", 1.0, ts, source="first", fixing=True) for ts in (START, f"{FRIDAY}T16:00:00Z")]
    published = run(*rates, fx("EURUSD", 0.8, f"{FRIDAY}T17:00:00Z", **later), currencies=["EUR"])
    assert published.level(FRIDAY, currency="EUR") == pytest.approx(100 / rate)


def test_a_composite_prices_each_member_as_its_component_does_and_a_snap_may_name_its_zone():
    index = """
    [[index]]
    id = "london"
    extends = "us-corporate"
    snap = "16:00 Europe/London"
    [[index]]
    id = "junk"
    extends = "us-high-yield"
    sources = ["first"]
    [[index]]
    id = "whole"
    kind = "bond"
    currency = "USD"
    from = ["london", "junk"]
    """
    launch = [*listed("A", ts=f"{START}T12:00:00Z"), *listed("B", "BB")]
    quotes = [
        price(id, value, f"{FRIDAY}T{time}:00Z", source=source)
        for id in "AB"
        for value, time, source in ((99, "15:59", "second"), (98, "16:01", "first"), (90, "20:00", "second"))
    ]
    published = replay([*launch, *quotes], index, START, FRIDAY)
    falls = {id: (100 - published.level(FRIDAY, id, "price")) * 1.0166 for id in ("london", "junk", "whole")}
    assert falls == pytest.approx({"london": 1, "junk": 2, "whole": 1.5})


@pytest.mark.parametrize(
    ("setting", "fault"),
    [('sources = ["a", "a"]', "sources has .a. twice"), ('snap = "16:00 Europe/Londn"', "snap: .*Europe/Londn")],
)
def test_a_definition_that_makes_no_sense_is_refused(setting, fault):
    with pytest.raises(BadInput, match=fault):
        config(ANYONE + setting, START)


def test_a_source_that_no_index_lists_confirms_nothing():
    assert run(quote("first", 150, "15:00"), quote("unlisted", 150, "16:00")).level(FRIDAY) == pytest.approx(100)


@pytest.mark.parametrize("source", ["second", "unlisted"])
def test_a_source_that_has_always_quoted_in_pence_is_never_fallen_back_on(source):
    pounds = [*daily("A", 100, START, FRIDAY, source="first"), price("A", 101, "2024-03-07", source="first")]
    published = replay([*pounds, *daily("A", 10_000, START, "2024-03-07", source=source)], LISTED, START, "2024-03-07")
    assert [published.level(day) for day in (MONDAY, "2024-03-07")] == pytest.approx([100, 101])
    assert bool(published.alerts("held")) == (source == "second")
