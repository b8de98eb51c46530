"""The command that tries a feed's mapping."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from parline.schemas.errors import BadInput, Unavailable
from parline.streams.cli import options
from parline.streams.cli.options import CutoffText, Kafka, note, warn


def try_feed(
    file: Annotated[Path, Argument(help="The feed's mapping.")],
    kafka: Kafka = None,
    count: Annotated[int, Option(min=1, max=100_000, help="How many of the latest messages to try.")] = 20,
    cutoff: CutoffText = options.DEFAULT_CUTOFF,
) -> None:
    """Print the events that a mapping makes of its topic's latest messages. Nothing is published.

    The status is 1 if any message would be a dead letter, or if none gives an event.

    Example: parline try-feed examples/feeds/bonds.toml --kafka localhost:9092
    """
    import asyncio

    from parline.streams.backends.kafka.cluster import Cluster
    from parline.streams.backends.kafka.feed_sample import latest_records
    from parline.streams.mappings.feeds import load_feeds
    from parline.streams.mappings.trial import Trial
    from parline.streams.runtime.process import now

    trial = Trial(feed := load_feeds([file])[0], options.cutoff_from(cutoff))
    if not kafka:
        raise BadInput(f"--kafka is missing; name the brokers that have {feed.topic}, as localhost:9092")
    try:
        for record in asyncio.run(latest_records(Cluster(kafka), feed, count)):
            trial.add(record.partition, record, now())
    except Unavailable as error:
        raise Unavailable(f"{feed.topic} cannot be read: {error}") from None
    sys.stdout.buffer.writelines(event + b"\n" for event in trial.events)
    sys.stdout.flush()
    for letter in trial.letters:
        note(f"error: {letter.source}, offset {letter.offset}: {letter.cause}\n  {letter.message[:300]!r}")
    for warning in trial.warnings():
        warn(warning)
    made = f"Events: {len(trial.events):,}. Dead letters: {len(trial.letters):,}. Passed over: {trial.passed_over:,}."
    note(f"Messages: {trial.records:,}. {made} Nothing was published.")
    if trial.letters or not trial.events:
        raise Exit(1)


COMMANDS = (try_feed,)
