"""Corporate actions, on bonds, issuers and funds."""

from datetime import date
from typing import Literal

from parline.schemas.errors import BadInput
from parline.schemas.events.base import ReferenceEvent
from parline.schemas.fields import Amount, Day, Positive, Text, check_years

Action = Literal[
    "call", "partial_call", "tender", "buyback", "exchange", "reopening", "default",
    "distribution", "split", "delisting", "merger", "rename",
]  # fmt: skip
AMOUNT_ACTIONS = frozenset({"partial_call", "tender", "buyback", "exchange", "reopening"})
EX_DATE_ACTIONS = frozenset({"distribution", "split"})  # These change what a fund's price means.
_NEEDS = {
    "call": ("price", "the call price per 100 of par"),
    "distribution": ("cash", "the cash paid on each share"),
    "split": ("ratio", "new shares for each old one"),
    "rename": ("into", "the new id"),
    "merger": ("into", "the issuer or the fund that succeeds it"),
    **dict.fromkeys(AMOUNT_ACTIONS, ("amount", "the par that is outstanding afterwards")),
}


class CorporateAction(ReferenceEvent, frozen=True, kw_only=True, tag="corporate_action"):
    action: Action
    effective: Day
    price: Positive | None = None
    amount: Amount | None = None
    cash: Positive | None = None
    special: bool = False
    ratio: Positive | None = None
    component: Literal["income", "short_gain", "long_gain", "capital"] | None = None
    into: Text | None = None

    @property
    def aspect(self) -> str:
        return f"{self.action} {self.effective} {self.special}" + (f" {self.component}" if self.component else "")

    @property
    def ends_fund(self) -> bool:
        """A merger with no ratio is an issuer's."""
        return self.action == "delisting" or (self.action == "merger" and self.ratio is not None)

    @property
    def is_for_funds(self) -> bool:
        return self.action in EX_DATE_ACTIONS or self.ends_fund

    @property
    def waits_for_rebalance(self) -> bool:
        return self.action in AMOUNT_ACTIONS or (self.action == "merger" and not self.ends_fund)

    @property
    def needed_by(self) -> date | None:
        return None if self.waits_for_rebalance else self.effective

    def __str__(self) -> str:
        figures = {name: getattr(self, name) for name in ("price", "amount", "cash", "ratio")}
        terms = [f"{name} {figure:,.12g}" for name, figure in figures.items() if figure is not None]
        terms += [f"into {self.into}"] if self.into else []
        return f"the {self.action} of {self.id} on {self.effective}" + (f" ({', '.join(terms)})" if terms else "")

    def check(self) -> None:
        check_years(effective=self.effective)
        if self.action in _NEEDS and not self.cancelled:
            field, meaning = _NEEDS[self.action]
            if getattr(self, field) is None:
                raise BadInput(f"{field} is missing; a {self.action} needs {meaning}")
        if self.component and self.action != "distribution":
            raise BadInput(f"component is for a distribution, and this is a {self.action}; remove it")
        if self.into and self.action not in ("rename", "exchange", "merger"):
            raise BadInput(f"into is for a rename, an exchange or a merger, and this is a {self.action}; remove it")
        if self.into == self.id:
            raise BadInput(f"into {self.into} is the same as id; give the old name in id, and the new in into")
