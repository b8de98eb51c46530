"""The standard market: bonds in 150 indexes, each bond in 8 of them."""

import resource
from collections import defaultdict
from datetime import date

import numpy as np
import orjson

from parline.schemas.frames import FRAME
from parline.schemas.messages import Rebalance
from parline.schemas.timestamps import format_stamp, parse_stamp
from parline.streams.book import Book, Output, in_parts
from parline.streams.intake import Batch, Intake
from parline.streams.replay.spool import Spool
from support.engine import config

START = "2024-02-29"
OPEN = parse_stamp("2024-03-01T14:00:00Z")
BONDS = 30_000
COUNTRIES = "USA CAN GBR DEU FRA ITA ESP NLD BEL AUT SWE NOR DNK CHE JPN AUS NZL IRL FIN PRT".split()  # noqa: SIM905
SECTORS = ("corporate", "agency", "municipal", "covered")
GRADES = ("AA", "A", "BBB", "BB", "B")


def definitions(part=slice(None)):
    """The whole market, and its parts by sector, rating and country: 30 indexes, each with four slices."""
    rules = {"all": ""}
    rules |= {name: f'sectors = ["{name}"]' for name in SECTORS}
    rules |= {f"rated-{grade.lower()}": f'best_rating = "{grade}"\nworst_rating = "{grade}"' for grade in GRADES}
    rules |= {code.lower(): f'countries = ["{code}"]' for code in COUNTRIES}
    return "".join(
        f'[[index]]\nid = "{id}"\nkind = "bond"\ncurrency = "USD"\nslices = ["1-5", "5-10", "10-20", "20-plus"]\n'
        f"[index.eligibility]\nmonths_to_stay = 12\n{rule}\n"
        for id, rule in list(rules.items())[part]
    )


class Market:
    def __init__(self, bonds=BONDS):
        self.rng = np.random.default_rng(1)
        self.ids = [f"XS{number:010}" for number in range(bonds)]
        self.opening = self.rng.uniform(85, 110, bonds).round(3)

    def reference(self):
        """Every bond's terms, its issuer's rating and its price at the launch. An issuer has five bonds."""
        for number, id in enumerate(self.ids):
            issuer, month = number // 5, 1 + number % 12
            if number % 5 == 0:
                grade = GRADES[issuer // 80 % 5]
                yield {"type": "rating", "ts": START, "id": f"Issuer {issuer}", "agency": "sp", "rating": grade}
            yield {
                "type": "bond", "ts": START, "id": id, "issuer": f"Issuer {issuer}", "currency": "USD",
                "sector": SECTORS[issuer // 20 % 4], "country": COUNTRIES[issuer % 20], "coupon": 2 + number % 37 / 8,
                "frequency": 2, "day_count": "30/360", "dated_date": f"2021-{month:02}-15",
                "maturity": f"{2027 + number % 29}-{month:02}-15", "amount": 3e8 + number % 11 * 1e8,
            }  # fmt: skip
        for id, price in zip(self.ids, self.opening.tolist(), strict=True):
            yield {"type": "price", "ts": f"{START}T20:00:00Z", "id": id, "price": price}

    def columns(self, count, since, step):
        """The places, prices and times of ticks of bonds picked at random, `step` microseconds apart."""
        places = self.rng.integers(len(self.ids), size=count)
        prices = (self.opening[places] * self.rng.uniform(0.99, 1.01, count)).round(3)
        return places, prices, (since + step * np.arange(count)).astype("M8[us]")

    def ticks(self, count, since=OPEN, step=1000):
        places, prices, times = self.columns(count, since, step)
        times = np.datetime_as_string(times, timezone="UTC")
        return [
            {"type": "price", "ts": ts, "id": self.ids[place], "price": price}
            for ts, place, price in zip(times.tolist(), places.tolist(), prices.tolist(), strict=True)
        ]


def as_columns(ticks, size=500):
    return [
        {"type": "prices"} | {name: [tick[name] for tick in ticks[at : at + size]] for name in ("ts", "id", "price")}
        for at in range(0, len(ticks), size)
    ]


class Engine:
    """The intake, the journal's encoding and the book, with no broker between them."""

    def __init__(self, market):
        book_config, self.offset = config(definitions(), START), -1
        (self.book, output), self.cutoff = Book.create(book_config), book_config.cutoff
        self.archive = Spool().__enter__()  # On disk, until the process ends.
        self._store(output)
        self.send(list(map(orjson.dumps, market.reference())))
        self.weights = defaultdict(dict)
        for message in self.close(date.fromisoformat(START)).official:
            if isinstance(message, Rebalance):
                self.weights[message.index] = {member.id: member.weight for member in message.members}

    def pack(self, messages, appended=None):
        """Messages as frames. With `appended`, as a live service takes them. Otherwise, as history."""
        follows, count = self.offset, len(messages)
        batch = Batch("feed", follows, range(follows + 1, follows + 1 + count), [appended or 2**51] * count, messages)
        frames, letters = Intake(1, appended is None, self.cutoff).pack(batch)
        assert not letters, letters[0]
        self.offset += count
        return frames

    def journal(self, messages, appended=None):
        return list(map(FRAME.encode, self.pack(messages, appended)))

    def send(self, messages, appended=None):
        output = Output()
        for frame in self.journal(messages, appended):
            output += self.apply(frame)
        return output

    def apply(self, frame):
        output = Output()
        for part in in_parts(self.book.apply(self.book.position + 1, FRAME.decode(frame)), self.archive):
            self._store(part)
            output += part
        return output

    def _store(self, output):
        for record in output.archive:
            self.archive[record.number] = record.body

    def close(self, day):
        return self.send([orjson.dumps({"type": "clock", "ts": format_stamp(self.cutoff.of(day) + 1)})])


def peak_megabytes(who=resource.RUSAGE_SELF):
    return resource.getrusage(who).ru_maxrss / 1024
