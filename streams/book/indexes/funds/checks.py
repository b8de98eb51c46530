"""What is implausible about a basket, or about the actions of a fund."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from datetime import date

from msgspec import to_builtins

from parline.schemas.events import Bond, Fund
from parline.schemas.timestamps import ONE_DAY
from parline.schemas.wording import short_list
from parline.streams.book.indexes.funds.holding import Holding
from parline.streams.book.indexes.impact import Impact
from parline.streams.book.market import ActiveIndex, Market, Problem
from parline.streams.book.market.ex_dates import actions_between, adjusted

_LARGE = 0.2  # A distribution of more than this share of the price is probably in the wrong units.
_READ_BY_OPTIMISER = {"sponsor", "sector", "inception", "assets", "yield", "expense_ratio"}
Weights = Callable[[], Mapping[str, float]]  # Gives the fund's weight in each index that holds it.


def implausible_members(held: Holding, index: ActiveIndex, market: Market) -> Iterator[Problem]:
    """Bonds, and funds that the definition names twice."""
    named = defaultdict(list)
    for name in held.fixed or ():
        named[market.facts.current(name)].append(name)
    for place, id in enumerate(held.ids):
        if len(names := named[id]) > 1:
            whole = Impact.of(1, {index.id: float(held.weights[place])})
            message = f"{index.id} names {' and '.join(names)}, which are taken for one fund that is {whole}"
            action = "Cancel the rename or mend the identifiers. If they are one fund, name it once."
            yield Problem("wrong_identifier", id, message, action, " ".join(names), whole.bp)
        if terms := market.facts.latest(id, Bond):
            lost = Impact.of(terms.event.coupon / held.basket.prices[place], {index.id: float(held.weights[place])})
            message = f"{id} is a bond, which earns no interest in a basket: that is {lost} a year"
            yield Problem("bond_in_basket", id, message, 'Hold it in an index of kind = "bond".', id, lost.bp)


def implausible_actions(id: str, market: Market, weights: Weights) -> Iterator[Problem]:
    for merger in (one for one in market.facts.exits(id) if not one.event.ends_fund):
        if weights() or market.facts.knows(id, Fund):
            whole = Impact.of(1, weights())
            message = f"{merger.event} has no ratio, and so does nothing to a fund that is {whole}"
            action = "Send it again with a higher revision and a ratio."
            yield Problem("no_ratio", id, message, action, merger.digest, whole.bp)
    if any(one.event.action == "distribution" for one in market.facts.effective(market.date - ONE_DAY, of=id)):
        yield from _large_distributions(id, market, weights)


def lost_figures(id: str, market: Market, weights: Weights) -> Iterator[Problem]:
    """A fund's event replaces all its facts, so one that only adds identifiers takes away what an optimiser reads."""
    if len(facts := market.facts.about(id, Fund)) > 1 and weights():
        facts.sort(key=lambda fact: fact.recency)
        had, has = (to_builtins(fact.event).keys() & _READ_BY_OPTIMISER for fact in facts[-2:])
        if lost := short_list(sorted(had - has)):
            whole = Impact.of(1, weights())
            message = f"the latest facts of {id} lack its {lost}, so an optimiser will leave it out; it is {whole}"
            yield Problem("terms_changed", id, message, "Send the fund event again in full.", lost, whole.bp)


def _large_distributions(id: str, market: Market, weights: Weights) -> Iterator[Problem]:
    """Once a fund has been priced ex, it is the move of its price that is checked."""
    if (last := market.last_quote(id)) is None:
        return
    price, quoted = last
    coming = actions_between(market.facts, [id], market.config.cutoff.date_of(quoted), date.max)
    for place, fact in enumerate(coming):
        before = adjusted(price, coming[:place])
        if fact.event.action == "distribution" and (cash := fact.event.cash or 0) > _LARGE * before > 0:
            impact = Impact.of(cash / before, weights())
            message = f"{fact.event} is {cash / before:.0%} of its price of {before:g}, and is worth {impact}"
            action = "If the cash is in other units than the price, send it again with a higher revision."
            yield Problem("large_distribution", id, message, action, fact.digest, impact.bp)
            return
