"""Users' own indexes through a service: every question that a built-in index answers, the daily files, and `verify`."""

import pytest
from pytest import approx

from support.engine import parline
from support.events import clock, listed, price
from support.gateway import InProcess
from support.own import LAUNCH, MARCH, attribute, own, targets

INDEXES = [
    'id = "tilted"\nextends = "us-corporate"\nrebalance_months = [6]\n'
    'weighting = { scheme = "tilt", attribute = "esg" }',
    own('weighting.scheme = "given"\nprice = "mid"\nsettlement_days = 2\ncalendar = "japan"', id="given"),
    own("weights = { F = 0.25, G = 0.75 }", id="funds", kind="etf"),
    own("weights = { tilted = 0.6, given = 0.3, funds = 0.1 }", id="blend", kind="blend"),
]
IDS = "tilted", "given", "funds", "blend"
EVENTS = [
    *listed("A"),
    *listed("B"),
    attribute("A", 3),
    attribute("B", 1),
    *targets(LAUNCH, index="given", A=1, B=1),
    *(price(id, 50, LAUNCH) for id in "FG"),
    *(price(id, quote, "2024-03-20", ask=quote + 1) for id, quote in {"A": 102, "B": 99, "F": 54}.items()),
]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with InProcess(tmp_path_factory.mktemp("own"), INDEXES) as service:
        service.send(*EVENTS, through="2024-04-01")
        yield service.send(price("A", 103, "2024-04-02T15:00:00Z"), clock("2024-04-02T15:00:01Z"))


def get(service, index, path):
    status, answer = service.request(f"/api/indexes/{index}/{path}")
    assert status == 200, answer
    return answer


@pytest.mark.parametrize("index", IDS)
def test_each_answers_what_a_built_in_index_does(service, index):
    for day in ("", f"?date={LAUNCH}", "?date=2024-03-28"):
        assert sum(one["weight"] for one in get(service, index, f"constituents{day}")) == approx(1)
    for day in ("", "?date=2024-03-21", "?date=2024-04-01"):
        assert get(service, index, f"move{day}")["unexplained"] == approx(0, abs=1e-9)
    assert sum(one["weight"] for one in get(service, index, "proforma/members")) == approx(1)
    assert get(service, index, "proforma")["date"] == ("2024-06-30" if index == "tilted" else "2024-04-30")
    assert get(service, index, f"membership?id={'F' if index == 'funds' else 'A'}")["qualifies"]


@pytest.mark.parametrize("index", ["tilted", "given", "blend"])
def test_attribution_adds_up_to_the_months_return(service, index):
    level = get(service, index, f"closes?start={MARCH}&end={MARCH}&variant=total&currency=USD")[0]["level"]
    (whole,) = get(service, index, f"attribution?date={MARCH}&currency=USD&by=index")["attribution"]
    assert whole["effects"]["total"] == approx(level / 100 - 1)


def test_a_what_if_moves_a_blend_and_a_coming_rebalance(service):
    scenario = {"events": [{"type": "price", "id": "G", "price": 55}, attribute("B", 0, ts="2024-04-02T15:00:00Z")]}
    _, outcome = service.request("/api/what-if", scenario)
    assert {one["index"] for one in outcome["levels"]} == {"funds", "blend"}
    (shift,) = (one for one in outcome["rebalances"] if one["index"] == "tilted")
    assert (shift["date"], [(one["id"], one["change"]) for one in shift["changes"]]) == ("2024-06-30", [("B", "drop")])


def test_a_close_of_each_verifies_from_its_bundle(service, tmp_path):
    exported = parline("verify", "--db", service.database, "--date", "2024-04-01", "--out", tmp_path / "bundle.zip")
    assert exported.returncode == 0, exported.stderr
    checked = parline("verify", tmp_path / "bundle.zip")
    assert checked.returncode == 0 and all(index in checked.stdout for index in IDS), checked


def test_active_risk_is_refused_against_a_blend(service):
    status, answer = service.request("/api/indexes/tilted/active-risk?benchmark=blend")
    assert (status, "blend is a blend, which holds indexes" in answer["error"]) == (400, True)
