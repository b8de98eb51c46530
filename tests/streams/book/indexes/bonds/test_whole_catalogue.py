"""Every built-in bond and cash index, on the simulated market, across a month-end."""

from datetime import date

import msgspec
import pytest

from parline.schemas.catalogue.catalogue import Catalogue
from parline.schemas.definitions.funds import EtfDefinition
from parline.schemas.messages import Rebalance
from parline.streams.book import CHECKPOINT
from parline.streams.simulation import FEWEST_BONDS, simulate
from support.engine import replay

START, MONTH_END, END = "2024-04-26", "2024-04-30", "2024-05-02"
CATALOGUE = Catalogue()
DEFINITIONS = {id: CATALOGUE.versions(id)[-1][1] for id in CATALOGUE.ids}
IDS = [id for id, definition in DEFINITIONS.items() if not isinstance(definition, EtfDefinition)]


def simulated(bonds, start=START, days=6, seed=1):
    market = simulate(bonds, date.fromisoformat(start), days, seed)
    return [msgspec.to_builtins(event) for events in market for event in events]


@pytest.fixture(scope="module")
def published():
    return replay(simulated(1200), IDS, START, END, currencies=["USD"])


def holdings(published, index):
    (done,) = (
        m
        for m in published.output.official
        if isinstance(m, Rebalance) and (m.index, str(m.date)) == (index, MONTH_END)
    )
    return {member.id: member for member in done.members}


def test_every_index_has_members_and_a_level_that_moves(published):
    levels = published.levels
    assert len(IDS) > 120
    for id in IDS:
        assert sum(member.weight for member in holdings(published, id).values()) == pytest.approx(1), id
        closes = [levels[day, id, "total", DEFINITIONS[id].currency] for day in (START, MONTH_END, END)]
        assert len(set(closes)) == 3, id
        assert all(95 < level < 105 for level in closes), id
    assert {alert.kind for alert in published.alerts()} <= {"cap_not_met"}


def test_each_uncapped_composite_is_the_weighted_sum_of_its_parts(published):
    def uncapped(id):
        return not (DEFINITIONS[id].cap or DEFINITIONS[id].concentration)

    def grew(id):
        return levels[END, id, "total", "USD"] / levels[MONTH_END, id, "total", "USD"]

    levels = published.levels
    wholes = {id: DEFINITIONS[id].components for id in IDS if len(DEFINITIONS[id].components) > 1 and uncapped(id)}
    del wholes["global-high-yield"]  # It takes its US part without that part's cap.
    wholes["us-corporate"] = [f"us-corporate-{tenor}" for tenor in ("1-5", "5-10", "10-plus")]
    assert len(wholes) > 20
    for whole, parts in wholes.items():
        members, held = holdings(published, whole), {part: holdings(published, part) for part in parts}
        assert sorted(members) == sorted(id for part in held.values() for id in part), whole
        expected = sum(grew(part) * sum(members[id].weight for id in ids) for part, ids in held.items())
        assert grew(whole) == pytest.approx(expected, rel=1e-12), whole


def test_the_pro_forma_and_the_checkpoint_cover_every_kind_of_bond(published):
    ledger = published.book.ledger
    before = list(ledger.pro_formas(2))
    assert before
    assert all(one.members for one in before)
    restored = CHECKPOINT.decode(CHECKPOINT.encode(ledger))
    assert list(restored.pro_formas(2)) == before


def test_the_market_is_the_same_for_a_seed_and_plainly_simulated():
    events = simulated(FEWEST_BONDS, days=1)
    assert events == simulated(FEWEST_BONDS, days=1) != simulated(FEWEST_BONDS, days=1, seed=2)
    assert all(event["issuer"].startswith("Simulated") for event in events if event["type"] == "bond")
