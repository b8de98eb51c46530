"""From a user's choices to a book's configuration."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from parline.calculators.calendars import known_holidays
from parline.schemas.catalogue.catalogue import Catalogue
from parline.schemas.config import DEFAULT_TOLERANCES, BookConfig, PriceTolerance
from parline.schemas.fields import check_currency, check_years
from parline.schemas.timestamps import Cutoff
from parline.streams.book import Ledger

_YEARS_BEFORE, _YEARS_AFTER = 10, 50  # Of holidays that a book holds, around its start.
_IN_WORDS = {"tolerances": "screens", "second_person": "second person", "approve_over_bp": "--approve-over-bp"}


def build_config(
    indexes: Iterable[str | Mapping[str, Any]],
    start: date,
    *,
    currencies: Iterable[str] = (),
    cutoff: Cutoff | None = None,
    tolerances: dict[str, PriceTolerance] | None = None,
    approve_all: bool = False,
    second_person: bool = False,
    approve_over_bp: float | None = None,
) -> BookConfig:
    """`indexes` are built-in ids, paths of TOML files, or definitions as dictionaries."""
    check_years(start=start)
    codes = tuple(dict.fromkeys(code.strip().upper() for code in currencies))
    for code in codes:
        check_currency(code, "--currency")
    return BookConfig(
        start=start,
        indexes=Catalogue().select(indexes),
        holidays=known_holidays(range(start.year - _YEARS_BEFORE, start.year + _YEARS_AFTER)),
        currencies=codes,
        cutoff=cutoff or Cutoff(),
        tolerances=DEFAULT_TOLERANCES | (tolerances or {}),
        approve_all=approve_all,
        second_person=second_person,
        approve_over_bp=approve_over_bp,
    )


def differences(asked: BookConfig, ledger: Ledger, *, compare_start: bool) -> list[str]:
    """Where the choices that a service was started with are not those of the book that it found."""
    held, found = ledger.in_force(), []
    for index in asked.indexes:
        if index.id not in held or (index.published and not held[index.id].published):
            found += [f"{index.id} is not published"] if index.published else []
        elif held[index.id].versions != index.versions:
            found.append(f"{index.id} has another definition")
    settings = ("currencies", "cutoff", *_IN_WORDS, *(("start",) if compare_start else ()))
    changed = (name for name in settings if getattr(asked, name) != getattr(ledger.config, name))
    return found + [f"it keeps its {_IN_WORDS.get(name, name)}" for name in changed]
