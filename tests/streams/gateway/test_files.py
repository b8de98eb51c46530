"""Daily files. March 2024 ends on a Sunday, its last business day is the 28th, and the 29th is Good Friday."""

import csv
import json
from hashlib import sha256

import pytest
from pyarrow import parquet

from parline.schemas.errors import Unavailable
from parline.streams.exports.daily_folder import Folder
from support.events import decision, price
from support.gateway import DIRTY, FIRST_DAY, FORMULA, LAUNCH, MARCH, SCRIPT, InProcess, text_of


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_files_follow_the_rulebooks_schedule(tmp_path):
    out = tmp_path / "files"
    with InProcess(tmp_path, ["us-corporate"], files=Folder(out)) as service:
        service.send(*LAUNCH, *FIRST_DAY, *MARCH, through="2024-03-30")  # Saturday's cut-off.
        service.wait((month_end := out / "2024-03-31/us-corporate/v1").exists)

    def days(name):
        return sorted(int(path.parts[-4][-2:]) for path in out.glob(f"2024-03-*/us-corporate/v1/{name}.csv"))

    assert days("levels") == [1, *range(4, 9), *range(11, 16), *range(18, 23), *range(25, 29), 31]
    assert days("proforma") == [15, *range(18, 23), 25, 26, 27]
    closing, next_day = rows(month_end / "constituents.csv"), rows(month_end / "next-day.csv")
    assert [(one["id"], one["issuer"]) for one in closing] == [("A", SCRIPT), ("B", f"'{FORMULA}")]
    assert {one["id"]: float(one["opening_weight"]) for one in next_day} == pytest.approx(
        {"A": 103.16 / 404.64, "B": 99.16 / 404.64, "NEW": 202.32 / 404.64}
    )
    assert [(one["id"], one["effective"]) for one in rows(month_end / "pending.csv")] == [("A", "2024-04-30")]
    assert [one["id"] for one in rows(out / "2024-03-27/us-corporate/v1/proforma-changes.csv")] == ["NEW"]
    hashes = {path.name: sha256(path.read_bytes()).hexdigest() for path in month_end.glob("*.csv")}
    assert json.loads((month_end / "manifest.json").read_text())["files"] == hashes
    assert not list(out.rglob(".*"))


def test_a_restatement_is_a_new_version_with_a_notice_and_a_held_close_has_no_files(tmp_path):
    def level(edition):
        table = parquet.read_table(edition / "levels.parquet").to_pylist()
        return next(one["level"] for one in table if (one["variant"], one["currency"]) == ("total", "USD"))

    first, held = tmp_path / "2024-03-01/us-corporate", tmp_path / "2024-03-05/us-corporate"
    with InProcess(tmp_path, files=Folder(tmp_path, "parquet")) as service:
        service.send(*LAUNCH, *FIRST_DAY, through="2024-03-01").wait((first / "v1").exists)
        service.stop()
        (tmp_path / "progress.json").unlink(missing_ok=True)  # As if it had died before noting them.
        corrected = price("A", 104, "2024-03-01T15:00:00Z", received="2024-03-04T14:00:00Z")
        hold = decision("hold_close", "us-corporate", "2024-03-05T14:00:00Z", date="2024-03-05", received="2024-03-05")
        service.start().send(corrected, hold, through="2024-03-05").wait((tmp_path / "2024-03-05/basket/v1").exists)

        assert not held.exists()
        assert service.request("/api/indexes/us-corporate/constituents?date=2024-03-05")[0] == 404
        service.send(decision("release_close", "us-corporate", "2024-03-06T14:00:00Z")).wait((held / "v1").exists)

    assert [path.parts[-3:] for path in tmp_path.glob("*/*/v[2-9]")] == [("2024-03-01", "us-corporate", "v2")]
    old, new = 100 * (1 + 0.51 / DIRTY), 100 * (1 + 1.51 / DIRTY)
    assert (level(first / "v1"), level(first / "v2")) == pytest.approx((old, new))
    notice = parquet.read_table(first / "v2/notice.parquet").to_pylist()[0]
    assert (notice["old"], notice["new"], "A" in notice["cause"]) == (pytest.approx(old), pytest.approx(new), True)


def test_files_that_cannot_be_written_are_owed_until_they_can_and_the_book_goes_on(tmp_path):
    (obstacle := tmp_path / "2024-02-29").touch()
    with InProcess(tmp_path, ["us-corporate"], files=Folder(tmp_path)) as service:
        service.send(*LAUNCH, *FIRST_DAY, through="2024-03-01").wait((tmp_path / "2024-03-01/us-corporate/v1").exists)
        service.wait(lambda: "parline_files_owed 1.0" in text_of(f"{service.url}/metrics"))
        service.stop()
        obstacle.unlink()
        service.start().wait((tmp_path / "2024-02-29/us-corporate/v1").exists)

    assert {one["level"] for one in rows(tmp_path / "2024-02-29/us-corporate/v1/levels.csv")} == {"100"}


def test_a_folder_of_another_book_or_of_a_newer_format_is_refused(tmp_path):
    folder = Folder(tmp_path)
    (tmp_path / "progress.json").write_text('{"format": 1, "book": "ours", "cursor": 7}')

    assert folder.progress("ours", 9) == 7
    with pytest.raises(Unavailable, match="another book"):
        folder.progress("theirs", 9)
    with pytest.raises(Unavailable, match="has lost"):
        folder.progress("ours", 6)
    (tmp_path / "progress.json").write_text('{"format": 2}')
    with pytest.raises(Unavailable, match="upgrade Parline"):
        folder.progress("ours", 9)
