"""Why an instrument is in an index or out of it."""

from parline.schemas.errors import BadInput, shown
from parline.schemas.replies import Membership
from parline.schemas.timestamps import MAX_INSTANT
from parline.streams.book import Ledger, Market
from parline.streams.queries.index_view import IndexView


def explain_membership(ledger: Ledger, market: Market, index: str, id: str) -> Membership:
    active, id = market.published(index), market.facts.current(id)
    if not (ledger.has_quoted(id) or any(market.facts.all_about(id)) or id in market.day.indexes):
        raise BadInput(f"nothing is known of {shown(id)} on {market.date}; check the id")
    if by_rules := ledger.kinds.of(active.definition).explain(active, market, id):
        return by_rules
    member = id in IndexView.take(ledger, market, index).valuation.ids
    rule = "the definition names it" if member else "the definition does not name it"
    return Membership(index, id, member, None, None, member, rule, facts=market.facts.evidence([id], MAX_INSTANT))
