"""The independently computed cases, through each kind of service."""

import pytest

from support.cases import SIMULATED, Case


@pytest.mark.parametrize("name", [*SIMULATED, "treasury-2023", "etf-2018", "own-funds"])
@pytest.mark.faults_but("embedded|credit-lockout|etf-2018")
def test_a_case_sent_as_history_gives_its_closes_and_rebalances_each_exactly_once(service, name):
    case = Case(name)
    _, *settings = case.arguments
    end = settings.pop(settings.index("--end") + 1)
    settings.remove("--end")
    process = service.start("--history", *settings, cwd=case.folder)

    service.publish(case.folder / "events", "--history", "--end", end)
    service.wait_for_close(end)

    official = service.read("official")
    case.check_levels([message for message in official if message["kind"] == "close"])
    rebalances = (message for message in official if message["kind"] == "rebalance")
    case.check_weights([one | member for one in rebalances for member in one["members"]])
    assert {message["version"] for message in official} == {1}
    assert service.read("dead-letters") == []
    assert process.stop() == 0, process.log
