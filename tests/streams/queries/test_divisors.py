"""The causes of a change of divisors that is made at a close, and so counts from the next open."""

from msgspec import to_builtins

from parline.schemas.messages import Close, Rebalance
from parline.streams.queries.divisors import by_day, divisor_changes
from support.engine import config
from support.events import action, decision, price
from support.live import Live
from support.scenario import BASKET, START


def changes(live):
    official = live.output.official
    rebalances = [one.date for one in official if isinstance(one, Rebalance)][1:]
    found = divisor_changes(by_day(one for one in official if isinstance(one, Close)), live.output.effects, rebalances)
    return [(str(one.date), round(one.total, 9), [(c.action, c.id) for c in one.causes]) for one in found][1:]


def test_a_delisting_and_new_shares_each_count_from_the_day_after_their_close():
    live = Live(BASKET).send(price("FUND-A", 50, START), price("FUND-B", 50, START)).close(START)
    live.send(action("FUND-A", "delisting", "2024-03-01T14:00:00Z", "2024-03-01")).close("2024-03-04")
    more = to_builtins(config(BASKET.replace("FUND-A = 10\nFUND-B = 30", "FUND-B = 60"), START).indexes)
    live.send(decision("define", "basket", "2024-03-05T14:00:00Z", date="2024-03-06", indexes=more))

    # The basket is worth 2,000, then 1,500 and then 3,000, and its level stays at 100.
    assert changes(live.close("2024-03-08")) == [
        ("2024-03-04", 15, [("delisting", "FUND-A")]),
        ("2024-03-07", 30, [("rebalance", None)]),
    ]
