"""Corporate actions, on bonds and on funds."""

from datetime import date
from typing import Literal

from parline.schemas.errors import BadInput
from parline.schemas.events.base import ReferenceEvent
from parline.schemas.fields import Amount, Day, Positive, check_years

Action = Literal[
    "call", "partial_call", "tender", "buyback", "exchange", "reopening", "default", "distribution", "split"
]
AMOUNT_ACTIONS = frozenset({"partial_call", "tender", "buyback", "exchange", "reopening"})
FUND_ACTIONS = frozenset({"distribution", "split"})
_FIGURES = {
    "call": ("price", "the call price per 100 of par"),
    "distribution": ("cash", "the cash paid on each share"),
    "split": ("ratio", "new shares for each old one"),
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

    @property
    def aspect(self) -> str:
        return f"{self.action} {self.effective} {self.special}"

    @property
    def needed_by(self) -> date | None:
        return None if self.action in AMOUNT_ACTIONS else self.effective

    def check(self) -> None:
        check_years(effective=self.effective)
        if self.action in _FIGURES and not self.cancelled:
            field, meaning = _FIGURES[self.action]
            if getattr(self, field) is None:
                raise BadInput(f"{field} is missing; a {self.action} needs {meaning}")
