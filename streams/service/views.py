"""The book's state in the form in which people and the gateway read it: hashes of JSON."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator

from msgspec.json import encode

from parline.schemas.messages import Alert, Effect, UnknownId
from parline.schemas.quotes import quote_id
from parline.schemas.replies import Listed, Status
from parline.schemas.timestamps import MIN_INSTANT, ONE_DAY, SECOND, Instant, moment
from parline.streams.backends.ports import ViewFields, Views
from parline.streams.book import Book, Ledger
from parline.streams.service.attention import concerns
from parline.streams.service.sources import last_quotes

UNKNOWN_IDS_LISTED = 10_000


def status(book: Book, name: str, owner: str, now: Instant, *, history: bool, unknown_ids: int) -> Status:
    ledger, sequencer = book.ledger, book.sequencer
    cutoff, watermark = ledger.config.cutoff, sequencer.watermark
    return Status(
        owner=owner,
        updated=moment(now),
        history=history,
        indexes=[id for id, index in ledger.day.indexes.items() if index.published],
        start=ledger.config.start,
        cutoff=f"{cutoff.at:%H:%M} {cutoff.zone}",
        open_day=max(ledger.date, ledger.config.start),
        last_close=max((last_close.closed for last_close in ledger.last_closes.values()), default=None),
        time=_known(watermark),
        latest=moment(book.now),
        lag_seconds=None if history or watermark == MIN_INSTANT else round((now - watermark) / SECOND, 3),
        position=book.position,
        waiting=sequencer.waiting,
        clocks={name: _known(clock) for name, clock in sorted(sequencer.clocks.items())},
        unknown_ids=unknown_ids,
        book=name,
        next_cutoff=_next_cutoff(ledger),
        second_person=ledger.config.second_person,
        last_quotes={name: _known(one.last_quote) for name, one in sorted(sequencer.partitions.items())},
    )


def indexes(book: Book) -> ViewFields:
    ledger, market, listed = book.ledger, book.ledger.market(), {}
    for id, index in market.day.indexes.items():
        if index.published:
            rules, last = index.definition, ledger.last_closes.get(id)
            day, lockout = ledger.kinds.of(rules).next_rebalance(index, market) if last else (None, None)
            about = rules.name or id, str(rules.__struct_config__.tag), rules.currency, last.closed if last else None
            related = rules.tracks, rules.excess_id
            listed[id] = encode(Listed(id, *about, day, None if lockout is None else moment(lockout), *related))
    return listed


def for_operators(book: Book, watchdog_alerts: Iterable[Alert]) -> Views:
    alerts = *book.alerts.open.values(), *watchdog_alerts
    return {
        "alerts": {f"{alert.kind}:{alert.subject}": encode(alert) for alert in alerts},
        "exceptions": {quote_id(one.id, one.source): encode(one) for one in book.planner.exceptions_now()},
        "restatements": {ref: encode(pending.preview) for ref, pending in book.operator_queue.restatements.items()},
    }


def attention(book: Book, watchdog_alerts: Iterable[Alert]) -> ViewFields:
    return {
        f"{one.kind}:{quote_id(one.subject, one.quote.source if one.quote else None)}": encode(one)
        for one in concerns(book, watchdog_alerts)
    }


def sources(book: Book) -> ViewFields:
    return {one.source or "": encode(one) for one in last_quotes(book.ledger, book.now)}


def unknown(ids: list[UnknownId]) -> ViewFields:
    return {quote_id(one.id, one.source): encode(one) for one in ids[:UNKNOWN_IDS_LISTED]}


def pending(book: Book) -> Views:
    """The effects still to come, and under each rebalance the events that were deferred to it."""
    deferred: dict[tuple[dt.date, str], list[Effect]] = defaultdict(list)
    views: Views = defaultdict(dict, pending={})
    for key, effect in book.ledger.effects.pending():
        views["pending"][f"{effect.event_id}:{effect.index}:{effect.id}"] = encode(effect)
        if effect.status == "deferred":
            deferred[effect.effective, key].append(effect)
    for (day, key), effects in deferred.items():
        entry = {"event": book.ledger.facts.by_key[key].event, "effects": effects}
        views[f"rebalance:{day}:deferred"][effects[0].event_id] = encode(entry)
    return views


def pro_formas(book: Book) -> Iterator[tuple[str, ViewFields]]:
    """Each index's pro forma of the coming rebalance, and of the next too if an event has been deferred."""
    any_deferred = any(effect.status == "deferred" for _, effect in book.ledger.effects.pending())
    for pro_forma in book.ledger.pro_formas(months=2 if any_deferred else 1):
        yield f"rebalance:{pro_forma.date}:proforma", {pro_forma.index: encode(pro_forma)}


def _next_cutoff(ledger: Ledger) -> dt.datetime | None:
    day, indexes = max(ledger.date, ledger.config.start), ledger.day.indexes.values()
    while indexes and not any(index.schedule.closes(day) for index in indexes):
        day += ONE_DAY
    return moment(ledger.config.cutoff.of(day)) if indexes else None


def _known(time: Instant) -> dt.datetime | None:
    return None if time == MIN_INSTANT else moment(time)
