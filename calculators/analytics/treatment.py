"""How each kind of bond is modelled, and what keeps one from being modelled at all."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

from parline.calculators.analytics.curves import YEAR
from parline.schemas.events import Bond, Pool
from parline.schemas.vocabulary import US_SECURITIZED

_UNKNOWN_PAYMENTS = {
    "floating": "its coupon floats",
    "step_up": "its coupon steps are not known",
    "pik": "it may pay in kind",
    "interest_only": "it pays interest only",
    "principal_only": "it pays principal only",
}
_UNMODELLED_OPTIONS = {
    "convertible": "its conversion option is not modelled",
    "equity_linked": "its link to equity is not modelled",
    "extendible": "its extension option is not modelled",
}


class Treatment(NamedTuple):
    end: date  # The day on which the bond is assumed to be repaid.
    gap: str = ""  # Why the bond's payments are not known, or empty if they are.
    option_gap: str = ""  # Why its options cannot be modelled, or empty if they can.
    note: str = ""  # What was assumed.


def treat(bond: Bond, pool: Pool | None, settlement: date) -> Treatment:
    end, notes = bond.maturity, []
    if bond.floats_from:
        end = bond.floats_from
        notes.append(f"taken as repaid at par when it starts to float, on {end}")
    elif "perpetual" in bond.features:
        notes.append(f"perpetual, and taken as repaid on {end}")
    if bond.is_pass_through:
        notes += ["quoted for forward settlement"] if bond.settlement_class else []
    elif bond.sector in US_SECURITIZED and pool and pool.average_life is not None:
        end = min(end, pool.effective + timedelta(round(pool.average_life * YEAR)))
        notes.append(f"taken as repaid in one sum at its average life, on {end}")
    if bond.first_call and not bond.calls:
        notes.append(f"taken as callable at par from {bond.first_call}")
    if bond.inflation_index and not is_quoted_with_inflation(bond):
        notes.append("in real terms")
    return Treatment(end, next(_gaps(bond, pool, settlement, end), ""), next(_option_gaps(bond), ""), "; ".join(notes))


def is_quoted_with_inflation(bond: Bond) -> bool:
    return bool(bond.inflation_index) and bond.indexed_by == "eight_month"


def _gaps(bond: Bond, pool: Pool | None, settlement: date, end: date) -> Iterator[str]:
    features = bond.features
    if (
        bond.maturity <= settlement
        or (bond.sinking and not bond.outstanding_share(settlement))
        or (pool and not pool.factor)
    ):
        yield "it has been repaid"
    yield from (_UNKNOWN_PAYMENTS[feature] for feature in features if feature in _UNKNOWN_PAYMENTS)
    if bond.floats_from and bond.floats_from <= settlement:
        yield _UNKNOWN_PAYMENTS["floating"]
    if not bond.floats_from and ("fixed_to_floating" in features or "fixed_to_variable" in features):
        yield "it has no floats_from date"
    if is_quoted_with_inflation(bond):
        yield "its price includes inflation, and a real yield would need a forecast of that"
    if bond.is_pass_through:
        if pool is None or pool.wac is None:
            yield "it has no pool report with wac, wam and cpr"
    elif bond.sector in US_SECURITIZED:
        if pool is None or pool.average_life is None:
            yield "it has no pool report with an average_life"
        if end <= settlement:
            yield "its reported average life has run out"
    elif "amortizing" in features and not bond.sinking:
        yield "it is amortizing and has no sinking schedule"


def _option_gaps(bond: Bond) -> Iterator[str]:
    features = bond.features
    yield from (_UNMODELLED_OPTIONS[feature] for feature in features if feature in _UNMODELLED_OPTIONS)
    # A make-whole call costs the issuer more than the bond is worth, so it is no option to speak of.
    if "callable" in features and not (bond.calls or bond.first_call or "make_whole" in features):
        yield "it is callable and has no calls or first_call"
    if "puttable" in features and not bond.puts:
        yield "it is puttable and has no puts"
