"""Who is asking, and what they may do."""

import unicodedata
from dataclasses import dataclass
from typing import Literal, TypeVar, get_args

from msgspec.structs import replace

from parline.schemas.errors import shown
from parline.schemas.events import Decision
from parline.schemas.events.control import CHECKS

Role = Literal["viewer", "feed", "operator"]
ROLES: tuple[Role, ...] = get_args(Role)  # Each may do all that those before it may.
AnyDecision = TypeVar("AnyDecision", bound=Decision)


class Unauthorized(Exception):
    """It is not known who is asking. The text says how to sign in."""


class Forbidden(Exception):
    """Whoever is asking may not do this. The text says who may."""


@dataclass(frozen=True)
class User:
    """Nobody has neither a name nor a role. The service's single token is an operator with no name."""

    name: str | None = None
    role: Role | None = None
    others: frozenset[str] | None = None  # For the single token: the folded names in the users file, if there is one.

    def has(self, role: Role) -> bool:
        return self.role is not None and ROLES.index(self.role) >= ROLES.index(role)

    @property
    def may_check(self) -> bool:
        """Whether they may confirm and decline. Where users have names, the single token may not."""
        return self.has("operator") and self.others is None

    def require(self, role: Role, deed: str) -> None:
        if self.role is None:
            raise Unauthorized(f"{deed} needs a token; send the header Authorization: Bearer TOKEN")
        if not self.has(role):
            raise Forbidden(
                f"{deed} needs the role {role}, and {self.name} is a {self.role}; "
                "whoever keeps the users file can change that with `parline users`"
            )

    def signed(self, decision: AnyDecision) -> AnyDecision:
        return replace(decision, by=self.signature(decision.action, decision.by))

    def signature(self, action: str, given: str) -> str:
        """The `by` of a decision for which this user has given that one."""
        self.require("operator", "a decision")
        if action in CHECKS and not self.may_check:
            raise Forbidden(f"the service's single token names nobody, so it cannot {action}; use your own token")
        if self.others is not None and folded(given) in self.others:
            raise Forbidden(f"{shown(given)} is a named user; use their token, or give another name with this one")
        return self.name or given


NOBODY = User()


def folded(name: str) -> str:
    """What is the same for all ways to write a name: in any case or Unicode form, with any spaces or unseen marks."""
    plain = unicodedata.normalize("NFKC", unicodedata.normalize("NFKD", name).casefold()).casefold()
    seen = "".join(letter for letter in plain if unicodedata.category(letter) != "Cf")
    return " ".join(unicodedata.normalize("NFKC", seen).split())
