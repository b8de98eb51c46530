"""Market value, the day's high and low, and an excess-return index, through a real service and a restart."""

import pytest
from pytest import approx

from parline.streams.client import Client
from support.analytics import curve
from support.engine import read_csv
from support.events import clock, listed, price
from support.services import TOKEN

START, FRIDAY = "2024-02-29", "2024-03-01"
INDEXES = """
[[index]]
id = "bonds"
kind = "bond"
currency = "USD"
excess = true

[[index]]
id = "basket"
kind = "etf"
currency = "USD"
shares = {F = 1}
"""


@pytest.mark.parametrize("where", ["embedded", pytest.param("kafka", marks=pytest.mark.faults)])
def test_the_figures_are_served_filed_verified_and_kept_over_a_restart(where, request):
    service = request.getfixturevalue(where)
    (definitions := service.folder / "indexes.toml").write_text(INDEXES)
    arguments = "--history", "--index", definitions, "--start", START, "--files", (files := service.folder / "files")
    process = service.start(*arguments)

    def send(*events):
        assert service.request("/api/events", list(events))[0] == 202

    def shown(index):
        levels = service.request(f"/api/levels?index={index}")[1]
        level = next((one for one in levels if one["variant"] == "price"), {}) if isinstance(levels, list) else {}
        return tuple(level.get(name) for name in ("status", "change", "high", "low", "market_value"))

    send(*listed("A"), price("F", 100, START), curve(START, 4))
    point, top = 100 / 101.66, 100 + 300 / 101.66
    send(price("A", 103, f"{FRIDAY}T14:00:00Z"), price("F", 104, f"{FRIDAY}T14:00:00Z"), clock(f"{FRIDAY}T14:30:00Z"))
    service.wait(lambda: shown("bonds") == approx(("live", 3 * point, top, top, 1046.7e6)))
    send(price("A", 102, f"{FRIDAY}T20:00:00Z"), price("F", 99, f"{FRIDAY}T20:00:00Z"), clock("2024-03-02T12:00:00Z"))
    closed = [
        approx(("closed", 2 * point, top, 100 + 2 * point, 1036.7e6)),
        approx(("closed", -1, 104, 99, None)),
    ]
    service.wait(lambda: [shown("bonds"), shown("basket")] == closed)

    assert process.stop() == 0
    service.start(*arguments)
    send(curve(FRIDAY, 3.9, received="2024-03-02T13:00:00Z"), clock("2024-03-03T12:00:00Z"))
    service.wait((files / FRIDAY / "bonds-excess").exists)
    with Client(service.url, TOKEN) as client:
        service.wait(lambda: client.closes("bonds-excess")[-1].version == 2)
        last, (period,) = client.closes("bonds-excess")[-1], client.performance("bonds-excess")
        service.wait(lambda: {one.ts.day for one in client.levels()} == {3})
    assert [shown("bonds"), shown("basket")] == closed
    # The bond has a duration of about 7, so the fall of 10 bp in rates accounts for 0.7 of its gain of 2%.
    assert last.level == period.end_level == approx(101.28, abs=0.02)

    def filed():
        return [row["level"] for path in files.glob(f"{FRIDAY}/bonds-excess/v*/levels.csv") for row in read_csv(path)]

    service.wait(lambda: last.level in map(float, filed()))
    verified = service.command("verify", *service.archive, "--date", FRIDAY)
    assert f"bonds-excess total USD {last.level} version 2" in verified
    status, reply = service.request("/api/indexes/basket-excess/closes")
    assert (status, "it needs excess = true" in str(reply)) == (404, True)
