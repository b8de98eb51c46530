"""What a fund must trade to match a pro forma, at the prices that the pro forma's weights are made from."""

from collections.abc import Iterator, Mapping
from math import fsum, isfinite
from typing import NamedTuple

import numpy as np
from msgspec.structs import asdict, replace

from parline.calculators.arrays import Floats
from parline.calculators.currencies import cross
from parline.calculators.tracking import in_lots
from parline.schemas.errors import BadInput
from parline.schemas.events import Bond
from parline.schemas.events.holdings import CASH_PREFIX, Position
from parline.schemas.messages import ProForma
from parline.schemas.portfolios import PricedTrade, TradeList, TradesWanted, Untraded
from parline.schemas.replies import FundHoldings, Trade
from parline.schemas.wording import short_list
from parline.streams.book import Account, Ledger, Market, Offer, offers


class _Fund(NamedTuple):
    """As it will stand at the rebalance."""

    held: dict[str, float]
    cash: dict[str, float]  # By currency.
    lacking: Mapping[str, list[str]]


def trades(ledger: Ledger, market: Market, coming: ProForma, fund: FundHoldings) -> list[Trade]:
    """The exact trades. A list of them has no place for a position that cannot be valued, so that is refused."""
    positions = tuple(map(Position, fund.holdings, fund.holdings.values()))
    wanted = TradesWanted(positions=positions, size=fund.size, date=coming.date, lot=0)
    found = list_trades(ledger, market, coming, wanted)
    if found.untraded:
        lacking = short_list([one.id for one in found.untraded])
        raise BadInput(f"holdings: the book lacks the terms, price or rate of {lacking}; leave such ones out")
    return [Trade(*(getattr(one, name) for name in Trade.__struct_fields__)) for one in found.trades]


def list_trades(ledger: Ledger, market: Market, coming: ProForma, wanted: TradesWanted) -> TradeList:
    index, fund = market.published(coming.index), _fund(ledger, market, coming, wanted)
    currency, weights = index.definition.currency, {member.id: member.weight for member in coming.members}
    offered = offers(sorted(weights.keys() | fund.held.keys()), index, market, coming.date)
    # The index may buy a member at its ask, or price it as one of its components does.
    as_weighed = ledger.kinds.of(index.definition).unit_values(index, market, coming, list(weights))
    offered |= {id: offered[id].worth(value) for id, value in zip(weights, as_weighed.tolist(), strict=True)}
    if not all(offered[id].unit_value > 0 and isfinite(weight) for id, weight in weights.items()):
        raise BadInput(f"{index.id} has no weights for its coming rebalance; see its alerts")

    rates = {code: cross(market.spot(index), code, currency) for code in fund.cash}
    stated = {market.facts.current(id): value for id, value in wanted.values.items()}
    untraded = list(_untraded(fund, offered, rates, stated))
    left_alone = {one.id for one in untraded}
    ids = [id for id in offered if id not in left_alone]
    held, weight = (np.array([column.get(id, 0.0) for id in ids]) for column in (fund.held, weights))
    if not left_alone.isdisjoint(weights):  # The other members share all that there is to invest.
        weight /= weight.sum() or np.nan
    values = np.array([offered[id].unit_value for id in ids])
    invested = fsum((held * values).tolist())
    if wanted.size is None:
        size = invested + fsum(amount * rates[code] for code, amount in fund.cash.items() if isfinite(rates[code]))
    else:
        untraded = list(map(_at_par, untraded))
        size = wanted.size - fsum(one.value or 0 for one in untraded)
    with np.errstate(all="ignore"):
        own, target = held * values / size, weight * size / values
    if not (size > 0 and np.isfinite([own, target]).all()):
        lacking = f", as the book cannot value {short_list(sorted(left_alone))}" if untraded else ""
        raise BadInput(f"the fund has a size of {size:.6g} to invest{lacking}; check its cash and its positions")

    trade = in_lots(held, target, _lots(ids, wanted.lot, market), values) if wanted.lot else target - held
    columns = own, weight, own - weight, held, held + trade if wanted.lot else target, trade
    priced = [_priced(one, offered[one.id]) for one in map(Trade, ids, *(column.tolist() for column in columns))]
    cash = size - invested
    return TradeList(
        index.id, coming.date, currency, size, cash, cash + fsum(one.cash for one in priced), priced, untraded
    )


def _fund(ledger: Ledger, market: Market, coming: ProForma, wanted: TradesWanted) -> _Fund:
    if wanted.portfolio:
        portfolio = market.published(wanted.portfolio)
        if (account := ledger.kinds.of(portfolio.definition).account(portfolio, market, coming.date)) is None:
            raise BadInput(f"{portfolio.id} has no holdings; name a portfolio that has, or give the fund's positions")
    else:
        if wanted.date and wanted.date > coming.date:
            raise BadInput(
                f"the positions are dated {wanted.date}, after the rebalance of {coming.date}; check the date"
            )
        index, date = market.published(coming.index), wanted.date or market.date
        account = Account.of(_as_counted(wanted, coming, market), wanted.cash or 0.0, date, index, market, coming.date)
    return _Fund(account.par | account.funds.shares, account.cash, account.lacking)


def _as_counted(wanted: TradesWanted, coming: ProForma, market: Market) -> Iterator[Position]:
    """A file may head its sizes `par` or `shares`. A bond's is par, and anything else's in an ETF index is shares."""
    holds_funds = any(member.shares for member in coming.members)
    for one in wanted.positions:
        size = one.par or one.shares or 0.0
        if market.facts.knows(one.id, Bond):
            yield Position(one.id, size)
        else:
            yield Position(one.id, None, size) if holds_funds else one


def _untraded(
    fund: _Fund, offered: Mapping[str, Offer], rates: Mapping[str, float], stated: Mapping[str, float]
) -> Iterator[Untraded]:
    reasons = {id: "its price or its exchange rate" for id, offer in offered.items() if not offer.unit_value > 0}
    reasons |= {id: what for what, ids in fund.lacking.items() for id in ids}
    for id in sorted(reasons.keys() & fund.held.keys()):
        held = fund.held[id]
        yield Untraded(id, held if isfinite(held) else None, stated.get(id), f"the book lacks {reasons[id]}")
    for code, amount in fund.cash.items():
        if amount and not isfinite(rates[code]):
            yield Untraded(CASH_PREFIX + code, amount, None, "the book lacks its exchange rate")


def _at_par(one: Untraded) -> Untraded:
    """Whatever a fund's positions do not account for is cash. Without some value, this one would be spent."""
    if one.value is not None or one.held is None:
        return one
    return replace(one, value=one.held, reason=f"{one.reason}; for want of a value, its size is taken for one")


def _priced(trade: Trade, offer: Offer) -> PricedTrade:
    note = "it covers a short position" if trade.held < 0 else None
    cash = 0.0 - trade.trade * offer.unit_value
    return PricedTrade(
        **asdict(trade), currency=offer.currency, price=offer.price, accrued=offer.accrued, cash=cash, note=note
    )


def _lots(ids: list[str], par: float, market: Market) -> Floats:
    return np.array([par if market.facts.knows(id, Bond) else 1.0 for id in ids])
