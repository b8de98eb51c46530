"""The command that checks a deployment's Kafka and Redis."""

from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from parline.schemas.errors import BadInput
from parline.streams.cli.options import Feeds, Journal, Kafka, Partitions, Prefix, Redis, feeds_from

if TYPE_CHECKING:
    from parline.streams.backends.findings import Finding


def doctor(
    kafka: Kafka = None,
    redis: Redis = None,
    prefix: Prefix = "parline",
    journal: Journal = None,
    feed: Feeds = None,
    partitions: Partitions = 2,
    setup: Annotated[
        bool, Option("--setup", help="Check nothing, and print a script that creates the topics and access lists.")
    ] = False,
    principal: Annotated[
        str | None, Option(metavar="User:NAME", help="The service, in access lists. By default, its SASL user.")
    ] = None,
    replicas: Annotated[int, Option(min=1, help="Of each topic in that script.")] = 3,
) -> None:
    """Check a deployment's Kafka and Redis, and print each mend. The status is 1 if something must be mended.

    It changes nothing. Run it with the service's own settings and credentials, before the first start or at any time.

    Example: parline doctor --kafka localhost:9092 --redis redis://localhost
    """
    import asyncio

    from parline.streams.backends.kafka.cluster import Cluster
    from parline.streams.deploy.doctor import Deployment

    if not kafka:
        raise BadInput("name the brokers with --kafka HOST:PORT; an embedded service has no servers to check")
    deployment = Deployment(
        Cluster(kafka, prefix), journal, partitions, principal, [one.topic for one in feeds_from(feed)]
    )
    if setup:
        print(deployment.setup_script(replicas))
    else:
        _report(asyncio.run(deployment.check(redis)))


def _report(findings: "list[Finding]") -> None:
    from parline.streams.backends.findings import Severity

    for finding in findings:
        print(f"{finding.severity.value}: {finding}", *(f"    {line}" for line in finding.commands), "", sep="\n")
    if count := sum(finding.severity is not Severity.WARNING for finding in findings):
        print(f"{count} of these must be mended. Then run this again, as one mend can bring another to light.")
        raise Exit(1)
    print("Nothing must be mended.")


COMMANDS = (doctor,)
