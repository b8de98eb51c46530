"""The rules by which any kind of index can select on users' own attributes."""

from typing import Annotated

from msgspec import Meta

from parline.schemas.attributes import Number, Value, label
from parline.schemas.definitions.base import Settings
from parline.schemas.errors import BadInput, shown
from parline.schemas.fields import Text

Names = Annotated[tuple[Text, ...], Meta(max_length=50_000, description='a list of up to 50,000 names, as ["A", "B"]')]
Values = Annotated[tuple[Value, ...], Meta(max_length=5_000, description='a list of up to 5,000 values, as ["coal"]')]


class AttributeRule(Settings, frozen=True, kw_only=True):
    """A member has the attribute `name`, with a value that passes each of the tests that are given."""

    name: Text
    at_least: Number | None = None
    at_most: Number | None = None
    one_of: Values | None = None
    none_of: Values = ()

    def check(self) -> None:
        where = f"the rule on {shown(self.name)}"
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise BadInput(f"{where} has at_least above at_most; swap them")
        if both := sorted({*map(label, self.one_of or ())} & {*map(label, self.none_of)}):
            raise BadInput(f"{where} has {shown(both[0])} in both one_of and none_of; remove one")


AttributeRules = Annotated[
    tuple[AttributeRule, ...], Meta(max_length=50, description='a list of rules, as [{ name = "esg", at_least = 5 }]')
]
