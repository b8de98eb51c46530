from math import inf
from types import SimpleNamespace

import pytest

from parline.streams.service.periodic import PeriodicTask


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=100.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("parline.streams.service.periodic.time", clock)
    return clock


async def test_work_that_takes_two_seconds_and_may_have_a_tenth_of_the_time_begins_every_twenty(clock):
    began = []

    async def work():
        began.append(clock.now)
        clock.now += 2

    task = PeriodicTask(work, seconds=1, share=0.1)
    while clock.now < 145:
        await task.run_if_due()
        clock.now += 1
    assert began == [100, 120, 140]


async def test_work_is_done_again_only_once_its_state_has_changed(clock):
    state, done = [1], []

    async def work():
        done.append(state[0])

    task = PeriodicTask(work, seconds=0, state=lambda: state[0])
    for state[0] in (1, 1, 2, 2):
        await task.run_if_due()
    assert (done, task.due) == ([1, 2], inf)


async def test_long_work_rests_for_as_long_as_each_step_took_and_then_keeps_to_its_share(clock):
    steps = []

    async def work():
        for _ in range(2):
            steps.append(clock.now)
            clock.now += 3
            yield

    task = PeriodicTask(work, seconds=1, share=0.5)
    while clock.now < 125:
        await task.run_if_due()
        clock.now += 1
    assert steps == [100, 106, 124]  # It was under way for 12 seconds, which is half of 24.
