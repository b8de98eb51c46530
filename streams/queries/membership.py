"""Why an instrument is in an index or out of it: the rebalance, run early, and asked about that one."""

from collections.abc import Iterable, Sequence

import msgspec

from parline.calculators.dates import month_end
from parline.schemas.definitions.bonds import BondDefinition
from parline.schemas.errors import BadInput, shown
from parline.schemas.events.bonds import Bond
from parline.schemas.messages import ProForma
from parline.schemas.ratings import UNRATED, letters
from parline.schemas.reconstitution import Reconstitution
from parline.schemas.replies import Evidence, Membership
from parline.schemas.timestamps import MAX_INSTANT, Instant
from parline.streams.book.indexes.bonds.lockouts import lockout, lockout_day
from parline.streams.book.indexes.bonds.rebalance import Rebalanced, rebalance
from parline.streams.book.indexes.bonds.reference_data import names
from parline.streams.book.indexes.funds.schedule import data_deadline
from parline.streams.book.ledger.ledger import Ledger
from parline.streams.book.market.active_indexes import ActiveIndex
from parline.streams.book.market.facts import Facts
from parline.streams.book.market.market import Market
from parline.streams.queries.index_view import IndexView, published

PASSES = "it passes every rule"


def explain_membership(ledger: Ledger, market: Market, index: str, id: str) -> Membership:
    active = published(market, index)
    if id not in market.tape.slots and not any(market.facts.all_about(id)):
        raise BadInput(f"nothing is known of {shown(id)} on {market.date}; check the id")
    if isinstance(active.definition, BondDefinition):
        return _of_bond(ledger, market, active, id)
    member = id in IndexView.take(ledger, market, index).valuation.ids
    return _of_fund(ledger.kinds.of(active).pro_forma(market, 1), market, index, id, member)


def _of_bond(ledger: Ledger, market: Market, index: ActiveIndex, id: str) -> Membership:
    bonds = ledger.kinds.bonds
    held, portfolios, done = bonds.portfolios.get(index.id), dict(bonds.portfolios), dict[str, Rebalanced]()
    day = month_end(market.date) if held else max(market.date, index.schedule.start)

    def run(one: ActiveIndex) -> None:
        for component in one.definition.components:
            if component not in done:
                run(market.day.indexes[component])
        done[one.id] = rebalance(one, market, day, portfolios, bonds.lockout_fx.get(one.id, market.fixings.spot))
        portfolios[one.id] = done[one.id].after

    run(index)
    rules = {name: one.choice.why_out(id) or PASSES for name, one in done.items()}
    universe, after = done[index.id].choice.universe, portfolios[index.id]
    figures: dict[str, float | str | None] = {}
    if (row := universe.row.get(id)) is not None:
        grade = int(universe.rating[row])
        figures = {"rating": None if grade == UNRATED else letters(grade), "amount": float(universe.amount[row])}
    figures["price"] = float(market.prices(index, [id]).bid[0])
    figures["weight"] = float(after.weight[after.place[id]]) if id in after.members else None
    subjects = {id}.union(*(names(fact.event) for fact in market.facts.about(id, Bond)))
    return Membership(
        index=index.id,
        id=id,
        member=held is not None and id in held.members,
        rebalance=day,
        lockout=lockout_day(index, market, day) if held else None,
        qualifies=id in after.members,
        rule=rules.pop(index.id),
        components=rules,
        figures=figures,
        facts=_evidence(market.facts, sorted(subjects), lockout(index, market, day) if held else MAX_INSTANT),
    )


def _of_fund(pro_formas: Iterable[ProForma], market: Market, index: str, id: str, member: bool) -> Membership:
    coming = next((one for one in pro_formas if one.index == index), None)
    if not isinstance(coming, Reconstitution):
        rule = "the definition names it" if member else "the definition does not name it"
        return Membership(index, id, member, None, None, member, rule, facts=_evidence(market.facts, [id], MAX_INSTANT))
    weight = next((one.weight for one in coming.members if one.id == id), None)
    rule = PASSES if weight is not None else coming.left_out.get(id, "it is not known to be a fund")
    facts = _evidence(market.facts, [id], data_deadline(coming.date, market))
    return Membership(
        index, id, member, coming.date, coming.lockout, weight is not None, rule, {}, {"weight": weight}, facts
    )


def _evidence(facts: Facts, subjects: Sequence[str], deadline: Instant) -> list[Evidence]:
    found = sorted((fact for subject in subjects for fact in facts.all_about(subject)), key=lambda fact: fact.recency)
    return [Evidence(fact.announced <= deadline, msgspec.to_builtins(fact.event)) for fact in found]
