"""A deployment's topics: what they must be like, who may use them, checking them and creating them."""

from parline.streams.backends.kafka.topics.creation import prepare
from parline.streams.backends.kafka.topics.metadata import WAIT_SECONDS, partitions, ready, watch
from parline.streams.backends.kafka.topics.specs import EVENT_TOPICS, INPUTS, TICKS, named

__all__ = ["EVENT_TOPICS", "INPUTS", "TICKS", "WAIT_SECONDS", "named", "partitions", "prepare", "ready", "watch"]
