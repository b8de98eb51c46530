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
