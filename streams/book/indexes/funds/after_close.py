"""What becomes of a basket after a close, before any rebalance."""

from msgspec.structs import replace

from parline.calculators.divisors import Basket
from parline.schemas.events import Fund
from parline.streams.book.indexes.funds.actions import ending
from parline.streams.book.indexes.funds.holding import Holding, bought, foreign_currency
from parline.streams.book.indexes.funds.valuation import after_mergers
from parline.streams.book.indexes.kind import Valuation
from parline.streams.book.market import ActiveIndex, Market, Problem


def closed(held: Holding, index: ActiveIndex, valuation: Valuation, market: Market) -> Holding:
    held, _ = after_mergers(held, index, market, market.date)
    columns, divisors = valuation.columns, valuation.divisors
    rates = held.rates(market.spot(index), index.definition.currency)
    basket = Basket(columns["shares"], valuation.prices.bid, divisors["price"], divisors["total"], rates)
    return replace(held, closed=market.date, basket=basket, growth=1 + columns["mtd_return"])


def without_delisted(held: Holding, index: ActiveIndex, market: Market) -> tuple[Holding, list[Problem]]:
    """The last funds cannot leave, as a basket of nothing has no level. They stay at their final prices."""
    if not (gone := [id for id in held.ids if ending(market.facts, id, market.date)]):
        return held, []
    if len(gone) < len(held.ids):
        return held.holding(one for one in held.positions if one.id not in gone), []
    message = f"all the funds of {index.id} have been delisted, and it holds its level"
    action = "Give it other funds with `parline ops define`, or cease it."
    return held, [Problem("no_members", index.id, message, action)]


def in_current_currencies(held: Holding, index: ActiveIndex, market: Market) -> tuple[Holding, list[Problem]]:
    """A fund whose facts now give another currency is converted from this close on, and neither level moves."""
    stated = (id for id in held.ids if id in held.currencies or market.facts.knows(id, Fund))
    changed = {id: 1.0 for id in stated if foreign_currency(id, index, market.facts) != held.currencies.get(id)}
    if not changed:
        return held, []
    own, now, problems = index.definition.currency, {one.id: one for one in bought(changed, index, market)}, []
    for id, one in now.items():
        since = f"from the close of {market.date}" if one.rate > 0 else "once that has a fixing"
        weight = float(held.weights[held.ids.index(id)]) * 1e4
        message = (
            f"{id} is {weight:,.1f} bp of {index.id} at prices in {held.currencies.get(id, own)}, "
            f"and its currency is taken to be {one.currency or own} {since}"
        )
        action = "To restate earlier closes instead, send its first fund event again with a higher revision."
        problems.append(Problem("terms_changed", id, message, action, f"{one.currency} {one.rate > 0}", weight))
    new = {id: one for id, one in now.items() if one.rate > 0}
    positions = (
        one._replace(currency=new[one.id].currency, rate=new[one.id].rate) if one.id in new else one
        for one in held.positions
    )
    return held.holding(positions), problems
