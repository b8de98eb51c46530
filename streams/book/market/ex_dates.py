"""A fund's splits and distributions, and what they do to a price from before them."""

from collections.abc import Iterable
from datetime import date

from parline.calculators.divisors import ExDate
from parline.schemas.events.actions import EX_DATE_ACTIONS
from parline.streams.book.market.fact import Action
from parline.streams.book.market.facts import Facts


def actions_between(facts: Facts, ids: Iterable[str], after: date, through: date) -> list[Action]:
    """In the order in which they apply: by ex-date, with splits first."""
    found = [one for id in ids for one in facts.effective(after, through, of=id) if one.event.action in EX_DATE_ACTIONS]
    return sorted(found, key=lambda fact: (fact.event.effective, fact.event.action != "split", fact.recency))


def ex_date(action: Action) -> ExDate:
    event = action.event
    if event.action == "split":
        return ExDate(event.effective, ratio=event.ratio or 1)
    return ExDate(event.effective, cash=event.cash or 0)


def adjusted(price: float, actions: Iterable[Action]) -> float:
    for step in map(ex_date, actions):
        price = price / step.ratio - step.cash
    return price
