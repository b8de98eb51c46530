"""Making the effects tell the whole of a rebalance.

An event's effects are worked out on its own few instruments, and many changes have no event at all. So each close sets
what subscribers have been told beside the real rebalance and the real pro forma, and publishes whatever is missing.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

from msgspec.structs import replace

from parline.schemas.messages import Effect, EffectStatus, Figures
from parline.streams.book.indexes.member_changes import MemberChange, MemberChanges, with_outcome, without_the_same
from parline.streams.book.ledger.effect_fields import with_facts
from parline.streams.book.ledger.effects import Effects, cancelled, rebalance_event_id
from parline.streams.book.market import Market

_HOLDING = ("member", "par", "shares")  # The figures from which a follower knows what to hold.


def apply(effects: Effects, made: Iterable[MemberChanges], told: Iterable[Effect], market: Market) -> Iterator[Effect]:
    """The effects of today's rebalances, bar the changes that events' effects have `told` as applied."""
    applied = defaultdict[str, list[Effect]](list)
    for effect in told:
        if effect.status == "applied":
            applied[effect.index].append(effect)
    for changes in made:
        of_events = [effect for effect in applied[changes.index] if effect.rebalance == changes.rebalance]
        scheduled = effects.of_rebalances.pop(changes.index, {})
        yield from _news(scheduled, _untold(changes, scheduled, of_events, "applied", market), changes)


def settle(days: Iterable[MemberChanges], told: Iterable[Effect], market: Market) -> Iterator[Effect]:
    """An effect for each holding that the day's own effects leave wrong, as actions that overtake each other can."""
    if not (days := list(days)):
        return
    last_said = defaultdict[str, dict[str, Figures]](dict)
    for effect in sorted({one.subject: one for one in told}.values(), key=lambda one: one.order):
        if effect.status == "applied" and (said := _holding(effect.after)):
            last_said[effect.index][market.facts.current(effect.id)] = {"member": True} | said
    for changes in days:
        said_of = last_said[changes.index]
        for id in sorted({*changes.ids, *said_of}):
            change = changes.of(id)
            if not change.after.items() <= said_of.get(id, {}).items():
                yield from with_facts([_effect(changes, id, "applied", change)], None, market)


def schedule(
    effects: Effects, coming: Iterable[MemberChanges], closed: Collection[str], market: Market
) -> Iterator[Effect]:
    """Bring the effects of the indexes that have just `closed` into line with their pro formas."""
    standing = defaultdict[str, list[tuple[str, Effect]]](list)
    for key, effect in effects.standing():
        if "member" in effect.after or "par" in effect.after:
            standing[effect.index].append((key, effect))
    indexes = market.day.indexes
    lapsed = {id for id in effects.of_rebalances if id in closed or not (id in indexes and indexes[id].published)}
    for changes in coming:
        of_events = []
        for key, effect in standing[changes.index]:
            if effect.rebalance == changes.rebalance:
                if effect.status != "applied" and _contradicts(effect, change := changes.of(effect.id)):
                    yield effects.amend(key, effect := _corrected(effect, change))
                of_events.append(effect)
        scheduled = effects.of_rebalances.get(changes.index, {})
        now = _untold(changes, scheduled, of_events, "scheduled", market)
        yield from list(_news(scheduled, now, changes))
        effects.of_rebalances[changes.index] = now
        lapsed.discard(changes.index)
    for id in sorted(lapsed):
        yield from (
            cancelled(one, "the index has no rebalance to come") for one in effects.of_rebalances.pop(id).values()
        )


def _untold(
    changes: MemberChanges,
    scheduled: dict[str, Effect],
    of_events: Sequence[Effect],
    status: EffectStatus,
    market: Market,
) -> dict[str, Effect]:
    """An effect for each change that has one scheduled, or that no event's effect states in full."""
    stated, found, new = defaultdict[str, list[Figures]](list), {}, []
    for effect in of_events:
        stated[market.facts.current(effect.id)].append(effect.after)
    for id in changes.ids:
        change, old = changes.of(id), scheduled.get(id)
        old = old if old and old.rebalance == changes.rebalance else None
        before, after = without_the_same(change.before, change.after)
        if old and (old.status, old.after) == (status, after):
            found[id] = old
        elif old or not any(_holding(after).items() <= figures.items() for figures in stated.get(id, ())):
            new.append(_effect(changes, id, status, change._replace(before=before, after=after)))
    return found | {effect.id: effect for effect in with_facts(new, None, market)}


def _effect(changes: MemberChanges, id: str, status: EffectStatus, change: MemberChange) -> Effect:
    return Effect(
        event_id=rebalance_event_id(changes.index, id, changes.rebalance),
        revision=0,
        action="rebalance",
        id=id,
        index=changes.index,
        status=status,
        effective=changes.effective,
        rebalance=changes.rebalance,
        reason=change.reason,
        before=change.before,
        after=change.after,
        depends_on_price=change.depends_on_price and status != "applied",
    )


def _news(old: dict[str, Effect], new: dict[str, Effect], changes: MemberChanges) -> Iterator[Effect]:
    for id, effect in old.items():
        if id not in new or new[id].event_id != effect.event_id:
            is_same_rebalance = effect.rebalance == changes.rebalance
            yield cancelled(effect, changes.of(id).reason if is_same_rebalance else "that rebalance was not made")
    yield from (effect for id, effect in new.items() if effect is not old.get(id))


def _contradicts(effect: Effect, change: MemberChange) -> bool:
    return any(change.after.get(name, value) != value for name, value in _holding(effect.after).items())


def _corrected(effect: Effect, change: MemberChange) -> Effect:
    """An event's effect, with what the pro forma does to the holding in place of what the effect said."""
    before, after = without_the_same(change.before, change.after)
    if change.depends_on_price:  # It must state a figure that the next close can find to have changed.
        after |= _holding(change.after)
    return replace(
        effect,
        reason=with_outcome(effect.reason, change.reason),
        before=before | _besides_holding(effect.before),
        after=after | _besides_holding(effect.after),
        depends_on_price=change.depends_on_price,
    )


def _holding(figures: Figures) -> Figures:
    return {name: value for name, value in figures.items() if name in _HOLDING}


def _besides_holding(figures: Figures) -> Figures:
    return {name: value for name, value in figures.items() if name not in _HOLDING}
