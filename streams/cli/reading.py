"""The options that say how to read files, in groups that a command takes as one parameter."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parline.streams.cli import options

if TYPE_CHECKING:
    from parline.schemas.files import Events
    from parline.schemas.files.cell_formats import CellFormat
    from parline.schemas.timestamps import Cutoff


@dataclass(frozen=True)
class TableReader:
    date_order: options.DateOrder = None
    decimal: options.DecimalMark = None
    zone: options.Zone = None

    @property
    def cell_format(self) -> "CellFormat":
        from parline.schemas.files.cell_formats import CellFormat

        return CellFormat.of(self.date_order, self.decimal, self.zone)


@dataclass(frozen=True)
class EventReader(TableReader):
    cutoff: options.CutoffText = options.DEFAULT_CUTOFF
    skip_bad: options.SkipBad = False

    @property
    def parsed_cutoff(self) -> "Cutoff":
        return options.cutoff_from(self.cutoff)

    def read(self, paths: Iterable[Path]) -> "Events":
        from parline.schemas.files import read_events

        return read_events(
            paths, self.parsed_cutoff, warn=options.warn, skip_bad=self.skip_bad, cell_format=self.cell_format
        )


def with_reader(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of a command's keyword `reader` as options, and hand the command the reader they make."""
    parameters = dict(signature(command).parameters)
    kind = parameters.pop("reader").annotation
    assert isinstance(kind, type) and is_dataclass(kind)
    group = {
        one.name: Parameter(one.name, Parameter.KEYWORD_ONLY, default=one.default, annotation=one.type)
        for one in fields(kind)
    }

    @wraps(command)
    def spread(*arguments: Any, **given: Any) -> None:
        reader = kind(**{name: given.pop(name) for name in group if name in given})
        command(*arguments, **given, reader=reader)

    parameters |= group
    spread.__signature__ = signature(command).replace(parameters=list(parameters.values()))  # type: ignore[attr-defined]
    spread.__annotations__ = {name: one.annotation for name, one in parameters.items()}
    return spread
