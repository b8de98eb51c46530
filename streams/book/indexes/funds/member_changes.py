"""The funds that a rebalance adds, drops or resizes."""

from collections.abc import Sequence
from datetime import date

from parline.schemas.messages import Figures, Member
from parline.schemas.reconstitution import Reconstitution
from parline.schemas.timestamps import ONE_DAY
from parline.streams.book.indexes.funds.actions import ending
from parline.streams.book.indexes.funds.holding import Holding, rules_of
from parline.streams.book.indexes.member_changes import MemberChange, MemberChanges, outcome
from parline.streams.book.market import ActiveIndex, Market

_DECIMALS = 6  # Of a weight. Beyond them the solver's noise would publish an effect again.


def made(index: ActiveIndex, before: Sequence[Member], held: Holding, market: Market) -> MemberChanges:
    """Today's close has set the shares of `held`."""
    report = None if rules_of(index).shares else held.reconstitution
    day, why_out = (report.date, report.drops) if report else (market.date, {})
    old, new = ({member.id: figures_of(member) for member in side} for side in (before, held.members))

    def change(id: str) -> MemberChange:
        why = None if id in new else why_out.get(id, "the definition does not name it")
        return MemberChange(outcome(id in old, why, day), old.get(id, figures_of(None)), new.get(id, figures_of(None)))

    ids = sorted(id for id in old.keys() | new.keys() if old.get(id, {}).get("shares") != new.get(id, {}).get("shares"))
    return MemberChanges(index.id, day, first_close_after(day, index, held), ids, change)


def since_last_close(index: ActiveIndex, before: Holding, held: Holding, today: date) -> MemberChanges:
    old, new = (dict(zip(side.ids, side.basket.shares.tolist(), strict=True)) for side in (before, held))

    def change(id: str) -> MemberChange:
        sides: list[Figures] = [
            {"member": True, "shares": one[id]} if id in one else {"member": False} for one in (old, new)
        ]
        return MemberChange(f"this is where the actions of {today} leave it, taken together", sides[0], sides[1])

    ids = sorted(id for id in old.keys() | new.keys() if old.get(id) != new.get(id))
    return MemberChanges(index.id, today, today, ids, change)


def coming(index: ActiveIndex, held: Holding, due: Reconstitution, market: Market) -> MemberChanges:
    """It gives weights, as the shares rest on the prices of the day. A fund that ends sooner has effects of its own."""
    weights = {member.id: round(member.weight, _DECIMALS) for member in due.members}

    def change(id: str) -> MemberChange:
        after: Figures = {"member": True, "weight": weights[id]} if id in weights else {"member": False}
        reason = outcome(id in held.ids, due.drops.get(id), due.date)
        if id in weights:
            reason += ", with the shares that its weight buys at that day's price"
        return MemberChange(reason, {"member": id in held.ids}, after, depends_on_price=id in weights)

    ids = sorted(id for id in weights.keys() | due.drops if not ending(market.facts, id, due.date))
    has_weights = due.members != held.members  # If the optimiser finds none, the report repeats the holdings.
    return MemberChanges(index.id, due.date, first_close_after(due.date, index, held), ids * has_weights, change)


def first_close_after(rebalance: date, index: ActiveIndex, held: Holding) -> date:
    return index.schedule.next_close(max(rebalance, held.closed) + ONE_DAY)


def figures_of(member: Member | None) -> Figures:
    if member is None:
        return {"member": False, "weight": 0.0}
    return {"member": True, "weight": member.weight, "shares": member.shares or 0.0}
