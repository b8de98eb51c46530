"""Quotes and funds' actions under ids that nothing in the files, and no index, has."""

from collections import Counter

import numpy as np

from parline.schemas.config import BookConfig
from parline.schemas.events import Bond, CorporateAction, Fund
from parline.schemas.files import Events
from parline.schemas.quotes import split_quote_id
from parline.streams.book import Facts, Ledger, unknown_among


def count_unknown_ids(config: BookConfig, events: Events) -> Counter[str]:
    """How many each has. Prices alone, with neither terms nor an index, give nothing to hold them against."""
    facts, quotes, found = Facts.of(events.reference_events, config.cutoff), events.quotes, Counter[str]()
    if config.indexes or facts.known(Bond) or facts.known(Fund):
        actions = (one for one in events.reference_events if isinstance(one, CorporateAction) and one.is_for_funds)
        counts = Counter(action.id for action in actions if not facts.bonds_under(action.id))
        counts.update(dict(zip(quotes.ids, np.bincount(quotes.rows["slot"]).tolist(), strict=False)))
        for id in unknown_among(counts, Ledger(config, config.start, facts)):
            found[split_quote_id(id)[0]] += counts[id]
    return +found
