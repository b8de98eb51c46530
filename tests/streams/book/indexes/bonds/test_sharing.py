"""Indexes share tests, verdicts, lots and effects. None of that may change what any one of them publishes."""

import json
from datetime import date, timedelta
from functools import cache
from random import Random

import pytest

from parline.streams.book import restore, take_snapshot
from parline.streams.book.indexes.bonds import rebalance
from parline.streams.book.indexes.bonds.projection import Projection
from parline.streams.book.indexes.bonds.tree import IndexTree
from support.bonds import event
from support.engine import replay
from support.events import action, bond, decision, fx, price, rating

START, END = date(2024, 2, 29), date(2024, 5, 2)
COUNTRIES, CURRENCIES, SECTORS = ["USA", "DEU", "GBR"], ["USD", "EUR"], ["corporate", "agency", "covered", "abs"]
GRADES = ["AA", "A", "BBB-", "BB+", "B"]
SETTINGS = {
    "entrants_at": ["bid"],
    "lockout_days": [0, 9],
    "snap": ["15:00"],
    "cap": [{"by": "issuer", "limit": 0.25}, {"by": "country", "limit": 0.5}],
}
RULES = {
    "countries": [["USA"], ["USA", "DEU"]],
    "currencies": [["USD"], ["EUR"]],
    "sectors": [["corporate"], ["corporate", "agency"]],
    "worst_rating": ["BBB-", "BB+"],
    "worst_rating_to_enter": ["A"],
    "months_to_stay": [12],
    "months_to_enter": [36],
    "months_from": [24],
    "months_below": [60],
    "seasoning_months": [1],
    "minimum_amount": [5e8],
    "minimum_usd": [5e8],
    "issuer_minimums": [[{"amount": 1.5e9}]],
    "paired": [["registered", "144a", "reg_s"]],
}
every_seed = pytest.mark.parametrize("seed", range(4))


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name} = {toml(item)}" for name, item in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def some(options, chance, random):
    return {name: random.choice(values) for name, values in options.items() if random.random() < chance}


def definitions(random):
    """Four indexes of the whole universe, and ten that draw on earlier ones. Many have the same rules."""
    found, usual = {}, [some(RULES, 0.15, random) for _ in range(3)]
    for number in range(14):
        rules = random.choice(usual) | some(RULES, 0.15 if number < 4 else 0.02, random)
        one = {"id": f"index-{number}", "kind": "bond", "currency": "USD", "eligibility": rules}
        if number >= 4:
            one["from"] = random.sample(list(found), random.choice([1, 1, 1, 2]))
            one |= some({"rating_phasing": [{"threshold": 0.01, "months": 3}]}, 0.2, random)
        found[one["id"]] = one | some(SETTINGS, 0.15, random)
    return found


def market(random):
    """Forty bonds, ten of them new issues, with two months of prices and news. Each event id begins with its date."""

    def day():
        return str(START + timedelta(random.randrange(1, 60)))

    events, ids = [], [f"B{number:02}" for number in range(40)]
    weekdays = [str(one) for count in range(0, 64, 3) if (one := START + timedelta(count)).weekday() < 5]
    for number, id in enumerate(ids):
        issued = day() if number % 4 == 0 else str(START)
        terms = {
            "issuer": f"Issuer {random.randrange(12)}", "country": random.choice(COUNTRIES),
            "currency": random.choice(CURRENCIES), "sector": random.choices(SECTORS, [8, 4, 2, 1])[0],
            "amount": random.choice([4e8, 7e8, 1.1e9]), "features": random.choice([[], [], ["144a"], ["reg_s"]]),
            "maturity": random.choice(["2025-04-15", "2026-04-15", "2027-04-15", "2029-04-15", "2035-03-15"]),
        }  # fmt: skip
        events.append(bond(id, issued, **terms))
        if terms["sector"] == "abs":  # It has no average life, for want of which a tenor band leaves it out.
            events.append(event("pool", id, issued, effective="2024-02-15", factor=0.9))
        if number % 8 == 1:
            events.append(bond(id, day(), **terms | {"amount": 9e8}))
        for when in (one for one in weekdays if one >= issued):
            for hour in (14, 20) if when == str(START) else (random.choice([14, 20]),):
                bid = round(random.uniform(99, 101), 2)
                events.append(price(id, bid, f"{when}T{hour}:30:00Z", ask=bid + 0.25))
    for when in weekdays:
        events.append(fx("EURUSD", spot := round(random.uniform(1.08, 1.1), 4), when, forward_1m=spot))
    events += [rating(f"Issuer {number}", random.choice(GRADES), str(START)) for number in range(12)]
    events += [rating(f"Issuer {number}", random.choice(GRADES), day()) for number in random.sample(range(12), 8)]
    called, defaulted, renamed, *forced = random.sample([id for number, id in enumerate(ids) if number % 4], 7)
    events += [
        action(called, "call", "2024-03-05", "2024-04-10", price=101),
        action(defaulted, "default", when := day(), when),
        action(renamed, "rename", when := day(), when, into="A00"),
        event("sanction", f"Issuer {random.randrange(12)}", when := day(), measure="block", effective=when),
    ]
    for id in forced:
        what = random.choice(["force_add", "force_remove"])
        events.append(decision(what, id, day(), index=f"index-{random.randrange(14)}"))
    events.append(decision("postpone", f"index-{random.randrange(4, 14)}", "2024-03-12", date="2024-03-31"))
    return [
        one if one["type"] in ("price", "fx") else one | {"event_id": f"{one['ts']}-{number}"}
        for number, one in enumerate(events)
    ]


def run(seed, only=None):
    """All of a seed's indexes, or `only` one with those that it draws on."""
    indexes, events = definitions(Random(seed)), market(Random(seed))
    wanted = [only] if only else list(indexes)
    for id in wanted:
        wanted += [part for part in indexes[id].get("from", ()) if part not in wanted]
    text = f"index = {toml([one for id, one in indexes.items() if id in wanted])}"
    unwanted = indexes.keys() - wanted
    return replay([one for one in events if one.get("index", one.get("id")) not in unwanted], text, end=str(END))


together = cache(run)


def official(index, published):
    return [message for message in published.output.official if message.index == index]


def effects(index, published):
    """What was said in turn of each event's effect on each bond."""
    return sorted(published.effects(index=index), key=lambda effect: (effect["event_id"], effect["id"]))


@every_seed
@pytest.mark.faults_but("1")
def test_an_index_publishes_the_same_alone_as_among_others(seed):
    statuses = set()
    for index in (f"index-{number}" for number in range(seed % 3, 14, 3)):
        alone = run(seed, index)
        assert official(index, alone) == official(index, together(seed)) != []
        # An event is followed until it has played out in every index, so others can keep it going for a month more.
        own, among = effects(index, alone), effects(index, together(seed))
        assert own == [one for one in among if one in own or one["rebalance"][:7] == one["event_id"][:7]]
        statuses |= {effect["status"] for effect in own}
    assert {"scheduled", "applied"} <= statuses


@every_seed
def test_nothing_changes_if_every_index_is_asked_and_chooses_for_itself(seed, monkeypatch):
    expected = together(seed).output
    monkeypatch.setattr(rebalance, "draw", lambda *_, **__: None)
    monkeypatch.setattr(IndexTree, "reached_by", lambda tree, *_: list(tree.nodes.values()))
    monkeypatch.setattr(Projection, "_may_take_any", lambda *_: True)
    monkeypatch.setattr(Projection, "_inputs", lambda _, node, __: node)
    output = run(seed).output
    assert (output.official, output.effects, output.alerts) == (expected.official, expected.effects, expected.alerts)


@every_seed
def test_a_restored_book_finds_each_indexs_lots_again(seed):
    book = together(seed).book
    restored = restore(take_snapshot(book))
    assert list(restored.ledger.pro_formas()) == list(book.ledger.pro_formas())
    assert restored.ledger.close().closes == book.ledger.copy().close().closes != []
