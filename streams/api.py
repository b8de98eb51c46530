"""Parline from Python. What this module exports is public."""

import warnings
from collections.abc import Iterable, Mapping
from datetime import date, tzinfo
from os import PathLike
from pathlib import Path
from typing import Any

from parline.schemas.config import parse_tolerances
from parline.schemas.errors import BadInput, shown
from parline.schemas.files.cell_formats import CellFormat
from parline.schemas.files.in_memory import sources_of
from parline.schemas.files.typed_cells import as_json, is_nested
from parline.schemas.timestamps import Cutoff
from parline.streams.config import build_config
from parline.streams.notebook.figures import Return, Statistics
from parline.streams.notebook.performance import Performance
from parline.streams.notebook.results import Results, results_of
from parline.streams.notebook.variants import variants
from parline.streams.notebook.wording import with_arguments
from parline.streams.replay.job import Job

__all__ = ["BadInput", "Performance", "Results", "Return", "Statistics", "replay", "variants"]

Name = str | PathLike[str]
Definition = Name | Mapping[str, Any]


def replay(
    paths: object,
    *,
    index: Definition | Iterable[Definition],
    start: date | str,
    end: date | str,
    currency: str | Iterable[str] = (),
    constituents: bool | str | Iterable[str] = True,
    analytics: bool = False,
    out: Name | None = None,
    html: bool | None = None,
    state: Name | None = None,
    cutoff: str | None = None,
    screen: str | Iterable[str] = (),
    skip_bad: bool = False,
    date_order: str | None = None,
    decimal: str | None = None,
    zone: str | tzinfo | None = None,
) -> Results:
    """Run events through the engine, from the close of `start` through that of `end`, as `parline replay` does.

    `paths` is a file, a folder, a table of pandas, polars or Arrow, an event as a dictionary, or a list of any of them.
    `index` is a built-in id, a TOML file, a definition as a dictionary, or a list of any of them.
    """
    warned: list[str] = []
    try:
        if html and out is None:
            raise BadInput("html is written to report.html in a folder; name one as out")
        config = build_config(
            _definitions(index),
            _day(start, "start"),
            currencies=_texts(currency, "currency"),
            cutoff=None if cutoff is None else Cutoff.parse(str(cutoff)),
            tolerances=parse_tolerances(_texts(screen, "screen")),
            approve_all=True,
        )
        job = Job(
            paths=list(sources_of(paths, "paths")),
            config=config,
            end=_day(end, "end"),
            out=None if out is None else Path(out),
            constituents=_listed(constituents),
            analytics=analytics,
            html=html is None or html,
            state=None if state is None else Path(state),
            skip_bad=skip_bad,
            cell_format=CellFormat.of(date_order, decimal, str(zone) if zone else None),
        )
        return results_of(job, warned.append)
    except BadInput as error:
        error.args = (with_arguments(str(error)),)
        raise
    finally:
        for text in warned:
            warnings.warn(with_arguments(text), stacklevel=2)


def _definitions(index: Any) -> list[Any]:
    given = index if is_nested(index) and not isinstance(index, Mapping) else [index]
    return [str(one) if isinstance(one, PathLike) else one for one in given]


def _listed(constituents: object) -> list[str] | None:
    """The indexes whose members are listed, as the command names them."""
    if isinstance(constituents, Iterable):
        return _texts(constituents, "constituents") or ["none"]
    return None if constituents else ["none"]


def _texts(given: Any, name: str) -> list[str]:
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise BadInput(f"{name} {shown(given)} is not valid; give text, as the command takes it, or a list of texts")
    return [given] if isinstance(given, str) else list(map(str, given))


def _day(day: object, name: str) -> date:
    """A timestamp stands for its own date."""
    try:
        return date(day.year, day.month, day.day) if isinstance(day, date) else date.fromisoformat(as_json(day))
    except (TypeError, ValueError):
        raise BadInput(f"{name} {shown(day)} is not a date; write it as 2024-03-28") from None
