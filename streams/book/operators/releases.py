"""Releasing a price or a close. Each release is tied to the figures that its maker saw, and can let out no other."""

from hashlib import sha256

from msgspec.msgpack import encode
from msgspec.structs import replace

from parline.schemas.events import Decision
from parline.schemas.messages import Official, Rebalance
from parline.schemas.timestamps import LAST_DAY, Instant
from parline.schemas.wording import short_list
from parline.streams.book.ledger import Ledger
from parline.streams.book.market.screening import Doubted
from parline.streams.book.operators.holds import Holds


def doubted(release: Decision, received: Instant, ledger: Ledger) -> list[Doubted]:
    """The quotes that a release would count. Later ones may be on the tape already, and have no bearing on it."""
    slots = ledger.tape.index(ledger.facts.names).find([release.id])
    found = ledger.market().screen(slots, received).doubted() if slots[0] >= 0 else []
    return [one for one in found if release.source in (None, one.source)]


def tied(decision: Decision, received: Instant, ledger: Ledger, holds: Holds) -> Decision:
    """A decision that is not refused, with what it releases written into it."""
    if decision.action == "release_price":
        prices = (one.price for one in doubted(decision, received, ledger) if _is_meant(one, decision))
        return replace(decision, price=None, prices=tuple(dict.fromkeys(prices)))
    if decision.action == "release_close" and (covered := _covered(decision, holds)):
        return replace(decision, date=decision.date or max(one.date for one in covered), seen=_digest(covered))
    return decision


def price_refusal_reason(decision: Decision, received: Instant, ledger: Ledger) -> str | None:
    """A release also answers the doubt that a price did not bear out a split or a distribution."""
    id, quotes = decision.id, doubted(decision, received, ledger)
    if not quotes:
        if any(one.kind == "not_borne_out" for one in ledger.doubts.get(ledger.facts.current(id), ())):
            return None
        return f"no quote of {id} is held" + f" from {decision.source}" * bool(decision.source)
    meant, listed = [one for one in quotes if _is_meant(one, decision)], short_list(list(map(str, quotes)))
    if not meant:
        return f"what is held of {id} is now {listed}"
    if not decision.prices and len({(one.source, one.price) for one in meant}) > len({one.source for one in meant}):
        return f"one source has two quotes of {id} in doubt ({listed}); name one by its price"
    return None


def close_refusal_reason(decision: Decision, holds: Holds) -> str | None:
    id, since = decision.id, holds.own().get(decision.id)
    if since is None or since > (decision.date or since):
        if others := holds.holding(id):
            return f"the closes of {id} wait for those of {short_list(others)}, and are released with them"
        return f"no close of {id} is held" + f" on or before {decision.date}" * bool(decision.date)
    if decision.seen and decision.seen != _digest(_covered(decision, holds)):
        return f"the held closes of {id} have changed since this was decided, and must be looked at again"
    return None


def _is_meant(quote: Doubted, release: Decision) -> bool:
    return release.price in (None, quote.price) and (not release.prices or quote.price in release.prices)


def _covered(release: Decision, holds: Holds) -> list[Official]:
    return [one for one in holds.covered(release.id) if one.date <= (release.date or LAST_DAY)]


def _digest(covered: list[Official]) -> str:
    """A figure's version stands for its content, so the members of a rebalance need not be at hand."""
    series = (("", "") if isinstance(one, Rebalance) else (one.variant, one.currency) for one in covered)
    versions = sorted((one.index, one.date, *key, one.version) for one, key in zip(covered, series, strict=True))
    return sha256(encode(versions)).hexdigest()[:12]
