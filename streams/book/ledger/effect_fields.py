"""The facts that an effect carries beside its figures: those of its event, and those of its instrument."""

from collections.abc import Iterable
from datetime import date

from msgspec.structs import replace

from parline.schemas.events import Bond, Fund
from parline.schemas.messages import Effect, Figures
from parline.schemas.timestamps import moment
from parline.streams.book.market import AnyFact, Market

_TERMS = (
    "effective", "price", "amount", "cash", "ratio", "into", "special", "component", "agency", "rating", "measure",
    "name", "value",
)  # fmt: skip


def with_facts(effects: Iterable[Effect], cause: AnyFact | None, market: Market) -> list[Effect]:
    announced, terms = (moment(cause.announced), _terms(cause)) if cause else (None, {})
    instruments: dict[str, tuple[str | None, str | None]] = {}
    found = []
    for effect in effects:
        if effect.id not in instruments:
            instruments[effect.id] = _issuer_and_currency(effect.id, market)
        issuer, currency = instruments[effect.id]
        currency = currency or market.day.indexes[effect.index].definition.currency
        found.append(replace(effect, announced=announced, issuer=issuer, currency=currency, terms=terms))
    return found


def _terms(cause: AnyFact) -> Figures:
    stated = {name: getattr(cause.event, name, None) for name in _TERMS}
    return {
        name: value.isoformat() if isinstance(value, date) else value
        for name, value in stated.items()
        if value is not None and (value is not False or name == "value")
    }


def _issuer_and_currency(id: str, market: Market) -> tuple[str | None, str | None]:
    if bond := market.facts.latest(id, Bond):
        return bond.event.issuer, bond.event.currency
    fund = market.facts.latest(id, Fund)
    return (fund.event.sponsor, fund.event.currency) if fund else (None, None)
