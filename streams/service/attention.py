"""All that needs an operator's attention, as one list: each item with what it is about, and how much it matters."""

from collections.abc import Iterable, Iterator
from itertools import chain

from parline.schemas.decisions import change_bp
from parline.schemas.definitions.bonds import EXCESS
from parline.schemas.events import Decision
from parline.schemas.messages import Alert, Preview, Suspicion
from parline.schemas.monitor import Concern
from parline.streams.book import Book, Ledger

QUOTES_LISTED = 1_000
_ABOUT_QUOTES = ("held", "outlier")
_RELEASE = "Release it if it is true, or override it."
_OVERRIDDEN = "Today's close does not rest on it, as an operator has overridden its price."
_PAST = "None is held now. If that close should have had one, override its price for that day."
_CORRECT = "It counts. If it is wrong, override it, or send it again with the same ts and the right value."


def concerns(book: Book, watchdog_alerts: Iterable[Alert]) -> Iterator[Concern]:
    """Quotes take the place of the alerts that name them. The last close's alert stays once its quotes have gone."""
    quotes, impacts = book.planner.exceptions_now(), _impacts(book.ledger)
    yield from (_of_quote(one, book.ledger) for one in quotes[:QUOTES_LISTED])
    if rest := quotes[QUOTES_LISTED:]:
        kind = "held" if any(one.held for one in rest) else "outlier"
        message = f"{len(rest):,} more quotes are held or moved a long way, and each matters less than those listed"
        action = "Look for one cause in the feed. `parline ops exceptions` lists them all."
        yield Concern(kind, "others", min(one.ts for one in rest), message, action)
    any_held = any(one.held for one in quotes)
    for alert in book.alerts.open.values():
        if not (alert.kind == "held" and any_held):
            yield _of_alert(alert, book, impacts.get((alert.kind, alert.subject)))
    yield from (_of_alert(alert, book, None) for alert in watchdog_alerts if alert.kind not in _ABOUT_QUOTES)


def _of_quote(quote: Suspicion, ledger: Ledger) -> Concern:
    kind, action = ("held", _RELEASE) if quote.held else ("outlier", _CORRECT)
    name = f"{quote.id} from {quote.source}" if quote.source else quote.id
    message = f"{name} went from {quote.last:g} to {quote.price:g}"
    impact_bp = quote.impact_bp if quote.change_bp is None else abs(quote.change_bp)
    sizes: tuple[float | None, float | None] = impact_bp, quote.change_bp
    decided = (fact.event for fact in ledger.facts.about(quote.id, Decision))
    if any(one.action == "override_price" and one.date == ledger.date for one in decided):
        action, sizes = _OVERRIDDEN, (None, None)
    return Concern(kind, quote.id, quote.ts, message, action, quote.index, quote.id, None, *sizes, quote)


def _of_alert(alert: Alert, book: Book, impact_bp: float | None) -> Concern:
    queue, about, ref, largest_bp = book.operator_queue, alert.subject, None, None
    message = f"at the last close, {alert.message}" if alert.kind in _ABOUT_QUOTES else alert.message
    if alert.kind == "restatement" and (pending := queue.restatements.get(alert.subject)):
        ref, (about, largest_bp) = alert.subject, _largest_change(pending.preview)
        impact_bp = None if largest_bp is None else abs(largest_bp)
    elif alert.kind == "unconfirmed" and (decision := queue.unconfirmed.get(alert.subject)):
        ref, about = alert.subject, decision.id
    action = _PAST if alert.kind == "held" else alert.action
    links = *_index_or_instrument(about, book.ledger), ref
    return Concern(alert.kind, alert.subject, alert.since, message, action, *links, impact_bp, largest_bp)


def _index_or_instrument(subject: str, ledger: Ledger) -> tuple[str | None, str | None]:
    if index := ledger.day.indexes.get(subject):
        return index.id if index.published else None, None
    if subject.endswith(EXCESS) and subject.removesuffix(EXCESS) in ledger.day.indexes:
        return subject, None
    is_known = ledger.facts.has_terms(subject) or ledger.has_quoted(subject) or ledger.facts.is_issuer(subject)
    return None, subject if is_known else None


def _largest_change(preview: Preview) -> tuple[str, float | None]:
    """With its index. A close that would be withdrawn, or made for the first time, changes by no figure."""
    changes = ((one.index, change_bp(one.old, one.new)) for one in preview.changes)
    return max(changes, key=lambda change: abs(change[1] or 0), default=("", None))


def _impacts(ledger: Ledger) -> dict[tuple[str, str], float]:
    """By an alert's kind and subject, the largest that any index has."""
    problems = (one for one in chain(*ledger.problems.values(), *ledger.doubts.values()) if one.impact_bp)
    return {(one.kind, one.subject): one.impact_bp for one in sorted(problems, key=lambda one: one.impact_bp)}
