"""A blend's analytics, which are those of its components in its own weights."""

from collections import defaultdict
from collections.abc import Iterator
from math import fsum, isfinite

from parline.calculators.analytics.figures import ENOUGH, FIGURES
from parline.schemas.analytics import Attribution, IndexAnalytics
from parline.schemas.wording import short_list
from parline.streams.book import BlendInput, Sleeve

_Parts = list[tuple[Sleeve, IndexAnalytics | None]]


def blended(inputs: BlendInput, of_bonds: Iterator[IndexAnalytics]) -> IndexAnalytics:
    """`of_bonds` gives the analytics of `inputs.of_bonds()` in turn."""
    parts: _Parts = []
    for sleeve in inputs.sleeves:
        if isinstance(sleeve.inputs, BlendInput):
            parts.append((sleeve, blended(sleeve.inputs, of_bonds)))
        else:
            parts.append((sleeve, next(of_bonds) if sleeve.inputs else None))
    figures, covers, why = dict[str, float | None](), {}, {}
    for name in FIGURES:
        having = [
            (sleeve.weight * own.covers[name], figure)
            for sleeve, own in parts
            if own and (figure := own.figures.get(name)) is not None and isfinite(sleeve.weight)
        ]
        share = covers[name] = round(fsum(weight for weight, _ in having), 9)
        figures[name] = fsum(weight * figure for weight, figure in having) / share if share >= ENOUGH else None
        if share < 1:
            lacking = [sleeve.id for sleeve, own in parts if not own or own.covers.get(name, 0) < 1]
            why[name] = f"{1 - share:.1%} of its value lacks it, in {short_list(lacking) or 'an index with no level'}"
    curves = {key: day for _, own in parts if own for key, day in own.curves.items()}
    currencies = inputs.index.currencies if inputs.closing else ()  # Only a close has an attribution.
    attribution = [line for code in currencies for line in _attribution(inputs, parts, code)]
    heading = inputs.date, inputs.index.id, inputs.closing
    return IndexAnalytics(*heading, figures, covers, why, curves, attribution, inputs.base.day)


def _attribution(inputs: BlendInput, parts: _Parts, currency: str) -> Iterator[Attribution]:
    if not all(currency in one.earned and isfinite(sum(one.earned[currency])) for one in inputs.sleeves):
        return
    groups = defaultdict[tuple[str, str], list[Attribution]](list)
    for sleeve, own in parts:
        for line in _weighted(sleeve, own if own and own.since == inputs.base.day else None, currency):
            groups[line.by, line.group].append(line)
    order = list(dict.fromkeys(by for by, _ in groups))
    for _, lines in sorted(groups.items(), key=lambda pair: (order.index(pair[0][0]), pair[0][1])):
        weight, names = (
            fsum(line.weight for line in lines),
            dict.fromkeys(name for line in lines for name in line.effects),
        )
        known = {name: [one for line in lines if (one := line.effects.get(name)) is not None] for name in names}
        modelled = round(fsum(line.weight * line.modelled for line in lines) / (weight or 1), 12)
        effects = {name: fsum(figures) if figures else None for name, figures in known.items()}
        yield Attribution(currency, lines[0].by, lines[0].group, weight, modelled, effects)


def _weighted(sleeve: Sleeve, own: IndexAnalytics | None, currency: str) -> Iterator[Attribution]:
    """A component that has no attribution for the blend's month is a group of its own, with its total return alone."""
    weight, total = sleeve.earned[currency]
    lines = [line for line in own.attribution if line.currency == currency] if own else []
    if not lines or (sleeve.is_hedged and any(line.effects.get("hedge") is None for line in lines)):
        yield Attribution(currency, "index", "all", weight, 0.0, {"total": weight * total})
        for by in ("sector", "tenor", "country", "rating"):
            yield Attribution(currency, by, sleeve.id, weight, 0.0, {"total": weight * total})
        return
    for line in lines:
        effects = dict(line.effects)
        if sleeve.is_hedged:  # Its hedge is then part of its currency return.
            hedge, effects["hedge"] = effects["hedge"] or 0.0, 0.0
            effects |= {name: (effects.get(name) or 0.0) + hedge for name in ("fx", "total")}
        scaled = {name: None if figure is None else weight * figure for name, figure in effects.items()}
        yield Attribution(currency, line.by, line.group, weight * line.weight, line.modelled, scaled)
