"""The holdings file of an Invesco bond fund, as published. Each holding's kind is inferred from its name."""

import dataclasses
import re
from datetime import date

from msgspec.structs import replace

from parline.schemas.errors import BadInput
from parline.schemas.files.cell_formats import CellFormat
from parline.schemas.files.sheet import Row, Sheet
from parline.schemas.holdings.fund import Holding, Holdings
from parline.schemas.holdings.grades import buckets

HEADER = frozenset({"fund_ticker", "security_identifier", "name", "rating", "marketvalue", "positiondate"})
_CASH_CURRENCIES = {"CASHUSD00": "USD", "-Euro-": "EUR", "-Canadian $-": "CAD"}
_TREASURY_FUTURE = re.compile(r"(TU|3Y|FV|TY|UXY|US|WN)[HMUZ]\d")
_SECURITIZED = re.compile(
    r"\b(Pool|REMICS?|CLO|Clo|CDO|Receivables|Ginnie Mae|Master (Issuer|Funding)|(19|20)\d\d-\w+)\b"
    r"|(?i:securitization)|Mortgage (Capital|Loan|Securities|Trust)|Pass Through"
    r"|Credit Risk|Avenue Securities|Mae or Freddie"
)
_PERPETUAL = (12, 31), (2059, 2099)  # The month and day, and the years, that stand for no maturity.
_NOTES = [
    "Invesco files do not give accrued income apart, so it stays wherever the publisher put it.",
    "They name no kinds or currencies: securitized bonds are known by name, and a bond with a CUSIP is taken as USD.",
]


def read(sheet: Sheet, day: date | None) -> Holdings:
    sheet = dataclasses.replace(sheet, cell_format=sheet.cell_format.over(CellFormat(date_order="mdy")))
    rows, listed = sheet.each(lambda row: row), sheet.each(_holding)
    if not rows or (day := sheet.each(lambda row: row.day("positiondate"))[0]) is None:
        raise BadInput(f"{sheet.grid.path}: has no holding with a PositionDate; give the file as it was published")
    # A Treasury future is listed as not rated. What underlies it is rated as the fund's own Treasuries are.
    named = zip((row.cells["name"] for row in rows), listed, strict=True)
    treasury = next((one.ratings for name, one in named if name.startswith("United States Treasury")), None)
    holdings = [replace(one, ratings=treasury) if one.kind == "derivative" else one for one in listed]
    return Holdings(rows[0].cells["fund_ticker"], day, holdings, _NOTES)


def _holding(row: Row) -> Holding:
    id, name, value = row.cells["security_identifier"], row.cells["name"], row.figure("marketvalue")
    par = row.number("shares_par_value")
    if name.startswith("Cash/"):
        return Holding(kind="cash", market_value=value, par=par, currency=_CASH_CURRENCIES.get(id))
    if _TREASURY_FUTURE.fullmatch(id):  # The publisher counts its whole exposure among the fund's assets.
        return Holding(name=name, kind="derivative", market_value=value, exposure=value, currency="USD")
    coupon, maturity = row.number("couponrate"), row.day("maturitydate")
    if coupon is None or maturity is None:
        return Holding(name=name, kind="other" if coupon is None else "preferred", market_value=value)
    sp, _, moodys = (row.text("rating") or "").partition("/")
    in_dollars, is_pooled = len(id) == 9, bool(_SECURITIZED.search(name))
    is_perpetual = (maturity.month, maturity.day) == _PERPETUAL[0] and maturity.year in _PERPETUAL[1]
    return Holding(
        ids=(id,),
        name=name,
        par=par,
        kind="securitized" if is_pooled else "bond",
        market_value=value,
        currency="USD" if in_dollars else None,
        ratings=buckets({"sp": sp, "moodys": moodys}),
        maturity=None if is_perpetual or is_pooled else maturity,
        coupon=coupon,
        price=100 * value / par if par and in_dollars else None,  # Par is in the bond's own currency.
    )
