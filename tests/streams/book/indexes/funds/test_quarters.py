"""An optimised index through time. It launches on 30 April 2024, and is reconstituted on 31 May."""

import pytest

from support.events import action, price
from support.funds import BEST, fund, market, reconstitution, run, without

LAUNCH, REBALANCE, NEXT = "2024-04-30", "2024-05-31", "2024-06-03"
MARKET = market(LAUNCH, NEXT)
SWITCH = fund("GOV2", "2024-04-30", event_id="switch", **{"yield": 1.5})  # It now yields more than GOV1.
SWITCHED = pytest.approx({id.replace("GOV1", "GOV2"): weight for id, weight in BEST.items()})


def quoted(day):
    return {event["id"]: event["price"] for event in MARKET if (event["type"], event["ts"]) == ("price", day)}


def story(published, event_id):
    return [(one["status"], one["effective"]) for one in published.effects(event_id=event_id)]


def rebalances(published):
    return [(str(one.date), one.version) for one in published.output.official if hasattr(one, "members")]


def test_the_old_shares_make_the_rebalance_days_close_and_the_new_ones_the_next():
    events = without(MARKET, id=["GOV1", "GOV2"], ts=NEXT)
    moves = [price(id, quoted(REBALANCE)[id] * move, NEXT) for id, move in (("GOV1", 0.95), ("GOV2", 1.05))]
    paid = action("HY", "distribution", "2024-05-10", "2024-05-15", cash=quoted(LAUNCH)["HY"] / 20, event_id="paid")
    published = run([*events, *moves, paid, SWITCH], LAUNCH, NEXT)
    assert rebalances(published) == [(LAUNCH, 1), (REBALANCE, 1)]
    assert published.weights(REBALANCE) == SWITCHED
    grown = 100 * sum(weight * quoted(REBALANCE)[id] / quoted(LAUNCH)[id] for id, weight in BEST.items())
    for variant, level in (("price", grown), ("total", grown / 0.99)):  # HY, a fifth, paid a twentieth.
        assert published.level(REBALANCE, variant=variant) == pytest.approx(level)
        assert published.level(NEXT, variant=variant) == pytest.approx(level * 1.005)  # GOV2, a tenth, rose 5%.


def test_new_facts_are_scheduled_deferred_or_overtaken():
    late = fund("IG1", "2024-05-01", event_id="late", assets=1)
    early, same = fund("GOV2", "2024-04-29", event_id="early", assets=2e9), fund("HY", "2024-04-29", event_id="same")
    rival = fund("RIVAL", "2024-05-02", event_id="rival", sponsor="Acme", sector="government")
    published = run([*MARKET, early, same, SWITCH | {"received": "2024-05-06"}, late, rival], LAUNCH, NEXT)
    assert published.weights(REBALANCE) == SWITCHED
    assert story(published, "switch") == [("scheduled", NEXT), ("applied", NEXT)]
    assert story(published, "early") == [("scheduled", NEXT), ("cancelled", NEXT)]
    assert story(published, "late") == [("deferred", "2024-09-03"), ("scheduled", "2024-09-03")]  # After Labor Day.
    assert story(published, "rival") == story(published, "same") == []
    applied = published.effects(event_id="switch")[-1]
    assert (applied["rebalance"], applied["before"]) == (REBALANCE, {"member": False, "weight": 0})
    assert (applied["after"]["member"], applied["after"]["weight"]) == (True, pytest.approx(0.1))


def test_a_distribution_after_the_rebalance_follows_the_new_members():
    paid = [action(id, "distribution", "2024-05-20", NEXT, cash=1, event_id=id) for id in ("GOV1", "GOV2")]
    published = run([*MARKET, SWITCH, *paid], LAUNCH, NEXT)
    assert story(published, "GOV1") == [("scheduled", NEXT), ("cancelled", NEXT)]
    assert story(published, "GOV2") == [("scheduled", NEXT), ("applied", NEXT)]


def test_the_pro_forma_after_the_data_date_is_the_rebalance_that_follows():
    (early,) = run([*MARKET, SWITCH], LAUNCH, "2024-05-02").book.ledger.pro_formas()
    made = reconstitution(run([*MARKET, SWITCH], LAUNCH, REBALANCE))
    assert (str(early.date), str(early.lockout), early.adds) == (REBALANCE, "2024-04-30", ["GOV2"])
    assert early.drops == {"GOV1": "it is eligible, but the optimiser gives it no weight"}
    assert [(one.id, one.weight) for one in early.members] == [(one.id, one.weight) for one in made.members]
    assert (early.risk, early.binding) == (made.risk, made.binding)


def test_the_pro_forma_before_the_data_date_uses_the_latest_facts_and_the_definition_to_come():
    change = "{since = 2024-08-01, optimiser.bands.high_yield.cap = 0}"
    own = f'id = "own"\nextends = "us-yield-optimized"\nchanges.add = [{change}]'
    book = run([*MARKET, SWITCH | {"ts": NEXT}], LAUNCH, NEXT, index=own).book
    (august,) = book.ledger.pro_formas()
    assert (str(august.date), august.alerts) == ("2024-08-30", [])
    assert "HY" in august.drops and "GOV2" in august.adds
    assert [str(one.date) for one in book.ledger.pro_formas(6)] == ["2024-08-30", "2024-11-29"]


def test_a_rebalance_without_weights_keeps_the_shares_and_says_so_until_the_next():
    shrunk = [fund(id, "2024-04-15", assets=1) for id in ("MBS1", "MBS2")]
    published = run([*MARKET, *shrunk], LAUNCH, "2024-07-01")
    assert rebalances(published) == [(LAUNCH, 1)]
    assert {"not_rebalanced", "infeasible"} <= {alert.kind for alert in published.book.alerts.open.values()}
    assert published.level("2024-07-01") == published.level(REBALANCE) != 100
    assert "no weights" in next(run([*MARKET, *shrunk], LAUNCH, "2024-05-02").book.ledger.pro_formas()).alerts[0]


def test_an_unforeseen_closure_on_the_rebalance_day_moves_the_rebalance_to_the_next_close():
    shut = {"type": "holiday", "ts": f"{REBALANCE}T08:00:00-04:00", "id": "nyse", "date": REBALANCE}
    published = run([*without(MARKET, ts=REBALANCE), SWITCH, shut], LAUNCH, "2024-06-04")
    assert rebalances(published) == [(LAUNCH, 1), (NEXT, 1)]
    assert published.weights(NEXT) == SWITCHED


TIGHT = market(LAUNCH, NEXT, risk=0.004)  # The risk limit binds, so every return in the history matters.


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ([SWITCH | {"yield": 1.0}], SWITCH | {"revision": 1}),
        ([], action("HY", "distribution", "2022-06-01", "2022-06-15", cash=3, event_id="missed")),
        ([], price("AGG", 98, "2023-06-30", revision=1)),
    ],
    ids=["a yield", "an old distribution", "an old price"],
)
def test_a_correction_gives_the_history_that_the_right_data_would_have(wrong, right):
    corrected = run([*TIGHT, *wrong, right | {"received": "2024-06-04"}], LAUNCH, "2024-06-04")
    all_along = run([*TIGHT, right], LAUNCH, "2024-06-04")
    assert (REBALANCE, 2) in rebalances(corrected)
    assert corrected.weights(REBALANCE) == all_along.weights(REBALANCE)
    assert corrected.levels == all_along.levels
