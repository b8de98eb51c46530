"""A batch of messages as a table, whose columns are their fields."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from parline.schemas.errors import BadInput
from parline.streams.mappings.feeds import HEADERS, KEY, TIMESTAMP, VALUE
from parline.streams.mappings.formats import Record
from parline.streams.mappings.shortcuts import iso_times
from parline.streams.mappings.values import EPOCH_TIMES

_FIELDS_LISTED = 200


@dataclass(frozen=True)
class Rows:
    """A row is a message, an item of a message that is an array, or one of the cells that `each` names."""

    records: Sequence[Record]
    keys: Sequence[object]  # By record, if the mapping reads them.
    places: list[int]  # Of each row's record.
    bodies: list[Any]
    each: dict[str, list[Any]] = field(default_factory=dict)  # The columns `heading` and `cell`.

    def __len__(self) -> int:
        return len(self.places)

    def column(self, name: str) -> list[Any]:
        """None where a row has no such field."""
        root, _, path = name.partition(".")
        if root in self.each:
            return _at(self.each[root], path)
        if root == KEY:
            return _at([self.keys[place] for place in self.places], path)
        if root == HEADERS:
            return _at([dict(self.records[place].headers) for place in self.places], path)
        if root == TIMESTAMP:
            return _timestamps([self.records[place] for place in self.places])
        return _at(self.bodies, path if root == VALUE else name)

    def take(self, rows: Sequence[int]) -> "Rows":
        def of(column: list[Any]) -> list[Any]:
            return [column[row] for row in rows]

        each = {name: of(column) for name, column in self.each.items()}
        return Rows(self.records, self.keys, of(self.places), of(self.bodies), each)

    def where(self, wanted: Sequence[bool]) -> "Rows":
        return self if all(wanted) else self.take([row for row, is_wanted in enumerate(wanted) if is_wanted])

    def spread(self, name: str) -> tuple["Rows", dict[int, BadInput]]:
        """A row for each item of a list, or for each field of an object. Errors are by the place of their record."""
        rows, headings, cells, errors = list[int](), list[object](), list[object](), {}
        for row, found in enumerate(self.column(name)):
            if isinstance(found, list | dict):
                rows += [row] * len(found)
                headings += found if isinstance(found, dict) else range(len(found))
                cells += found.values() if isinstance(found, dict) else found
            elif found is not None or not self.has(row, name):
                errors[self.places[row]] = BadInput(f"the message has no list or object {name}; check each")
        taken = self.take(rows)
        return Rows(self.records, self.keys, taken.places, taken.bodies, {"heading": headings, "cell": cells}), errors

    def names(self, row: int) -> tuple[str, ...]:
        """Of the fields that a row does have."""
        return *_paths(self.bodies[row], ""), *(_paths(self.each["cell"][row], "cell.") if self.each else ())

    def has(self, row: int, name: str) -> bool:
        """Whether a row has a field, if only as a null, or has a null in the place of an object around it."""
        present, one = self.names(row), self.take([row])
        around = (path for path in present if name.startswith(f"{path}."))
        return name.startswith("$") or name in present or any(one.column(path) == [None] for path in around)


def _has_time(record: Record) -> bool:
    """A producer may leave the timestamp out, or give it in the wrong unit."""
    return (record.timestamp or 0) * 1000 in EPOCH_TIMES


def _timestamps(records: Sequence[Record]) -> list[str | None]:
    times = np.array([record.timestamp if _has_time(record) else 0 for record in records], np.int64) * 1000
    return [text if time else None for text, time in zip(iso_times(times), times.tolist(), strict=True)]


def _at(values: list[Any], path: str) -> list[Any]:
    if not path:
        return values
    with suppress(KeyError, TypeError):
        found = values
        for step in path.split("."):
            found = [value[step] for value in found]
        return found
    return [_find(value, path) for value in values]


def _find(value: object, path: str) -> object:
    """A step is a field's name, which may have dots of its own, or a place in a list, from 0."""
    step, _, rest = path.partition(".")
    if isinstance(value, list):
        found = value[int(step)] if step.isdecimal() and int(step) < len(value) else None
    elif not isinstance(value, dict):
        return None
    else:
        while rest and not isinstance(value.get(step), dict | list):
            more, _, rest = rest.partition(".")
            step = f"{step}.{more}"
        found = value.get(step)
    return _find(found, rest) if rest else found


def _paths(value: object, before: str) -> Iterator[str]:
    if isinstance(value, dict | list) and before.count(".") < 8:
        listed = islice(value.items(), _FIELDS_LISTED) if isinstance(value, dict) else enumerate(value[:2])
        for name, inner in listed:
            yield f"{before}{name}"
            yield from _paths(inner, f"{before}{name}.")
