"""REST: history, paging, the documents that describe it, and bad requests."""

import json
from datetime import UTC, date, datetime
from urllib.parse import quote

import pytest
from jsonschema import Draft202012Validator, ValidationError

from parline.streams.client import BadInput
from support.engine import ROOT
from support.events import price
from support.gateway import DIRTY, FIRST_DAY, LAUNCH, MARCH, sweep, text_of, validate

INDEX = "/api/indexes/us-corporate"


def total(items, currency="USD"):
    return [one for one in items if (one.variant, one.currency) == ("total", currency)]


def test_every_route_answers_as_openapi_says(march):
    march.wait(lambda: len(march.client.analytics()) == 2)
    replies = sweep(march)

    assert {name for name, reply in replies.items() if not reply} == {
        "exceptions",
        "restatements",
        "unknown_ids",
        "dead_letters",
        "decisions",
        "holds",
        "divisors",
    }
    document = json.loads(text_of(f"{march.url}/openapi.json"))
    with pytest.raises(ValidationError):
        validate(document, {"$ref": "#/components/schemas/Level"}, replies["levels"][0] | {"status": "asleep"})


def test_the_json_schemas_take_real_events_and_messages(march):
    schemas = json.loads(text_of(f"{march.url}/schemas.json"))
    Draft202012Validator.check_schema(schemas)
    events = Draft202012Validator(schemas)
    lines = [line for path in (ROOT / "examples/events").glob("*.jsonl") for line in path.read_text().splitlines()]

    for event in [*LAUNCH, *MARCH, *map(json.loads, lines)]:
        events.validate(event)
    assert not events.is_valid(price("A", -1, "2024-03-01"))
    for stream in ("official", "effects", "alerts", "intraday"):
        messages = Draft202012Validator({"$defs": schemas["$defs"], "$ref": f"#/$defs/{stream}"})
        assert {messages.is_valid(message) for message in march.read(stream)} == {True}


def test_a_return_between_two_dates_takes_the_last_close_on_or_before_each(march):
    (found,) = total(march.client.performance("us-corporate", "2024-02-29", "2024-03-03"))

    earned = (2 - 1 + 2 * 0.01) / 2 / DIRTY  # A rose by 2 and B fell by 1, and each accrued a day.
    assert (found.start, found.end) == (date(2024, 2, 29), date(2024, 3, 1))
    assert (found.periodic, found.annualised) == pytest.approx((earned, (1 + earned) ** 365 - 1))
    with pytest.raises(BadInput, match="no such close on or before 2024-01-31"):
        march.client.performance("us-corporate", "2024-01-31")


def test_history_can_be_read_as_it_was_known_before_a_restatement_even_after_a_restart(launched):
    launched.send(*FIRST_DAY)
    intraday = launched.wait(lambda: launched.client.intraday("us-corporate"))
    launched.send(through="2024-03-01")
    before = datetime.now(UTC)
    launched.send(price("A", 104, "2024-03-01T15:00:00Z", received="2024-03-04T14:00:00Z"), through="2024-03-04")
    launched.stop()
    client = launched.start().client

    (then,) = total(client.closes("us-corporate", "2024-03-01", known_at=before))
    (now,) = total(client.closes("us-corporate", "2024-03-01", "2024-03-01"))
    assert (then.version, then.level) == (1, pytest.approx(100 * (1 + 0.51 / DIRTY)))
    assert (now.version, now.level) == (2, pytest.approx(100 * (1 + 1.51 / DIRTY)))
    assert client.constituents("us-corporate", "2024-03-01")[0].price == 104
    assert client.intraday("us-corporate")[: len(intraday)] == intraday


def test_intraday_history_has_the_levels_that_were_published(march):
    # From 1 March to settlement on the 27th is 26 days of interest, coupon included.
    points = march.wait(lambda: [one for one in march.client.intraday("us-corporate") if one.ts.day == 26])

    assert points[-1].level == pytest.approx(100 * (1 + (3 - 1 + 2 * 0.26) / 2 / DIRTY))


def test_lists_are_paged_and_the_client_reads_every_page(march):
    _, everything = march.request(f"{INDEX}/closes")

    assert len(everything) == 18 * 5  # Business days, and series in two currencies of which one is hedged.
    assert march.request(f"{INDEX}/closes?limit=7&offset=7")[1] == everything[7:14]
    assert march.client.get(f"{INDEX}/closes", limit=7) == everything


def test_effects_are_found_by_index_instrument_and_status(march):
    def found(path, **query):
        effects = (one.get("message", one) for one in march.client.get(path, **query))
        return [(one["id"], one["status"]) for one in effects]

    assert found("/api/effects", index="basket") == [("FUND-A", "scheduled"), ("FUND-A", "applied")]
    assert found("/api/effects", id="A") == found("/api/effects", status="deferred") == [("A", "deferred")]
    assert found("/api/effects", index="basket", after=march.client.get("/api/effects")[0]["cursor"]) == [
        ("FUND-A", "applied")
    ]
    assert set(found("/api/pending")) == {("NEW", "scheduled"), ("A", "deferred")}
    assert found("/api/pending", id="A") == [("A", "deferred")]


def test_analytics_come_for_the_moment_and_for_the_last_close(march):
    march.wait(lambda: len(march.client.analytics("us-corporate")) == 2)
    close, intraday = march.client.analytics("us-corporate")

    assert (close.close, close.date, intraday.close, intraday.date.day) == (True, date(2024, 3, 25), False, 26)
    assert 3.4 < intraday.figures["yield"] < close.figures["yield"] < 3.6  # 3.6% bonds above par, and rising.


@pytest.mark.parametrize(
    ("path", "body", "status", "cause"),
    [
        ("/api/indexes/nobody/closes", None, 404, 'there is no index "nobody"'),
        ("/api/indexes/us-corprate/closes", None, 404, "Did you mean us-corporate?"),
        ("/api/streams/effects?index=nobody", None, 404, 'there is no index "nobody"'),
        (f"{INDEX}/closes?strat=2024-03-01", None, 400, "did you mean start?"),
        (f"{INDEX}/closes?start=2024-02-30", None, 400, "a date that exists"),
        (f"{INDEX}/closes?start=2024-03-05&end=2024-03-04", None, 400, "is after end"),
        (f"{INDEX}/closes?limit=1&limit=2", None, 400, "given twice"),
        (f"{INDEX}/closes?known_at=2024-03-01", None, 400, "no time of day"),
        (f"{INDEX}/constituents?date=2024-03-02", None, 404, "no close on 2024-03-02"),
        (f"{INDEX}/move?currency=JPY", None, 400, "choose from USD, EUR"),
        (f"{INDEX}/membership?id=NOBODY", None, 400, "nothing is known"),
        (f"{INDEX}/proforma?date=2024-03-15", None, 400, "choose from 2024-03-31, 2024-04-30"),
        ("/api/indexes/basket/proforma", None, 400, "no rebalance to come"),
        ("/api/streams/prices", None, 400, "choose from alerts"),
        ("/api/streams/levels?status=applied", None, 400, "cannot be filtered by status"),
        (f"{INDEX}/proforma/trades", {"size": 1e6, "holdings": {"NOBODY": 5}}, 400, "NOBODY"),
        ("/api/what-if", {"events": [{"type": "price", "id": "A", "price": -1}]}, 400, "event 1: price -1"),
        ("/api/what-if", {"index": "basket", "definition": "id ="}, 400, "definition: not valid TOML"),
        ("/api/events", b"1\r" * 100_001, 400, "more than 100,000 lines"),
        ("/api/what-if", b"[", 400, "not valid JSON"),
        ("/api/what-if", b" " * 16_000_001, 413, "size"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_request_is_told_its_cause(march, path, body, status, cause):
    found, reply = march.request(path, body)

    assert (found, cause in reply["error"]) == (status, True), reply


def test_no_value_of_any_parameter_gets_a_server_error(march):
    texts = ["", "0", "-1", "9" * 30, "nan", "\0", "' OR 1", "0001-01-01", "9999-12-31", "9999-12-31T23:59:59-23:00"]
    values = [*map(quote, texts), "%ff", "%ed%a0%80"]
    for path, methods in json.loads(text_of(f"{march.url}/openapi.json"))["paths"].items():
        for parameter in methods.get("get", {}).get("parameters", ()) if "streams" not in path else ():
            for value in values:
                name, url = parameter["name"], path.replace("{index}", "us-corporate")
                url = path.replace("{index}", value) if parameter["in"] == "path" else f"{url}?{name}={value}"
                assert march.request(url)[0] < 500, url
    for junk in (None, 1e308, -1, "x", [], [[]], {}, {"": None}, [{"type": "bond"}], [{"ts": 1}], 5e-324):
        for path, fields in (
            ("/api/what-if", "events index definition"),
            (f"{INDEX}/proforma/trades", "size holdings"),
        ):
            for body in (junk or [], *({field: junk} for field in fields.split())):
                assert march.request(path, body)[0] < 500, (path, body)
