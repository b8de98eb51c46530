"""The arithmetic that some publishers' files need before a mapping's rules can read them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime
from decimal import Decimal
from itertools import pairwise
from math import prod

import numpy as np

from parline.schemas.errors import BadInput, shown
from parline.schemas.fields import is_country
from parline.schemas.files.sheet import Row, column_name, needed
from parline.streams.tools.importing import treasuries
from parline.streams.tools.importing.schedules import coupon_dates
from parline.streams.tools.importing.sources import Source, with_cells

Step = Callable[[Source, list[Source]], Iterable[Row]]  # Takes a file, and all the files that are imported with it.


def undo_splits(source: Source, _: list[Source]) -> Iterator[Row]:
    """Prices, volumes and dividends as traded, from ones that were adjusted for every later split."""
    splits = _splits(source)

    def as_traded(row: Row) -> Row:
        day = date.fromisoformat(row.dialect.stamp(needed(row.text("date"), "date"), "date")[:10])
        ratio = prod((ratio for ex_date, ratio in splits.items() if ex_date > day), start=Decimal(1))
        if (shown_split := row.number("stock_splits")) and shown_split != float(splits.get(day, 0)):
            raise BadInput(f"the file has a split of {shown_split:g} that --set does not; add {day}:{shown_split:g}")
        if row.number("capital_gains"):
            raise BadInput("the file does not say whether this capital gain is among its dividends; use another source")
        close, cash, volume = (row.number(name) for name in ("close", "dividends", "volume"))
        return with_cells(
            row,
            date=day,
            close=close and Decimal(str(np.float32(close))) * ratio,  # Single precision makes 104.35 104.349998.
            dividends=cash and Decimal(str(cash)) * ratio,
            volume=volume and round(volume / float(ratio)),
            split=splits.get(day),
        )

    rows = list(source.each(as_traded))
    days = sorted(row.cells["date"] for row in rows)
    if stray := [day for day in map(str, splits) if days and days[0] < day < days[-1] and day not in days]:
        raise BadInput(f"{source.path}: has no row for the split of {stray[0]}; give its ex-date")
    if "dividends" not in source.sheet.columns:
        source.warnings.append("has no dividends, and a total return needs them; add them as distribution events")
    yield from rows


def _splits(source: Source) -> dict[date, Decimal]:
    ticker = source.values.get("ticker", "TICKER")
    given = source.values.get(column_name(f"{ticker} splits"), source.values.get("splits"))
    if given is None:
        raise BadInput(
            f"{source.path}: its closes are adjusted for all splits up to the day of the download, and Parline needs "
            f"prices as traded; give the splits, as --set {ticker}.splits=2018-08-08:2, or say --set splits=none"
        )
    splits = {}
    for split in [] if given.lower() == "none" else given.split(","):
        found = re.fullmatch(r"(\d{4}-\d\d-\d\d):(\d*\.?\d+)", split.strip())
        if not found or not Decimal(found[2]):
            raise BadInput(f"split {shown(split)} is not valid; give its ex-date and ratio, as 2018-08-08:2")
        splits[source.sheet.dialect.day(found[1], "split")] = Decimal(found[2])
    return splits


def close_bars(source: Source, _: list[Source]) -> Iterator[Row]:
    """Time each bar at its end, when its last price is known, and make its volume cumulative for the day."""

    def read(row: Row) -> tuple[datetime, float, Row]:
        opened = datetime.fromisoformat(row.dialect.stamp(needed(row.text("datetime"), "datetime"), "datetime"))
        if opened.tzinfo is None:
            raise BadInput("datetime has no time of day; this mapping is for bars within a day")
        if row.number("stock_splits"):
            raise BadInput("the fund splits here, so the bars before are adjusted; download each side apart")
        return opened, row.number("volume") or 0, row

    bars = sorted({bar[0]: bar for bar in source.each(read)}.values(), key=lambda bar: bar[0])
    if len(bars) < 2:
        raise BadInput(f"{source.path}: has too few bars to show how long one is; download more")
    length, traded = min(later[0] - bar[0] for bar, later in pairwise(bars)), dict[date, float]()
    for opened, volume, row in bars:
        traded[opened.date()] = traded.get(opened.date(), 0) + volume
        yield with_cells(row, closed=opened + length, traded=traded[opened.date()])


def first_dividends(source: Source, _: list[Source]) -> Iterator[Row]:
    """A gilt's first dividend may skip a date. The next ex-dividend date shows that, until the date has gone by."""
    names = ("close_of_business_date", "first_issue_date", "redemption_date", "current_ex_div_date")

    def read(row: Row) -> Row:
        today, issued, maturity, goes_ex = (needed(row.day(name), name) for name in names)
        first, second, *_ = (*coupon_dates(maturity, issued)[1:], maturity, maturity)
        if first <= today < second:
            source.warnings.append(
                f"does not say whether {row.text('isin_code')} paid a dividend on {first}, as is taken; "
                f"if its prospectus has a long first dividend, add first_coupon {second} to its event"
            )
        return with_cells(row, long_first=second if today < first < goes_ex else None)

    return source.each(read)


def firsts_of_months(source: Source, _: list[Source]) -> Iterator[Row]:
    return filter(None, source.each(lambda row: row if needed(row.day("date"), "date").day == 1 else None))


def countries_only(source: Source, _: list[Source]) -> Iterator[Row]:
    for row in source.rows:
        if is_country(code := (row.text("country_code") or "").upper()):
            yield row
        else:
            source.leave_out(code, "it is a region or a group, not a country")


def own_currency_prices(source: Source, _: list[Source]) -> Iterator[Row]:
    """iShares converts other currencies' prices into the fund's, and rounds them too far to be converted back."""
    for row in source.rows:
        if (row.text("asset_class") or "").lower() == "fixed income":
            id = row.text("cusip") or row.text("isin")
            if id is None:
                source.leave_out(row.text("name") or "", "it has no CUSIP or ISIN")
            elif row.text("market_currency") != row.text("currency"):
                source.leave_out(id, "its price was converted into the fund's currency, and rounded")
            else:
                yield row


def mark_entrants(source: Source, _: list[Source]) -> Iterator[Row]:
    """Mark as an entrant each member that is not in its index's previous list in the file."""
    keys = list(source.each(lambda row: (row.text("index"), needed(row.day("date"), "date"))))
    lists = defaultdict[tuple[str | None, date], set[str | None]](set)
    for key, row in zip(keys, source.rows, strict=True):
        lists[key].add(row.text("id"))
    ordered = sorted(lists, key=lambda key: (key[0] or "", key[1]))
    before = {later: lists[key] for key, later in pairwise(ordered) if key[0] == later[0]}
    for key, row in zip(keys, source.rows, strict=True):
        is_new = key in before and row.text("id") not in before[key]
        yield row if "entrant" in row.cells else with_cells(row, entrant=is_new)


STEPS: dict[str, Step] = {
    "treasury-statement": treasuries.statement,
    "treasury-auctions": treasuries.auctions,
    "undo-splits": undo_splits,
    "close-bars": close_bars,
    "first-dividends": first_dividends,
    "firsts-of-months": firsts_of_months,
    "mark-entrants": mark_entrants,
    "countries-only": countries_only,
    "own-currency-prices": own_currency_prices,
}
