"""Marking the closes that an index was given for the days before it went live."""

from msgspec.structs import replace

from parline.schemas.events import Decision
from parline.schemas.messages import Close
from parline.streams.book.market import Market


def marked(closes: list[Close], market: Market) -> list[Close]:
    """A launch is kept with the day of its join, but under its true time of receipt. So every rerun marks alike."""
    cutoff = market.config.cutoff.of(market.date)
    later = (fact.event for fact in market.facts.every(Decision) if fact.received > cutoff)
    if not (ids := {id for decision in later for id in decision.published_from()}):
        return closes
    return [replace(close, backtested=True) if close.index in ids else close for close in closes]
