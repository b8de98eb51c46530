"""Funds' files as holdings events. Run with -s for the table in docs/portfolios.md."""

import csv
from time import strftime, strptime

import pytest
from pytest import approx

from parline.schemas.errors import BadInput
from support.engine import replay, shared
from support.events import bond
from support.importing import imported
from support.portfolios import FUND

DAY, OURS = "2021-12-31", ["portfolio=our-fund"]
ISHARES = """Example ETF
Fund Holdings as of,"Mar 28, 2024"
Shares Outstanding,"2,000.00"
Name,Sector,Asset Class,Market Value,Notional Value,Par Value,CUSIP,Price,Currency,FX Rate,Market Currency
A CO,Industrial,Fixed Income,"9,100.00","9,100.00","10,000.00",AAA,90.00,USD,1.00,USD
A BOND ETF,Financial,Fixed Income,"5,000.00","5,000.00",100.00,ETF,50.00,USD,1.00,USD
A MONEY FUND,Cash,Money Market,700.00,700.00,700.00,MMF,1.00,USD,1.00,USD
USD CASH,Cash,Cash,-200.00,-200.00,-200.00,-,100.00,USD,1.00,USD
MXN CASH,Cash,Cash,50.00,50.00,"1,000.00",-,5.00,USD,20.00,MXN
A SWAP,Cash,Swaps,30.00,"4,000.00",1.00,-,1.00,USD,1.00,USD
"""


def holdings_in(tmp_path, *paths, given=OURS):
    return [event for event in imported(tmp_path / "out", *paths, given=given) if event["type"] == "holdings"]


def test_an_ishares_file_gives_bonds_funds_cash_and_units(tmp_path, capsys):
    (path := tmp_path / "fund.csv").write_text(ISHARES)
    (event,) = holdings_in(tmp_path, path)
    assert event["positions"] == [{"id": "AAA", "par": 10_000}, {"id": "ETF", "shares": 100}]
    assert (event["date"], event["cash"], event["units"]) == ("2024-03-28", {"USD": 530, "MXN": 1000}, 2000)
    assert "counted A SWAP as cash of 30 USD" in capsys.readouterr().err
    assert not holdings_in(tmp_path, path, given=[])
    (other := tmp_path / "other.csv").write_text(ISHARES)
    with pytest.raises(BadInput, match="both have the portfolio's holdings"):
        holdings_in(tmp_path, path, other)


def test_a_plain_table_needs_its_date_and_units(tmp_path):
    (path := tmp_path / "fund.csv").write_text("id,par,shares\nA,-1000,\nF,,5\ncash:USD,20,\n")
    (event,) = holdings_in(tmp_path, path, given=[*OURS, "date=2024-03-28", "units=10"])
    assert (event["positions"], event["cash"]) == ([{"id": "A", "par": -1000}, {"id": "F", "shares": 5}], {"USD": 20})
    with pytest.raises(BadInput, match="--set units="):
        holdings_in(tmp_path, path, given=[*OURS, "date=2024-03-28"])


def test_the_mexican_and_brazilian_bonds_that_an_ishares_file_counts_become_par(tmp_path):
    (event,) = holdings_in(tmp_path, shared("data", "holdings", f"ishares_LEMB_{DAY}.csv"))
    assert {"id": "MX0MGO0000Y4", "par": 671_616 * 100} in event["positions"]
    assert {"id": "BRSTNCLTN7S1", "par": 36_697 * 1000} in event["positions"]
    assert not any("shares" in one for one in event["positions"])


def test_an_invesco_file_gives_par_and_cash_in_each_currency(tmp_path):
    (event,) = holdings_in(tmp_path, shared("data", "holdings", "invesco_GTO_2020-10-09.csv"), given=[*OURS, "units=1"])
    assert {"id": "91282CAE1", "par": 45_797_100} in event["positions"]
    assert (event["cash"]["EUR"], event["cash"]["CAD"]) == (392_903, 57_980)


def test_govt_is_worth_what_blackrock_says_but_for_settlement_and_rounded_prices(tmp_path):
    path = shared("data", "holdings", f"ishares_GOVT_{DAY}.csv")
    rows = [row for row in csv.DictReader(path.read_text().splitlines()[9:]) if row["Asset Class"]]
    bonds, events = {row["CUSIP"]: row for row in rows if row["Asset Class"] == "Fixed Income"}, []

    def figure(row, name):
        return float(row[name].replace(",", ""))

    for id, row in bonds.items():
        dated, due = (strftime("%Y-%m-%d", strptime(row[name], "%b %d, %Y")) for name in ("Accrual Date", "Maturity"))
        coupon = round(8 * figure(row, "Coupon (%)")) / 8  # The file rounds eighths to two decimals.
        events.append(bond(id, DAY, coupon=coupon, day_count="ACT/ACT", dated_date=dated, maturity=due))
    out = replay([*events, *imported(tmp_path, path, given=OURS)], FUND, DAY, DAY)
    ours, theirs = out.level(DAY) * 615_700_000, sum(figure(row, "Market Value") for row in rows)
    held = out.output.constituents[0]
    # We accrue to 1 January. The file's values fit interest to Monday the 3rd, or for small positions to 31 December.
    interest = 0
    for id, par, price, accrued in zip(
        held.ids[:-1], *map(held.columns.get, ("par", "price", "accrued")), strict=False
    ):
        more = (2 if par > 6.5e6 else -1) * figure(bonds[id], "Coupon (%)") / 365
        interest += par * more / 100
        assert 100 * figure(bonds[id], "Market Value") / par == approx(price + accrued + more, abs=0.0055), id
    amounts = {"Parline": ours, "Interest": interest, "Rounding": theirs - ours - interest, "BlackRock": theirs}
    print(
        *(f"| {name} | {one:,.0f} | {one / 615.7e6:.4f} | {1e4 * one / theirs:.2f}" for name, one in amounts.items()),
        sep="\n",
    )
    assert len(held.ids) == 162 + 1
    assert ours == approx(theirs, rel=1e-4) and ours + interest == approx(theirs, rel=1e-5)
