"""The alert that stays open for as long as a running deployment's topics can lose data."""

from collections import defaultdict
from dataclasses import replace

from parline.schemas.errors import Unavailable
from parline.streams.backends.findings import Severity, merged
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.topics.checks import check_settings
from parline.streams.backends.kafka.topics.metadata import describe
from parline.streams.book import Problem


async def unsafe_topics(cluster: Cluster) -> list[Problem]:
    """One for each setting that is wrong, however many topics have it."""
    async with cluster.started(cluster.admin()) as admin:
        found = await describe(admin, cluster)
    for topic in found.topics.values():
        if not topic.is_described:
            raise Unavailable(f"{topic.name} cannot be described")
    faults = defaultdict[str, list[str]](list)
    for finding in merged(check_settings(cluster, found)):
        if finding.severity is not Severity.WARNING:
            faults[finding.subject].append(str(replace(finding, mend="")))  # A mend can vary with who is up.
    action = "Run `parline doctor`, which prints the commands that mend it."
    return [Problem("unsafe_topics", subject, "; ".join(said), action) for subject, said in faults.items()]
