"""Parline's Python client. `AsyncClient` and `Client` have the same methods, and their streams resume by themselves."""

from parline.schemas.errors import BadInput, Expired, Unavailable
from parline.streams.client.asynchronous import AsyncClient
from parline.streams.client.blocking import Client
from parline.streams.client.connection import Received

__all__ = ["AsyncClient", "BadInput", "Client", "Expired", "Received", "Unavailable"]
