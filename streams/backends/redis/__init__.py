"""Redis, which holds the views of a deployment on Kafka: alone, behind Sentinel or in cluster mode."""

from parline.streams.backends.redis.connection import connect
from parline.streams.backends.redis.views import RedisViews

__all__ = ["RedisViews", "connect"]
