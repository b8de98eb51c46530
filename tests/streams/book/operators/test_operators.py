import msgspec
import pytest

from support.engine import config, replay
from support.events import decision, listed, price, rating
from support.live import Live

MARCH, APRIL = "2024-03-31", "2024-04-30"
MARKET = [*listed("A"), *listed("B"), *listed("SMALL", amount=1e8)]


def run(*events, indexes="us-corporate", **settings):
    return replay([*MARKET, *events], indexes, end=APRIL, **settings)


def define(index, ts, day):
    indexes = config(index, day).indexes
    return decision("define", indexes[-1].id, ts, date=day, indexes=msgspec.to_builtins(indexes))


def test_an_override_is_the_days_price_above_any_feeds_and_is_not_screened():
    override = decision("override_price", "A", "2024-03-01T15:00:00Z", price=40, date="2024-03-01")
    result = run(override, price("A", 101, "2024-03-01", close=True))
    assert result.level("2024-03-01", variant="price") == pytest.approx(100 * (1 - 0.5 * 60 / 101.66))


def test_an_override_of_a_closed_day_restates_it():
    result = run(decision("override_price", "A", "2024-03-04", price=98, date="2024-03-01"))
    assert result.restatements
    assert result.level("2024-03-01", variant="price") == pytest.approx(100 * (1 - 0.5 * 2 / 101.66))


def test_a_ban_needs_no_lock_out_and_is_for_good():
    result = run(decision("ban", "A", "2024-03-28"), decision("force_add", "A", "2024-04-02", index="us-corporate"))
    assert (result.members(MARCH), result.members(APRIL)) == ({"B"}, {"B"})


def test_a_forced_addition_or_removal_lasts_until_it_is_lifted():
    pairs = (("force_add", "SMALL"), ("force_remove", "A"))
    forced = [decision(what, id, "2024-03-28", index="us-corporate") for what, id in pairs]
    lifted = [decision("unforce", id, "2024-04-02", index="us-corporate") for _, id in pairs]
    assert run(*forced).members(APRIL) == {"B", "SMALL"}
    assert run(*forced, *lifted).members(APRIL) == {"A", "B"}


def test_a_postponed_rebalance_keeps_its_members_and_defers_the_news():
    news = [rating("A", "BB", "2024-03-12"), *listed("NEW", ts="2024-03-12")]
    postponed = decision("postpone", "us-corporate", "2024-03-20", date=MARCH)
    result = run(*news, postponed, indexes="us-corporate-5-10")
    assert (result.members(MARCH), result.members(APRIL)) == ({"A", "B"}, {"B", "NEW"})
    assert [effect["status"] for effect in result.effects(id="A")] == ["scheduled", "deferred", "applied"]


def test_a_held_close_is_published_once_when_released_as_corrected_meanwhile():
    live = Live().send(*listed("A"), decision("hold_close", "us-corporate", "2024-03-01T15:00:00Z", date="2024-03-01"))
    live.send(price("A", 110, "2024-03-01"), price("A", 101, "2024-03-01", received="2024-03-04")).close("2024-03-04")
    assert ({key[0] for key in live.levels}, live.now().status) == ({"2024-02-29"}, "held")

    live.send(decision("release_close", "us-corporate", "2024-03-05T15:00:00Z"))
    released = [close for close in live.output.official[3:] if close.variant == "price"]
    assert [close.level for close in released] == pytest.approx([100 * (1 + 1 / 101.66)] * 2)
    assert not live.restatements


def test_a_definition_can_make_a_close_with_little_fresh_weight_wait_for_an_operator():
    careful = 'id = "careful"\nextends = "us-corporate"\nhold_close_below = 0.8\n'
    live = Live(careful).send(*MARKET, *(price(id, 100, "2024-03-01") for id in "AB"), price("A", 100, "2024-03-04"))
    live.close("2024-03-04")
    assert {key[0] for key in live.levels} == {"2024-02-29", "2024-03-01"}
    assert "release-close careful" in live.alerts("close_held")[0].action


def test_an_index_is_added_changed_and_ceased_from_a_date_and_the_past_stays():
    mine = 'id = "mine"\nextends = "us-corporate"\neligibility.minimum_amount = {}\n'.format
    ceased = decision("cease", "mine", "2024-04-02", date="2024-04-10")
    result = run(define(mine(5e8), "2024-03-05", "2024-03-11"), define(mine(1e8), "2024-03-12", "2024-03-20"), ceased)
    days = sorted(key[0] for key in result.levels if key[1] == "mine")
    assert (days[0], days[-1], result.level("2024-03-11", "mine")) == ("2024-03-11", "2024-04-09", 100)
    assert (result.members("2024-03-11", "mine"), result.members(MARCH, "mine")) == ({"A", "B"}, {"A", "B", "SMALL"})


def test_a_holiday_event_shuts_a_day():
    result = run({"type": "holiday", "ts": "2024-03-01", "id": "global", "date": "2024-03-05"})
    assert {"2024-03-04", "2024-03-05", "2024-03-06"} - {key[0] for key in result.levels} == {"2024-03-05"}


@pytest.mark.parametrize(
    ("made", "why"),
    [
        (decision("ban", "NOBODY", "2024-03-05"), "there is no bond NOBODY"),
        (decision("force_add", "A", "2024-03-05", index="us-treasury"), "there is no bond index us-treasury"),
        (decision("approve", "abc", "2024-03-05"), "no restatement abc is waiting"),
        (decision("release_close", "us-corporate", "2024-03-05"), "no close of us-corporate is held"),
        (decision("cease", "us-corporate", "2024-03-05", date="2024-03-04"), "what was published stands"),
        (decision("postpone", "us-corporate", "2024-04-05", date=MARCH), "is already made"),
        (decision("override_price", "A", "2024-03-05", price=1, date="2024-03-06"), "is not open yet"),
        (decision("confirm", "abc", "2024-03-05"), "no decision abc is waiting"),
    ],
)
def test_a_decision_that_makes_no_sense_is_refused_and_changes_nothing(made, why):
    result = run(made)
    assert why in result.alerts("refused")[0].message
    assert result.levels == run().levels


@pytest.mark.parametrize(("second", "members"), [(None, {"A", "B"}), ("DESK-1", {"A", "B"}), ("desk-2", {"B"})])
def test_a_decision_can_need_a_second_person(second, members):
    confirmed = [decision("confirm", "first", "2024-03-06", by=second)] if second else []
    result = run(decision("ban", "A", "2024-03-05", event_id="first"), *confirmed, second_person=True)
    assert result.members(MARCH) == members


def test_no_order_of_definitions_can_make_an_index_draw_on_itself():
    def drawing(id, other):
        part = f'[[index]]\nid = "{other}"\nextends = "us-corporate"\n'
        return f'{part}[[index]]\nid = "{id}"\nkind = "bond"\ncurrency = "USD"\nfrom = ["{other}"]\n'

    made = [
        define(drawing("aa", "bb"), "2024-03-01", "2024-03-04"),
        define('id = "aa"\nextends = "us-corporate"\n', "2024-03-02", "2024-04-15"),
        define(drawing("bb", "aa"), "2024-03-03", "2024-03-11"),
    ]
    assert "would draw on itself" in run(*made).alerts("refused")[0].message
