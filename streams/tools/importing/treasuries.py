"""The US Treasury's files. No one of them holds all of a security's terms, so they are read together."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import partial

from parline.schemas.errors import BadInput
from parline.schemas.files.sheet import Row, needed
from parline.streams.tools.importing.schedules import coupon_dates
from parline.streams.tools.importing.sources import Source, with_cells

_CLASSES = {
    "notes": "nominal",
    "bonds": "nominal",
    "bills maturity value": "bill",
    "inflation-protected securities": "tips",
    "floating rate notes": "floater",
}
_CUSIP = re.compile(r"912\w{6}")  # A Treasury CUSIP. The same column holds the names of totals and accounts.
_Key = tuple[str, str, date]  # What the two files of auctions have in common: type, term and day.


@dataclass(frozen=True)
class _Security:
    """A security in one statement of the debt."""

    row: Row
    cusip: str
    kind: str
    stated: date
    issued: date
    par: Decimal  # In dollars, before inflation.


@dataclass(frozen=True)
class _Auction:
    row: Row
    cusip: str
    key: _Key
    issued: date

    @property
    def day(self) -> date:
        return self.key[2]


def statement(source: Source, batch: list[Source]) -> Iterator[Row]:
    """One row for each marketable security."""
    terms = {row.text("cusip"): (other, row) for other in _sources_named("tips-terms", batch) for row in other.rows}
    securities = _securities(source)
    for cusip in sorted(_may_trade(source) - {held.cusip for held in securities}):
        source.leave_out(cusip, "its type or class is unknown; check its row, or give its terms as a bond event")
    for held in securities:
        row = with_cells(held.row, cusip=held.cusip, kind=held.kind, par=held.par, issued=held.issued)
        row = with_cells(row, dated=None, base_cpi=None)
        if held.kind == "floater":
            source.leave_out(held.cusip, "a floating-rate note has no coupon in the file")
        elif held.kind == "tips" and held.cusip not in terms:
            source.leave_out(held.cusip, "the file has no base CPI; import the TIPS terms with it")
        elif held.kind == "tips":
            other, known = terms[held.cusip]
            dated, base_cpi = other.one(lambda row: (row.day("dateddate"), row.number("basecpi")), known)
            yield with_cells(row, dated=dated, base_cpi=base_cpi)
        else:
            yield with_cells(row, dated=held.issued if held.kind == "bill" else _dated_date(source, row, held.issued))


def auctions(source: Source, batch: list[Source]) -> Iterator[Row]:
    """The notes and bonds that were sold since the first statement, each with its par once it has settled."""
    statements = [held for other in _sources_named("treasury-debt", batch) for held in _securities(other)]
    sold = _accepted(batch)
    if not (statements and sold):
        return
    stated, coupons = defaultdict[str, list[_Security]](list), _coupons(batch, statements)
    for held in statements:
        stated[held.cusip].append(held)
    by_cusip, first = defaultdict[str, list[_Auction]](list), min(held.stated for held in statements)
    older: set[str] = set()
    for auction in sorted(source.each(_auction), key=lambda auction: auction.day):
        if auction.issued <= first:
            older.add(auction.cusip)
        elif auction.key[0] != "bill" and auction.day <= source.window.until:
            by_cusip[auction.cusip].append(auction)
    for cusip, sales in by_cusip.items():
        if cusip not in coupons:
            source.leave_out(cusip, "no statement or price file shows it as a fixed-rate note or bond")
        elif cusip in older and not stated[cusip]:
            source.leave_out(cusip, "no statement gives the amount that it reopens")
        elif any(len(sold[sale.key]) != 1 for sale in sales):
            source.leave_out(cusip, "the auction results have no one amount for it")
        else:
            amounts = [(sale, sold[sale.key][0]) for sale in sales]
            for row in _sales(source, amounts, stated[cusip]):
                yield with_cells(row, coupon=coupons[cusip])


def _sales(source: Source, sales: list[tuple[_Auction, Decimal]], statements: list[_Security]) -> Iterator[Row]:
    for sale, _ in sales:
        # A statement leaves out what is sold but not yet settled, and must not undo it.
        unsettled = [held.stated for held in statements if sale.day < held.stated < sale.issued]
        for day in (sale.day, *unsettled):
            last = max((held for held in statements if held.stated <= day), key=lambda held: held.stated, default=None)
            since = [par for one, par in sales if one.day <= day and (last is None or one.issued > last.stated)]
            is_new = last is None and sale is sales[0][0]
            yield with_cells(
                sale.row,
                kind="new" if is_new else "reopening",
                known=day,
                par=sum(since, last.par if last else Decimal()),
                dated=_dated_date(source, sale.row, sale.issued),
            )


def _sources_named(name: str, batch: list[Source]) -> list[Source]:
    return [source for source in batch if source.mapping.name.startswith(name)]


def _may_trade(source: Source) -> set[str]:
    """The CUSIPs that a statement does not call nonmarketable."""
    rows = (row for row in source.rows if (row.text("security_type_description") or "").lower() != "nonmarketable")
    return set(filter(_CUSIP.fullmatch, (row.text("security_class_2_description") or "" for row in rows)))


def _securities(source: Source) -> list[_Security]:
    """A statement's marketable securities. It has a row for each issue, among totals and debt that does not trade."""

    def issue(row: Row) -> _Security | None:
        kind = _CLASSES.get((row.text("security_class_1_description") or "").lower())
        cusip = row.text("security_class_2_description") or ""
        trades = (row.text("security_type_description") or "").lower() == "marketable"
        if kind is None or not trades or cusip.lower().startswith("total"):
            return None
        par = sum(_figure(row, f"{what}_amount_in_millions") for what in ("issued", "redeemed")) * Decimal(10**6)
        days = (needed(row.day(column), column) for column in ("record_date", "issue_date"))
        return _Security(row, cusip, kind, next(days), next(days), par)

    issues = defaultdict[tuple[date, str], list[_Security]](list)
    for one in filter(None, source.each(issue)):
        issues[one.stated, one.cusip].append(one)
    return [_sum_of_issues(source, parts) for parts in issues.values()]


def _sum_of_issues(source: Source, issues: list[_Security]) -> _Security:
    """Merge a security's issues. They must add up to what is outstanding, or else the file is missing rows."""
    first, par = min(issues, key=lambda one: one.issued), sum((one.par for one in issues), Decimal())
    rows = [one.row for one in issues]
    outstanding, inflation = (
        sum(source.each(partial(_figure, column=name, otherwise=Decimal()), rows), Decimal())
        for name in ("outstanding_amount_in_millions", "amount_adjusted_for_inflation_in_millions")
    )
    if abs((outstanding - inflation) * 10**6 - par) > par / 10_000:
        raise BadInput(
            f"{source.sheet.place(first.row.line)}: the issues of {first.cusip} do not add up to its outstanding "
            "amount; download the whole statement, with no filter but its date"
        )
    return replace(first, par=par)


def _figure(row: Row, column: str, otherwise: Decimal | None = None) -> Decimal:
    cell = row.text(column)
    return needed(otherwise, column) if cell is None else row.dialect.number(cell, column)


def _dated_date(source: Source, row: Row, issued: date) -> date:
    """The Treasury dates a note or a bond on the coupon date on or before its first issue."""
    maturity = source.one(lambda row: needed(row.day("maturity_date"), "maturity_date"), row)
    return coupon_dates(maturity, issued)[0]


def _key(row: Row) -> _Key:
    kind, term = ((row.text(column) or "").lower() for column in ("security_type", "security_term"))
    return kind, term, needed(row.day("auction_date"), "auction_date")


def _auction(row: Row) -> _Auction:
    return _Auction(row, needed(row.text("cusip"), "cusip"), _key(row), needed(row.day("issue_date"), "issue_date"))


def _accepted(batch: list[Source]) -> defaultdict[_Key, list[Decimal]]:
    sold = defaultdict[_Key, list[Decimal]](list)
    for source in _sources_named("treasury-auction", batch):  # A full download of either file has the amounts.
        held = (row for row in source.rows if row.text("total_accepted"))
        for key, par in source.each(lambda row: (_key(row), _figure(row, "total_accepted")), held):
            sold[key] += [] if par in sold[key] else [par]
    return sold


def _coupons(batch: list[Source], statements: list[_Security]) -> dict[str, Decimal]:
    """Coupons in percent, of fixed-rate notes and bonds alone: the auction list calls TIPS and floaters notes too."""

    def rate(row: Row) -> tuple[str, Decimal]:
        return needed(row.text("cusip"), "cusip"), row.dialect.number(row.text("rate") or "", "rate", "fraction") * 100

    coupons: dict[str, Decimal] = {}
    for source in _sources_named("fedinvest", batch):
        fixed = (row for row in source.rows if (row.text("security_type") or "").upper().endswith(("NOTE", "BOND")))
        coupons.update(source.each(rate, fixed))
    return coupons | {held.cusip: _figure(held.row, "interest_rate") for held in statements if held.kind == "nominal"}
