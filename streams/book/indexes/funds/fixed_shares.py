"""The shares of a basket whose definition names them."""

from datetime import date

from parline.schemas.definitions.base import given
from parline.schemas.definitions.funds import EtfDefinition
from parline.schemas.wording import short_list
from parline.streams.book.indexes.funds.actions import ending
from parline.streams.book.indexes.funds.holding import Holding, Position, bought, rules_of
from parline.streams.book.market import ActiveIndex, Facts, Market, Problem


def has_changed(rules: EtfDefinition, held: Holding) -> bool:
    return rules.shares is not None and (rules.shares, given(rules.shares_since, {})) != (held.fixed, held.shares_since)


def positions_named(index: ActiveIndex, market: Market, old: Holding | None) -> tuple[list[Position], list[Problem]]:
    """What the definition asks for at today's close. It is nothing unless all of it can be valued."""
    id, shares, problems = index.id, _shares(rules_of(index), old, market.facts), []
    if ended := [end.event for fund in sorted(shares) if (end := ending(market.facts, fund, market.date))]:
        shares = {fund: count for fund, count in shares.items() if fund not in {one.id for one in ended}}
        message = f"{id} leaves out a fund that it names, after {short_list(list(map(str, ended)))}"
        problems.append(Problem("left_out", id, message, "Take the fund out of the definition."))
    positions = sorted(bought(shares, index, market))
    if lacking := unvalued(positions):
        message = f"there is no {lacking}, which {id} is to hold"
        return [], [Problem("unpriced", id, message, "Send the prices; it tries at each close."), *problems]
    return positions, problems


def unvalued(positions: list[Position]) -> str | None:
    """What some positions lack."""
    if unpriced := [one.id for one in positions if not one.price > 0]:
        return f"price for {short_list(unpriced)}"
    unfixed = [f"{one.currency}, the currency of {one.id}" for one in positions if not one.rate > 0]
    return f"fixing for {short_list(unfixed)}" if unfixed else None


def _shares(rules: EtfDefinition, old: Holding | None, facts: Facts) -> dict[str, float]:
    """A dated change leaves the funds that it does not name as they have become."""
    named, since = rules.shares or {}, given(rules.shares_since, {})
    shares, had, had_since = dict[str, float](), dict[str, float](), dict[str, date]()
    if since and old and old.fixed:
        had, had_since = old.fixed, old.shares_since
        removed = {facts.current(id) for id in had if id not in named}
        shares = {one.id: one.shares for one in old.positions if one.id not in removed}
    for id in sorted(named, key=lambda id: since.get(id, date.min)):
        if (named[id], since.get(id)) != (had.get(id), had_since.get(id)):
            shares[facts.current(id)] = named[id]
    return shares
