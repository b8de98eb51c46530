"""A fund's positions and cash, from a file that the survey reads or from a plain table of ids and sizes."""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import filterfalse
from pathlib import Path

from msgspec import Struct

from parline.schemas.errors import BadInput
from parline.schemas.events.holdings import CASH_PREFIX, Position, Signed
from parline.schemas.fields import Text, check_currency
from parline.schemas.files import Warn
from parline.schemas.files.cell_formats import CellFormat
from parline.schemas.files.cells import is_mangled, read_row
from parline.schemas.files.holdings import invesco, ishares
from parline.schemas.files.sheet import Row, Sheet
from parline.schemas.holdings import Holdings
from parline.schemas.wording import short_list

_PUBLISHED = {ishares.HEADER: ishares.read, invesco.HEADER: invesco.read}
_PUBLISHERS_CURRENCY = "USD"  # Of the market values in their files.


class _Lot(Struct):
    id: Text
    par: Signed | None = None
    shares: Signed | None = None


@dataclass
class StatedFund:
    date: dt.date | None = None
    units: float | None = None
    positions: list[Position] = field(default_factory=list)
    cash: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))  # By currency.
    values: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))  # Market values, by id.


def read_positions(path: Path, cell_format: CellFormat, warn: Warn) -> StatedFund:
    sheet = Sheet.read(path, lambda names: any(map(names.issuperset, _PUBLISHED)) or _is_plain(names), cell_format)
    if sheet is None:
        raise BadInput(
            f"{path}: the header must name the columns id, and par or shares, unless it is an iShares or Invesco file"
        )
    return positions_in(sheet, warn)


def positions_in(sheet: Sheet, warn: Warn) -> StatedFund:
    for header, read in _PUBLISHED.items():
        if header.issubset(sheet.columns):
            return _published(read(sheet, None), sheet.grid.path, warn)
    if not _is_plain(set(sheet.columns)):
        raise BadInput(f"{sheet.grid.path}: lacks some columns of a holdings file; give it as it was published")
    return _plain(sheet)


def _is_plain(names: set[str]) -> bool:
    return "id" in names and bool(names & {"par", "shares"})


def _plain(sheet: Sheet) -> StatedFund:
    fund = StatedFund()

    def add(row: Row) -> None:
        lot = read_row(row, _Lot)
        if lot.par is None and lot.shares is None:
            raise BadInput(f"{'par' if 'par' in row.cells else 'shares'} is missing; fill it in, or remove the row")
        if lot.id.lower().rstrip(": ") in ("total", "totals", "grand total"):
            raise BadInput(f"{lot.id} is a sum, and no position; remove the row")
        if lot.par and lot.shares:
            raise BadInput("par and shares are both given; keep par for a bond, or shares for a fund")
        if lot.id.lower().startswith(CASH_PREFIX):
            check_currency(code := lot.id[len(CASH_PREFIX) :].upper(), "cash")
            fund.cash[code] += lot.par or lot.shares or 0.0
        elif lot.par or lot.shares:
            fund.positions.append(Position(lot.id, lot.par) if lot.par else Position(lot.id, None, lot.shares))

    replace(sheet, text_columns=["id"]).each(add)
    return fund


def _published(listed: Holdings, path: Path, warn: Warn) -> StatedFund:
    fund, frozen = StatedFund(listed.date, listed.units), []
    for one in listed.holdings:
        if one.kind == "cash" and one.par is not None and one.currency not in (None, _PUBLISHERS_CURRENCY):
            fund.cash[str(one.currency)] += one.par
        elif one.kind in ("bond", "securitized") and one.ids and (one.par or one.shares):
            id = next(filterfalse(is_mangled, one.ids), one.ids[0])  # A spreadsheet spoils CUSIPs, but not ISINs.
            fund.positions.append(Position(id, one.par, one.shares))
            fund.values[id] += one.market_value
        else:
            fund.cash[_PUBLISHERS_CURRENCY] += one.market_value
            frozen += [one] if one.kind != "cash" else []
    if frozen:
        names, worth = short_list([one.name for one in frozen]), sum(one.market_value for one in frozen)
        warn(f"{path}: counted {names} as cash of {worth:,.0f} {_PUBLISHERS_CURRENCY}, which moves with no price")
    return fund
