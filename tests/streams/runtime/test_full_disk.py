"""A limit on the size of a process's files stands in for a full disk, and so does /dev/full."""

import resource
import sqlite3
import subprocess
from functools import partial
from pathlib import Path

import pytest

from parline.schemas.errors import Unavailable
from parline.streams.backends.ports import Stored
from parline.streams.gateway.message_index import MessageIndex
from parline.streams.runtime.disk import writing_to
from support.engine import PARLINE, PATIENCE
from support.servers import listening
from support.verifier import Play


def limit_files(size):
    return partial(resource.setrlimit, resource.RLIMIT_FSIZE, (size, size))


@pytest.mark.faults
def test_a_service_says_that_its_disk_is_full_and_then_loses_nothing(embedded):
    play = Play(embedded)
    process = embedded.start(*play.arguments)
    play.send(5)
    play.caught_up()
    resource.prlimit(process.child.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))
    status, reply = embedded.request("/api/events", play.events[0])
    assert (status, reply["error"].split(" (")[0]) == (503, f"{embedded.database} cannot be written to")
    process.stop()
    assert "Traceback" not in process.log

    process.start().wait_for(lambda: listening(embedded.port))
    play.finish()


def test_a_service_that_has_no_room_to_start_says_so(embedded):
    command = [PARLINE, "run", "--index", "us-corporate", "--db", embedded.database, "--port", str(embedded.port)]
    options = {"capture_output": True, "text": True, "timeout": PATIENCE, "env": embedded.env}
    run = subprocess.run(command, preexec_fn=limit_files(20_000), check=False, **options)
    (line,) = run.stderr.splitlines()
    assert run.returncode == 1
    assert line.startswith(f"error: {embedded.database} cannot be written to")
    assert "make room on its disk" in line


def test_a_command_whose_output_has_no_room_says_so():
    with Path("/dev/full").open("w") as full:
        options = {"stdout": full, "stderr": subprocess.PIPE, "text": True, "env": {"PYTHONUNBUFFERED": "1"}}
        run = subprocess.run([PARLINE, "indexes"], check=False, **options)
    (line,) = run.stderr.splitlines()
    assert (run.returncode, "(No space left on device); make room" in line) == (1, True)


def test_a_gateway_names_its_scratch_database():
    index = MessageIndex()
    index._db.execute("PRAGMA max_page_count = 1")
    with pytest.raises(Unavailable, match=r"scratch database in TMPDIR cannot be written to \(.* is full\)"):
        index.add("official", [Stored(0, 0, b'{"padding": "%100000d"}' % 0)])


@pytest.mark.parametrize("error", [FileNotFoundError(2, "no such file"), sqlite3.OperationalError("no such table")])
def test_any_other_error_is_left_as_it_is(error):
    with pytest.raises(type(error)), writing_to("a file"):
        raise error
