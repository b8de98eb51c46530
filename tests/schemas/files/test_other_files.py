"""The files of a country review and of an query are read as event files are."""

from collections import Counter
from datetime import date

import pytest

from parline.schemas.errors import BadInput
from parline.schemas.files.cell_formats import AUTO, CellFormat
from parline.schemas.files.countries import ProfileRow, read_incomes, read_profiles
from parline.schemas.files.holdings.positions import read_positions
from parline.schemas.files.query_inputs import read_scenario_events

BANK = "Last Updated Date;28.06.2024\n\nCountry Name;Country Code;Indicator Code;2022;2023\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="file.csv"):
        (tmp_path / name).write_text(text, "utf-16")
        return tmp_path / name

    return save


def read_fund_holdings(path, cell_format):
    held = Counter()
    for lot in read_positions(path, cell_format, pytest.fail).positions:
        held[lot.id] += lot.par or lot.shares
    return held


def test_the_world_banks_file_is_read_after_a_german_spreadsheet_has_saved_it(saved):
    rows = "Brazil;BRA;NY.GNP.PCAP.CD;8.140,5;0\nWorld;WLD;NY.GNP.PCAP.CD;12869,7;\n"
    bank = read_incomes(saved(BANK + rows), AUTO)

    assert (bank.updated, bank.incomes) == (date(2024, 6, 28), {2022: {"BRA": 8140.5}})


def test_a_profile_may_have_a_title_notes_and_plain_words_and_an_empty_cell_is_not_a_no(saved):
    text, warned = 'Profiles\nCountry,Debt,Accessible,Remarks\nbra,"$9,000,000",Yes,big\nPER,N/A,,\n', []

    profiles = read_profiles(saved(text), AUTO, warned.append)

    assert profiles == [ProfileRow("BRA", debt=9e6, accessible=True), ProfileRow("PER")]
    assert ["remarks" in warning for warning in warned] == [True]


def test_a_funds_lots_are_added_up_and_a_doubtful_mark_is_asked_about(saved):
    path = saved("ID;Par\nNA;1.500\nB;2\nNA;250\n")

    assert read_fund_holdings(path, CellFormat(decimal="comma")) == {"NA": 1750, "B": 2}
    with pytest.raises(BadInput, match=r"line 2: .* add --decimal"):
        read_fund_holdings(path, AUTO)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "Type;ID;Price;Agency;Rating\nprice;A;80,5;;\nrating;A;;S&P;BB\n"),
        ("a.json", '[\n{"Type": "price", "id": "A", "price": "80.5"},\n'
         '{"type": "rating", "id": "A", "agency": "sp", "rating": "BB"}\n]'),
    ],
)  # fmt: skip
def test_events_to_try_keep_their_order_and_need_no_time(saved, name, text):
    assert read_scenario_events(saved(text, name), AUTO, pytest.fail) == [
        {"type": "price", "id": "A", "price": 80.5},
        {"type": "rating", "id": "A", "agency": "sp", "rating": "BB"},
    ]


@pytest.mark.parametrize(
    ("read", "text", "told"),
    [
        (read_incomes, BANK + "Brazil;BRA;NY.GNP.PCAP.CD;8140\n", "line 4: .* cut off"),
        (read_incomes, BANK + "Brazil;BRA;NY.GNP.PCAP.CD;-1;\n", "line 4: -1, for 2022, is no income"),
        (read_incomes, BANK + "Brazil;BRA;SP.POP.TOTL;1;2\n", 'line 4: holds "SP.POP.TOTL"'),
        (lambda *given: read_profiles(*given, print), "country,ratings\nBRA,BB\n", "did you mean rating"),
        (lambda *given: read_profiles(*given, print), "country,rating\nBRA,Z\n", "line 2: rating"),
        (lambda *given: read_scenario_events(*given, print), "type,id,price\nprice,A,-1\n", "line 2: price -1"),
        (read_fund_holdings, "id,par\ncash:XYZ,5\n", "line 2: cash .* is no currency"),
        (read_fund_holdings, "id,par\nA,\n", "line 2: par is missing"),
        (read_fund_holdings, "id,par\nA,5\nTotal,5\n", "line 3: Total is a sum"),
        (read_fund_holdings, "id,amount\nA,5\n", "must name the columns id, and par or shares"),
    ],
)
def test_a_fault_is_given_its_line(saved, read, text, told):
    with pytest.raises(BadInput, match=told):
        read(saved(text), AUTO)
