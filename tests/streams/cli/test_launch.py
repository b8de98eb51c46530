"""`parline ops launch` on the embedded service, and what each of its routes then makes of a back-test."""

import pytest

from parline.schemas.errors import BadInput
from parline.streams.exports.daily_folder import Folder
from parline.streams.service.runner import RunOptions
from support.engine import config, write_events
from support.events import rating
from support.gateway import InProcess, text_of
from support.launches import JOIN, LAST_CLOSE, MINE, SINCE, START, later_prices, two_bonds
from support.terminal import Terminal

LAUNCH = f"parline ops launch mine.toml --since {SINCE} --by desk-1 --why client"


def test_an_operator_launches_an_index_and_its_back_test_is_served_with_the_rest(request, tmp_path_factory, tmp_path):
    home, options = tmp_path_factory.mktemp("desk"), RunOptions(config("us-corporate", START), history=True)
    with InProcess(home, options=options, files=Folder(home / "files")) as service:
        service.send(*two_bonds(), through=LAST_CLOSE)
        terminal, launch = Terminal(request, service), f"{LAUNCH} --db {service.database}"
        (tmp_path / "mine.toml").write_text(MINE)
        write_events(tmp_path / "events.jsonl", two_bonds())
        write_events(tmp_path / "more.jsonl", [rating("A", "BB", "2024-04-01")])

        assert "mine: 20 closes, from 100.00 on 2024-03-20 to 100.77" in terminal.run(
            f"{launch} events.jsonl --dry-run"
        )
        told = terminal.run(f"{launch} events.jsonl more.jsonl  # Exits with 2")
        assert "Differs: mine will rebalance otherwise on 2024-04-30" in told and "add --accept-differences" in told
        assert service.request("/api/indexes/mine/closes")[0] == 404

        assert f"joins the service on {JOIN}.\nDone: desk-1 decided launch mine" in terminal.run(
            f"{launch} events.jsonl"
        )
        assert "has had, an index or a component mine" in terminal.run(f"{launch} events.jsonl  # Exits with 2")
        service.send(*later_prices("2024-04-03", "2024-04-03"), through="2024-04-03").wait_for_close("2024-04-03")

        service.wait(lambda: (home / "files/2024-04-03/mine").exists())
        assert [folder.parent.name for folder in home.glob("files/*/mine")] == ["2024-04-03"]
        closes = [one for one in service.client.closes("mine") if one.variant == "total"]
        assert [one.backtested for one in closes] == [True] * 10 + [False]
        _, (period, *_) = service.request("/api/indexes/mine/performance?variant=total")
        assert (period["start"], period["end"]) == (SINCE, "2024-04-03")
        assert service.request("/api/indexes/mine/tracking?benchmark=us-corporate")[1]["start"] == START

        sheets = [text_of(f"{service.url}/api/indexes/mine/factsheet{query}") for query in ("", "?date=2024-03-22")]
        assert "Levels through 2 Apr 2024 are back-tested" in sheets[0]
        assert "a back-test keeps only its levels" in sheets[1]
        assert len(service.client.constituents("mine", date=JOIN)) == 2
        for day in (SINCE, START):
            with pytest.raises(BadInput, match=f"mine was back-tested on {day}, and has levels alone"):
                service.client.constituents("mine", date=day)

        verify = f"parline verify --db {service.database} --index mine --date"
        assert all("Verified" in terminal.run(f"{verify} {day}") for day in (JOIN, LAST_CLOSE, "2024-04-03"))
        assert "came with its back-test" in terminal.run(f"{verify} {START}  # Exits with 2")
