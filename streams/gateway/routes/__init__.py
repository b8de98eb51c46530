"""Every route of the gateway, by the kind of user that it serves."""

from parline.streams.gateway.routes import (
    decisions,
    factsheets,
    levels,
    notices,
    operations,
    portfolios,
    queries,
    subscriptions,
    users,
)

ROUTES = [
    route
    for module in (levels, notices, queries, portfolios, factsheets, subscriptions, operations, users, decisions)
    for route in module.routes
]
