"""Two operators' day, through the routes and the command line. A and B weigh the same, and cost 101.66."""

import json
import zipfile

import pytest

from parline.streams.service.runner import RunOptions
from support.engine import config, parline
from support.events import clock, price
from support.gateway import DIRTY, LAUNCH, START, InProcess
from support.users import DESK

FRIDAY, MONDAY = "2024-03-01", "2024-03-04"
SIGNED = 'id = "signed"\nextends = "us-corporate"\nslices = ["1-30"]\nsign_off = "every_close"\n'


class Desk(InProcess):
    def ask(self, user, path, body=None, status=200):
        answer = self.request(f"/api/{path}", body, self.tokens[user])
        assert answer[0] == status, answer
        return answer[1]

    def decide(self, user, action, id, **terms):
        return self.ask(user, "decisions", {"action": action, "id": id, "why": f"{user} agrees"} | terms)

    def preview(self, user, action, id, **terms):
        return self.ask(user, "decisions/preview", {"action": action, "id": id} | terms)

    def confirmed(self, action, id, **terms):
        return self.decide("desk-2", "confirm", self.decide("desk-1", action, id, **terms)["ref"])

    def ops(self, user, *arguments):
        return parline(*arguments, "--url", self.url, env=self.env | {"PARLINE_TOKEN": self.tokens[user]})


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """It is Monday. Friday closed with A at 102, and `signed` has published nothing since its launch."""
    options = RunOptions(config(["us-corporate", SIGNED], START, second_person=True, approve_over_bp=200), history=True)
    with Desk(tmp_path_factory.mktemp("desk"), options=options, users=DESK) as desk:
        desk.send(*LAUNCH, through=START).confirmed("release_close", "signed")
        desk.send(
            price("A", 102, FRIDAY, close=True), price("B", 100, f"{MONDAY}T15:00:00Z"), clock(f"{MONDAY}T15:00:01Z")
        )
        yield desk


def of_price(shifts, index="us-corporate"):
    (found,) = (one for one in shifts if (one["index"], one["variant"]) == (index, "price"))
    return found


def price_level(a):
    return pytest.approx(100 * (1 + 0.5 * (a - 100) / DIRTY))


def test_a_checker_sees_a_slip_and_its_basis_points_and_declines_it(desk):
    made = desk.decide("desk-1", "override_price", "A", price=9.8, date=FRIDAY, by="desk-2")
    (waiting,) = desk.ask("risk", "decisions?status=waiting")
    assert (made["status"], waiting["ref"], waiting["by"]) == ("waiting", made["ref"], "desk-1")

    seen = desk.preview("desk-2", "confirm", made["ref"])
    assert (seen["decision"]["price"], seen["refusal"], seen["needs_approval"]) == (9.8, None, True)
    assert (of_price(seen["closes"])["before"], of_price(seen["closes"])["after"]) == (
        price_level(102),
        price_level(9.8),
    )
    assert seen["largest_bp"] == pytest.approx(-1e4 * 0.5 * 92.2 / (DIRTY + 1))
    own = desk.preview("desk-1", "confirm", made["ref"])
    assert (own["refusal"], own["closes"]) == ("it takes a second person", seen["closes"])
    printed = desk.ops("desk-2", "ops", "preview", made["ref"]).stdout
    assert ("price: 9.8" in printed, "The largest change is -4490.55 bp" in printed) == (True, True)

    assert desk.decide("desk-1", "confirm", made["ref"])["status"] == "refused"
    declined = desk.ops("desk-2", "ops", "decline", made["ref"], "--why", "98, not 9.8")
    assert declined.stdout.startswith("Declined: desk-1 decided override_price A at 9.8 for 2024-03-01")
    assert (desk.ask("risk", "decisions?status=waiting"), desk.ask("risk", "restatements")) == ([], [])
    assert {one["version"] for one in desk.ask("risk", "indexes/us-corporate/closes")} == {1}


def test_a_preview_shows_what_would_move_and_changes_nothing(desk):
    before = desk.ask("risk", "decisions")
    today = desk.preview("desk-1", "override_price", "B", price=99, date=MONDAY)
    assert of_price(today["levels"])["change_bp"] == pytest.approx(-1e4 * 0.5 / (DIRTY + 1))
    assert (today["needs_confirming"], today["closes"]) == (True, [])
    ban = desk.preview("desk-1", "ban", "B")
    assert {change["id"] for one in ban["rebalances"] for change in one["changes"] if change["change"] == "drop"} == {
        "B"
    }
    assert desk.preview("desk-1", "release_price", "B")["refusal"] == "no quote of B is held"
    assert desk.ask("risk", "decisions") == before


def test_a_retry_is_one_decision_and_a_malformed_one_is_none(desk):
    first, again = (desk.decide("desk-1", "ban", "NOBODY", event_id="once") for _ in range(2))
    assert (first, first["status"], len(desk.ask("risk", "decisions?ref=once"))) == (again, "refused", 1)
    for body, cause in [
        ({"action": "ban", "id": "B", "why": "x", "event_id": "once"}, "is that of another decision"),
        ({"action": "ban", "id": "B", "why": "x", "book": "other"}, "ask that book's own gateway"),
        ({"action": "ban", "id": "B"}, "why is missing"),
        ({"action": "override_price", "id": "B", "why": "x", "date": MONDAY}, "price is missing"),
    ]:
        assert cause in desk.ask("desk-1", "decisions", body, 400)["error"]
    assert "by is missing" in desk.request("/api/decisions", {"action": "ban", "id": "B", "why": "x"})[1]["error"]
    assert desk.ask("risk", "decisions?id=B") == []


def test_a_held_close_is_seen_by_operators_alone_and_its_bundle_has_who_signed_it_off(desk, tmp_path):
    (hold,) = desk.ask("desk-1", "holds")
    assert (hold["index"], hold["since"], hold["through"], hold["extends_to"]) == (
        "signed",
        FRIDAY,
        FRIDAY,
        ["signed-1-30"],
    )
    held = of_price(hold["closes"], "signed")
    assert (held["level"], held["previous"], held["change_bp"]) == (price_level(102), 100, pytest.approx(1e4 / DIRTY))
    assert of_price(desk.preview("desk-2", "release_close", "signed")["releases"], "signed") == held
    for route in ("move", "constituents", "attribution"):
        desk.ask("desk-1", f"indexes/signed/{route}?date={FRIDAY}&held=true")
        desk.ask("desk-1", f"indexes/signed-1-30/{route}?date={FRIDAY}", status=404)
        desk.ask("risk", f"indexes/signed/{route}?date={FRIDAY}&held=true", status=403)
    assert desk.ask("desk-1", "indexes/signed/move?held=true")["since"] == FRIDAY
    assert "launched on 2024-02-29" in desk.ask("desk-1", "indexes/signed/move", status=400)["error"]
    shock = {"events": [{"type": "price", "id": "B", "price": 90}]}
    assert {one["index"] for one in desk.ask("risk", "what-if", shock)["levels"] if one["before"]} == {"us-corporate"}

    # 95 is 341 bp from the published close, so its restatement waits, and with it that of the held closes.
    assert "is approved" in desk.confirmed("override_price", "A", price=95, date=FRIDAY)["message"]
    (theirs,), (ours,) = (desk.ask(user, "restatements") for user in ("risk", "desk-1"))
    assert [len({one["index"] for one in seen["changes"]}) for seen in (theirs, ours)] == [1, 3]
    assert "it restates 6 closes" in desk.confirmed("approve", ours["ref"])["message"]
    assert not [one for one in desk.ask("risk", "analytics?index=signed") if one["close"] and one["date"] == FRIDAY]
    assert "it publishes 4 closes" in desk.confirmed("release_close", "signed", date=FRIDAY)["message"]
    desk.wait(
        lambda: [one for one in desk.ask("risk", "analytics?index=signed") if one["close"] and one["date"] == FRIDAY]
    )
    assert of_price(desk.ask("risk", f"indexes/signed-1-30/closes?start={FRIDAY}"), "signed-1-30")[
        "level"
    ] == price_level(95)

    def in_bundle(*close):
        desk.command("verify", *desk.archive, "--date", *close, "--out", tmp_path / "close.zip")
        with zipfile.ZipFile(tmp_path / "close.zip") as bundle:
            return [(one["action"], one["by"], one["checked_by"]) for one in json.loads(bundle.read("decisions.json"))]

    assert in_bundle(FRIDAY) == [
        (action, "desk-1", "desk-2") for action in ("override_price", "approve", "release_close")
    ]
    assert in_bundle(FRIDAY, "--version", "1") == [("release_close", "desk-1", "desk-2")]
    from_archive = desk.command("audit", *desk.archive, "--json").splitlines()
    assert list(map(json.loads, from_archive)) == desk.ask("risk", "decisions")[::-1]
    assert "confirmed by desk-2: desk-2 agrees\n  done: it publishes 4 closes" in desk.ops("risk", "audit").stdout


def test_a_preview_shows_a_released_close_that_later_ticks_hide_and_a_blend_hides_its_held_component(tmp_path):
    mix = '[[index]]\nid = "mix"\nkind = "blend"\ncurrency = "USD"\nweights = { signed = 0.5, us-corporate = 0.5 }\n'
    options = RunOptions(config(["us-corporate", f"[[index]]\n{SIGNED}{mix}"], START), history=True)
    with Desk(tmp_path, options=options, users=DESK) as desk:
        ticks = (price("A", 100, f"{FRIDAY}T15:0{minute}:00Z") for minute in (1, 2))
        desk.send(*LAUNCH, price("A", 60, f"{FRIDAY}T15:00:00Z", close=True), *ticks, clock(f"{FRIDAY}T15:03:00Z"))
        seen = desk.preview("desk-1", "release_price", "A")
        assert (seen["levels"], seen["decision"]["prices"], of_price(seen["at_close"])["after"]) == (
            [],
            [60],
            price_level(60),
        )
        prices = {one["id"]: one["price"] for one in desk.ask("risk", "indexes/mix/constituents")}
        assert (prices["signed"], prices["us-corporate"] > 0) == (None, True)

        desk.ask("risk", f"indexes/us-corporate/active-risk?benchmark=signed&date={START}", status=404)

        # Monday's quote of B is held, and is then overridden.
        desk.send(price("B", 10, f"{MONDAY}T15:00:00Z"), clock(f"{MONDAY}T15:00:01Z"))
        desk.decide("desk-1", "override_price", "B", price=99, date=MONDAY)
        held = desk.wait(lambda: [one for one in desk.ask("risk", "attention") if "overridden" in one["action"]])
        assert [(one["instrument"], one["change_bp"]) for one in held] == [("B", None)]
