"""The holdings of every kind of index. This is the only place that tells one kind from another."""

from collections.abc import Iterator
from typing import Any

from msgspec import Struct, field

from parline.schemas.definitions import Definition
from parline.schemas.definitions.blends import BlendDefinition
from parline.schemas.definitions.bonds import BondDefinition, CashDefinition
from parline.schemas.definitions.funds import EtfDefinition
from parline.schemas.definitions.portfolios import PortfolioDefinition
from parline.streams.book.indexes.blends.kind import BlendIndexes
from parline.streams.book.indexes.blends.mix import Mix
from parline.streams.book.indexes.bonds.kind import BondIndexes
from parline.streams.book.indexes.cash import CashIndexes
from parline.streams.book.indexes.funds.kind import FundIndexes
from parline.streams.book.indexes.kind import IndexKind
from parline.streams.book.indexes.portfolios.kind import PortfolioIndexes
from parline.streams.book.market import Market


class IndexKinds(Struct, forbid_unknown_fields=True):
    bonds: BondIndexes = field(default_factory=BondIndexes)
    cash: CashIndexes = field(default_factory=CashIndexes)
    funds: FundIndexes = field(default_factory=FundIndexes)
    portfolios: PortfolioIndexes = field(default_factory=PortfolioIndexes)
    mixes: dict[str, Mix] = {}  # By blend.

    @property
    def blends(self) -> BlendIndexes:
        return BlendIndexes(self.mixes, self.of)

    @property
    def blended(self) -> dict[str, list[str]]:
        """The components that each blend holds, which its definition may no longer name."""
        return {id: mix.ids for id, mix in self.mixes.items()}

    def __iter__(self) -> Iterator[IndexKind[Any]]:
        return iter((self.bonds, self.cash, self.funds, self.portfolios, self.blends))

    def weights_of(self, id: str, market: Market) -> dict[str, float]:
        """An instrument's weight in each published index that holds it."""
        indexes, held = market.day.indexes, (one for kind in self for one in kind.weights_of(id).items())
        return {index: weight for index, weight in held if index in indexes and indexes[index].published}

    def of(self, definition: Definition) -> IndexKind[Any]:
        match definition:
            case BondDefinition():
                return self.bonds
            case CashDefinition():
                return self.cash
            case EtfDefinition():
                return self.funds
            case PortfolioDefinition():
                return self.portfolios
            case BlendDefinition():
                return self.blends
