"""What `replay` returns."""

import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, Generic, TypeVar

import msgspec
import numpy as np

from parline.schemas.files import Warn
from parline.schemas.message_lists import Messages
from parline.schemas.messages import Alert, Effect, Restatement, Variant
from parline.streams.notebook.performance import Performance, performance_of
from parline.streams.notebook.track_records import TrackRecord, track_records
from parline.streams.replay.job import Job
from parline.streams.replay.report import Columns, Report

T = TypeVar("T")
_POLARS_LOOKS_AT = 100  # Rows, to choose its columns.


class _Deferrable(Generic[T]):
    """A field that may be given as a function, which is called when the field is first read."""

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __set__(self, results: object, value: T | Callable[[], T]) -> None:
        vars(results)[self._name] = value

    def __get__(self, results: object, _: object = None) -> T:
        if results is None:
            raise AttributeError(self._name)  # So the field has no default.
        if callable(vars(results)[self._name]):
            self.__set__(results, vars(results)[self._name]())
        value: T = vars(results)[self._name]
        return value


class _Effects(Messages[dict[str, Any]]):
    """polars drops a nested key that its first rows lack, and no list of dictionaries can stop it. This one says so."""

    def __iter__(self) -> Iterator[dict[str, Any]]:
        if sys._getframe(1).f_globals.get("__name__", "").startswith("polars."):
            if lost := sorted(_nested_keys(self[_POLARS_LOOKS_AT:]) - _nested_keys(self[:_POLARS_LOOKS_AT])):
                warnings.warn(
                    f"polars will lose {', '.join(lost)}, which the first {_POLARS_LOOKS_AT} effects lack, unless "
                    "infer_schema_length is None; use parline.streams.tables.to_polars(results.effects)",
                    stacklevel=2,
                )
        return super().__iter__()


def _nested_keys(rows: list[dict[str, Any]]) -> set[str]:
    return {f"{name}.{key}" for row in rows for name, one in row.items() if isinstance(one, dict) for key in one}


@dataclass(frozen=True, repr=False)
class Results:
    """Tables are dictionaries of columns, and messages lists of dictionaries. `parline.streams.tables` types either."""

    levels: Columns
    rebalances: Columns
    constituents: _Deferrable[Columns] = _Deferrable()
    effects: list[dict[str, Any]] = field(default_factory=list)
    alerts: list[dict[str, Any]] = field(default_factory=list)
    restatements: list[dict[str, Any]] = field(default_factory=list)
    closes: Columns = field(default_factory=dict)
    turnover: Columns = field(default_factory=dict)
    analytics: Columns = field(default_factory=dict)
    bond_analytics: Columns = field(default_factory=dict)
    attribution: Columns = field(default_factory=dict)
    _records: list[TrackRecord] = field(default_factory=list, compare=False)

    def performance(
        self, benchmark: str | None = None, *, variant: Variant = "total", currency: str | None = None
    ) -> Performance:
        """Each index's statistics, in its own currency or in `currency`, beside `benchmark` or else the first index."""
        return performance_of(self._records, benchmark, variant, currency)

    def __repr__(self) -> str:
        return repr(self.performance()) if self._records else "No index has a close."

    def _repr_html_(self) -> str | None:
        return self.performance()._repr_html_() if self._records else None

    def __getstate__(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(self)}


def results_of(job: Job, warn: Warn) -> Results:
    """Listing the members of many indexes would take most of the time, so that waits for someone to read them."""
    events = job.read(warn)
    is_deferred = sum(index.published for index in job.config.indexes) > 1 and not (
        job.constituents or job.analytics or job.out
    )

    def listed_later() -> Columns:
        with replace(job, state=None).run(lambda _: None, events=events) as again:
            return again.columns("constituents.csv")

    job = replace(job, paths=[])  # So that the results do not keep the user's tables.
    with (replace(job, constituents=["none"]) if is_deferred else job).run(warn, events=events) as report:
        return Results(
            levels=report.columns("levels.csv"),
            rebalances=report.columns("rebalances.csv"),
            constituents=listed_later if is_deferred else report.columns("constituents.csv"),
            effects=_Effects(msgspec.to_builtins(report.effects), Effect),
            alerts=Messages(msgspec.to_builtins(report.alerts), Alert),
            restatements=Messages(msgspec.to_builtins(report.restatements), Restatement),
            closes=report.columns("closes.csv"),
            turnover=_turnover(report),
            analytics=report.columns("analytics.csv"),
            bond_analytics=report.columns("bond-analytics.csv"),
            attribution=report.columns("attribution.csv"),
            _records=track_records(report),
        )


def _turnover(report: Report) -> Columns:
    found = {(day, id): one for id in report.currencies for day, one in (report.turnovers.of(id) or {}).items()}
    keys = sorted(found)
    counts = {
        name: np.array([getattr(found[key], name) for key in keys], int) for name in ("members", "added", "dropped")
    }
    return {
        "date": np.array([day for day, _ in keys], "M8[us]"),
        "index": [id for _, id in keys],
        **counts,
        "turnover": np.array([found[key].bought for key in keys], float),
    }
