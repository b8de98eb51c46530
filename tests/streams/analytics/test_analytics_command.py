import csv
import json
from datetime import date

import pytest
from pytest import approx

from parline.schemas.files import read_events
from parline.schemas.timestamps import Cutoff
from parline.streams.analytics.bonds import bond_table
from support.analytics import curve
from support.engine import parline, shared, write_events
from support.events import bond, price


def rows(text):
    return {row["id"]: row for row in csv.DictReader(text.splitlines())}


def table(folder, events, settlement):
    read = read_events([write_events(folder / "events.jsonl", events)], Cutoff(), warn=pytest.fail)
    return rows(bond_table(read, date.fromisoformat(settlement), Cutoff(), None, pytest.fail).decode())


def test_bonds_that_other_software_got_wrong(tmp_path):
    cases = [json.loads(line) for line in shared("pitfalls", "bonds.jsonl").read_text().splitlines()]
    assert len(cases) >= 25
    for case in cases:
        day = case["settlement"]
        found = table(tmp_path, [bond("A", day, **case["bond"]), price("A", case["price"], day)], day)["A"]
        assert {name: float(found[name]) for name in case["expect"]} == approx(case["expect"], abs=1e-7), case["kind"]


def test_the_latest_price_stands_however_far_it_has_moved(tmp_path):
    prices = [
        price("A", 50, "2024-03-14"),
        price("A", 100, "2024-03-13"),
        price("A", 40, "2024-03-14", revision=1),
        price("A", 70, "2024-03-15"),
        price("A", 70, "2024-03-15", revision=1, cancelled=True),
    ]
    assert table(tmp_path, [bond("A"), *prices], "2024-03-15")["A"]["price"] == "40"


def test_a_holiday_that_is_announced_moves_the_ex_dividend_date(tmp_path):
    # Friday 15 March's coupon goes ex after the 6th, or after the 5th if the 8th is a holiday.
    gilt, holiday = (
        bond("A", ex_dividend_days=7),
        {"type": "holiday", "ts": "2024-01-02", "id": "uk", "date": "2024-03-08"},
    )
    assert float(table(tmp_path, [gilt], "2024-03-06")["A"]["accrued"]) == approx(1.71)
    assert float(table(tmp_path, [gilt, holiday], "2024-03-06")["A"]["accrued"]) == approx(-0.09)


def test_the_command_prints_a_row_for_each_bond(tmp_path):
    events = [bond("A", first_call="2026-03-15"), bond("=1+1"), curve("2024-03-14", 3.6)]
    path = write_events(tmp_path / "a.jsonl", [*events, price("A", 100, "2024-03-14"), price("A", 90, "2024-04-01")])
    done = parline("analytics", path, "--settlement", "2024-03-15", "--as-of", "2024-03-14", "--volatility-bp", 80)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("id,accrued,yield,modified_duration,")
    priced, unpriced = rows(done.stdout)["A"], rows(done.stdout)["'=1+1"]
    assert float(priced["yield"]) == approx(3.6)
    assert float(priced["oas_bp"]) < 0 and not priced["reason"]
    assert (unpriced["accrued"], unpriced["yield"], unpriced["reason"]) == ("0", "", "it has no price")

    assert "A is from after 2024-03-15" in parline("analytics", path, "--settlement", "2024-03-15").stderr


def test_files_with_no_bonds_are_bad_input(tmp_path):
    path = write_events(tmp_path / "a.jsonl", [price("A", 100, "2024-03-14")])
    done = parline("analytics", path, "--settlement", "2024-03-15")
    assert done.returncode == 2 and "no bond events" in done.stderr


def test_a_short_canadian_period_is_its_days_over_365(tmp_path):
    # 152 of its 181 days have run, so 103.375 is 29 days away.
    terms = bond("CA", coupon=6.75, day_count="ACT/365-CA", dated_date="2020-03-01", maturity="2025-03-01")
    events = write_events(tmp_path / "events.jsonl", [terms, price("CA", 100, "2025-01-30")])
    (row,) = rows(parline("analytics", events, "--settlement", "2025-01-31").stdout).values()
    assert float(row["yield"]) == approx(100 * (103.375 / (100 + 6.75 * 152 / 365) - 1) * 365 / 29)
