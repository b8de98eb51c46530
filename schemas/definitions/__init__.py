"""Index definitions: the language in which built-in and users' indexes are written."""

from collections.abc import Container
from datetime import date
from typing import Annotated

from msgspec import UNSET, Meta, Struct, UnsetType

from parline.schemas.definitions.blends import BlendDefinition
from parline.schemas.definitions.bonds import BondDefinition, CashDefinition
from parline.schemas.definitions.funds import EtfDefinition
from parline.schemas.definitions.portfolios import PortfolioDefinition
from parline.schemas.errors import BadInput

Definition = BondDefinition | CashDefinition | EtfDefinition | PortfolioDefinition | BlendDefinition


class Index(Struct, frozen=True):
    """An index through time: each version of its definition, with the day from which it is in force."""

    versions: Annotated[list[tuple[date, Definition]], Meta(min_length=1)]
    published: bool = True  # False for a component that is calculated only because another index draws on it.
    # Of the markets that it names and that a book may not know. Of indexes that come together, the first brings them.
    holidays: dict[str, tuple[date, ...]] | UnsetType = UNSET

    @property
    def id(self) -> str:
        return self.versions[0][1].id

    def on(self, day: date) -> Definition:
        return next((version for since, version in reversed(self.versions) if since <= day), self.versions[0][1])

    def check(self, defined: Container[str]) -> None:
        """Check an index that came in an event, and so bypassed the catalogue. Its components must be `defined`."""
        for _, version in self.versions:
            version.check()
            if version.id != self.id or not all(component in defined for component in version.components):
                raise BadInput(f"indexes holds a broken definition of {self.id}; send it with `parline ops define`")
