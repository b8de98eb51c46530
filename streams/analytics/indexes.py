"""Indexes' analytics: their members' figures averaged, and their members' returns summed by group."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from math import isfinite

import numpy as np

from parline.calculators.analytics.figures import ENOUGH, FIGURES
from parline.calculators.arrays import Floats, Ints, Words
from parline.calculators.currencies import cross
from parline.calculators.dates import month_end
from parline.schemas.analytics import Attribution, Grouping, IndexAnalytics
from parline.schemas.ratings import LETTERS, grade, letters
from parline.schemas.timestamps import ONE_DAY
from parline.streams.analytics.blends import blended
from parline.streams.book import AnalyticsInput, BlendInput, Constituents, Members

_GRADES = np.array([grade(letters(score)) for score in range(len(LETTERS) + 1)])


@dataclass(frozen=True)
class Analysis:
    message: IndexAnalytics
    ids: list[str] = field(default_factory=list)
    columns: dict[str, Floats] = field(default_factory=dict)  # Each member's weight, figures and returns.
    reasons: list[str] = field(default_factory=list)


def analyse(inputs: Iterable[AnalyticsInput | BlendInput | Constituents]) -> list[Analysis]:
    """One for each input, in order."""
    given = [
        one.analysed if isinstance(one, Constituents) and isinstance(one.analysed, BlendInput) else one
        for one in inputs
    ]
    found = iter(
        _of_bonds(part for one in given for part in (one.of_bonds() if isinstance(one, BlendInput) else [one]))
    )
    messages = (analysis.message for analysis in found)
    return [Analysis(blended(one, messages)) if isinstance(one, BlendInput) else next(found) for one in given]


def _of_bonds(inputs: Iterable[AnalyticsInput | Constituents]) -> list[Analysis]:
    found: dict[int, Analysis] = {}
    batches = defaultdict[object, dict[int, AnalyticsInput]](dict)
    for place, one in enumerate(inputs):
        bonds = one if isinstance(one, AnalyticsInput) else one.analytics_input
        if bonds and len(bonds.held.places):
            batches[bonds.batch][place] = bonds
        else:
            index, close = (one.index.id, one.known.closing) if isinstance(one, AnalyticsInput) else (one.index, True)
            blank = dict.fromkeys(FIGURES), dict.fromkeys(FIGURES, 0.0), dict.fromkeys(FIGURES, "it holds no bonds")
            found[place] = Analysis(IndexAnalytics(one.date, index, close, *blank))
    for batch in batches.values():
        members = Members(list(batch.values()))
        for (place, bonds), rows in zip(batch.items(), members.places, strict=True):
            found[place] = _analyse(bonds, members, rows)
    return [found[place] for place in sorted(found)]


def _analyse(inputs: AnalyticsInput, members: Members, rows: Ints) -> Analysis:
    held, closing = inputs.held, inputs.known.closing
    # A cap holds from one rebalance to the next, so market values are the opening weights, drifted.
    value = held.weight * members.invested[rows] * (1 + _currency_return(inputs, held.currencies[0]))
    with np.errstate(invalid="ignore"):
        weight = value / value.sum()
    columns = {name: column[rows] for name, column in members.figures.columns.items()}
    reasons = [members.figures.reasons[row] for row in rows.tolist()]
    figures, covers, why = _averages(weight, columns, reasons)
    used = {(members.bonds[row].currency, bool(members.bonds[row].inflation_index)) for row in rows.tolist()}
    curves = {str(key): curve.date for key, curve in sorted(members.curves.items()) if key in used}
    returns = {name: column[rows] for name, column in members.returns.items()} if closing else {}
    attribution = []
    if closing and np.isfinite(held.weight * returns["local"]).all():
        groups = {by: names[rows] for by, names in members.groups.items()}
        groups["rating"] = _GRADES[held.lots.rating[held.places]]
        attribution = list(_attribution(inputs, returns, groups))
    message = IndexAnalytics(
        inputs.date, inputs.index.id, closing, figures, covers, why, curves, attribution, inputs.base.day
    )
    return Analysis(message, held.ids, {"weight": weight} | columns | returns, reasons)


def _averages(
    weight: Floats, columns: dict[str, Floats], reasons: list[str]
) -> tuple[dict[str, float | None], dict[str, float], dict[str, str]]:
    if not np.isfinite(weight).all():
        reason = "it lacks a price, a rate or reference data, or all of its bonds have been repaid"
        return dict.fromkeys(columns), dict.fromkeys(columns, 0.0), dict.fromkeys(columns, reason)
    figures, covers, why = dict[str, float | None](), {}, {}
    causes: dict[bytes, str] = {}  # Most figures lack the same bonds.
    for name, column in columns.items():
        has = np.isfinite(column)
        share = covers[name] = round(float(weight[has].sum()), 12)
        figures[name] = float(np.average(column[has], weights=weight[has])) if share >= ENOUGH else None
        if len(lacking := np.flatnonzero(~has & (weight != 0))):
            if (key := lacking.tobytes()) not in causes:
                causes[key] = Counter(reasons[row] for row in lacking.tolist()).most_common(1)[0][0]
            why[name] = f"{1 - share:.1%} of the market value lacks it, most often as {causes[key]}"
    return figures, covers, why


def _attribution(
    inputs: AnalyticsInput, returns: dict[str, Floats], groups: dict[Grouping, Words]
) -> Iterator[Attribution]:
    weight, local = inputs.held.weight, returns["local"]
    whole: dict[Grouping, Words] = {"index": np.full(len(weight), "all")}
    for by, labels in (whole | groups).items():
        names, group = np.unique(labels, return_inverse=True)
        weights = np.bincount(group, weight)
        modelled = np.bincount(group, weight * np.isfinite(returns["spread"] + returns["excess"]))
        shared = {name: _sums(group, weight * column) for name, column in returns.items()}
        for currency in inputs.index.currencies:
            moved = _currency_return(inputs, currency)
            converted = moved * (1 + local)
            on_top = {"fx": converted, "total": local + converted, "hedge": _hedge(inputs, currency, moved)}
            sums = shared | {name: np.bincount(group, weight * column).tolist() for name, column in on_top.items()}
            for place, name in enumerate(names.tolist()):
                effects = {effect: sum_[place] if isfinite(sum_[place]) else None for effect, sum_ in sums.items()}
                share = round(float(modelled[place] / weights[place]), 12) if weights[place] else 0.0
                yield Attribution(currency, by, name, float(weights[place]), share, effects)


def _sums(group: Ints, values: Floats) -> list[float]:
    """Each group's sum of the values that there are, or NaN if there are none."""
    counts, sums = np.bincount(group, ~np.isnan(values)), np.bincount(group, np.nan_to_num(values))
    return [total if count else np.nan for count, total in zip(counts.tolist(), sums.tolist(), strict=True)]


def _currency_return(inputs: AnalyticsInput, into: str) -> Floats:
    held = inputs.held
    moves = [cross(inputs.spot, code, into) / cross(inputs.base.spot, code, into) for code in held.currencies]
    return np.asarray(np.array(moves)[held.part] - 1)


def _hedge(inputs: AnalyticsInput, into: str, moved: Floats) -> Floats:
    """What the hedged variant adds: the forward premium in place of the currency's move, on the opening value."""
    held, base, hedge = inputs.held, inputs.base, inputs.index.definition.hedge
    premium = np.array([cross(base.forward, code, into) / cross(base.spot, code, into) for code in held.currencies]) - 1
    if hedge.accrue_by_days:
        premium *= (inputs.date - base.day) / (month_end(base.day + ONE_DAY) - base.day)
    return np.asarray(hedge.ratio * (premium[held.part] - moved))
