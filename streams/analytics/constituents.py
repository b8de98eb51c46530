"""An index's holdings as a vendor lists them. `replay`, the routes and the daily files all take them from here."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parline.calculators.arrays import Floats, Ints
from parline.streams.analytics.instruments import TERMS, YIELDS, Instruments
from parline.streams.book import Constituents

Columns = dict[str, Any]
DETAILS = ("opening_weight", "closing_weight", "market_value", "currency", *TERMS, *YIELDS)


def closing_weights(held: Constituents) -> Floats:
    """The opening weights, drifted with each holding's total return in the index's currency. They add up to one.

    The cash that a bond has paid this month stays in the index until the rebalance, and counts as that bond's.
    """
    exposure, columns = held.valuation.exposure, held.columns
    growth = exposure.growth.slope * held.valuation.prices.bid + exposure.growth.total
    values = exposure.weight * (growth * (columns["fx"] / columns["opening_fx"]))
    return np.asarray(values / (values.sum() or np.nan))


def invested_weights(held: Constituents) -> Floats:
    """The closing weights without cash: what a bond has paid, all of one that has ended, and a portfolio's own."""
    bond, cash = _per_100(held), _column(held, "cash", 0.0)
    is_cash = (held.valuation.exposure.growth.slope == 0) & ("par" in held.columns)
    return closing_weights(held) * np.divide(bond, bond + cash, np.zeros(len(bond)), where=~is_cash)


def market_values(held: Constituents) -> Floats:
    """In the index's currency, and without the cash that a bond has paid."""
    par, shares = _column(held, "par", np.nan), _column(held, "shares", np.nan)
    local = np.where(np.isnan(par), shares * held.columns["price"], par * _per_100(held) / 100)
    return np.asarray(local * held.columns["fx"])


def listings(closes: Sequence[Constituents], instruments: Instruments, places: Ints | None = None) -> list[Columns]:
    """Every column of some indexes' holdings on one day, or of those at `places`. A missing figure is NaN.

    A bond that several of them hold at one price has its yield worked out once.
    """
    chosen = slice(None) if places is None else places
    tables = [{name: column[chosen] for name, column in _figures(held).items()} for held in closes]
    rows = [instruments.rows(table["id"]) for table in tables]
    prices = np.concatenate([table.pop("quote") for table in tables])
    yields = instruments.yields(np.concatenate(rows), prices, closes[0].date, closes[0].known.day.calendars)
    parts = np.split(yields, np.cumsum([len(some) for some in rows])[:-1], axis=1)
    return [
        table | dict(zip(TERMS, instruments.terms[:, some], strict=True)) | dict(zip(YIELDS, part, strict=True))
        for table, some, part in zip(tables, rows, parts, strict=True)
    ]


def _figures(held: Constituents) -> Columns:
    exposure = held.valuation.exposure
    return {
        **held.columns,
        "id": np.array(held.ids, object),
        "currency": np.array(exposure.currencies, object)[exposure.part],
        "opening_weight": exposure.weight,
        "closing_weight": closing_weights(held),
        "market_value": market_values(held),
        # A bond that has been called, has matured or has been sold is cash, and has no yield.
        "quote": np.where(exposure.growth.slope == 0, np.nan, held.columns["price"]),
    }


def _per_100(held: Constituents) -> Floats:
    return _column(held, "factor", 1.0) * (held.columns["price"] + _column(held, "accrued", 0.0))


def _column(held: Constituents, name: str, default: float) -> Floats:
    """A column that only some holdings have."""
    return held.columns[name] if name in held.columns else np.full(len(held.holdings), default)
