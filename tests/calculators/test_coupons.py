import json
from datetime import date, timedelta
from xml.etree import ElementTree

import numpy as np
import pytest
import QuantLib as ql

from parline.calculators.arrays import DAY
from parline.calculators.coupons import accrued_interest, coupons_paid, period_at
from parline.calculators.dates import as_dates, months_after
from support.bonds import accrued, calendars, days, terms
from support.engine import shared


def paid(after, until, **fields):
    return coupons_paid(terms(**fields), days(after), days(until), as_dates([None]), calendars()).item()


@pytest.mark.parametrize(
    ("day_count", "maturity", "settlement", "expected"),
    [
        ("30/360", "2032-03-15", "2024-03-01", 3.6 * 166 / 360),
        ("30/360", "2032-03-15", "2024-03-15", 0),
        ("30/360", "2032-03-15", "2024-03-31", 3.6 * 16 / 360),  # The 31st stands, as the period began on the 15th.
        ("30E/360", "2032-03-15", "2024-03-31", 3.6 * 15 / 360),
        ("30/360", "2032-08-31", "2023-03-31", 3.6 * 30 / 360),  # The end of February counts as the 30th.
        ("30E/360", "2032-08-31", "2023-03-31", 3.6 * 32 / 360),
        ("ACT/ACT", "2032-03-15", "2024-03-01", 1.8 * 168 / 182),
        ("ACT/ACT", "2032-06-30", "2024-01-31", 1.8 * 31 / 182),  # A month-end bond pays on 31 December.
        ("ACT/360", "2032-03-15", "2024-03-01", 3.6 * 168 / 360),
        ("ACT/365", "2032-03-15", "2024-03-01", 3.6 * 168 / 365),
        ("NL/365", "2032-03-15", "2024-03-01", 3.6 * 167 / 365),
        ("NL/365", "2032-03-15", "2023-03-01", 3.6 * 167 / 365),
        ("ACT/365-CA", "2032-03-15", "2024-09-13", 3.6 * 182 / 365),
        ("ACT/365-CA", "2032-03-15", "2024-09-14", 1.8 - 3.6 / 365),
        ("BUS/252", "2032-05-01", "2024-12-02", 3.6 * 19 / 252),  # 15 and 20 November are holidays.
    ],
)
def test_accrued_interest_is_what_hand_arithmetic_gives(day_count, maturity, settlement, expected):
    assert accrued(settlement, day_count=day_count, maturity=maturity) == pytest.approx(expected, abs=1e-12)


def test_a_canadian_bond_does_not_accrue_more_than_its_coupon():
    assert accrued("2024-09-14", day_count="ACT/365-CA", coupon=6.75) == pytest.approx(3.35650685, abs=1e-8)


def test_nothing_accrues_outside_a_bonds_life():
    assert [accrued(day) for day in ("2020-03-14", "2032-03-15", "2033-01-01")] == [0, 0, 0]


def test_a_coupon_is_paid_to_whoever_held_the_bond_into_its_date():
    assert paid("2024-03-01", "2024-03-14") == 0
    assert paid("2024-03-01", "2024-03-15") == 1.8
    assert paid("2024-03-15", "2024-04-01") == 0
    assert paid("2024-03-01", "2024-05-20", frequency=12) == pytest.approx(0.9)


def test_an_irregular_coupon_pays_what_accrued_and_a_regular_one_half_the_rate():
    new = {"day_count": "ACT/ACT", "dated_date": "2024-01-15"}
    assert paid("2024-03-01", "2024-04-01", **new) == pytest.approx(1.8 * 60 / 182)
    assert paid("2024-03-01", "2024-04-01", first_coupon="2024-09-15", **new) == 0
    assert paid("2024-09-01", "2024-10-01", first_coupon="2024-09-15", **new) == pytest.approx(1.8 * (1 + 60 / 182))
    assert paid("2024-09-01", "2024-10-01", day_count="ACT/360") == 1.8


def test_a_brazilian_note_pays_the_half_yearly_equivalent_of_its_yearly_rate():
    note = {"coupon": 10, "day_count": "BUS/252", "maturity": "2031-01-01", "features": ["compounded"]}
    assert paid("2024-06-01", "2024-07-01", **note) == pytest.approx(4.880885, abs=5e-7)  # 48.80885 on 1,000.


def test_a_gilt_is_ex_dividend_after_the_seventh_business_day_before_its_coupon():
    gilt = {"coupon": 5, "day_count": "ACT/ACT", "maturity": "2030-09-07", "ex_dividend_days": 7}
    # Counting back from Thursday 7 September 2023, the seventh is Tuesday 29 August.
    assert accrued("2023-08-29", **gilt) == pytest.approx(2.5 * 175 / 184)
    assert accrued("2023-08-30", **gilt) == pytest.approx(-2.5 * 8 / 184)
    assert paid("2023-08-01", "2023-08-29", **gilt) == 0
    assert paid("2023-08-01", "2023-08-30", **gilt) == 2.5
    assert paid("2023-09-01", "2023-10-01", **gilt) == 0


def test_a_bond_with_a_record_date_is_ex_dividend_from_the_day_after_it():
    assert accrued("2024-03-07", record_days=8) == pytest.approx(1.72)
    assert accrued("2024-03-08", record_days=8) == pytest.approx(-0.07)
    assert accrued("2024-09-07", record_days=8) == pytest.approx(-0.08)  # A Saturday, so the record was Friday's.


def test_ex_dividend_dates_are_the_debt_management_offices():
    gilts = [one.attrib for one in ElementTree.parse(shared("data", "uk-gilts", "dmo-D1A-20231201.xml")).getroot()]
    gilts = [one for one in gilts if one["FIRST_ISSUE_DATE"] < "2023-06"]  # The file omits odd first coupons.
    fields = [{"maturity": one["REDEMPTION_DATE"][:10], "ex_dividend_days": 7} for one in gilts]
    listed = days(*(one["CURRENT_EX_DIV_DATE"][:10] for one in gilts))
    # It lists the last day on which a settlement gets the coupon.
    assert len(gilts) > 85
    assert (period_at(terms(*fields), listed, calendars()).ex_date - DAY).tolist() == listed.tolist()


def test_bonds_that_other_software_got_wrong_accrue_as_two_independent_calculations_agree():
    rows = [json.loads(line) for line in shared("pitfalls", "bonds.jsonl").read_text().splitlines()]
    found = accrued_interest(terms(*(row["bond"] for row in rows)), days(*(r["settlement"] for r in rows)), calendars())
    assert found.tolist() == pytest.approx([row["expect"]["accrued"] for row in rows], abs=1e-9)


@pytest.mark.parametrize(
    ("day_count", "counter"),
    [
        ("ACT/ACT", lambda schedule: ql.ActualActual(ql.ActualActual.ISMA, schedule)),
        ("30/360", lambda _: ql.Thirty360(ql.Thirty360.USA)),
        ("30E/360", lambda _: ql.Thirty360(ql.Thirty360.European)),
        ("ACT/360", lambda _: ql.Actual360()),
        ("ACT/365", lambda _: ql.Actual365Fixed()),
        ("NL/365", lambda _: ql.Actual365Fixed(ql.Actual365Fixed.NoLeap)),
        ("BUS/252", lambda _: ql.Business252(ql.Brazil(ql.Brazil.Settlement))),
    ],
)
def test_random_bonds_accrue_as_quantlibs_do(day_count, counter):
    random, fields, settlements, expected = np.random.default_rng(7), [], [], []
    for _ in range(200):
        frequency = int(random.choice([1, 2, 4, 12]))
        maturity = date(2027, 1, 1) + timedelta(int(random.integers(1500)))
        if random.random() < 0.3:
            maturity = maturity.replace(day=1) - timedelta(1)
        dated = months_after(maturity, -72) + timedelta(int(random.integers(300)))
        settlement = dated + timedelta(int(random.integers(1500)))
        start, end, settles = (ql.Date(day.day, day.month, day.year) for day in (dated, maturity, settlement))
        rule = ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, ql.Date.isEndOfMonth(end)
        schedule = ql.Schedule(start, end, ql.Period(12 // frequency, ql.Months), ql.NullCalendar(), *rule)
        if settles < schedule[1] and schedule[1].dayOfMonth() > 27:
            continue  # QuantLib counts a first period's notional start back from its end, so a short month shifts it.
        theirs = ql.FixedRateBond(0, 100, schedule, [0.036], counter(schedule), ql.Unadjusted)
        expected.append(theirs.accruedAmount(settles))
        settlements.append(settlement)
        fields.append({"day_count": day_count, "frequency": frequency, "dated_date": dated, "maturity": maturity})
    assert accrued_interest(terms(*fields), as_dates(settlements), calendars()).tolist() == pytest.approx(expected)
