"""The kernel that parses ticks: what it takes, that it agrees with the general code, and when it is loaded."""

import json
import os
import subprocess
import sys

import pytest

from parline.schemas.files.documents import KERNEL_REPAID_BYTES
from parline.schemas.tick_parser import parse
from support.engine import PATIENCE, ROOT, write_events
from support.events import price

TS = "2024-03-01T15:00:00Z"
TICK = price("A", 90.5, TS)
READ = """
from pathlib import Path
from parline.schemas.files import read_events
from parline.schemas.timestamps import Cutoff
print(len(read_events(map(Path, sys.argv[1:]), Cutoff(), warn=print).quotes))
"""
KERNEL = """
from parline.schemas.compiled import kernel
FACTOR = int(sys.argv[1])
@kernel
def scaled(figure: int) -> int:
    return figure * FACTOR
print(scaled(7), len(scaled.stats.cache_hits), "compiler" if "numba.np.arraymath" in sys.modules else "alone")
"""


def python(*arguments, **settings):
    env = os.environ | {"PYTHONPATH": str(ROOT / "tests")} | settings
    command = [sys.executable, *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, env=env, timeout=PATIENCE, check=False)
    assert run.returncode == 0, run.stderr
    return run.stdout.strip()


def with_numba_or_not(script, *arguments):
    return python("-c", f"import sys\n{script}\nprint('numba' in sys.modules)", *arguments).split()


def test_it_takes_ticks_arrays_and_columns_and_steps_aside_for_the_rest():
    full = price("B", 99, "2024-03-01T10:00:00.25-05:00", ask=99.25, source="one", close=True)
    columns = {"type": "prices", "ts": TS, "id": ["C", "D"], "price": [1, 2], "source": [None, "two"]}
    messages = [TICK, TICK | {"revision": 1}, [full, TICK], columns, TICK | {"id": "É"}]
    quotes, counts = parse([json.dumps(message).encode() for message in messages], None, 1000)
    assert counts.tolist() == [1, 0, 2, 2, 0]
    assert [(one.id, one.source, one.ts, one.price, one.ask, one.close) for one in quotes.events()] == [
        ("A", None, TS, 90.5, None, False),
        ("B", "one", "2024-03-01T15:00:00.250000Z", 99, 99.25, True),
        ("A", None, TS, 90.5, None, False),
        ("C", None, TS, 1, None, False),
        ("D", "two", TS, 2, None, False),
    ]


def test_it_steps_aside_for_a_message_that_is_too_large():
    body = json.dumps(TICK).encode()
    assert parse([body, body + b" "], None, len(body))[1].tolist() == [1, 0]


@pytest.mark.parametrize("value", [None, "{}"])
def test_it_reads_nothing_but_bytes(value):
    with pytest.raises(TypeError, match="must be bytes"):
        parse([b"{}", value], None, 1000)


@pytest.mark.parametrize("count", [0, 15, 16, 2**16 - 1, 2**16])
def test_it_finds_each_message_however_many_and_however_long_they_are(count):
    bodies = [json.dumps(TICK).encode().ljust(length) for length in (255, 256, 2**16 - 1, 2**16)]
    values = [*[b""] * count, *bodies][-count:] if count else []
    assert parse(values, None, 2**16)[1].tolist() == [int(bool(value)) for value in values]


@pytest.mark.parametrize(("ids", "count"), [(1000, 1000), (1, 0)])
def test_there_is_room_for_the_densest_columns_and_no_overflow_from_ragged_ones(ids, count):
    columns = {"type": "prices", "ts": TS, "price": [1] * 1000, "id": ["A"] * ids}
    assert parse([json.dumps(columns, separators=(",", ":")).encode()], None, 10_000)[1].tolist() == [count]


def test_any_bytes_give_the_same_rows_or_the_same_dead_letter_as_the_general_code(cache):
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(cache.mkdir("kernels-with-bounds-checks"))}
    seen = json.loads(python("-m", "support.tick_fuzzer", 1, 1500, **checked))
    assert seen["accepted"] > seen["messages"] / 3
    assert seen["letters"] > seen["messages"] / 5


def test_the_command_line_starts_without_it():
    script = "from contextlib import suppress\nfrom parline.streams.cli import main\nwith suppress(SystemExit): main()"
    *shown, loaded = with_numba_or_not(script, "--help")
    assert ("replay" in shown, loaded) == (True, "False")


def test_files_load_it_only_once_they_have_held_enough_prices_between_them(tmp_path):
    tick = TICK | {"id": "A" * 200}
    count = KERNEL_REPAID_BYTES // len(json.dumps(tick))
    file = write_events(tmp_path / "prices.jsonl", [tick] * count)
    assert with_numba_or_not(READ, file) == [str(count), "False"]
    assert with_numba_or_not(READ, file, file) == [str(2 * count), "True"]


def test_an_intake_loads_it_before_its_first_message():
    script = "from parline.streams.intake import Cutoff, Intake\nIntake(1, False, Cutoff())"
    assert with_numba_or_not(script) == ["True"]


def test_machine_code_on_disk_is_used_unless_a_constant_has_changed_or_the_file_is_damaged(tmp_path):
    (script := tmp_path / "scaling.py").write_text(f"import sys\n{KERNEL}")

    def run(factor):
        return python(script, factor, NUMBA_CACHE_DIR=str(tmp_path / "kept"))

    assert [run(2), run(2), run(3)] == ["14 0 compiler", "14 1 alone", "21 0 compiler"]
    for file in tmp_path.rglob("*.nbc"):
        file.write_bytes(file.read_bytes()[:100])
    assert run(2) == "14 0 compiler"
