"""Parline from Python. What this module exports is public."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

import msgspec

from parline.schemas.errors import BadInput, shown
from parline.schemas.files.cell_formats import CellFormat
from parline.streams.config import build_config
from parline.streams.replay.job import Job
from parline.streams.replay.report import Columns

__all__ = ["BadInput", "Results", "replay"]

Name = str | PathLike[str]


@dataclass(frozen=True, repr=False)
class Results:
    """Tables are dictionaries of columns, and messages lists of dictionaries. `DataFrame` takes either as it is."""

    levels: Columns
    rebalances: Columns
    constituents: Columns
    effects: list[dict[str, Any]]
    alerts: list[dict[str, Any]]
    restatements: list[dict[str, Any]]
    closes: Columns = field(default_factory=dict)


def replay(
    paths: Name | Iterable[Name],
    *,
    index: Name | Iterable[Name],
    start: date | str,
    end: date | str,
    currency: str | Iterable[str] = (),
    constituents: bool = True,
    out: Name | None = None,
    skip_bad: bool = False,
    date_order: str | None = None,
    decimal: str | None = None,
    zone: str | None = None,
) -> Results:
    """Run event files through the engine, from the close of `start` through that of `end`, as `parline replay` does."""
    job = Job(
        paths=list(map(Path, _listed(paths))),
        config=build_config(_listed(index), _day(start, "start"), currencies=_listed(currency), approve_all=True),
        end=_day(end, "end"),
        out=None if out is None else Path(out),
        constituents=None if constituents else ["none"],
        html=out is not None,
        skip_bad=skip_bad,
        cell_format=CellFormat.of(date_order, decimal, zone),
    )
    warned: list[str] = []
    try:
        with job.run(warned.append) as report:
            return Results(
                levels=report.columns("levels.csv"),
                rebalances=report.columns("rebalances.csv"),
                constituents=report.columns("constituents.csv"),
                effects=msgspec.to_builtins(report.effects),
                alerts=msgspec.to_builtins(report.alerts),
                restatements=msgspec.to_builtins(report.restatements),
                closes=report.columns("closes.csv"),
            )
    finally:
        for text in warned:
            warnings.warn(text, stacklevel=2)


def _listed(names: Name | Iterable[Name]) -> list[str]:
    return [str(name) for name in ([names] if isinstance(names, str | PathLike) else names)]


def _day(day: date | str, name: str) -> date:
    try:
        return date(day.year, day.month, day.day) if isinstance(day, date) else date.fromisoformat(day)
    except ValueError:
        raise BadInput(f"{name} {shown(day)} is not a date; write it as 2024-03-28") from None
