"""Parline's own holdings file: a row for each holding, with the columns that docs/survey.md lists."""

from datetime import date
from typing import cast, get_args

from parline.schemas.errors import BadInput, shown
from parline.schemas.fields import check_currency
from parline.schemas.files.sheet import Row, Sheet
from parline.schemas.holdings.fund import Holding, Holdings, Kind
from parline.schemas.holdings.grades import AGENCIES, buckets
from parline.schemas.validation import suggest

HEADER = frozenset({"kind", "market_value"})
_COLUMNS = {"date", "id", "name", *AGENCIES, *Holding.__struct_fields__} - {"ids", "ratings", "par", "shares"}
_OTHER_NAMES = {"s_p": "sp", "moody_s": "moodys", "yield": "yield_to_maturity", "ytm": "yield_to_maturity"}


def read(sheet: Sheet, day: date | None) -> Holdings:
    unknown_columns = sheet.unknown_columns(_COLUMNS, _OTHER_NAMES)
    notes = [f"The column {shown(name)} is not one of ours, and was not read." for name in unknown_columns]
    days = sorted({found for found in sheet.each(lambda row: row.day("date")) if found})
    if len(days) > 1:
        raise BadInput(f"{sheet.grid.path}: has holdings of both {days[0]} and {days[1]}; keep one date's")
    if not (day := days[0] if days else day):
        raise BadInput(f"{sheet.grid.path}: does not say what day it is for; add a date column, or give --date")
    return Holdings(sheet.grid.path.name.partition(".")[0], day, sheet.each(_holding), notes)


def _holding(row: Row) -> Holding:
    kind = (row.text("kind") or "").lower().replace(" ", "_")
    if kind not in get_args(Kind):
        raise BadInput(f"kind {shown(kind)} is unknown; {suggest(kind, get_args(Kind))}")
    rated = {agency: row.cells[agency] for agency in AGENCIES if agency in row.cells}
    holding = Holding(
        ids=tuple(filter(None, [row.text("id")])),
        kind=cast(Kind, kind),
        market_value=row.figure("market_value"),
        accrued=row.number("accrued") or 0.0,
        exposure=row.number("exposure"),
        pending=bool(row.flag("pending")),
        currency=_currency(row, "currency"),
        sold_currency=_currency(row, "sold_currency"),
        ratings=buckets(rated) if rated else None,
        maturity=row.day("maturity"),
        next_put=row.day("next_put"),
        next_reset=row.day("next_reset"),
        coupon=row.number("coupon", "percent"),
        price=row.number("price", "price"),
        effective_maturity=row.number("effective_maturity"),
        effective_duration=row.number("effective_duration"),
        modified_duration=row.number("modified_duration"),
        yield_to_maturity=row.number("yield_to_maturity", "percent"),
        amt=row.flag("amt"),
        prerefunded=row.flag("prerefunded"),
        look_through=row.text("look_through"),
    )
    _check(holding)
    return holding


def _currency(row: Row, column: str) -> str | None:
    if code := row.text(column):
        check_currency(code := code.upper(), column)
    return code


def _check(holding: Holding) -> None:
    kind = holding.kind
    if (kind in ("derivative", "fx_forward")) != (holding.exposure is not None):
        raise BadInput(
            "exposure is missing; give the value of what underlies the contract, negative if it is sold"
            if holding.exposure is None
            else f"a {kind} has no exposure apart from its market value; empty the cell, or make it a derivative"
        )
    if kind == "fx_forward" and not (holding.currency and holding.sold_currency):
        raise BadInput("an fx_forward needs the currency that it buys and the sold_currency; give both")
    if holding.look_through and kind != "fund":
        raise BadInput(f"look_through is for a fund, and this is a {kind}; change one or the other")
    if holding.price is not None and holding.price <= 0:
        raise BadInput(f"price {holding.price:g} is not above zero; give it per 100 of par, as 99.5")
    if holding.coupon is not None and not 0 <= holding.coupon <= 100:
        raise BadInput(f"coupon {holding.coupon:g} is not plausible; give it in percent, as 4.25")
