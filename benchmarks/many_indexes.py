"""An index house's 3,000 slices of the standard market, beside the standard 150. Each size has a process of its own."""

from concurrent.futures import ProcessPoolExecutor
from datetime import date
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
        self.standard_closes, self.close_times, self.holdings = [], [], 0
        self.run_day(date.fromisoformat(START))

    def run_through(self, last):
        """The processor time of the last close."""
        while (day := self.book.ledger.date) <= last:
            if day.weekday() < 5:
                ticks = self.market.ticks(TICKS_A_DAY, self.cutoff.of(day) - 10**10)
                self.send(list(map(orjson.dumps, as_columns(ticks))))
            self.run_day(day)
        return self.close_times[-1]

    def run_day(self, day):
        took, output = seconds(self.close, day)
        closes = [message for message in output.official if isinstance(message, Close)]
        self.standard_closes += [close for close in closes if close.index in self.standard_ids]
        self.close_times += [took] if closes else []
        self.holdings = sum(len(one.members) for one in output.official if isinstance(one, Rebalance)) or self.holdings

    def downgrade(self, issuer):
        ledger = self.book.ledger
        rating = Rating(ts=ledger.date.isoformat(), id=f"Issuer {issuer}", agency="sp", rating="BB")
        return seconds(ledger.apply_event, ReceivedEvent(rating, ledger.cutoff))[0]


def measure(count):
    house = House(Market(), count)
    figures = {"a month-end close, in ms": 1000 * house.run_through(date(2024, 3, 31))}
    house.run_through(date(2024, 4, 22))
    figures["an issuer's rating with its effects, in ms"] = 1000 * median(map(house.downgrade, range(40, 6000, 121)))
    figures["the month-end close that applies 50 of those, in ms"] = 1000 * house.run_through(date(2024, 4, 30))
    figures["an ordinary close, in ms"] = 1000 * median(house.close_times)
    figures["peak memory, in MB"] = peak_megabytes()
    house.book.levels()
    figures["the same with live levels"] = peak_megabytes()
    return {"holdings": house.holdings} | figures, house.standard_closes


def main():
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        (few, closes), (many, same_closes) = pool.map(measure, (STANDARD, MANY))
    assert closes and closes == same_closes, "the standard indexes closed differently among the others"
    print(f"{STANDARD} indexes, and {MANY:,}")
    for name in few:
        print(f"{name}: {few[name]:,.1f} and {many[name]:,.1f}, which is {many[name] / few[name]:.1f} times")
