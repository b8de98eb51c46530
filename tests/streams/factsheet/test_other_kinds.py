"""The factsheets of a portfolio and of an excess-return index."""

import pytest

from support.events import action
from support.factsheets import Sheet
from support.gateway import DIRTY, FIRST_DAY, LAUNCH, START, InProcess
from support.portfolios import FUND, holdings

INDEXES = (
    'id = "mine"\nname = "Mine"\nextends = "us-corporate"\nexcess = true',
    'id = "our-fund"\nkind = "portfolio"\ncurrency = "USD"\nbenchmark = "mine"',
)
CURVE = {"type": "curve", "ts": START, "id": "USD", "2y": 3, "10y": 3}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    # 10,166 of A, less 2,033.20 of B, with 1,000 of a fund and the rest in cash, make 10,000.
    held = holdings(START, {"A": 10_000, "B": -2_000}, {"FUND-A": 20}, cash=867.2, units=100)
    with InProcess(tmp_path_factory.mktemp("kinds"), INDEXES) as service:
        yield service.send(*LAUNCH, CURVE, held, *FIRST_DAY, through="2024-03-01")


def test_a_portfolio_stands_beside_its_benchmark(service):
    launch = Sheet(service.client.factsheet("our-fund", START))
    assert [(row[0], row[-1]) for row in launch.rows("Holdings")] == [
        ("A", "101.66"), ("B", "-20.33"), ("FUND-A", "10.00"), ("cash:USD", "8.67"),
    ]  # fmt: skip
    assert launch.rows("Rating") == [["A", "-20.3", "50.0"], ["BBB", "101.7", "50.0"], ["Other", "18.7", "0.0"]]
    assert launch.figures["Bonds' yield"] == "3.60%"

    # A gains 201 with its interest, and the short position in B gains 19.80.
    sheet, theirs = Sheet(service.client.factsheet("our-fund")), 51 / DIRTY
    expected = [["Return", "2.21"], ["Benchmark", f"{theirs:.2f}"], ["Difference", f"{2.208 - theirs:.2f}"]]
    assert (sheet.figures["Level"], [row[:2] for row in sheet.rows("Returns")]) == ("102.21", expected)


def test_an_excess_return_index_has_levels_and_returns_alone(service):
    sheet, close = Sheet(service.client.factsheet("mine-excess")), service.client.closes("mine-excess")[-1]
    assert (sheet.soup.h1.text, sheet.figures["Level"]) == ("Mine, excess return", f"{close.rounded:.2f}")
    assert ("Holdings" in sheet.text, "Total return" in sheet.text) == (False, False)


def test_a_bond_index_has_its_market_value(service):
    assert Sheet(service.client.factsheet("mine", START)).figures["Market value"] == "USD 2.03 bn"


def test_a_portfolios_own_split_and_distribution_are_no_loss(tmp_path):
    own = [
        action("our-fund", "split", START, "2024-03-04", ratio=2),
        action("our-fund", "distribution", START, "2024-03-05", cash=5),
    ]
    with InProcess(tmp_path, [FUND]) as service:
        service.send(holdings(START, cash=10_000, units=100), *own, through="2024-03-06")
        sheet = Sheet(service.client.factsheet("our-fund"))
    assert (sheet.figures["Level"], sheet.figures["Largest fall"]) == ("45.00", "0.00%")
    assert sheet.rows("Returns")[0][:2] == ["Return", "0.00"]
