"""Return attribution: why each bond earned what it did since the base (the last month-end).

A bond is valued again and again, moving one thing at a time from how it stood at the base to how it stands
now, and each effect is the change that its step makes. So the effects sum to the return, with no residue.
"""

from dataclasses import dataclass

import numpy as np

from parline.calculators.analytics import yields
from parline.calculators.analytics.curves import KEY_RATES, YEAR, Curves, ParCurve
from parline.calculators.analytics.figures import KEY_RATE_FIGURES, Figures
from parline.calculators.analytics.securities import Securities
from parline.calculators.arrays import Dates, Floats, Per100
from parline.calculators.dates import days_between
from parline.calculators.returns import Marks

_CURVE_EFFECTS = ("roll", "parallel", "reshaping", "volatility")
EFFECTS = ("coupon", "amortisation", "paydown", "inflation", *_CURVE_EFFECTS, "spread", "unexplained")


@dataclass(frozen=True)
class Opening:
    """Bonds as they stood at the base. A linker's prices are real ones."""

    securities: Securities
    clean: Per100
    accrued: Per100
    factor: Floats
    figures: Figures
    curves: Curves


def attribute(
    opening: Opening, later: Securities, marks: Marks, clean: Per100, called: Dates, curves: Curves
) -> dict[str, Floats]:
    """Each effect as a return, or NaN where a bond cannot be modelled: its change in price is then `unexplained`.

    `later` is the bonds on today's settlement date, with only what was known of them at the base. An event
    since then, such as a call or a change of prepayment speed, therefore shows in the spread effect.
    """
    is_linker = np.array([key.real for key in later.curve_keys], np.bool_)
    dirty, interest = clean + marks.accrued, np.where(is_linker, marks.cash / marks.factor, marks.cash)
    gains = {name: np.full(len(later), np.nan) for name in EFFECTS}
    gains["coupon"] = marks.accrued - opening.accrued + interest
    gains["inflation"] = np.where(is_linker, (marks.factor / opening.factor - 1) * (dirty + interest), 0.0)
    gains["paydown"] = np.where(is_linker, 0.0, marks.repaid - (1 - marks.factor) * dirty)

    aged, rate = np.full(len(later), np.nan), opening.figures.columns["yield"] / 100
    for rows, flows in later.payments(marks.performing):
        aged[rows] = yields.price_at(flows, later.terms.frequency[rows], rate[rows]) - later.accrued[rows]
    gains["amortisation"] = aged - opening.clean
    spread = opening.figures.columns["oas_bp"] / 1e4
    for rows, key, model in later.models(np.isfinite(aged + spread), opening.curves, curves):
        path = _path(opening.curves[key], curves[key])
        steps = [model.value(curve, spread[rows]) - later.accrued[rows] for curve in path]
        changes = np.diff([aged[rows], *steps, clean[rows]], axis=0)
        for name, change in zip((*_CURVE_EFFECTS, "spread"), changes, strict=True):
            gains[name][rows] = np.where(np.isfinite(changes.sum(axis=0)), change, np.nan)

    # A bond that has ended has no price to model. Being repaid is a paydown, and a default or a forced sale is spread.
    ended = ~marks.performing
    repaid = (marks.quoted == 0) & (np.fmin(called, later.terms.maturity) <= marks.settlement)
    for name in ("amortisation", *_CURVE_EFFECTS, "spread"):
        gains[name][ended] = 0.0
    gains["paydown"] += np.where(repaid, clean - opening.clean, 0.0)
    gains["spread"] += np.where(ended & ~repaid, clean - opening.clean, 0.0)
    unexplained = clean - opening.clean - np.nan_to_num(gains["amortisation"])
    gains["unexplained"] = np.where(np.isnan(gains["spread"]), unexplained, 0.0)
    return {name: gain / (opening.clean + opening.accrued) for name, gain in gains.items()}


def government_return(opening: Opening, later: Securities, curves: Curves) -> Floats:
    """The return of the par bonds, one for each key rate, that had each bond's key-rate durations at the base.

    The rest of the money, which may be borrowed, earns the rate that the base's curve gave for the period.
    """
    durations = np.array([opening.figures.columns[name] for name in KEY_RATE_FIGURES]).T
    days, matched = days_between(opening.securities.settlement, later.settlement), np.full(len(later), np.nan)
    for key in opening.curves.keys() & curves.keys():
        on_curve = np.array([own == key for own in later.curve_keys], np.bool_)
        for period in np.unique(days[on_curve]).tolist():
            rows, years = on_curve & (days == period), period / YEAR
            cash = 1 / opening.curves[key].discount(np.array(years)) - 1
            earned, duration = np.array([_par_bond(opening.curves[key], curves[key], at, years) for at in KEY_RATES]).T
            matched[rows] = cash + (durations[rows] * (earned - cash) / duration).sum(axis=1)
    return matched


def _path(then: ParCurve, now: ParCurve) -> list[ParCurve]:
    """The curve after each of `_CURVE_EFFECTS`. The parallel shift is the mean of the key rates' moves."""
    shift = np.mean(now.par_yield(KEY_RATES) - then.par_yield(KEY_RATES))
    return [then, then.shifted(np.full(len(KEY_RATES), shift)), now.with_volatility_of(then), now]


def _par_bond(then: ParCurve, now: ParCurve, tenor: float, held: float) -> tuple[float, float]:
    """A par bond's return over `held` years (less than a coupon period), and its duration when it was bought."""
    paid = np.arange(tenor, 0, -1 / then.frequency)[::-1]
    accrual, factors = np.diff(paid, prepend=0), now.discount(paid - held)
    coupon = float(then.par_yield(np.array(tenor)))
    return float(coupon * accrual @ factors + factors[-1] - 1), float(accrual @ then.discount(paid))
