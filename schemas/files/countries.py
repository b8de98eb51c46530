"""The files that a country review reads: the World Bank's incomes, and a user's profiles of countries."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct

from parline.schemas import ratings
from parline.schemas.errors import BadInput, shown
from parline.schemas.fields import Amount, Country, Text, check_country, is_country
from parline.schemas.files import Warn
from parline.schemas.files.cell_formats import CellFormat
from parline.schemas.files.cells import read_row
from parline.schemas.files.sheet import Row, Sheet

_INDICATOR = "NY.GNP.PCAP.CD"
_MEND = f"download indicator {_INDICATOR} from the World Bank as CSV, and give the file whose name begins API_"


@dataclass(frozen=True)
class WorldBankIncomes:
    updated: date
    incomes: dict[int, dict[str, float]]  # Dollars a head, by year and country.


class ProfileRow(Struct, frozen=True):
    """What is known of a country from the review of `year` on. An empty cell leaves a test unmade."""

    country: Country
    year: Annotated[int, Meta(ge=1900, le=2199, description="the year of a review, as 2024")] = 1900
    rating: Text | None = None
    debt: Amount | None = None  # Local-currency government debt, in dollars.
    accessible: bool | None = None


def read_incomes(path: Path, cell_format: CellFormat) -> WorldBankIncomes:
    sheet = Sheet.read(path, {"country_code", "indicator_code"}.issubset, cell_format)
    found = [income for row in sheet.each(_incomes) for income in row] if sheet else []
    if not (sheet and found and (dated := sheet.title_day("Last Updated Date"))):
        raise BadInput(f"{path}: is not the World Bank's file of income a head; {_MEND}")
    incomes = dict[int, dict[str, float]]()
    for year, country, income in found:
        incomes.setdefault(year, {})[country] = income
    return WorldBankIncomes(dated, incomes)


def read_profiles(path: Path, cell_format: CellFormat, warn: Warn) -> list[ProfileRow]:
    """Read a user's profiles of countries, sorted by year."""
    columns = ProfileRow.__struct_fields__
    if (sheet := Sheet.read(path, {"country"}.issubset, cell_format)) is None:
        raise BadInput(f"{path}: the header has no country column; begin the file with {','.join(columns)}")
    for warning in sheet.ignored(columns):
        warn(str(warning))
    return sorted(sheet.each(_profile), key=lambda profile: profile.year)


def _incomes(row: Row) -> list[tuple[int, str, float]]:
    """A row's (year, country, income). Regions and groups, which have no ISO code, and zero incomes are skipped."""
    if row.cells["indicator_code"].upper() != _INDICATOR:
        raise BadInput(f"holds {shown(row.cells['indicator_code'])}; {_MEND}")
    if not is_country(country := row.cells["country_code"].upper()):
        return []
    found = [(int(year), country, income) for year in row.cells if year.isdecimal() and (income := row.number(year))]
    for year, _, income in found:
        if not 0 < income < 1e12:
            raise BadInput(f"{income:g}, for {year}, is no income; {_MEND}")
    return found


def _profile(row: Row) -> ProfileRow:
    profile = read_row(row, ProfileRow)
    check_country(profile.country)
    ratings.score(profile.rating or "NR")
    return profile
