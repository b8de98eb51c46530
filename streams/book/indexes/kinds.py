"""The holdings of every kind of index, and which kind looks after which definition."""

from collections.abc import Iterator

from msgspec import Struct, field

from parline.schemas.definitions.bonds import BondDefinition, CashDefinition
from parline.streams.book.indexes.bonds import BondIndexes
from parline.streams.book.indexes.cash import CashIndexes
from parline.streams.book.indexes.funds import FundIndexes
from parline.streams.book.indexes.kind import IndexKind
from parline.streams.book.market.active_indexes import ActiveIndex


class IndexKinds(Struct, forbid_unknown_fields=True):
    bonds: BondIndexes = field(default_factory=BondIndexes)
    cash: CashIndexes = field(default_factory=CashIndexes)
    funds: FundIndexes = field(default_factory=FundIndexes)

    def __iter__(self) -> Iterator[IndexKind]:
        return iter((self.bonds, self.cash, self.funds))

    def of(self, index: ActiveIndex) -> IndexKind:
        match index.definition:
            case BondDefinition():
                return self.bonds
            case CashDefinition():
                return self.cash
        return self.funds
