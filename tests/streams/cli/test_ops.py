"""What the commands tell an operator, beyond the book's own answer."""

import re

from support.events import clock, listed, price
from support.gateway import InProcess
from support.terminal import Terminal


def test_an_operator_is_told_what_a_decision_leaves_undone(request, tmp_path_factory):
    with InProcess(tmp_path_factory.mktemp("desk"), ["us-corporate"]) as service:
        service.send(*listed("A"), price("A", 101, "2024-03-01"), clock("2024-03-06T15:00:00Z"))
        terminal, signed = Terminal(request, service), "--by desk-1 --why checked"
        assert terminal.run("parline ops preview") == "No restatement is waiting.\n"
        assert terminal.run("parline ops exceptions").startswith("No quote is held")

        assert "approval" not in terminal.run(f"parline ops override-price A 102 --date 2024-03-06 {signed}")
        assert "wait for approval" in terminal.run(f"parline ops override-price A 102 --date 2024-03-01 {signed}")
        (waiting,) = service.wait(lambda: service.request("/api/restatements")[1])
        answer = terminal.run(f"parline ops reject {waiting['ref']} {signed}")
        assert re.match(r"Done: .*\nRejecting does not withdraw the event", answer)


def test_before_the_launch_a_pro_forma_says_when_to_ask(tmp_path):
    with InProcess(tmp_path, ["us-corporate"]) as service:
        status, reply = service.request("/api/indexes/us-corporate/proforma")
        assert (status, reply["error"]) == (400, "us-corporate has no rebalance to come until it has launched")


def test_an_operator_sees_whose_quote_is_held_and_which_ids_are_unknown(request, tmp_path_factory):
    with InProcess(tmp_path_factory.mktemp("desk"), ["us-corporate"]) as service:
        ticks = [price(id, 10, "2024-03-01T15:00:00Z", source="vendor") for id in ("A", "STRAY")]
        service.send(*listed("A"), *ticks, clock("2024-03-01T15:00:01Z"))
        service.wait(lambda: service.request("/api/status")[1]["unknown_ids"])
        terminal, signed = Terminal(request, service), "--by desk-1 --why checked"
        assert re.search(r"held +A +100 -> 10 at \S+ from vendor", terminal.run("parline ops exceptions"))
        assert re.fullmatch(r" +1 quotes  STRAY  last 10 at \S+ from vendor\n", terminal.run("parline ops unknown-ids"))
        assert "unknown ids  1;" in terminal.run("parline status")
        assert "nothing to accept" in terminal.run(f"parline ops accept-clock {signed}")

        terminal.run(f"parline ops release-price A --source vendor --all-books {signed}")
        (member,) = service.client.constituents("us-corporate")
        assert (member.price, member.source) == (10, "vendor")
