"""Which funds an optimised index may hold: the first rule that a fund fails is why it is out."""

from datetime import date

from parline.calculators.calendars import Calendar
from parline.calculators.dates import month_end, months_after
from parline.schemas.definitions.funds import FundUniverse
from parline.schemas.events import Fund
from parline.schemas.timestamps import ONE_DAY
from parline.streams.book.indexes.funds.history import Sessions
from parline.streams.book.market import Facts
from parline.streams.book.market.ex_dates import actions_between

_NEEDED = ("sponsor", "sector", "inception", "assets", "yield_", "expense_ratio")


def why_outside(fund: Fund, rules: FundUniverse, facts: Facts) -> str | None:
    """Rule: "Selection Universe"."""
    if lacking := [name.rstrip("_") for name in _NEEDED if getattr(fund, name) is None]:
        return f"its fund event lacks {', '.join(lacking)}"
    if rules.sponsors is not None and str(fund.sponsor).casefold() not in map(str.casefold, rules.sponsors):
        return f"its sponsor is {fund.sponsor}"
    if rules.listed_in is not None and fund.listed_in not in rules.listed_in:
        return f"it is listed in {fund.listed_in}"
    if rules.sectors is not None and fund.sector not in rules.sectors:
        return f"its sector is {fund.sector}"
    if fund.id in map(facts.current, rules.exclude):
        return "the definition excludes it by name"
    return None


def why_ineligible(
    fund: Fund, rules: FundUniverse, day: date, sessions: Sessions, facts: Facts, calendar: Calendar
) -> str | None:
    """Rule: "Security Selection", in its order. `day` is the month-end to which the screens look."""
    if why := why_outside(fund, rules, facts):
        return why
    assert fund.inception is not None and fund.assets is not None
    if months_after(fund.inception, rules.months_traded) > day:
        return f"it began trading on {fund.inception}, less than {rules.months_traded} months before {day}"
    if fund.assets < rules.minimum_assets:
        return f"its assets of {fund.assets:,.0f} are below {rules.minimum_assets:,.0f}"
    actions = actions_between(facts, [fund.id], date.min, day)
    if rules.needs_distribution and not any(action.event.action == "distribution" for action in actions):
        return f"it had paid no distribution by {day}"

    opened = month_end(day, -rules.liquidity_months)
    days = filter(calendar.is_open, (day - back * ONE_DAY for back in range((day - opened).days)))
    volumes = list(map(sessions.volume, days))
    period = f"in the {rules.liquidity_months} months to {day}"
    if rules.idle_days_below is not None and volumes.count(0) >= rules.idle_days_below:
        return f"it did not trade on {volumes.count(0)} days {period}, and needs fewer than {rules.idle_days_below}"
    average = sum(volumes) / max(len(volumes), 1)
    if rules.volume_above is not None and average <= rules.volume_above:
        return f"it traded {average:,.0f} shares a day {period}, and needs more than {rules.volume_above:,.0f}"
    return None
