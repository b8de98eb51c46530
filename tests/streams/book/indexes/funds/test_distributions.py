"""Several distributions of one fund on one ex-date. The basket is one share at 100."""

import pytest

from support.engine import replay
from support.events import action, price

START, FRIDAY = "2024-02-29", "2024-03-01"
BASKET = 'id = "basket"\nkind = "etf"\ncurrency = "USD"\nshares = {A = 1}\n'


def test_an_ordinary_and_a_special_distribution_that_are_announced_together_are_both_reinvested():
    paid = action("A", "distribution", START, FRIDAY, event_id=None)
    events = [price("A", 100, START), paid | {"cash": 1}, paid | {"cash": 4, "special": True}, price("A", 95, FRIDAY)]
    published = replay(events, BASKET, end=FRIDAY)
    assert published.level(FRIDAY) == pytest.approx(95 / 0.95)
    assert published.level(FRIDAY, variant="price") == pytest.approx(95 / 0.96)
