"""A survey as a table, JSON or CSV."""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from parline.schemas.holdings.survey import Breakdown, Survey
from parline.streams.exports.spreadsheets import csv_header, csv_rows

_LABELS = {
    "surveyed": "Share of net assets surveyed, %",
    "credit_quality": "Credit quality, %",
    "effective_duration": "Average effective duration, years",
    "modified_duration": "Average modified duration, years",
    "effective_maturity": "Average effective maturity, years",
    "yield_to_maturity": "Yield to maturity, %",
    "cash_equivalents": "Cash and equivalents, %",
    "amt": "Bonds subject to AMT, %",
    "prerefunded": "Bonds pre-refunded, %",
    "currency_exposure": "Currency exposure, %",
}


class _Line(NamedTuple):
    figure: str
    part: str | None
    value: float | None
    covers: float | None
    reason: str | None


def as_json(survey: Survey) -> bytes:
    return msgspec.json.format(msgspec.json.encode(survey)) + b"\n"


def as_csv(survey: Survey) -> bytes:
    lines = [*_lines(survey), *(_Line("note", None, None, None, note) for note in survey.notes)]
    columns = [[survey.fund] * len(lines), survey.date.isoformat(), *map(list, zip(*lines, strict=True))]
    return csv_header(("fund", "date", *_Line._fields)) + csv_rows(columns, len(lines))


def as_table(survey: Survey) -> bytes:
    rows, heading = [f"{survey.fund}, {survey.date}", "", f"{'':35}{'Value':>8}{'Covers':>9}"], None
    for figure, part, value, covers, reason in _lines(survey):
        number = "-" if value is None else f"{value:z.2f}"
        if figure != heading:
            cover = "" if covers is None else f"{covers:.1f}%"
            rows.append(f"{_LABELS[figure]:35}{'' if part else number:>8}{cover:>9}  {reason or ''}".rstrip())
        if part:
            rows.append(f"  {part:33}{number:>8}")
        heading = figure
    rows += ["", *survey.notes] if survey.notes else []
    # A name in a file must not be able to drive the terminal.
    return "".join("".join(c if c.isprintable() else " " for c in row) + "\n" for row in rows).encode()


def _lines(survey: Survey) -> Iterator[_Line]:
    yield _Line("surveyed", None, survey.surveyed, None, None)
    yield from _parts("credit_quality", survey.credit_quality)
    for name, figure in survey.figures.items():
        yield _Line(name, None, figure.value, figure.covers, figure.reason)
    yield from _parts("currency_exposure", survey.currency_exposure)


def _parts(name: str, breakdown: Breakdown) -> list[_Line]:
    if breakdown.shares is None:
        return [_Line(name, None, None, breakdown.covers, breakdown.reason)]
    return [_Line(name, part, share, breakdown.covers, None) for part, share in breakdown.shares.items()]
