"""The holdings file of an iShares bond fund, as BlackRock publishes it."""

from datetime import date
from math import isclose

from parline.schemas.errors import BadInput, errors_at, shown
from parline.schemas.files.sheet import Row, Sheet
from parline.schemas.holdings.fund import Holding, Holdings, Kind

HEADER = frozenset({"name", "sector", "asset_class", "market_value", "notional_value"})
_KINDS: dict[str, Kind] = {
    "Fixed Income": "bond",
    "Cash": "cash",
    "Money Market": "cash",
    "Cash Collateral and Margins": "cash",
    "FX": "fx_forward",
    "Forwards": "fx_forward",
    "Futures": "derivative",
    "Swaps": "derivative",
    "Equity": "equity",
}
_SECURITIZED = frozenset({"MBS Pass-Through", "Agency Fixed Rate", "Hybrid Arms", "CMBS", "ABS"})
_FACE_VALUES = {"BRL": 1000, "MXN": 100}  # Of one government bond, by its currency.
_NOTES = [
    "iShares files give no ratings; --ratings supplies them, by CUSIP or ISIN.",
    "They give no average life, put or reset date, so effective maturity leaves out securitized bonds.",
]


def read(sheet: Sheet, _: date | None) -> Holdings:
    if (day := sheet.title_day("Fund Holdings as of")) is None:
        raise BadInput(f'{sheet.grid.path}: has no "Fund Holdings as of" line; give the file as it was published')
    # The legal notice at the foot is prose in one cell. A row that was cut off in its name is far shorter.
    body = [(line, cells) for line, cells in sheet.body() if any(cells[1:]) or len(cells[0]) < 100]
    with errors_at(str(sheet.grid.path)):
        units = Row({"units": sheet.title("shares_outstanding") or ""}, sheet.dialect, sheet.line).number("units")
    return Holdings(sheet.titles[0][0], day, sheet.each(_holding, body), _NOTES, units=units)


def _holding(row: Row) -> Holding:
    if (kind := _KINDS.get(row.cells["asset_class"])) is None:
        raise BadInput(f"Asset Class {shown(row.cells['asset_class'])} is new to us; use Parline's own format")
    value = row.figure("market_value")  # It includes accrued interest. The weights are too rounded to use.
    if kind == "fx_forward":  # Named as ZAR/USD, with its par in the first currency.
        bought, _, sold = row.cells["name"].partition("/")
        par, rate = row.figure("par_value"), row.number("fx_rate")
        if not (rate and len(bought) == len(sold) == 3):
            raise BadInput("a currency contract needs a name such as ZAR/USD and an FX Rate; check the row")
        name, exposure = row.cells["name"], par / rate
        return Holding(name=name, kind=kind, market_value=value, exposure=exposure, currency=bought, sold_currency=sold)
    if kind == "bond" and row.cells["sector"] in _SECURITIZED:
        kind = "securitized"
    in_par, shares = _size(row, kind, value)
    return Holding(
        name=row.cells["name"],
        par=in_par,
        shares=shares,
        ids=tuple(filter(None, (row.text("cusip"), row.text("isin")))),
        kind=kind,
        market_value=value,
        exposure=row.figure("notional_value") if kind == "derivative" else None,
        currency=row.text("market_currency"),  # `Currency` is the fund's.
        # Collateral has a nominal date far ahead, a TBA shows when it settles, and a contract when it expires.
        maturity=row.day("maturity") if kind == "bond" else None,
        effective_duration=row.number("duration"),
        modified_duration=row.number("mod_duration"),
        yield_to_maturity=row.number("ytm"),
    )


def _size(row: Row, kind: Kind, value: float) -> tuple[float | None, float | None]:
    """Its par, or its shares. A bond fund and some countries' bonds are counted, and priced for one and not for 100."""
    size, price = row.number("par_value") or row.number("shares"), row.number("price")
    if not (kind == "bond" and size and price and isclose(size * price, value, rel_tol=0.5)):
        return size, None
    if row.day("maturity") is None:
        return None, size
    face = _FACE_VALUES.get(row.text("market_currency") or "")
    return face and size * face, None
