from types import SimpleNamespace

import pytest

from parline.schemas.errors import Unavailable
from parline.streams.runtime import health
from parline.streams.runtime.health import ProcessHealth, RoleHealth


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(health, "time", clock)
    return clock


@pytest.fixture
def book(clock):
    return RoleHealth(since=0)


def test_a_recovery_is_healthy_however_long_it_takes_but_a_start_that_hangs_is_not(book, clock):
    clock.now = 121
    assert book.fault == "has not started after 121 seconds"

    book.enter("recovering")
    clock.now = 86_400
    assert (book.fault, book.is_ready) == (None, False)


@pytest.mark.parametrize("reached", ["starting", "standby", "recovering", "running"])
def test_a_book_that_keeps_failing_is_unhealthy_between_its_failures_too(book, clock, reached):
    for _ in range(2):
        book.fail()
        book.enter(reached)
        clock.now += 1
    assert (book.fault, book.is_ready) == ("cannot start, and has failed 2 times in a row", False)


@pytest.mark.parametrize("state", ["standby", "running"])
def test_failures_are_over_once_a_role_has_been_steady(book, clock, state):
    book.fail()
    book.fail()
    book.enter(state)
    clock.now = 6
    assert (book.fault, book.is_ready) == (None, True)

    book.fail()
    assert (book.fault, book.failures) == (None, 3)


def test_a_book_whose_process_has_hung_is_unhealthy(clock):
    process = ProcessHealth("parline", ["book"])
    process.roles["book"] = RoleHealth("running", since=0, reported=0)
    clock.now = 299
    process.check_ready()

    clock.now = 301
    with pytest.raises(Unavailable, match="the book role has not answered for 301 seconds"):
        process.check_healthy()
