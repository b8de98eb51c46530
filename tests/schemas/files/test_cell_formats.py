from datetime import date

import pytest

from parline.schemas.errors import BadInput
from parline.schemas.files.cell_formats import CellFormat, Dialect


def dialect(*cells, commas=True, **said):
    return Dialect(CellFormat(**said), lambda: cells, points_unless_shown=commas)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,234,567.5", 1234567.5), ("1.234.567,5", 1234567.5), ("1 234 567,5", 1234567.5), ("1'234.5", 1234.5),
        ("12,34,567", 1234567), ("1\u202f234", 1234), ("0,125", 0.125), (".62", 0.62), ("1.42495325E7", 14249532.5),
        ("($1,234.50)", -1234.5), ("\u22120.25", -0.25), ("5-", -5), ("2¾", 2.75), ("0 1/8", 0.125), ("99 16/32", 99.5),
    ],
)  # fmt: skip
def test_a_number_that_speaks_for_itself(text, expected):
    assert float(dialect(text).number(text, "amount")) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [("99-16", 99.5), ("99-16+", 99.515625), ("99-162", 99.5078125), ("101-00 1/4", 101.0078125), ("99-31", 99.96875)],
)
def test_a_treasury_price_is_in_32nds(text, expected):
    assert dialect().number(text, "price", "price") == expected


@pytest.mark.parametrize(
    "text", ["99-32", "99-168", "99-5", "1,2,3", "1,23.4", "nan", "inf", "4.25%", "1_000", "1e999"]
)
def test_what_is_not_a_price_is_refused(text):
    with pytest.raises(BadInput, match="price"):
        dialect().number(text, "price", "price")


def test_a_percent_sign_follows_the_fields_unit():
    assert dialect().number("4.25%", "coupon", "percent") == 4.25
    assert dialect().number("50%", "factor", "fraction") == 0.5


def test_the_rest_of_the_file_settles_a_lone_comma():
    assert dialect("1,234", "99.5").number("1,234", "volume") == 1234
    assert dialect("1,250", "99,5").number("1,250", "price") == 1.25
    assert dialect("1.250", "99,5").number("1.250", "volume") == 1250
    assert dialect("1,250", decimal="comma").number("1,250", "price") == 1.25


@pytest.mark.parametrize(("text", "commas"), [("1,234", True), ("1.234", False)])
def test_a_number_that_nothing_settles_names_the_option(text, commas):
    with pytest.raises(BadInput, match="--decimal point or --decimal comma"):
        dialect(text, commas=commas).number(text, "price")


def test_a_month_with_a_point_is_no_sign_of_a_decimal_point():
    with pytest.raises(BadInput, match="--decimal"):
        dialect("07.2023", "305,691", commas=False).number("305,691", "value")


def test_a_decimal_comma_that_was_meant_for_other_files_does_not_scale_a_plain_one():
    assert dialect("99.125", decimal="comma").number("99.125", "price") == 99.125


def test_a_number_against_the_grain_of_its_file_is_a_fault():
    with pytest.raises(BadInput, match="where the decimal mark is a point"):
        dialect("99.5", "98.25", "1,5").number("1,5", "price")


def test_an_amount_that_a_spreadsheet_rounded_is_refused():
    with pytest.raises(BadInput, match="rounded by a spreadsheet"):
        dialect().number("1.22176E+11", "amount")


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-04", "2024/3/4", "20240304", "4 March 2024", "04-Mar-24", "04MAR2024", "Mar 4, 2024", "04.03.2024",
        "Monday, March 4th, 2024", "2024-03-04 00:00:00", "2024-03-04T00:00:00Z",
    ],
)  # fmt: skip
def test_a_date_that_speaks_for_itself(text):
    assert dialect(text, "03/26/2024").day(text, "maturity") == date(2024, 3, 4)


def test_the_rest_of_the_file_or_the_user_settles_day_and_month():
    assert dialect("03/04/2024", "26/03/2024").day("03/04/2024", "ts") == date(2024, 4, 3)
    assert dialect("03/04/24", "3/26/24 14:30").day("03/04/24", "ts") == date(2024, 3, 4)
    assert dialect(date_order="mdy").day("1/2/90", "ts") == date(1990, 1, 2)


@pytest.mark.parametrize(
    ("cells", "fault"),
    [
        (["03/04/2024"], "could be 2024-04-03 or 2024-03-04.*--date-order dmy or --date-order mdy"),
        (["26/03/24"], "--date-order dmy or --date-order ymd"),
        (["04/13/2024", "13/04/2024", "14/04/2024"], "not a date with the day first"),
        (["2023-02-29"], "not a date that exists"),
        (["45377"], "count of days"),
        (["2024-03-04 09:30"], "has a time of day"),
    ],
)
def test_a_doubtful_date_is_refused(cells, fault):
    with pytest.raises(BadInput, match=fault):
        dialect(*cells).day(cells[0], "maturity")


def test_a_time_needs_an_offset_or_a_zone():
    text = "26 Mar 2024 2:30 PM"
    assert dialect(text, zone="Europe/Paris").stamp(text, "ts") == "2024-03-26T14:30:00+01:00"
    assert dialect().stamp("2024-03-26 12:05 AM UTC", "ts") == "2024-03-26T00:05:00+00:00"
    with pytest.raises(BadInput, match="--zone"):
        dialect(text).stamp(text, "ts")
    with pytest.raises(BadInput, match="as the clocks change"):
        dialect(zone="America/New_York").stamp("2024-11-03 01:30", "ts")


def test_midnight_is_a_date_unless_the_file_has_other_times():
    text, zone = "2024-03-26 00:00:00", "Asia/Tokyo"
    assert dialect(text, zone=zone).stamp(text, "ts") == "2024-03-26"
    assert dialect(text, "2024-03-26 00:01:00", zone=zone).stamp(text, "ts") == "2024-03-26T00:00:00+09:00"


@pytest.mark.parametrize("text", ["2023-07", "2023 JUL", "July 2023", "07/2023", "2023-07-01"])
def test_a_month(text):
    assert dialect().month(text, "month") == "2023-07"
