"""Quotes under ids that nothing in the files, and no index, has."""

from collections import Counter

import numpy as np

from parline.schemas.config import BookConfig
from parline.schemas.events import Bond, Fund
from parline.schemas.files import Events
from parline.schemas.quotes import split_quote_id
from parline.streams.book import Facts, Ledger, unknown_among


def count_unknown_ids(config: BookConfig, events: Events) -> Counter[str]:
    """How many quotes each has. Prices alone, with neither terms nor an index, give nothing to hold them against."""
    facts, quotes, found = Facts.of(events.reference_events, config.cutoff), events.quotes, Counter[str]()
    if config.indexes or facts.known(Bond) or facts.known(Fund):
        counts = dict(zip(quotes.ids, np.bincount(quotes.rows["slot"], minlength=len(quotes.ids)), strict=True))
        for id in unknown_among(quotes.ids, Ledger(config, config.start, facts)):
            found[split_quote_id(id)[0]] += int(counts[id])
    return +found
