"""Driving the engine from a test."""

import csv
import json
import subprocess
import sys
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import pytest

from parline.schemas.files import read_events
from parline.schemas.messages import Close, Rebalance, Restatement
from parline.streams.book import Book, Output
from parline.streams.config import build_config
from parline.streams.replay import Replay
from parline.streams.replay.spool import Spool

ROOT = Path(__file__).parents[2]
PARLINE = str(Path(sys.executable).with_name("parline"))
PATIENCE = 240  # Seconds. A wait ends as soon as it can, so this only stops a test that has hung.


def shared(*parts):
    """A path in the folder of cases and real data that may stand beside the project."""
    path = ROOT.parent.joinpath("shared", *parts)
    if not path.exists():
        pytest.skip(f"needs ../shared/{'/'.join(parts)}, which is not part of the project")
    return path


def parline(*arguments, cwd=None, env=None):
    command = [PARLINE, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=env, timeout=PATIENCE, check=False)


def write_events(path, events):
    path.write_text("".join(json.dumps(event) + "\n" for event in events))
    return path


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def config(indexes, start, **settings):
    """Each index is a built-in id, or the text of a TOML file."""
    with TemporaryDirectory() as folder:
        names = [indexes] if isinstance(indexes, str) else list(indexes)
        for place, name in enumerate(names):
            if "=" in name:
                names[place] = f"{folder}/{place}.toml"
                Path(names[place]).write_text(name)
        return build_config(names, date.fromisoformat(start), **settings)


class Published:
    """All that a book has put out. `index` may be left out wherever there is only one."""

    def __init__(self, book=None):
        self.book, self.output = book, Output()

    def add(self, output):
        self.output += output

    @property
    def levels(self):
        """The latest version of each close, by date, index, variant and currency."""
        levels = {}
        for one in self.output.official:
            if not isinstance(one, Rebalance):
                level = one.level if isinstance(one, Close) else one.new
                levels[one.date.isoformat(), one.index, one.variant, one.currency] = level
        return {key: level for key, level in levels.items() if level is not None}

    def level(self, day, index=None, variant="total", currency=None):
        (level,) = (
            level
            for key, level in self.levels.items()
            if (key[0], key[2]) == (day, variant) and index in (None, key[1]) and currency in (None, key[3])
        )
        return level

    def weights(self, day, index=None):
        rebalances = (message for message in self.output.official if isinstance(message, Rebalance))
        (members,) = {
            r.index: r.members for r in rebalances if r.date.isoformat() == day and index in (None, r.index)
        }.values()
        return {member.id: member.weight for member in members}

    def members(self, day, index=None):
        return set(self.weights(day, index))

    def effects(self, **wanted):
        """As subscribers see them, narrowed by any fields."""
        return [effect for effect in msgspec.to_builtins(self.output.effects) if wanted.items() <= effect.items()]

    def alerts(self, kind=None):
        return [alert for alert in self.output.alerts if kind in (None, alert.kind) and alert.status == "open"]

    @property
    def restatements(self):
        return [message for message in self.output.official if isinstance(message, Restatement)]


def replay(events, indexes, start="2024-02-29", end="2024-03-31", warn=pytest.fail, **settings):
    drawn = config(indexes, start, **{"approve_all": True} | settings)
    with TemporaryDirectory() as folder, Spool() as archive:
        read = read_events([write_events(Path(folder, "events.jsonl"), events)], drawn.cutoff, warn=warn)
        run = Replay(drawn, archive)
        published = Published()
        for _, output in run.run(read, date.fromisoformat(end)):
            published.add(output)
    published.book = Book(*msgspec.structs.astuple(run.book))  # Some tests go on to drive it as a service would.
    return published
