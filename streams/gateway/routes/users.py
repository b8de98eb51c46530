"""The route that tells a page who is signed in."""

from msgspec import Struct

from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.routing import Query, Routes
from parline.streams.gateway.users import Role, User

routes = Routes()


class Me(Struct, frozen=True):
    """Nobody has neither a name nor a role, and the service's single token has no name."""

    name: str | None
    role: Role | None
    private: bool  # Whether reading needs a role too.
    may_check: bool  # Whether they may confirm and decline decisions.


@routes.get("/api/me", role=None)
async def me(context: GatewayContext, query: Query, user: User) -> Me:
    """Who is asking. A token that is not valid gets a 401 that says why."""
    return Me(user.name, user.role, context.private, user.may_check)
