"""What must follow when ids are joined or parted, or when two actions turn out to be one."""

from collections.abc import Mapping
from itertools import chain
from typing import cast

from msgspec.structs import replace

from parline.schemas.events import AnyReferenceEvent, Bond, CorporateAction
from parline.schemas.messages import Effect
from parline.streams.book.indexes.bonds.reference_data import ReferenceData
from parline.streams.book.indexes.kinds import IndexKinds
from parline.streams.book.indexes.renames import is_rename, rename_effects
from parline.streams.book.ledger.effect_fields import with_facts
from parline.streams.book.ledger.effects import Effects
from parline.streams.book.market import Action, AnyFact, Facts, Market, ReceivedEvent
from parline.streams.book.market.names import linked_ids
from parline.streams.book.market.versions import superseded


def unattached_actions(event: AnyReferenceEvent, facts: Facts, kinds: IndexKinds) -> list[str]:
    """The keys of the actions under ids that no index holds, and that an event is about to join to others."""
    if not linked_ids(event) or len(ids := {facts.current(id) for id in (event.id, *linked_ids(event))}) == 1:
        return []
    loose = (id for id in sorted(ids) if not any(kind.weights_of(id) for kind in kinds))
    return [fact.key for id in loose for fact in facts.about(id, CorporateAction)]


def undone_rename(given: str, sent_as: str, market: Market, kinds: IndexKinds) -> dict[str, str]:
    """The way back from the id that a link had given, if the link is gone and that id is no instrument's own."""
    own = market.facts.current(sent_as)
    if given == own or market.facts.has_terms(given) or any(given in kind.defined_ids(market) for kind in kinds):
        return {}
    return {given: own}


def effects_of_link(fact: AnyFact, new_ids: Mapping[str, str], market: Market, kinds: IndexKinds) -> list[Effect]:
    """Terms that list a held id, or a rename that is withdrawn, change a holding's id as a rename does."""
    if not new_ids or (is_rename(fact.event) and not fact.event.cancelled):
        return []
    found = (
        rename_effects(fact, old, new, market.date, kinds.weights_of(old, market), done=True)
        for old, new in sorted(new_ids.items())
    )
    return with_facts(chain.from_iterable(found), fact, market)


def rename(new_ids: Mapping[str, str], facts: Facts, kinds: IndexKinds, effects: Effects) -> list[Effect]:
    for kind in kinds:
        kind.rename(new_ids)
    bonds = [fact.event for id in new_ids for fact in facts.about(id, Bond)]
    subjects = set(new_ids).union(*map(ReferenceData(facts).names, bonds))
    return effects.rename(new_ids, {fact.key for id in subjects for fact in facts.all_about(id)})


def superseded_by(fact: AnyFact, facts: Facts) -> list[Action]:
    """The actions that a fact, now that it is kept, shows to be copies or earlier versions of others."""
    if isinstance(fact.event, CorporateAction) or linked_ids(fact.event):
        return superseded(facts.about(fact.event.id, CorporateAction))
    return []


def cancellation(action: Action, cause: AnyFact, facts: Facts) -> ReceivedEvent:
    cancelled = replace(facts.by_key[action.key].event, cancelled=True)
    return ReceivedEvent(cancelled, max(cause.received, action.received + 1), original=action.key)


def catching_up(cancelled: list[Action], unattached: list[str], facts: Facts) -> list[tuple[Action | None, Action]]:
    """Each fund's action that holdings have yet to take in, with the one in whose place it stands.

    Splits come first, as cash is paid on the shares that they leave.
    """

    def standing(key: str) -> Action:
        return cast(Action, facts.get(key))

    counted = [action for action in cancelled if action.key not in unattached]
    changes = []
    for new in (action for action in map(standing, unattached) if not action.event.cancelled):
        if old := next((action for action in counted if action.event.aspect == new.event.aspect), None):
            counted.remove(old)
        changes.append((old, new))
    changes += [(old, standing(old.key)) for old in counted]
    return sorted((one for one in changes if one[1].event.is_for_funds), key=lambda one: one[1].event.action != "split")
