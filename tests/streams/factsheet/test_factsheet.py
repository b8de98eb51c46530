"""Factsheets from a running service."""

from urllib.request import ProxyHandler, build_opener

import pytest
from msgspec.structs import replace

from parline.schemas.errors import BadInput
from parline.streams.gateway.message_index import MessageIndex
from support.events import decision, listed, price
from support.factsheets import Sheet
from support.gateway import DIRTY, FIRST_DAY, LAUNCH, MARCH, SCRIPT, START, InProcess
from support.scenario import BASKET
from support.terminal import PARLINE_COMMAND

NAMED = f'id = "mine"\nextends = "us-corporate"\nname = "{SCRIPT}"'
HELD = 'id = "careful"\nextends = "us-corporate"\nhold_close_below = 0.9'
FUND = {"type": "fund", "ts": START, "expense_ratio": 0.1}
MORE = [
    {"type": "money_rate", "ts": START, "id": "USD-1M", "rate": 3.6},
    FUND | {"id": "FUND-A", "sponsor": "Acme", "sector": "high_yield", "yield": 8},
    FUND | {"id": "FUND-B", "sponsor": "Acme", "sector": "tips", "yield": 2},
    *listed("JUNK", "BB", amount=1e6),
]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    indexes = "us-corporate", BASKET, "us-cash", "us-high-yield", NAMED, HELD
    with InProcess(tmp_path_factory.mktemp("factsheet"), indexes) as service:
        yield service.send(*LAUNCH, *MORE, *FIRST_DAY, *MARCH)


def test_a_bond_index_has_its_returns_yield_breakdowns_and_holdings(service):
    sheet = Sheet(service.client.factsheet("us-corporate", "2024-03-01"))

    # A gains 2 and B loses 1, and each earns a day's interest.
    assert (sheet.date, sheet.figures["Level"], sheet.figures["Holdings"]) == ("2024-03-01", "100.50", "2")
    total, prices = f"{100 * 0.51 / DIRTY:.2f}", f"{100 * 0.5 / DIRTY:.2f}"
    assert sheet.rows("Returns") == [["Total return", total, total], ["Price return", prices, prices]]
    assert sheet.rows("Monthly") == [["2024", total, total]]
    a, b = 103.67 / 204.34, 100.67 / 204.34
    assert sheet.rows("Rating") == [["A", f"{100 * b:.1f}"], ["BBB", f"{100 * a:.1f}"]]
    # Eight years of 3.6% yield 3.31% at 102, and 3.75% at 99.
    assert [row[:8] + row[-1:] for row in sheet.rows("Holdings")] == [
        ["A", SCRIPT, "Corporate", "BBB-", "3.600", "15 Mar 2032", "102.00", "3.31", f"{100 * a:.2f}"],
        ["B", "=1+1", "Corporate", "A", "3.600", "15 Mar 2032", "99.00", "3.75", f"{100 * b:.2f}"],
    ]
    assert sheet.figures["Yield to maturity"] == "3.53%"
    assert "Effective duration" not in sheet.figures
    assert "Effective duration is not shown: 100.0% of the market value lacks it" in sheet.text


def test_a_launch_day_has_holdings_and_a_yield_but_no_return(service):
    sheet = Sheet(service.client.factsheet("us-corporate", START))
    assert (sheet.figures["Level"], sheet.figures["Yield to maturity"]) == ("100.00", "3.60%")
    assert [row[-1] for row in sheet.rows("Holdings")] == ["50.00", "50.00"]
    assert "it has no return yet" in sheet.text


def test_another_currency_has_its_own_levels_and_the_hedged_ones(service):
    sheet = Sheet(service.client.factsheet("us-corporate", "2024-03-01", "EUR"))
    assert sheet.figures["Level"] == f"{125 * (1 + 0.51 / DIRTY):.2f}"
    assert [row[0] for row in sheet.rows("Returns")] == ["Total return", "Price return", "Hedged"]


def test_an_etf_index_is_described_by_what_its_funds_say(service):
    sheet = Sheet(service.client.factsheet("basket", "2024-03-01"))
    assert sheet.rows("Sector") == [["TIPS", "75.0"], ["High yield", "25.0"]]
    assert (sheet.figures["Funds' yield"], sheet.figures["Funds' expense ratio"]) == ("3.50%", "0.10%")
    assert "uration" not in sheet.text


def test_a_cash_index_holds_a_deposit(service):
    sheet = Sheet(service.client.factsheet("us-cash"))
    assert (sheet.date, sheet.figures["Since launch"]) == ("2024-03-25", "+0.25%")  # A basis point a day.
    assert sheet.rows("Holdings") == [["USD-1M", "Cash", "100.00"]]


def test_an_index_with_no_members_says_so(service):
    sheet = Sheet(service.client.factsheet("us-high-yield"))
    assert (sheet.figures["Level"], sheet.figures["Since launch"]) == ("100.00", "0.00%")
    assert "It has no holdings at this close." in sheet.text


def test_a_day_with_no_close_takes_the_last_before_it_and_says_so(service):
    sheet = Sheet(service.client.factsheet("us-corporate", "2024-03-03"))
    assert sheet.date == "2024-03-01"
    assert "No close is published for 3 Mar 2024" in sheet.text


def test_a_close_that_waits_for_an_operator_is_not_shown_until_it_is_released(service):
    assert Sheet(service.client.factsheet("careful", "2024-03-04")).date == "2024-03-01"
    service.send(decision("release_close", "careful", "2024-03-26T15:00:02Z"), price("B", 99, "2024-03-26T15:00:03Z"))
    service.send({"type": "clock", "ts": "2024-03-26T15:00:04Z"})
    service.wait(lambda: service.client.closes("careful", "2024-03-04"))
    sheet = Sheet(service.client.factsheet("careful", "2024-03-04"))
    assert (sheet.date, "Only 0% of the weight was freshly priced" in sheet.text) == ("2024-03-04", True)


def test_holdings_are_not_shown_beside_a_close_that_the_book_has_since_changed(service, monkeypatch):
    closes = MessageIndex.closes
    monkeypatch.setattr(MessageIndex, "closes", lambda *given: (replace(one, level=99) for one in closes(*given)))
    sheet = Sheet(service.client.factsheet("us-corporate"))
    assert ("this close is being restated" in sheet.text, "Yield" in sheet.text) == (True, False)


def test_a_users_text_stays_text(service):
    sheet = Sheet(service.client.factsheet("mine"))
    assert (sheet.soup.h1.text, sheet.soup.title.text.partition(",")[0]) == (SCRIPT, SCRIPT)
    assert not sheet.soup.select("script, link, img, a")


def test_a_browser_is_told_to_take_its_styles_and_nothing_else(service):
    with build_opener(ProxyHandler({})).open(f"{service.url}/api/indexes/mine/factsheet") as reply:
        policy = reply.headers["Content-Security-Policy"]
    assert policy == "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"


@pytest.mark.parametrize(
    ("asked", "fault"),
    [
        (("us-corprate",), "Did you mean us-corporate"),
        (("us-corporate", "2024-02-28"), "has published no close on or before 2024-02-28"),
        (("us-corporate", None, "JPY"), "has published no close in JPY"),
        (("us-corporate", "March"), "date"),
    ],
)
def test_what_has_no_factsheet_is_refused_with_the_cause(service, asked, fault):
    with pytest.raises(BadInput, match=fault):
        service.client.factsheet(*asked)


def test_the_command_saves_the_page_under_the_indexs_id(service, tmp_path, monkeypatch):
    def run(*arguments):
        PARLINE_COMMAND.main(["factsheet", "basket", "--url", service.url, *arguments], standalone_mode=False)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PARLINE_TOKEN", "unused")
    run("--date", "2024-03-01", "--currency", "eur")
    assert (tmp_path / "basket.html").read_text() == service.client.factsheet("basket", "2024-03-01", "EUR")
    for out, fault in (
        (".", "is a folder"),
        ("sheet.pdf", "print that to PDF"),
        ("no/sheet.html", "cannot be written"),
    ):
        with pytest.raises(BadInput, match=fault):
            run("--out", out)
