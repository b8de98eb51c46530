"""Every route of the gateway, by the kind of user that it serves."""

from parline.streams.gateway.routes import (
    decisions,
    factsheets,
    history,
    instruments,
    levels,
    notices,
    operations,
    overview,
    portfolios,
    queries,
    subscriptions,
    users,
)

ROUTES = [
    route
    for module in (
        levels,
        notices,
        queries,
        portfolios,
        factsheets,
        history,
        instruments,
        subscriptions,
        operations,
        overview,
        users,
        decisions,
    )
    for route in module.routes
]
