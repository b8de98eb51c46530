"""What a corporate action, or a fund's new facts, do to one index."""

from collections.abc import Sequence
from datetime import date

from msgspec.structs import replace

from parline.calculators.divisors import Basket
from parline.schemas.events import Fund
from parline.schemas.messages import Effect, EffectStatus, Figures, Member
from parline.schemas.timestamps import ONE_DAY
from parline.streams.book.indexes.funds.actions import after_actions, ending
from parline.streams.book.indexes.funds.holding import Holding, rules_of
from parline.streams.book.indexes.funds.member_changes import figures_of, first_close_after
from parline.streams.book.indexes.funds.schedule import coming, data_date, data_deadline
from parline.streams.book.indexes.funds.universe import why_outside
from parline.streams.book.indexes.funds.valuation import after_mergers, merged
from parline.streams.book.indexes.member_changes import without_the_same
from parline.streams.book.market import Action, ActiveIndex, Fact, Market
from parline.streams.book.market.ex_dates import actions_between


def ex_date_effect(
    action: Action, index: ActiveIndex, held: Holding, market: Market, day_started: bool
) -> Effect | None:
    event = action.event
    if event.effective <= held.closed:
        return None
    held, passed = after_mergers(held, index, market, event.effective)
    if event.id not in held.ids:
        return None
    effective = index.schedule.next_close(event.effective)
    applied = day_started and effective <= market.date
    actions = actions_between(market.facts, held.ids, passed, event.effective)
    step = actions.index(action)
    baskets = (after_actions(held.basket, held.ids, actions[:count]) for count in (step, step + 1))
    sides = (_ex_date_figures(action, held.ids, basket) for basket in baskets)
    return _effect(action, index, applied, effective, f"{_what(action)} before the open on {effective}", *sides)


def late_effect(action: Action, index: ActiveIndex, before: Holding, after: Holding, market: Market) -> Effect:
    """Of a split or a distribution that a basket has caught up with."""
    effective = index.schedule.next_close(max(market.date, after.closed + ONE_DAY))
    reason = f"it is undone from {effective}, as it was cancelled or put off"
    if not action.event.cancelled and action.event.effective <= after.closed:
        reason = f"{_what(action)} from {effective}, as the close of {action.event.effective} did not have it so"
    sides = (_ex_date_figures(action, held.ids, held.basket) for held in (before, after))
    return _effect(action, index, True, effective, reason, *sides)


def _what(action: Action) -> str:
    event = action.event
    return f"each share becomes {event.ratio:g}" if event.action == "split" else f"{event.cash:g} a share is reinvested"


def _ex_date_figures(action: Action, ids: Sequence[str], basket: Basket) -> Figures:
    if action.event.action == "split":
        return {"shares": float(basket.shares[ids.index(action.event.id)])}
    if not basket.total_divisor > 0:
        return {}
    special: Figures = {"price_divisor": basket.price_divisor} if action.event.special else {}
    return {"total_divisor": basket.total_divisor} | special


def merger_effects(
    action: Action, index: ActiveIndex, held: Holding, market: Market, day_started: bool
) -> list[Effect]:
    """One for the fund that ends, and one for the fund that it goes into."""
    event = action.event
    before, eve = after_mergers(held, index, market, event.effective, before=action)
    if event.id not in before.ids or ending(market.facts, event.id, event.effective) != action:
        return []
    effective = index.schedule.next_close(max(event.effective, held.closed + ONE_DAY))
    applied, into = day_started and effective <= market.date, market.facts.current(event.into or "")
    after = merged(before, action, index, market, eve)
    had, has = ({one.id: one.shares for one in side.positions} for side in (before, after))
    old: Figures = {"member": True, "shares": had[event.id]}
    new: Figures = {"member": False, "into": into, "shares_of_into": had[event.id] * (event.ratio or 1)}
    if applied:
        old, new = old | _divisors(before), new | _divisors(after)
    reason = f"each share becomes {event.ratio:g} of {into} before the open on {effective}"
    ends = _effect(action, index, applied, effective, reason, old, new)
    was: Figures = {"member": True, "shares": had[into]} if into in had else {"member": False}
    sides = without_the_same(was, {"member": True, "shares": has[into]})
    reason = f"it takes the place of {event.id} before the open on {effective}"
    return [ends, replace(_effect(action, index, applied, effective, reason, *sides), id=into)]


def delisting_effect(
    action: Action, index: ActiveIndex, held: Holding, market: Market, left: tuple[Holding, Holding] | None
) -> Effect | None:
    """`left` is the basket before and after, if delisted funds have left it at this close."""
    event = action.event
    applied = left is not None and event.id in left[0].ids and event.id not in left[1].ids
    effective = market.date if applied else index.schedule.next_close(max(event.effective, market.date))
    if not (applied or (event.id in held.ids and effective > held.closed)):
        return None
    old, new = map(_divisors, left) if left and applied else ({}, {})
    price = f"{event.price:g}" if event.price else "its last price"
    reason = f"it is valued at {price} on {effective}, and then leaves"
    return _effect(action, index, applied, effective, reason, {"member": True, **old}, {"member": False, **new})


def _divisors(held: Holding) -> Figures:
    basket = held.basket
    divisors: Figures = {"total_divisor": basket.total_divisor, "price_divisor": basket.price_divisor}
    return divisors if basket.total_divisor > 0 else {}


def _effect(
    action: Action, index: ActiveIndex, applied: bool, effective: date, reason: str, before: Figures, after: Figures
) -> Effect:
    return Effect(
        event_id=action.event_id,
        revision=action.event.revision,
        action=action.event.action,
        id=action.event.id,
        index=index.id,
        status="applied" if applied else "scheduled",
        effective=effective,
        reason=reason,
        before=before,
        after=after,
        depends_on_price=not applied and "total_divisor" in after,  # Divisors rest on the close before the ex-date.
    )


def fund_effect(
    fact: Fact[Fund], index: ActiveIndex, held: Holding, market: Market, before: Sequence[Member] | None
) -> Effect | None:
    """`before` holds the old members, if this close has rebalanced the index."""
    id, last = fact.event.id, held.reconstitution
    if rules_of(index).weights or rules_of(index).weighting:  # The close tells of any change that its facts make.
        return None

    def effect(status: EffectStatus, day: date, reason: str, *sides: Figures) -> Effect:
        if market.facts.latest(id, Fund, data_deadline(day, market)) != fact:
            status, reason, sides = "cancelled", f"later facts stand on {data_date(day)}", ()
        old, new = sides or ({}, {})
        return Effect(
            event_id=fact.event_id,
            revision=fact.event.revision,
            action="fund",
            id=id,
            index=index.id,
            status=status,
            effective=first_close_after(day, index, held),
            rebalance=day,
            reason=reason,
            before=old,
            after=new,
        )

    if last and fact.first_day <= last.date and fact.announced <= data_deadline(last.date, market):
        if before is None or not _concerns(fact.event, index, [*before, *held.members], market):
            return None
        reason = last.left_out.get(id, f"the optimiser weighs it on its facts of {last.lockout}")
        return effect("applied", last.date, reason, _figures(id, before), _figures(id, last.members))
    if _concerns(fact.event, index, held.members, market):
        for missed, (day, _) in enumerate(coming(held, index, market)):
            if fact.announced <= data_deadline(day, market):
                if missed:
                    return effect("deferred", day, f"it came after the next rebalance's data date, and counts on {day}")
                return effect("scheduled", day, f"it meets the data date of {data_date(day)}, and counts on {day}")
    return None


def _concerns(fund: Fund, index: ActiveIndex, members: Sequence[Member], market: Market) -> bool:
    is_member = any(member.id == fund.id for member in members)
    return is_member or not why_outside(fund, rules_of(index).universe, market.facts)


def _figures(id: str, members: Sequence[Member]) -> Figures:
    return figures_of(next((member for member in members if member.id == id), None))
