"""Every route of the gateway, by the kind of user that it serves."""

from parline.streams.gateway.routes import enquiries, levels, notices, operations, subscriptions

ROUTES = [*levels.routes, *notices.routes, *enquiries.routes, *subscriptions.routes, *operations.routes]
