"""Finding a bond, a fund, a currency pair or an issuer, and what the book knows of it."""

import re
import unicodedata
from collections.abc import Iterator
from heapq import nsmallest
from math import isfinite
from typing import Any

import numpy as np
from msgspec import to_builtins
from msgspec.structs import asdict

from parline.calculators.ratings import composite
from parline.schemas.errors import BadInput, shown
from parline.schemas.events import Attribute, Bond, Fund, Rating
from parline.schemas.events.base import Event
from parline.schemas.events.market import FX_PREFIX, as_quoted
from parline.schemas.monitor import AgencyRating, Found, Instrument, LastQuote
from parline.schemas.quotes import shown_source, split_quote_id
from parline.schemas.ratings import AGENCIES, UNRATED, letters, score
from parline.schemas.timestamps import moment
from parline.streams.book import Facts, Ledger, Market, ReferenceData

BONDS_LISTED = 1_000
# Unicode takes no accent off these.
_PLAIN_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "\N{LATIN SMALL LETTER DOTLESS I}": "i", "æ": "ae", "œ": "oe"}
)


def search(ledger: Ledger, text: str, first: int, end: int) -> list[Found]:
    """Those with each word of `text` in an id or in their issuer's name. The closest are first."""
    wanted = re.sub(r"^(?:fx:)?([a-z]{3})/([a-z]{0,3})$|^fx:(?=.)", r"\1\2", _folded(text)).split()  # As EUR/USD.
    whole, best = " ".join(wanted), dict[str, tuple[int, bool]]()
    for id, name, issuer in _names(ledger):
        own = _folded(name)
        about = f"{own} {_folded(issuer)}" if issuer else own
        if all(word in about for word in wanted):
            rank = (0 if own == whole else 1 if own.startswith(whole) else 2 if whole in own else 3), bool(issuer)
            best[id] = min(rank, best.get(id, rank))
    return [_found(id, ledger) for id in nsmallest(end, best, key=lambda id: (best[id], id))[first:]]


def describe(ledger: Ledger, market: Market, given: str) -> Instrument:
    facts, id = ledger.facts, known_id(ledger, given)
    found, reference = _found(id, ledger), ReferenceData(facts)
    bond, fund = reference.terms(id), facts.latest(id, Fund)
    subjects = [bond.issuer, id] if bond else [id]  # What is said of a bond hides what is said of its issuer.
    ratings = {
        fact.event.agency: AgencyRating(fact.event.agency, fact.event.rating, moment(fact.announced), subject)
        for subject in subjects
        for fact in sorted(facts.about(subject, Rating), key=lambda fact: fact.recency)
    }
    attributes = {
        fact.event.name: fact.event.value
        for subject in subjects
        for fact in sorted(facts.about(subject, Attribute), key=lambda fact: fact.recency)
    }
    issued = filter(None, map(reference.terms, facts.bonds_under(id) if found.kind == "issuer" else ()))
    bonds = sorted(issued, key=lambda one: (one.maturity, one.id))
    scores = np.array([[score(ratings[one].rating) if one in ratings else UNRATED for one in AGENCIES]])
    return Instrument(
        **asdict(found),
        terms=_terms(bond) if bond else _terms(fund.event) if fund else {},
        attributes=attributes,
        quotes=sorted(_last_quotes(market, id), key=lambda one: one.ts, reverse=True),
        ratings=[ratings[agency] for agency in sorted(ratings)],
        composite=letters(composite(scores).item()) if found.kind in ("bond", "issuer") else None,
        bonds=[_found(one.id, ledger) for one in bonds[:BONDS_LISTED]],
        unlisted=len(bonds[BONDS_LISTED:]),
    )


def known_id(ledger: Ledger, given: str) -> str:
    """The id that it goes by today. A pair may be given without its prefix, and either way round."""
    facts = ledger.facts
    for id in (facts.current(given), FX_PREFIX + as_quoted(given.removeprefix(FX_PREFIX))):
        if facts.has_terms(id) or facts.is_issuer(id) or ledger.has_quoted(id) or any(facts.all_about(id)):
            return id
    raise BadInput(f"nothing is known of {shown(given)}; check the id, or look for it with /api/instruments")


def _names(ledger: Ledger) -> Iterator[tuple[str, str, str | None]]:
    """Today's id of each, once for every name that it has, and with its issuer."""
    facts = ledger.facts
    quoted = (facts.current(split_quote_id(id)[0]) for id in ledger.tape.ids)
    ids = {*facts.known(Bond), *facts.known(Fund), *quoted}
    issuers = {id: _issuer(id, facts) for id in ids}
    yield from ((id, id.removeprefix(FX_PREFIX), issuer) for id, issuer in issuers.items())
    yield from ((id, other, issuers.get(id)) for other, id in facts.names.current.items())
    yield from ((name, name, None) for name in set(issuers.values()) if name and facts.is_issuer(name))


def _issuer(id: str, facts: Facts) -> str | None:
    if bond := facts.latest(id, Bond):
        return bond.event.issuer
    return fund.event.sponsor if (fund := facts.latest(id, Fund)) else None


def _found(id: str, ledger: Ledger) -> Found:
    facts = ledger.facts
    issuer, others = _issuer(id, facts), sorted(facts.names.of(id) - {id})
    if fact := facts.latest(id, Bond):
        bond = fact.event
        return Found(id, "bond", f"{bond.coupon:g}% {bond.maturity} {bond.currency}", issuer, others)
    if facts.is_issuer(id):
        count = len(facts.bonds_under(id))
        return Found(id, "issuer", f"{count:,} bond{'s' * (count != 1)}", None, others)
    if id.startswith(FX_PREFIX):
        pair = id.removeprefix(FX_PREFIX)
        return Found(id, "pair", f"{pair[3:]} for one {pair[:3]}")
    if fund := facts.latest(id, Fund):
        return Found(id, "fund", " ".join(filter(None, (fund.event.sector, fund.event.currency))), issuer, others)
    is_fund = any(kind.weights_of(id) for kind in ledger.kinds)  # Only a fund can be held with no terms.
    return Found(id, "fund" if is_fund else "unknown", "no terms", None, others)


def _terms(event: Bond | Fund) -> dict[str, Any]:
    left_out = ("type", "id", "identifiers", *Event.__struct_fields__)
    return {name: value for name, value in to_builtins(event).items() if name not in left_out}


def _last_quotes(market: Market, id: str) -> Iterator[LastQuote]:
    if (slots := market.tape.index(market.facts.names).find([id]))[0] < 0:
        return
    quotes = market.screen(slots)
    counted, latest = (quotes.last(mask, quotes.slots) for mask in (quotes.counts, np.ones_like(quotes.counts)))
    for place in np.setdiff1d([counted, latest], [-1]).tolist():
        row, source = quotes.rows[place], shown_source(quotes.index.sources.ids[quotes.sources[place]])
        ask, times = float(row["ask"]), (moment(int(row["ts"])), moment(int(row["received"])))
        held, official = not quotes.counts[place], bool(row["official"])
        yield LastQuote(source, float(row["price"]), ask if isfinite(ask) else None, *times, held, official)


def _folded(text: str) -> str:
    """Without case or accents."""
    if text.isascii():
        return text.lower()
    apart = unicodedata.normalize("NFKD", text).casefold().translate(_PLAIN_LETTERS)
    return "".join(letter for letter in apart if not unicodedata.combining(letter))
