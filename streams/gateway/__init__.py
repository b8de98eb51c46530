"""The gateway: the service over HTTP."""

from parline.streams.gateway.server import GatewayConfig, serve_http

__all__ = ["GatewayConfig", "serve_http"]
