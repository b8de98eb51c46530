"""Setting the live index beside its back-test. Their data must agree at the join, and all else that differs is told."""

from collections.abc import Iterator, Mapping
from math import isclose, isnan, nan

import numpy as np
from msgspec.structs import replace

from parline.schemas.errors import BadInput
from parline.schemas.messages import Member
from parline.schemas.quotes import Quotes, split_quote_id
from parline.schemas.series import SeriesKey
from parline.schemas.wording import short_list
from parline.streams.book import IndexValue, Ledger
from parline.streams.tools.launching.joins import is_mid_month
from parline.streams.tools.launching.runs import Run

_TOLERANCE = 1e-10  # Far above what rounding adds up to, and far below a level's last published decimal.
_MONTHS_AHEAD = 12  # So that even a yearly rebalance, or a country review, is among the pro formas.


def check_data(back_test: Run, live: Run) -> None:
    """An opening gives the back-test's own prices, so any that the service does not share would move the next close."""
    for id, value in back_test.at_join.items():
        theirs, ours = _data(value), _data(live.at_join[id])
        if apart := [name for name in theirs if name in ours and not _agree(theirs[name], ours[name])]:
            told = short_list([f"{name} is {_shown(theirs[name])}, and not {_shown(ours[name])}" for name in apart], 3)
            where = f"the back-test of {id} disagrees with the service on {value.last.closed}"
            raise BadInput(f"{where}: {told}; mend the files, or correct the service")


def differences(back_test: Run, live: Run) -> Iterator[str]:
    """The two runs have closed the same days."""
    for id in (id for id in back_test.at_join if id in live.launch.published_from()):
        theirs, ours = back_test.at_join[id], live.at_join[id]
        if is_mid_month(theirs):
            yield (
                f"{id} joins in mid-month, as the service has not closed a month-end of each new index. "
                f"So on {theirs.last.closed} it reinvests any cash, and resets its weights and hedges, "
                "which its back-test does not"
            )
        if apart := _apart(theirs.valuation.members, ours.valuation.members, weights=not is_mid_month(theirs)):
            yield f"{id} has other holdings at the join: {apart}"
    yield from _of_closes(back_test, live)
    yield from _of_rebalances(back_test, live)


def _of_closes(back_test: Run, live: Run) -> Iterator[str]:
    """Each index's first that differs."""
    levels, told = {(one.date, SeriesKey.of(one)): one.level for one in live.closes}, set[str]()
    joins = live.launch.published_from()
    for close in (one for one in back_test.closes if one.date >= joins[one.index]):
        level = levels.get((close.date, key := SeriesKey.of(close)))
        if close.index not in told and (level is None or not _agree(level, close.level)):
            told.add(close.index)
            ours = "no close" if level is None else f"{level:.6f}, {(level / close.level - 1) * 1e4:+.3g} bp away"
            yield f"on {close.date} the back-test has {key} at {close.level:.6f}, and the service will have {ours}"


def _of_rebalances(back_test: Run, live: Run) -> Iterator[str]:
    """Each index's first pro forma that differs. It shows facts that one side lacks, and what no opening carries."""
    ids, told = live.launch.published_from(), set[str]()
    ours = {(one.index, one.date): one.members for one in live.ledger.pro_formas(_MONTHS_AHEAD, ids)}
    for one in _at_prices_of(live.ledger, back_test.ledger).pro_formas(_MONTHS_AHEAD, ids):
        if one.index not in told and (apart := _apart(one.members, ours.get((one.index, one.date), []), weights=True)):
            told.add(one.index)
            yield f"{one.index} will rebalance otherwise on {one.date}: {apart}"


def _at_prices_of(live: Ledger, back_test: Ledger) -> Ledger:
    """The back-test with the service's latest quotes wherever it has any, as files seldom have a day's last ticks."""
    ledger, tape = replace(back_test, tape=live.tape).copy(), back_test.tape
    is_unquoted = np.array([not live.has_quoted(split_quote_id(id)[0]) for id in tape.ids], np.bool_)
    ledger.apply_quotes(Quotes(tape.ids, tape.carried).where(is_unquoted[tape.carried["slot"]]).compact())
    return ledger


def _apart(theirs: list[Member], ours: list[Member], *, weights: bool) -> str:
    """The members that only one side has, or else those whose weights differ, the furthest apart first."""
    back_test, live = ({one.id: one.weight for one in side} for side in (theirs, ours))
    only = {"back-test": back_test.keys() - live.keys(), "service": live.keys() - back_test.keys()}
    if any(only.values()) or not weights:
        return ", and ".join(f"only the {side} holds {short_list(sorted(ids))}" for side, ids in only.items() if ids)
    gaps = {id: abs(live[id] - back_test[id]) for id in live if not _agree(live[id], back_test[id])}
    ids = sorted(gaps, key=gaps.__getitem__, reverse=True)
    return short_list([f"{id} at {live[id]:.6%} for the back-test's {back_test[id]:.6%}" for id in ids], 3)


def _data(value: IndexValue) -> Mapping[str, float]:
    """What the holdings are valued with, by name. A component's level is none of it, as only its returns count."""
    valuation, base, found = value.valuation, value.last.base, dict[str, float]()
    for column, name in (("price", "price"), ("accrued", "accrued interest"), ("factor", "factor")):
        figures = (
            zip(valuation.ids, valuation.columns[column].tolist(), strict=True) if column in valuation.columns else ()
        )
        found |= {f"the {name} of {id}": one for id, one in figures if id not in value.index.definition.components}
    codes = sorted({*base.weights, *value.index.currencies})
    for name, rates in () if is_mid_month(value) else (("spot", base.spot), ("forward", base.forward)):
        found |= {f"the {name} rate of {code}": rates.get(code, nan) for code in codes}
    return found


def _shown(figure: float) -> str:
    return "missing" if isnan(figure) else f"{figure:.10g}"


def _agree(one: float, other: float) -> bool:
    return isclose(one, other, rel_tol=_TOLERANCE, abs_tol=1e-15) or (isnan(one) and isnan(other))
