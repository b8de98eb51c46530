import uuid

import pytest

from parline.streams.backends.kafka import topics
from parline.streams.backends.kafka.cluster import Cluster


@pytest.fixture
async def cluster(brokers):
    """A new deployment's topics, with nothing running on them."""
    cluster = Cluster(brokers, f"test-{uuid.uuid4().hex[:8]}")
    await topics.prepare(cluster)
    return cluster
