"""Setting up an index's weighting scheme from the facts, for bonds and funds alike."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import Protocol

from parline.calculators import schemes
from parline.calculators.arrays import Ints
from parline.calculators.schemes import Groups, Scheme
from parline.schemas.attributes import Value, label
from parline.schemas.definitions.weighting import TERMS, Weighting
from parline.schemas.events import Attribute, TargetWeight
from parline.schemas.wording import short_list
from parline.streams.book.market import Fact, Facts, Market, Problem

_DATES_KEPT = 2  # Of an index's past weights, so that there are others to go back to if the latest are cancelled.


class Candidates(Protocol):
    @property
    def ids(self) -> list[str]: ...

    def attribute(self, name: str) -> Sequence[Value | None]: ...


def scheme_of(
    index: str,
    weighting: Weighting,
    candidates: Candidates,
    groups_by: Callable[[str], Sequence[Groups]],
    facts: Facts,
    day: date,
) -> Scheme | None:
    """None for market value. `groups_by` gives each candidate's groups by one of its own terms."""
    match weighting:
        case Weighting(scheme="given"):
            return schemes.given(candidates.ids, given_weights(index, facts, day))
        case Weighting(attribute=str(name)):
            return schemes.tilt(candidates.attribute(name), name)
        case Weighting(by=str(by), targets=targets):
            values = () if by in TERMS else candidates.attribute(by)
            groups = groups_by(by) if by in TERMS else [() if one is None else (label(one),) for one in values]
            if targets is None:
                return schemes.equal_groups(groups, by)
            is_named = by in ("issuer", "family")
            return schemes.fixed(groups, targets, by, lambda name: label(facts.current(name) if is_named else name))
    return schemes.equal(len(candidates.ids)) if weighting.scheme == "equal" else None


def given_weights(index: str, facts: Facts, day: date) -> dict[str, float]:
    """Those of the latest date by a day, under today's ids."""
    standing = sorted(_standing(index, facts, day), key=lambda fact: fact.recency)
    return dict(sorted({facts.current(fact.event.member): fact.event.weight for fact in standing}.items()))


def scheme_problems(index: str, weighting: Weighting, scheme: Scheme, rows: Ints, market: Market) -> Iterator[Problem]:
    """Where the weights of the members at `rows` may not be what the definition meant."""
    if weighting.scheme == "given" and not scheme.names:
        message = f"{index} has been given no weights that are dated {market.date} or earlier"
        yield Problem("target_not_met", index, message, "Send target_weight events, with the index as their id.")
    elif empty := scheme.empty_groups(rows):
        names = short_list([f"{name} ({share:.1%})" for name, share in empty.items()])
        message = f"{index} has nothing eligible for its target in {names}, which goes to the others in proportion"
        yield Problem("target_not_met", index, message, "Check the names. `parline explain` says why one is out.")
    if weighting.by in TERMS and weighting.by in market.facts.attribute_names:
        message = f"{index} is weighed by its members' own {weighting.by}, and not by the attribute of that name"
        yield Problem("unknown_name", f"{index} weighting", message, "To weigh by the attribute, give it another name.")


def late_weights(index: str, rebalanced: date, meant_by: date, market: Market) -> Iterator[Problem]:
    """Weights that were meant for the last rebalance, as they are dated by `meant_by`, and that it did not have."""
    standing = _standing(index, market.facts, meant_by)
    if late := sorted(fact.event.member for fact in standing if max(fact.first_day, fact.event.date) > rebalanced):
        message = f"the weights of {short_list(late)} are too late for the rebalance of {index} on {rebalanced}"
        action = "They count at the next, unless others replace them. Date and send them by the day of a rebalance."
        yield Problem("late_weights", index, message, action, str(rebalanced))


def forget_old_weights(facts: Facts, today: date) -> None:
    for index in facts.subjects(TargetWeight):
        known = facts.about(index, TargetWeight)
        old = sorted({fact.event.date for fact in known if fact.event.date <= today})[:-_DATES_KEPT]
        for fact in (fact for fact in known if old and fact.event.date <= old[-1]):
            facts.forget(fact)


def attributes_of(ids: Sequence[str], name: str, about: Callable[[str], list[Fact[Attribute]]]) -> list[Value | None]:
    """The latest value for each id. `about` gives the attributes of one that count."""
    named = ([fact for fact in about(id) if fact.event.name == name] for id in ids)
    return [max(facts, key=lambda fact: fact.recency).event.value if facts else None for facts in named]


def _standing(index: str, facts: Facts, day: date) -> list[Fact[TargetWeight]]:
    dated = [fact for fact in facts.about(index, TargetWeight) if fact.event.date <= day]
    latest = max((fact.event.date for fact in dated), default=None)
    return [fact for fact in dated if fact.event.date == latest]
