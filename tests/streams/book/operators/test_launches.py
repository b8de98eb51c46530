"""The book's side of a launch with history: it counts whole or not at all, once, and changes nothing else."""

import msgspec
import pytest

from parline.schemas.errors import BadInput
from parline.schemas.messages import Close
from parline.streams.book import RECOVERY_POINT, NamedBookBuilder
from parline.streams.tools.launching import Archived, proposal
from support.engine import config, replay
from support.events import decision, price
from support.launches import LAST_CLOSE, MINE, SINCE, START, as_events, later_prices, proposed, service, two_bonds
from support.live import Live
from support.own import own

NOW = "2024-04-03T15:00:00Z"


@pytest.fixture(scope="module")
def launch():
    """In several parts, and then the decision."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(proposal, "_PART_BYTES", 2000)
        return as_events(proposed(service(), since=SINCE, files=two_bonds()))


def of_mine(live):
    return [one for one in live.output.official if one.index == "mine"]


def refusal(live):
    assert (of_mine(live), live.book.operator_queue.parts) == ([], [])
    assert "mine" not in live.book.ledger.in_force()
    (alert,) = live.alerts("refused")
    return alert.message


def test_a_launch_that_is_sent_twice_is_published_once(launch):
    once, twice = service().send(*launch), service().send(*launch[:2], *launch).send(*launch)
    again = [one | ({"launch": "2"} if "launch" in one else {"event_id": "2"}) for one in launch]
    assert len(launch) > 3
    assert of_mine(twice.send(*again)) == of_mine(once) != []
    assert "has had, an index or a component mine" in twice.alerts("refused")[0].message
    assert twice.book.operator_queue.parts == []


def test_a_launch_that_lacks_a_part_publishes_nothing(launch):
    assert f"has {len(launch) - 2} of the {len(launch) - 1} parts" in refusal(service().send(*launch[1:]))


def test_parts_whose_decision_never_comes_are_dropped_after_a_week(launch):
    live = service().send(*launch[:-1]).close("2024-04-08")
    assert len(live.book.operator_queue.parts) == len(launch) - 1
    assert live.close("2024-04-10").book.operator_queue.parts == []


def test_a_book_keeps_no_parts_of_another_books_launch(launch):
    live = service().send(*launch[:-1], launch[-1] | {"book": "other"})
    assert (of_mine(live), live.book.operator_queue.parts) == ([], [])


def test_a_launch_waits_for_a_second_person_through_a_month_end_and_a_rebuild(launch):
    live = service(*later_prices("2024-04-03", "2024-04-29"), second_person=True).close("2024-04-29")
    live.send(*(one | {"ts": "2024-04-30T15:00:00Z"} for one in launch))
    live.send(*later_prices("2024-04-30", "2024-05-01")).close("2024-05-01").rebuild()
    assert of_mine(live) == []

    live.send(decision("confirm", "launch-1", "2024-05-02T15:00:00Z", by="desk-2"))
    live.send(*later_prices("2024-05-02", "2024-05-02")).close("2024-05-02").rebuild()
    ours = {key: level for key, level in live.levels.items() if key[1] == "mine"}
    assert ours == pytest.approx(replay(two_bonds(last="2024-05-02"), MINE, SINCE, "2024-05-02").levels, rel=1e-14)
    assert {str(one.date) for one in of_mine(live) if isinstance(one, Close) and not one.backtested} == {"2024-05-02"}
    assert "desk-1 decided launch mine" in live.alerts("decision")[-1].message


def test_a_launch_is_refused_if_its_join_has_been_corrected_since(launch):
    live = service(approve_all=True).send(price("A", 101.5, "2024-03-28", close=True, revision=1, received=NOW))
    live.close("2024-04-03").send(*launch)
    assert "does not reproduce its close of mine total USD on 2024-03-31" in refusal(live)


def test_a_launch_cannot_bring_closes_or_openings_of_another_index(launch):
    first, *rest, last, made = launch
    closes = [last["closes"][0] | {"index": "us-corporate", "date": "2024-03-01"}]
    assert "close of us-corporate" in refusal(service().send(first, *rest, last | {"closes": closes}, made))
    openings = [first["openings"][0] | {"id": "us-corporate"}]
    assert "an opening for us-corporate" in refusal(service().send(first | {"openings": openings}, *rest, last, made))


def test_a_launch_that_would_change_another_index_is_refused_by_the_command_and_by_the_book():
    drawn = 'id = "mine"\nkind = "bond"\ncurrency = "USD"\nfrom = ["us-corporate-5-10"]'
    launch = as_events(proposed(service(), drawn))
    indexes = msgspec.to_builtins(config("us-corporate-5-10", START).indexes)
    live = service(decision("define", "us-corporate-5-10", "2024-04-01T15:00:00Z", date="2024-04-01", indexes=indexes))
    with pytest.raises(BadInput, match="it would change what us-corporate-5-10 published for 2024-04-01"):
        proposed(live, drawn)
    # This one was prepared when the component was not yet defined.
    assert "has had, an index or a component us-corporate-5-10" in refusal(live.send(*launch))
    launch[-1]["joins"].pop("us-corporate-5-10")
    launch[0]["openings"] = [one for one in launch[0]["openings"] if one["id"] == "mine"]
    again = [launch[0] | {"launch": "2"}, launch[1] | {"event_id": "2"}]
    assert "it would change what us-corporate-5-10 published" in live.send(*again).alerts("refused")[-1].message
    assert (of_mine(live), live.restatements) == ([], [])


def test_a_join_that_is_months_old_is_refused(launch):
    assert "not one of the closed days from 2024-04-01 on" in refusal(service().close("2024-06-03").send(*launch))


def test_an_index_may_draw_on_one_that_was_launched_the_same_day(launch):
    live = service().send(*launch)
    both = [MINE, 'id = "slice"\nkind = "bond"\ncurrency = "USD"\nfrom = ["mine"]']
    live.send(*as_events(proposed(live, both, event_id="2")))
    assert live.level(LAST_CLOSE, "slice") == pytest.approx(live.level(LAST_CLOSE, "us-corporate"), rel=1e-14)
    assert live.restatements == []


def test_a_named_book_is_not_given_the_openings_of_the_first_books_launch(launch):
    live = service().send(*launch).close("2024-04-03")
    point = RECOVERY_POINT.decode(live.output.archive[-1].body)
    builder = NamedBookBuilder(config(MINE, "2024-04-04"), live.cutoff)
    for day in Archived(live.book.archive_index, live.archive).days(live.book.ledger.config.start.replace(day=1)):
        builder.add(day, point)
    book, _ = builder.open(point)
    assert {close.level for close in book.ledger.close().closes} == {100}


def test_a_launch_from_the_archive_is_refused_if_a_day_before_its_join_has_been_corrected_since():
    live = service(approve_all=True)
    launch = as_events(proposed(live))
    live.send(price("A", 99, "2024-03-26", close=True, revision=1, received=NOW)).close("2024-04-03").send(*launch)
    assert "has changed the archive for 2024-03-26 since its back-test was run" in refusal(live)


@pytest.mark.parametrize("id", ["blend-1", "blend-2", "blend-3", "blend-4"])  # Their digests sort in either order.
def test_two_launches_that_are_received_at_one_instant_count_in_either_order(id):
    live = Live("us-corporate", "2024-03-20").send(*two_bonds()).close(LAST_CLOSE)
    live.send(*as_events(proposed(live, since=SINCE)))
    blend = own("weights = { mine = 1 }", id=id, kind="blend")
    live.send(*as_events(proposed(live, [MINE, blend], SINCE, event_id="2")))
    assert live.level(LAST_CLOSE, id) == pytest.approx(live.level(LAST_CLOSE, "us-corporate"), rel=1e-14)
