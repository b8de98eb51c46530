"""What is known: facts, quotes and their screening, calendars, and the indexes in force."""

from parline.streams.book.market.active_indexes import ActiveIndex
from parline.streams.book.market.fact import Action, AnyFact, Fact, ReceivedEvent, latest
from parline.streams.book.market.facts import Facts
from parline.streams.book.market.last_close import LastClose
from parline.streams.book.market.market import Day, Market
from parline.streams.book.market.prices import Prices
from parline.streams.book.market.problems import Problem
from parline.streams.book.market.tape import Tape

__all__ = [
    "Action", "ActiveIndex", "AnyFact", "Day", "Fact", "Facts", "LastClose", "Market", "Prices", "Problem",
    "ReceivedEvent", "Tape", "latest",
]  # fmt: skip
