"""The commands that need no service, as a user runs them."""

import json
import os

import pytest

from parline.schemas import VERSION
from support.engine import ROOT, parline, read_csv, write_events
from support.events import listed, price

DATES = ("--start", "2024-02-29", "--end", "2024-03-01")


def test_replay_writes_the_files_of_the_contract(tmp_path):
    indexes = ("--index", "us-corporate", "--index", "examples/basket.toml", "--constituents", "us-corporate")
    run = parline(
        "replay",
        "examples/events",
        *indexes,
        "--start",
        "2024-02-29",
        "--end",
        "2024-04-30",
        "--out",
        tmp_path,
        cwd=ROOT,
    )
    assert run.returncode == 0, run.stderr

    assert (
        (tmp_path / "levels.csv")
        .read_text()
        .startswith("date,index,variant,currency,level\n2024-02-29,basket,price,USD,100\n")
    )
    members = [(row["date"], row["id"]) for row in read_csv(tmp_path / "rebalances.csv")]
    assert [("2024-03-31", "BOLT-31") in members, ("2024-04-30", "BOLT-31") in members] == [True, False]
    effects = map(json.loads, (tmp_path / "effects.jsonl").read_text().splitlines())
    assert [one["status"] for one in effects if one["event_id"] == "bolt-downgrade"] == ["deferred", "applied"]

    rows = read_csv(tmp_path / "constituents.csv")
    assert {row["index"] for row in rows} == {"us-corporate"}
    earned = sum(float(row["weight"]) * float(row["mtd_return"]) for row in rows if row["date"] == "2024-03-20")
    levels = {(row["date"], row["index"], row["variant"]): row["level"] for row in read_csv(tmp_path / "levels.csv")}
    assert float(levels["2024-03-20", "us-corporate", "total"]) == pytest.approx(100 * (1 + earned))


def test_users_text_stays_text_in_a_spreadsheet(tmp_path):
    events = write_events(tmp_path / "events.jsonl", [*listed("=1+1"), *listed('A,"B"')])
    assert parline("replay", events, "--index", "us-corporate", *DATES, "--out", tmp_path).returncode == 0
    for file in ("rebalances.csv", "constituents.csv"):
        assert {row["id"] for row in read_csv(tmp_path / file)} == {"'=1+1", 'A,"B"'}


@pytest.mark.parametrize(
    ("more", "arguments", "error"),
    [
        ([price("A", -1, "2024-03-01")], [], "events.jsonl, line 4: price -1 is not valid"),
        ([], ["--index", "us-corprate"], 'there is no index "us-corprate"; did you mean us-corporate?'),
        ([], ["--currency", "EUR"], "there was no fixing for EUR on 2024-02-29"),
        ([], ["--cutoff", "17:00 Mars/Base"], 'time zone "Mars/Base" is unknown'),
        ([], ["--end", "2024-02-01"], "is before --start"),
    ],
)
def test_bad_input_stops_replay_with_status_2_and_one_line_that_says_why(tmp_path, more, arguments, error):
    events = write_events(tmp_path / "events.jsonl", [*listed("A"), *more])
    run = parline("replay", events, "--index", "us-corporate", *DATES, "--out", tmp_path / "out", *arguments)
    assert (run.returncode, "Traceback" in run.stderr) == (2, False)
    assert error in run.stderr.splitlines()[-1]


def test_calendar_prints_month_ends_and_lock_outs():
    lines = parline("calendar", 2024).stdout.splitlines()
    assert (len(lines), lines[0]) == (13, "month_end,last_business_day,lockout")
    assert lines[3] == "2024-03-31,2024-03-28,2024-03-25"  # Good Friday is the 29th.
    assert lines[12] == "2024-12-31,2024-12-31,2024-12-26"


def test_indexes_lists_the_built_in_ones_with_the_id_first():
    ids = {line.split()[0] for line in parline("indexes").stdout.splitlines()}
    assert {
        "us-treasury",
        "us-treasury-10-plus",
        "us-corporate-1-5",
        "us-high-yield",
        "uk-gilt",
        "global-treasury",
    } <= ids
    assert "general-rules" not in ids


def test_a_small_replay_loads_no_compiler_and_no_pandas(tmp_path):
    options = "--index", "us-corporate", "--start", "2024-02-29", "--end", "2024-03-05", "--out", tmp_path
    run = parline("replay", ROOT / "examples/events", *options, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert loaded & {"numba", "pandas.core", "pyarrow"} == {"pyarrow"}


def test_help_and_the_version_load_nothing_that_is_slow_to_load():
    for flag, shown in (("--help", "Commands:"), ("--version", f"parline {VERSION}\n")):
        run = parline(flag, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
        loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
        assert shown in run.stdout
        assert loaded & {"typer", "asyncio", "bs4", "msgspec", "numpy", "pydantic", "rich"} == {"typer"}
