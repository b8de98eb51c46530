"""What is implausible about a basket, or about the actions of a fund."""

from collections.abc import Iterator, Mapping
from datetime import date

from parline.schemas.events import Bond, CorporateAction, Fund
from parline.streams.book.indexes.funds.holding import Holding
from parline.streams.book.indexes.impact import Impact
from parline.streams.book.market import ActiveIndex, Market, Problem
from parline.streams.book.market.ex_dates import actions_between, adjusted

_LARGE = 0.2  # A distribution of more than this share of the price is probably in the wrong units.


def bonds_in(held: Holding, index: ActiveIndex, market: Market) -> Iterator[Problem]:
    for place, id in enumerate(held.ids):
        if terms := market.facts.latest(id, Bond):
            lost = Impact.of(terms.event.coupon / held.basket.prices[place], {index.id: float(held.weights[place])})
            message = f"{id} is a bond, which earns no interest in a basket: that is {lost} a year"
            yield Problem("bond_in_basket", id, message, 'Hold it in an index of kind = "bond".', id, lost.bp)


def implausible_actions(id: str, market: Market, weights: Mapping[str, float]) -> Iterator[Problem]:
    actions = market.facts.about(id, CorporateAction)
    for merger in (one for one in actions if one.event.action == "merger" and not one.event.ends_fund):
        if weights or market.facts.knows(id, Fund):
            whole = Impact.of(1, weights)
            message = f"{merger.event} has no ratio, and so does nothing to a fund that is {whole}"
            action = "Send it again with a higher revision and a ratio."
            yield Problem("no_ratio", id, message, action, merger.digest, whole.bp)
    if any(one.event.action == "distribution" and one.event.effective >= market.date for one in actions):
        yield from _large_distributions(id, market, weights)


def _large_distributions(id: str, market: Market, weights: Mapping[str, float]) -> Iterator[Problem]:
    """Once a fund has been priced ex, it is the move of its price that is checked."""
    if (last := market.last_quote(id)) is None:
        return
    price, quoted = last
    coming = actions_between(market.facts, [id], market.config.cutoff.date_of(quoted), date.max)
    for place, fact in enumerate(coming):
        before = adjusted(price, coming[:place])
        if fact.event.action == "distribution" and (cash := fact.event.cash or 0) > _LARGE * before > 0:
            impact = Impact.of(cash / before, weights)
            message = f"{fact.event} is {cash / before:.0%} of its price of {before:g}, and is worth {impact}"
            action = "If the cash is in other units than the price, send it again with a higher revision."
            yield Problem("large_distribution", id, message, action, fact.digest, impact.bp)
            return
