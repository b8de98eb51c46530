"""Which funds an index may hold: the first rule that a fund fails is why it is out."""

from collections.abc import Iterable
from datetime import date

from msgspec import UNSET

from parline.calculators.calendars import Calendar
from parline.calculators.dates import month_end, months_after
from parline.calculators.eligibility.own import attribute_tests
from parline.schemas.attributes import Value
from parline.schemas.definitions.base import given
from parline.schemas.definitions.funds import FundUniverse
from parline.schemas.events import Attribute, Fund
from parline.schemas.timestamps import ONE_DAY, Instant
from parline.streams.book.indexes.funds.history import Sessions
from parline.streams.book.indexes.schemes import attributes_of
from parline.streams.book.market import Fact, Facts
from parline.streams.book.market.ex_dates import actions_between

_NEEDED = ("sponsor", "sector", "inception", "assets", "yield_", "expense_ratio")  # By an optimiser.
_READS = {"sponsors": "sponsor", "sectors": "sector", "months_traded": "inception", "minimum_assets": "assets"}


def fund_attribute(fund: Fund, name: str, facts: Facts, deadline: Instant) -> Value | None:
    """A fund's own hides its sponsor's."""

    def in_time(id: str) -> list[Fact[Attribute]]:
        return [fact for fact in facts.about(id, Attribute) if fact.announced <= deadline]

    own, inherited = attributes_of([fund.id, fund.sponsor or fund.id], name, in_time)
    return inherited if own is None else own


def why_outside(fund: Fund, rules: FundUniverse, facts: Facts, needed: Iterable[str] = _NEEDED) -> str | None:
    """Rule: "Selection Universe"."""
    if rules.ids is not UNSET and fund.id not in map(facts.current, rules.ids):
        return "the definition does not name it"
    if lacking := [name.rstrip("_") for name in needed if getattr(fund, name) is None]:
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


def why_not_selected(fund: Fund, rules: FundUniverse, day: date, facts: Facts, deadline: Instant) -> str | None:
    """The rules that need no trading history. Each needs only the facts that it reads."""
    needed = (fact for rule, fact in _READS.items() if getattr(rules, rule))
    return why_outside(fund, rules, facts, needed) or _why_screened_out(fund, rules, day, facts, deadline)


def _why_screened_out(fund: Fund, rules: FundUniverse, day: date, facts: Facts, deadline: Instant) -> str | None:
    if fund.inception and months_after(fund.inception, rules.months_traded) > day:
        return f"it began trading on {fund.inception}, less than {rules.months_traded} months before {day}"
    if (fund.assets or 0) < rules.minimum_assets:
        return f"its assets of {fund.assets:,.0f} are below {rules.minimum_assets:,.0f}"
    for rule in given(rules.attributes, ()):
        for reason, passes in attribute_tests(rule, [fund_attribute(fund, rule.name, facts, deadline)]):
            if not passes.item():
                return reason
    return None


def why_ineligible(
    fund: Fund, rules: FundUniverse, day: date, sessions: Sessions, facts: Facts, calendar: Calendar, deadline: Instant
) -> str | None:
    """Rule: "Security Selection", in its order. `day` is the month-end to which the screens look."""
    if why := why_outside(fund, rules, facts) or _why_screened_out(fund, rules, day, facts, deadline):
        return why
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
