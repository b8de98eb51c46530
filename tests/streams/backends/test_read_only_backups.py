"""`verify --db` on copies of a service's file, in a folder that cannot be written to."""

import os
import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest

from parline.schemas.errors import BadInput, Unavailable
from parline.streams.backends.sqlite.database import owned, read_only
from support.engine import PARLINE
from support.gateway import FIRST_DAY, LAUNCH, InProcess
from support.servers import program


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """A service whose closes are still only in its write-ahead log."""
    with InProcess(tmp_path_factory.mktemp("running"), ["us-corporate"]) as service:
        yield service.send(*LAUNCH, *FIRST_DAY, through="2024-03-01")


def verify_in_read_only(folder):
    """Root may write anywhere, so it gives up that right first."""
    as_user = [program("setpriv", "util-linux"), "--bounding-set=-dac_override"] if os.getuid() == 0 else []
    for path in (*folder.iterdir(), folder):
        path.chmod(0o555)
    try:
        assert subprocess.run([*as_user, "touch", folder / "new"], capture_output=True).returncode
        command = [*as_user, PARLINE, "verify", "--db", folder / "parline.db", "--date", "2024-03-01"]
        return subprocess.run(command, capture_output=True, text=True)
    finally:
        folder.chmod(0o755)


def copy(service, folder, *suffixes):
    for suffix in ("", *suffixes):
        shutil.copy(f"{service.database}{suffix}", folder)


def back_up(service, folder):
    with closing(sqlite3.connect(service.database)) as live, closing(sqlite3.connect(folder / "parline.db")) as backup:
        live.backup(backup)


@pytest.mark.parametrize("beside", [(), ("-wal",), ("-wal", "-shm")], ids=["backup", "with-log", "with-log-and-index"])
def test_a_close_is_verified_from_a_read_only_folder(running, tmp_path, beside):
    copy(running, tmp_path, *beside) if beside else back_up(running, tmp_path)

    run = verify_in_read_only(tmp_path)
    assert (run.returncode, run.stderr) == (0, "")
    assert "2024-03-01 us-corporate total USD 100.5" in run.stdout


def test_reading_a_copy_takes_in_its_log_and_changes_no_file(running, tmp_path):
    copy(running, tmp_path)
    with read_only(tmp_path / "parline.db") as database:
        assert database.catalogue() == []

    copy(running, tmp_path, "-wal")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with read_only(tmp_path / "parline.db") as database, read_only(running.database) as live:
        assert database.catalogue() == live.catalogue() != []
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_log_that_cannot_be_read_is_not_passed_over(running, tmp_path):
    copy(running, tmp_path)
    (tmp_path / "parline.db-wal").mkdir()
    with pytest.raises(BadInput, match="unable to open"), read_only(tmp_path / "parline.db"):
        pass


def test_a_reader_that_a_starting_service_overtakes_says_so(running, tmp_path):
    back_up(running, tmp_path)
    os.utime(path := tmp_path / "parline.db", (0, 0))
    with pytest.raises(Unavailable, match="written to while it was being read"), read_only(path), owned(path) as writer:
        writer.keep_extremes({"series": b"{}"})
