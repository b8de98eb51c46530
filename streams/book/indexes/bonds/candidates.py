"""The bonds that a rebalance chooses from. All indexes with the same lock-out share them."""

from dataclasses import dataclass, field
from datetime import date

from parline.calculators.universe import Universe
from parline.schemas.events import Pool
from parline.schemas.timestamps import Instant
from parline.streams.book.indexes.bonds.portfolio import MonthTerms, Portfolio, SettlementLag
from parline.streams.book.indexes.bonds.reference_data import ReferenceData
from parline.streams.book.indexes.bonds.valuation import Marked, mark_table
from parline.streams.book.market import Facts, Market


@dataclass(frozen=True, eq=False)
class CandidateUniverse:
    key: str  # The name under which portfolios find the table.
    universe: Universe
    table: MonthTerms  # The same bonds as the universe, in the same rows.
    _marked: dict[date | None, Marked] = field(default_factory=dict)

    def marked(self, market: Market) -> Marked:
        """The bonds at the rebalance. If they are all plain, it does not matter which day that is seen from."""
        as_of = market.date if self.table.special else None
        if (found := self._marked.get(as_of)) is None:
            found = mark_table(self.table, market, self.table.base, sinking_at_par=False, as_of=market.date)
            self._marked.clear()
            self._marked[as_of] = found
        return found

    @classmethod
    def of(cls, facts: Facts, day: date, lockout: Instant, lag: SettlementLag | None) -> "CandidateUniverse":
        """It needs no prices, so one serves every pro forma and then the rebalance, until another event comes."""

        def build() -> CandidateUniverse:
            universe = ReferenceData(facts, lockout).universe(day, settles=lag.opened if lag else None)
            return cls._with_table(
                f"{day} {lockout}", universe, ReferenceData(facts).reports(universe.bonds, day), day, lag
            )

        return facts.derived(("candidates", day, lockout, lag), build)

    @classmethod
    def carried(cls, facts: Facts, day: date, held: Portfolio, lag: SettlementLag | None) -> "CandidateUniverse":
        """The bonds of a portfolio's table, on the same terms. Two whose ids have since been linked are one."""

        def build() -> CandidateUniverse:
            table, rows = held.table, sorted(held.table.row.values())
            universe = ReferenceData(facts).universe_of(day, [table.bonds[row] for row in rows])
            reports = {new: table.reports[old] for new, old in enumerate(rows) if old in table.reports}
            return cls._with_table(f"{day} from {held.table_key}", universe, reports | universe.reports, day, lag)

        return facts.derived(("carried", day, held.table_key, lag), build)

    @classmethod
    def _with_table(
        cls, key: str, universe: Universe, reports: dict[int, Pool], day: date, lag: SettlementLag | None
    ) -> "CandidateUniverse":
        table = MonthTerms(day, universe.bonds, reports, lag)
        table.__dict__.update(ids=universe.ids, terms=universe.terms)  # Fills its cached properties.
        return cls(f"{key} {lag}" if lag else key, universe, table)
