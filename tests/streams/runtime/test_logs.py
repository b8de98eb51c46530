import logging

import pytest
from aiokafka.errors import KafkaError, NodeNotReadyError, ProducerFenced

from parline.schemas.errors import Unavailable
from parline.streams.backends.kafka import failures  # noqa: F401 (it declares Kafka's errors to be expected)
from parline.streams.runtime import logs

OURS, FETCHER, COORDINATOR = map(logging.getLogger, ("parline.test", "aiokafka.fetcher", "aiokafka.coordinator"))


@pytest.fixture
def log(caplog):
    caplog.handler.addFilter(condenser := logs.Condenser())
    yield caplog
    caplog.handler.removeFilter(condenser)


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(logs, "monotonic", lambda: seconds[0])
    return (seconds := [0])


def caused(error, cause):
    error.__cause__ = cause
    return error


def test_a_library_that_keeps_retrying_gets_a_line_a_minute_with_a_count(log, clock):
    for clock[0] in range(121):
        FETCHER.error("fetch %d failed: %s", clock[0], NodeNotReadyError())
        COORDINATOR.error("no coordinator")
    assert log.messages == [
        "fetch 0 failed: NodeNotReadyError",
        "fetch 60 failed: NodeNotReadyError [and 119 like it since the last]",
        "fetch 120 failed: NodeNotReadyError [and 119 like it since the last]",
    ]
    assert {record.levelname for record in log.records} == {"WARNING"}


def test_our_own_lines_are_left_out_only_when_they_repeat_the_last(log, clock):
    for message in ("open", "open", "cleared", "open", "100% of it"):
        OURS.warning("%s", message)
    assert log.messages == ["open", "cleared", "open", "100% of it"]


@pytest.mark.parametrize(
    "error",
    [Unavailable("the disk is full"), caused(KafkaError("closed"), ConnectionResetError()), ProducerFenced("fenced")],
)
def test_an_error_that_is_not_a_bug_is_one_line(log, error):
    logging.getLogger("asyncio").error("Task exception was never retrieved\nfuture: <Task>", exc_info=error)
    (line,) = log.text.splitlines()
    assert line.endswith(f"Task exception was never retrieved ({error})")


def test_the_copies_of_a_failed_batchs_error_are_not_logged(log):
    logging.getLogger("asyncio").error("Future exception was never retrieved\nfuture: <>", exc_info=ProducerFenced())
    assert log.text == ""


@pytest.mark.parametrize("bug", [KeyError("bond"), caused(KafkaError("unexpected"), KeyError("bond"))])
@pytest.mark.parametrize("message", ["it failed", "Future exception was never retrieved"])
def test_a_bug_keeps_its_traceback_even_among_retries(log, bug, message):
    FETCHER.error("retrying")
    FETCHER.error(message, exc_info=bug)
    assert [record.exc_info and record.exc_info[1] for record in log.records] == [None, bug]


def test_a_call_with_the_wrong_arguments_is_left_to_the_handler():
    assert logs.Condenser().filter(logging.makeLogRecord({"msg": "%d records", "args": ("many",)}))
