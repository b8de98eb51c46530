"""Index definitions: the language in which built-in and users' indexes are written."""

from collections import defaultdict
from collections.abc import Container, Hashable, Iterator, Sequence
from datetime import date
from functools import cache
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


def repriced(indexes: Sequence[Index]) -> Iterator[str]:
    """The indexes that would go from bid to mid prices or back, by their own setting or by a change of components.

    No index may draw on itself.
    """
    versions = defaultdict[str, list[Definition]](list)
    for index in indexes:
        versions[index.id] += (version for _, version in index.versions)

    of_component = cache(lambda id: at_mid(versions[id][-1]))

    def at_mid(one: Definition) -> Hashable:
        """True or false, or else each component's own answer if they differ."""
        if one.at_mid is not None or one.blends or not one.components:
            return bool(one.at_mid)
        parts = {id: of_component(id) for id in one.components}
        return sides.pop() if len(sides := set(parts.values())) == 1 else tuple(parts.items())

    return (id for id, own in list(versions.items()) if len(own) > 1 and len(set(map(at_mid, own))) > 1)
