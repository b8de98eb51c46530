import asyncio
import subprocess
import sys
from contextlib import suppress

import pytest

from parline.schemas.errors import Unavailable
from parline.streams.runtime import process
from parline.streams.runtime.process import first_of, together, uninterrupted
from support.engine import PATIENCE


async def for_ever():
    await asyncio.Event().wait()


async def losing_cancellations(count, story):
    for _ in range(count):
        with suppress(asyncio.CancelledError):
            await for_ever()
        story.append("lost")
    try:
        await asyncio.sleep(PATIENCE)
    except asyncio.CancelledError:
        story.append("cancelled")
        raise


@pytest.mark.parametrize("nested", [False, True])
async def test_a_job_that_loses_a_cancellation_is_cancelled_again(nested):
    job = losing_cancellations(1, story := [])
    await first_of(asyncio.sleep(0.01), first_of(job, for_ever()) if nested else job)
    assert story == ["lost", "cancelled"]


async def test_a_clean_up_runs_to_its_end_however_often_it_is_cancelled():
    may_end, story = asyncio.Event(), []

    async def clean_up():
        await may_end.wait()
        story.append("clean")

    task = asyncio.create_task(uninterrupted(clean_up()))
    for _ in range(3):
        await asyncio.sleep(0.001)
        task.cancel()
    may_end.set()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert story == ["clean"]


async def test_the_log_names_a_job_that_does_not_stop(monkeypatch, caplog):
    monkeypatch.setattr(process, "GRACE_SECONDS", 0.01)
    with pytest.raises(Unavailable, match="had not stopped"):
        await together(asyncio.Event(), asyncio.sleep(0), for_ever())
    assert "for_ever() running at" in caplog.text


def test_a_process_whose_service_has_failed_ends_though_a_thread_hangs():
    script = """
import threading
from parline.streams.runtime import process

async def fail(stop):
    threading.Thread(target=threading.Event().wait).start()
    raise ValueError

process.GRACE_SECONDS = 0.1
process.run_until_signalled(fail)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=PATIENCE)
    assert (ended.returncode, "Timeout" in ended.stderr) == (1, True)
