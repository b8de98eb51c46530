"""Going on from what an earlier release did under rules that have since been corrected."""

from pathlib import Path

import pytest
from formats import stores

from parline.streams.tools import audit
from support.events import clock

SAMPLES = Path(__file__).with_name("1-corrected")


def test_verify_says_which_rule_has_been_corrected():
    # The basket is 20 x 25 + 30 x 50 over a divisor of 20. That release had 40 shares of the first fund.
    with pytest.raises(
        audit.NotVerified, match=r"as 100.0, not 125.0. Release 0.2.0 .*sent again under a new ts counts once$"
    ):
        audit.verify(audit.read_bundle(SAMPLES / "close.zip"))


def test_what_was_published_stands_and_the_days_to_come_are_right(embedded):
    stores.restore_database(SAMPLES, embedded)
    embedded.start("--history")
    assert embedded.request("/api/events", clock("2024-03-12T12:00:00Z"))[0] == 202
    embedded.wait_for_close("2024-03-11")

    closes = {(one["date"], one["index"]): one["level"] for one in embedded.closes() if one["variant"] == "price"}
    assert (closes["2024-03-05", "basket"], closes["2024-03-06", "basket"]) == pytest.approx((125, 100))
    assert closes["2024-03-11", "us-corporate"] == pytest.approx(100 * (1 + 2 / 101.66))
    assert [one["status"] for one in embedded.read("effects") if one["action"] == "call"] == ["scheduled", "applied"]
    assert {one["version"] for one in embedded.closes()} == {1}
    assert [one["subject"] for one in embedded.read("alerts") if one["kind"] == "not_reproduced"] == ["2024-03-05"]

    embedded.close()
    stores.alter_database(embedded, "DELETE FROM snapshot")
    assert "rebuilt the book from the archive" in embedded.start("--history").log
    assert [one["subject"] for one in embedded.read("alerts") if one["kind"] == "not_reproduced"] == ["2024-03-05"]
