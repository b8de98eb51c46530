"""Every route of the gateway, by the kind of user that it serves."""

from parline.streams.gateway.routes import factsheets, levels, notices, operations, queries, subscriptions

ROUTES = [
    *levels.routes,
    *notices.routes,
    *queries.routes,
    *factsheets.routes,
    *subscriptions.routes,
    *operations.routes,
]
