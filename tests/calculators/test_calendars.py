from datetime import date
from typing import get_args

import pytest
import QuantLib as ql

from parline.calculators.calendars import Calendar, known_holidays
from parline.calculators.dates import add_months, months_after
from parline.schemas.catalogue.catalogue import Catalogue
from parline.schemas.catalogue.holidays import MARKETS, holidays_of
from parline.schemas.fields import CalendarName
from support.bonds import calendars, days


@pytest.mark.parametrize(
    ("calendar", "day", "is_open"),
    [
        ("global", "2024-03-29", False),  # Good Friday.
        ("global", "2024-04-01", True),
        ("global", "2024-07-04", True),
        ("global", "2022-12-26", False),  # Christmas was a Sunday.
        ("global", "2023-01-02", False),
        ("global", "2021-12-24", True),  # A Saturday holiday does not move.
        ("global", "2021-12-27", True),
        ("nyse", "2018-12-05", False),
        ("nyse", "2025-01-09", False),
        ("nyse", "2023-04-07", False),
        ("nyse", "2021-06-18", True),
        ("nyse", "2021-12-31", True),
        ("nyse", "2022-01-03", True),
        ("uk", "2022-09-19", False),
        ("brazil", "2023-11-20", True),
        ("brazil", "2024-11-20", False),
        ("brazil", "2024-02-13", False),  # Carnival.
        ("brazil", "2024-12-24", True),  # Only the exchange is shut.
    ],
)
def test_markets_are_open_when_they_were(calendar, day, is_open):
    assert calendars()[calendar].is_open(date.fromisoformat(day)) is is_open


def test_the_holidays_are_quantlibs_for_as_long_as_a_bond_can_run():
    ours = known_holidays(range(1990, 2141))
    for name, theirs in (
        ("nyse", ql.UnitedStates(ql.UnitedStates.NYSE)),
        ("uk", ql.UnitedKingdom(ql.UnitedKingdom.Exchange)),
        ("brazil", ql.Brazil(ql.Brazil.Settlement)),
    ):
        expected = [day.to_date() for day in theirs.holidayList(ql.Date(1, 1, 1990), ql.Date(31, 12, 2140))]
        assert [day for day in ours[name] if day.weekday() < 5] == expected


@pytest.mark.parametrize(
    ("month", "last_business_day", "lockout"),
    [
        ("2024-04", 30, 25),  # Back over a weekend.
        ("2024-03", 28, 25),  # Good Friday, then a weekend month-end.
        ("2023-12", 29, 26),
        ("2024-12", 31, 26),
        ("2018-12", 31, 26),
        ("2025-12", 31, 26),
        ("2019-12", 31, 26),
        ("2020-12", 31, 28),
        ("2022-12", 30, 27),
        ("2016-03", 31, 28),
    ],
)
def test_the_lock_out_is_three_business_days_before_the_last(month, last_business_day, lockout):
    first, calendar = date.fromisoformat(f"{month}-01"), calendars()["global"]
    assert (calendar.last_business_day(first).day, calendar.lockout(first).day) == (last_business_day, lockout)


def test_adding_months_keeps_the_day_or_takes_the_last():
    assert months_after(date(2024, 1, 31), 1) == date(2024, 2, 29)
    assert months_after(date(2024, 2, 29), 24) == date(2026, 2, 28)
    assert months_after(date(2023, 2, 28), 1) == date(2023, 3, 28)
    assert add_months(days("2024-02-29", "2024-03-31"), -12).tolist() == [date(2023, 2, 28), date(2023, 3, 31)]


def test_the_local_currency_index_opens_on_the_good_fridays_that_the_us_bond_market_does():
    bonds = ql.UnitedStates(ql.UnitedStates.GovernmentBond)
    good_fridays = [day for day in calendars()["global"].holidays if day.month in (3, 4)]
    opened = sorted(day for day in good_fridays if bonds.isBusinessDay(ql.Date(day.day, day.month, day.year)))
    ours = Catalogue().versions("em-local-government")[-1][1].remove_holidays
    assert date(2023, 4, 7) in opened  # Before the rule began.
    assert [day for day in ours if day.year < 2060] == [day for day in opened if day >= date(2023, 9, 30)]


def test_an_amended_calendar_is_built_once_and_leaves_the_original_as_it_was():
    good_friday, monday = date(2024, 3, 29), date(2024, 4, 1)
    calendar = Calendar([good_friday])
    amended = calendar.amended((monday,), (good_friday,))

    assert (amended.holidays, calendar.holidays) == ({monday}, {good_friday})
    assert calendar.amended((monday,), (good_friday,)) is amended


@pytest.mark.parametrize(
    ("market", "theirs", "only_ours", "only_theirs"),
    [
        ("sifma", ql.UnitedStates(ql.UnitedStates.GovernmentBond), (), ()),
        ("canada", ql.Canada(ql.Canada.TSX), (), ()),
        ("target", ql.TARGET(), (), ()),
        ("japan", ql.Japan(), (), ()),
        ("australia", ql.Australia(ql.Australia.ASX), (), ()),
        ("switzerland", ql.Switzerland(), ("12-24", "12-31"), ()),  # The exchange shuts, and the banks do not.
        ("sweden", ql.Sweden(), (), ()),
        ("denmark", ql.Denmark(), (), ()),
        ("norway", ql.Norway(), (), ()),
        ("new-zealand", ql.NewZealand(), (), ("01-19", "01-2")),  # The exchange trades on Wellington's anniversary.
        ("korea", ql.SouthKorea(ql.SouthKorea.KRX), (), ()),
    ],
)
def test_a_further_markets_holidays_are_quantlibs(market, theirs, only_ours, only_theirs):
    ours = {day for day in holidays_of(market) if 2012 <= day.year <= 2024}
    expected = {day.to_date() for day in theirs.holidayList(ql.Date(1, 1, 2012), ql.Date(31, 12, 2024))}
    assert [day for day in ours - expected if not f"{day:%m-%d}".startswith(only_ours)] == []
    assert [day for day in expected - ours if not f"{day:%m-%d}".startswith(only_theirs)] == []


def test_every_calendar_that_a_definition_can_name_has_holidays():
    assert {*known_holidays(range(2024, 2025)), *MARKETS} == {*get_args(CalendarName)}
