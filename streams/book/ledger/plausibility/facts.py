"""What is doubtful in the facts about one instrument."""

from collections.abc import Callable, Iterator, Mapping
from datetime import timedelta
from functools import partial
from itertools import takewhile

from msgspec.structs import replace

from parline.calculators.screening import is_slip
from parline.schemas.events import Bond, CorporateAction, Decision, Fund, TargetWeight
from parline.schemas.events.actions import EX_DATE_ACTIONS
from parline.schemas.wording import short_list
from parline.streams.book.indexes.impact import Impact
from parline.streams.book.indexes.kinds import IndexKinds
from parline.streams.book.market import Action, Facts, Market, Problem
from parline.streams.book.market.ex_dates import actions_between, adjusted
from parline.streams.book.market.names import linked_ids
from parline.streams.book.market.problems import MOST_NAMED

_CUSIP, _ISIN = 9, 12  # Their lengths.
_PAR = 100.0
_MOVED_BY = timedelta(days=20)  # Less than the time from one monthly distribution to the next.
Weights = Callable[[str], Mapping[str, float]]  # Gives an instrument's weight in each index that holds it.


def check(id: str, before: list[Problem], market: Market, kinds: IndexKinds) -> list[Problem]:
    """`before` is what was last found, of which only a price that did not bear out an action cannot be found again."""
    facts = market.facts
    if facts.current(id) != id:
        return []
    weights = partial(kinds.weights_of, market=market)
    found = [problem for kind in kinds for problem in kind.check(id, market)]
    if actions := market.recent_actions(id):
        found += [*_ambiguous(id, actions, market, weights), *_odd_prices(id, actions, market, weights)]
        found += [one for one in before if one.kind == "not_borne_out" and _stands(one, actions, market)]
    for twin in twins(id, facts):
        cusip, isin = sorted((id, twin), key=len)
        both = Impact.of(1, weights(cusip) or weights(isin))
        message = f"{cusip} and {isin} have the CUSIP and the ISIN of one security, which may count twice: {both}"
        action = f'Send the terms of {isin} with "identifiers": ["{cusip}"], and the two become one.'
        found.append(Problem("same_security", isin, message, action, cusip, both.bp))
    if facts.names.current:
        found += _wrongly_linked(id, facts, weights)
    return found


def twins(id: str, facts: Facts) -> list[str]:
    """The other instruments that have the CUSIP within an ISIN of this one's, or the ISIN around its CUSIP."""
    if not facts.has_terms(id):
        return []
    others = set[str]()
    for name in facts.names.of(id) if facts.names.current else [id]:
        if len(name) == _ISIN and name[:2].isalpha():
            others.add(name[2:-1])
        elif len(name) == _CUSIP:
            others.update(f"{country}{name}{digit}" for country in ("US", "CA") for digit in range(10))
    return sorted({facts.current(other) for other in others if facts.has_terms(other)} - {facts.current(id)})


def _ambiguous(id: str, actions: list[Action], market: Market, weights: Weights) -> Iterator[Problem]:
    pairs: list[tuple[CorporateAction, CorporateAction, str]] = []
    actions = sorted(actions, key=lambda fact: (fact.event.effective, fact.recency))
    for place, fact in enumerate(actions):
        event, counts = fact.event, "both count" if fact.event.action in EX_DATE_ACTIONS else "one counts"
        near = takewhile(partial(_is_near, fact), actions[place + 1 :])
        pairs += [(event, other.event, counts) for other in near if _may_be_one(fact, other)]
        rivals = (one for one in fact.outranked if (one.aspect, one.revision) == (event.aspect, event.revision))
        pairs += [(one, event, "the second counts") for one in rivals if not one.says_the_same(event)]
    if pairs:
        impact = Impact.of(max(_stake(first, second, market) for first, second, _ in pairs), weights(id))
        named = short_list([f"{_sent(one)} and {_sent(other)}, of which {counts}" for one, other, counts in pairs])
        message = f"two actions may be one: {named}; that is up to {impact}"
        action = "Send the wrong one again with cancelled true. If two distributions are right, give each a component."
        yield Problem("ambiguous", id, message, action, named, impact.bp)


def _is_near(first: Action, later: Action) -> bool:
    return later.event.effective - first.event.effective <= _MOVED_BY


def _may_be_one(first: Action, second: Action) -> bool:
    """They are alike, or end a fund on one day, or one is a revision that has lost its original by moving its date."""
    one, other = first.event, second.event
    if one.aspect == other.aspect or (one.ends_fund and other.ends_fund and one.effective == other.effective):
        return True
    is_orphan = any(fact.event.revision and not (fact.event.event_id or fact.replaced) for fact in (first, second))
    moved = replace(one, effective=other.effective)
    return is_orphan and one.revision != other.revision and moved.aspect == other.aspect


def _odd_prices(id: str, actions: list[Action], market: Market, weights: Weights) -> Iterator[Problem]:
    """A call that is a slip of units from par, or a delisting far from the fund's last price."""
    for fact in actions:
        event, near = fact.event, None
        if event.price and event.action == "call" and is_slip(event.price, _PAR):
            near = _PAR
        elif event.price and event.action == "delisting" and (last := market.last_quote(id)):
            since = actions_between(market.facts, [id], market.config.cutoff.date_of(last[1]), event.effective)
            price, limit = adjusted(last[0], since), market.config.tolerances["fund"].hold
            near = price if abs(event.price - price) > limit * price else None
        if event.price and near:
            impact = Impact.of(event.price / near - 1, weights(id))
            message = f"{event} is far from a price of {near:g}, which is {impact}"
            action = "If its price is wrong, send it again with a higher revision."
            yield Problem("action_price", id, message, action, fact.digest, impact.bp)


def _sent(action: CorporateAction) -> str:
    return f"{action} sent at {action.ts}" + (f" as {action.event_id}" if action.event_id else "")


def _stake(first: CorporateAction, second: CorporateAction, market: Market) -> float:
    """How far it can move the instrument's value to count the wrong one, or both."""
    if first.action == "distribution":
        price, _ = market.last_quote(first.id) or (float("inf"), 0)
        return max(first.cash or 0, second.cash or 0) / price
    if first.action == "split":
        return abs((first.ratio or 1) - 1)
    one, other = (action.price or action.amount or action.ratio or 0 for action in (first, second))
    return abs(one - other) / max(one, other) if one or other else 0


def _stands(problem: Problem, actions: list[Action], market: Market) -> bool:
    """Until its action is revised, cancelled or a month past, or an operator has spoken for the price."""
    action = next((one for one in actions if one.digest == problem.cause), None)
    if action is None:
        return False
    ex_date = market.config.cutoff.local(action.event.effective)
    decisions = market.facts.about(problem.subject, Decision)
    return not any(one.event.action == "release_price" and one.received >= ex_date for one in decisions)


def _wrongly_linked(id: str, facts: Facts, weights: Weights) -> Iterator[Problem]:
    """An identifier that another instrument had first, or ids that join instruments which cannot be one."""
    terms = sorted([*facts.about(id, Bond), *facts.about(id, Fund)], key=lambda fact: fact.recency)
    latest = {facts.by_key[fact.key].event.id: fact.event for fact in terms}  # By the id that each was sent under.
    taken = sorted({other for one in latest.values() for other in linked_ids(one) if facts.current(other) != id})
    kinds = {(one.currency, one.coupon, one.maturity) for one in latest.values() if isinstance(one, Bond)}
    sent = (facts.by_key[fact.key].event for fact in facts.about(id, CorporateAction))
    renames = [one for one in sent if isinstance(one, CorporateAction) and one.action == "rename"]
    new_ids = {one.into for one in renames}
    given_up = ((old, one) for old in renames for one in renames if old.effective < one.effective)
    reused = [one for old, one in given_up if old.id == one.into and one.id not in new_ids]
    if taken:
        fault = f"{id} lists {short_list([f'{one}, which names {facts.current(one)}' for one in taken])}"
    elif reused:
        fault = f"{reused[0]} uses an id that another instrument has had, so the two are taken for one"
    elif len(kinds) > 1 and not any(one.revision for one in renames):
        fault = f"{' and '.join(latest)} are taken for one bond, but differ in currency, coupon or maturity"
    else:
        return
    impact = Impact.of(1, weights(id))
    action = "Send the wrong terms or rename again with a higher revision, mended or cancelled."
    yield Problem("wrong_identifier", id, f"{fault}; it is {impact}", action, fault, impact.bp)


def unread_agencies(market: Market) -> Iterator[Problem]:
    """An agency that no definition names may be another spelling of one that counts."""
    if not (others := market.facts.other_agencies):
        return
    named = {name for index in market.day.indexes.values() for name in index.definition.agencies_named}
    for agency in sorted(others - named)[:MOST_NAMED]:
        message = f"the ratings of {agency} count in no index"
        yield Problem("unread_agency", agency, message, "If they should, add it to a definition's agencies.")


def unread_weights(market: Market) -> Iterator[Problem]:
    """Weights under a misspelt id would leave the index on its old ones with no other sign."""
    if sent := set(market.facts.subjects(TargetWeight)):
        for id in sorted(sent - market.in_force().keys())[:MOST_NAMED]:
            message = f"target weights have been sent for {id}, and there is no such index"
            yield Problem("unknown_name", f"{id} weights", message, "Cancel them, and send them under the index's id.")
