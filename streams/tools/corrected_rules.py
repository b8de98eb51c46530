"""The rules that have been corrected since a release, which say why a day that it closed may no longer verify."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from parline.schemas.events import CorporateAction
from parline.streams.book import DayInputs, Ledger, Market


class CorrectedRule(NamedTuple):
    release: str  # The first that has it.
    rule: str
    bears_on: Callable[[Market], bool]  # Whether it can change a day's close.


def _has_repeats(market: Market) -> bool:
    return any(fact.copies for fact in market.facts.every(CorporateAction))


def _has_jumps(market: Market) -> bool:
    """Whether a quote has moved far enough to be held, without a split to explain it."""
    quotes, splits = market.screened, [fact.event.id for fact in market.facts.actions("split")]
    follows = (np.diff(quotes.instruments) == 0) & ~np.isin(quotes.instruments[1:], quotes.index.find(splits))
    moves = np.abs(np.diff(np.log(quotes.rows["price"])))[follows]
    return bool((moves > np.log1p(min(one.hold for one in market.config.tolerances.values()))).any())


def _has_wide_asks(market: Market) -> bool:
    rows = market.screened.rows
    return bool((np.abs(rows["ask"] / rows["price"] - 1) > market.config.tolerances["bond"].hold).any())


def _has_overrides(market: Market) -> bool:
    return bool(market.screened.overrides.any())


def _has_inherited_snaps(market: Market) -> bool:
    composites = (index for index in market.day.indexes.values() if not index.definition.snap)
    return any(schedule.snap for index in composites for schedule in index.schedules)


def _phases_countries(market: Market) -> bool:
    return any(getattr(index.definition, "country_phasing", None) for index in market.day.indexes.values())


_RULES = (
    CorrectedRule("0.3.0", "an action that is sent again under a new ts counts once", _has_repeats),
    CorrectedRule("0.3.0", "a slip of units stays held, and a close near the last one counts", _has_jumps),
    CorrectedRule("0.3.0", "an ask that is far from its bid is not used", _has_wide_asks),
    CorrectedRule("0.3.0", "an override keeps the ask or the forward", _has_overrides),
    CorrectedRule("0.3.0", "a composite prices each member as its component does", _has_inherited_snaps),
    CorrectedRule("0.3.0", "a country that stayed on the list comes back in full", _phases_countries),
)


def corrected_since(release: str, ledger: Ledger, days: Iterable[DayInputs]) -> list[str]:
    """Those that have a bearing on some days, which are run on the ledger."""
    later, found = [one for one in _RULES if _order(one.release) > _order(release)], set()
    for day in days if later else ():
        ledger.load_day(day)
        market = ledger.market(closing=True)
        found |= {one for one in later if one.bears_on(market)}
        ledger.close()
    return [f"since {one.release}, {one.rule}" for one in later if one in found]


def _order(release: str) -> list[int]:
    return [int(part) for part in release.split(".") if part.isdecimal()]
