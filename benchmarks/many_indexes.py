"""An index house's 3,000 slices of the standard market, beside the standard 150. Each size has a process of its own."""

import gc
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from functools import cache
from itertools import islice, product
from multiprocessing import get_context
from statistics import median

import orjson

from benchmarks.market import COUNTRIES, GRADES, SECTORS, START, Engine, Market, as_columns, definitions, peak_megabytes
from benchmarks.memory import TICKS_A_DAY, seconds
from parline.schemas.events.bonds import Rating
from parline.schemas.messages import Close, Rebalance
from parline.streams.book import Book, ReceivedEvent
from parline.streams.replay.spool import Spool
from support.engine import config

STANDARD, MANY = 150, 3000
CLOSE = "an ordinary close, in ms"
EUROZONE = ["DEU", "FRA", "ITA", "ESP", "NLD", "BEL", "AUT", "IRL", "FIN", "PRT"]
NORDICS, AMERICA, PACIFIC = ["SWE", "NOR", "DNK", "FIN"], ["USA", "CAN"], ["JPN", "AUS", "NZL"]
REGIONS = {
    "world": COUNTRIES,
    "ex-us": [code for code in COUNTRIES if code != "USA"],
    "ex-eurozone": [code for code in COUNTRIES if code not in EUROZONE],
    "europe": [code for code in COUNTRIES if code not in AMERICA + PACIFIC],
    "eurozone": EUROZONE,
    "g7": ["USA", "CAN", "GBR", "DEU", "FRA", "ITA", "JPN"],
    "nordics": NORDICS,
    "america": AMERICA,
    "pacific": PACIFIC,
} | {code.lower(): [code] for code in COUNTRIES}
BANDS = {"any": ("AA", "B"), "ig": ("AA", "BBB"), "hy": ("BB", "B"), "a-up": ("AA", "A"), "crossover": ("BBB", "BB")}
BANDS |= {grade.lower(): (grade, grade) for grade in GRADES}


def slices(count):
    """Indexes by region, rating and sector, each with four more by maturity. A lone country has only three bands."""
    sectors = {"all": SECTORS} | {name: [name] for name in SECTORS}
    tables = (
        f'[[index]]\nid = "{region}-{band}-{sector}"\nkind = "bond"\ncurrency = "USD"\n'
        'slices = ["1-5", "5-10", "10-20", "20-plus"]\n[index.eligibility]\nmonths_to_stay = 12\n'
        f"countries = {REGIONS[region]}\nsectors = {list(sectors[sector])}\n"
        f'best_rating = "{BANDS[band][0]}"\nworst_rating = "{BANDS[band][1]}"\n'
        for region, band, sector in product(REGIONS, BANDS, sectors)
        if len(REGIONS[region]) > 1 or band in ("any", "ig", "hy")
    )
    return "".join(islice(tables, count // 5))


class House(Engine):
    """An engine with more indexes, which keeps no weights for a baseline to use."""

    def __init__(self, market, count):
        book_config, self.offset = config(definitions() + slices(count - STANDARD), START), -1
        (self.book, output), self.cutoff = Book.create(book_config), book_config.cutoff
        self.market, self.archive = market, Spool().__enter__()
        self._store(output)
        self.send(list(map(orjson.dumps, market.reference())))
        self.standard_ids = {index.id for index in config(definitions(), START).indexes}
        self.standard_closes, self.holdings = [], 0
        self.run_day(date.fromisoformat(START))

    def run_through(self, last, name):
        """The processor time of each close, of which the last is called `name`."""
        while (day := self.book.ledger.date) <= last:
            if day.weekday() < 5:
                ticks = self.market.ticks(TICKS_A_DAY, self.cutoff.of(day) - 10**10)
                self.send(list(map(orjson.dumps, as_columns(ticks))))
            if took := self.run_day(day):
                yield name if self.book.ledger.date > last else CLOSE, 1000 * took

    def run_day(self, day):
        took, output = seconds(self.close, day)
        closes = [message for message in output.official if isinstance(message, Close)]
        self.standard_closes += [close for close in closes if close.index in self.standard_ids]
        self.holdings = sum(len(one.members) for one in output.official if isinstance(one, Rebalance)) or self.holdings
        return took if closes else None

    def downgrade(self, issuer):
        ledger = self.book.ledger
        rating = Rating(ts=ledger.date.isoformat(), id=f"Issuer {issuer}", agency="sp", rating="BB")
        return 1000 * seconds(ledger.apply_event, ReceivedEvent(rating, ledger.cutoff))[0]


@cache
def figures(count):
    """The one run of a process, as names and figures."""
    gc.set_threshold(*gc.get_threshold()[:2], 300)  # As in the service.
    house = House(Market(), count)
    yield "holdings", house.holdings
    yield from house.run_through(date(2024, 3, 31), "a month-end close, in ms")
    yield from house.run_through(date(2024, 4, 22), CLOSE)
    for first in range(40, 6000, 1210):
        issuers = range(first, first + 1210, 121)
        yield "an issuer's rating with its effects, in ms", median(map(house.downgrade, issuers))
    yield from house.run_through(date(2024, 4, 30), "the month-end close that applies 50 of those, in ms")
    yield "peak memory, in MB", peak_megabytes()
    yield "closes", house.standard_closes


def next_figure(count):
    return next(figures(count))


def main():
    """The two take turns, so that the machine's speed drifts for both alike."""
    few, many, context = defaultdict(list), defaultdict(list), get_context("spawn")
    with ProcessPoolExecutor(1, context) as small, ProcessPoolExecutor(1, context) as large:
        while "closes" not in many:
            for found, process, count in ((few, small, STANDARD), (many, large, MANY)):
                name, figure = process.submit(next_figure, count).result()
                found[name].append(figure)
    closes = few.pop("closes")
    assert closes[0] and closes == many["closes"], "the standard indexes closed differently among the others"
    print(f"{STANDARD} indexes, and {MANY:,}")
    for name in few:
        one, other = median(few[name]), median(many[name])
        print(f"{name}: {one:,.1f} and {other:,.1f}, which is {other / one:.1f} times")
