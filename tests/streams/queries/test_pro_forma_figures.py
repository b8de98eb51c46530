"""The yield and duration of a pro forma, and the extension."""

import csv
from datetime import date

import msgspec
import pytest

from parline.streams.analytics.indexes import analyse
from parline.streams.exports.daily_folder import Folder
from parline.streams.queries.index_view import IndexView
from parline.streams.queries.pro_forma_figures import ProFormaFigures
from parline.streams.simulation import FEWEST_BONDS, simulate
from support.engine import replay
from support.events import clock, listed
from support.gateway import InProcess


def duration(years):
    """Of a 3.6% bond at par, on a coupon date."""
    return (1 - 1.018 ** (-2 * years)) / 0.036


def test_a_short_bond_that_leaves_a_long_one_that_enters_and_the_months_cash_all_extend_the_index(tmp_path):
    held = [*listed("A"), *listed("OLD", maturity="2025-03-15")]
    new = listed("NEW", ts="2024-03-05", maturity="2034-03-15")
    with InProcess(tmp_path, ["us-corporate"], files=Folder(tmp_path)) as service:
        service.send(*held, *new, clock("2024-03-14T15:00:00Z"))  # It settles on the 15th, when each bond pays 1.80.
        figures = {one.figure: one for one in service.client.pro_forma("us-corporate").figures}
        service.send(through="2024-03-15").wait((files := tmp_path / "2024-03-15/us-corporate/v1").exists)

    before, after = (duration(8) + duration(1)) / 2, (duration(8) + duration(10)) / 2
    assert msgspec.structs.astuple(figures["yield"])[1:] == (pytest.approx(3.6), pytest.approx(3.6), None)
    assert msgspec.structs.astuple(figures["modified_duration"])[1:] == pytest.approx(
        (before, after, after - before * 100 / 101.8)
    )
    assert figures["effective_duration"].after is None  # There is no curve.
    rows = {row["figure"]: row for row in csv.DictReader((files / "proforma-analytics.csv").read_text().splitlines())}
    assert float(rows["modified_duration"]["after"]) == pytest.approx(after, abs=0.02)  # It is four days shorter.


def test_on_the_day_a_pro_forma_of_any_kind_of_bond_has_the_figures_of_an_index_that_launches_then():
    indexes, day = ["us-mbs", "us-cmbs", "us-tips", "global-corporate"], date(2024, 4, 30)
    events = msgspec.to_builtins([event for day in simulate(FEWEST_BONDS, date(2024, 4, 26), 3) for event in day])
    ledger = replay(events, indexes, "2024-04-26", "2024-04-29").book.ledger
    launched = analyse(replay(events, indexes, str(day), str(day)).output.constituents)

    assert len(launched) == len(indexes)
    for wanted in (analysis.message for analysis in launched):
        found = ProFormaFigures(ledger).of(IndexView.take(ledger, ledger.market(), wanted.index), day)
        after = {one.figure: one.after for one in found}
        assert after["yield"] and after == pytest.approx({name: wanted.figures[name] for name in after})
