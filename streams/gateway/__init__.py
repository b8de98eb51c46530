"""The gateway: the service over HTTP."""

from parline.streams.gateway.server import Door, serve_http

__all__ = ["Door", "serve_http"]
