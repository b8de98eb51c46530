"""The command that runs the service."""

from datetime import date
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from parline.schemas.errors import BadInput
from parline.streams.cli import options
from parline.streams.cli.options import Currencies, CutoffText, Db, Feeds, Indexes, Kafka, Port, Prefix, Screens, warn


class Role(StrEnum):
    intake = "intake"
    book = "book"
    levels = "levels"
    scheduler = "scheduler"
    gateway = "gateway"


def run(
    index: Indexes = None,
    currency: Currencies = None,
    start: Annotated[
        date | None,
        Option(parser=options.day, metavar="DATE", envvar="PARLINE_START", help="The launch. By default, today."),
    ] = None,
    state: Annotated[
        Path | None, Option(envvar="PARLINE_STATE", help="Carry on from the end of a replay that saved this file.")
    ] = None,
    history: Annotated[bool, Option("--history", envvar="PARLINE_HISTORY", help="Take time from the feed.")] = False,
    kafka: Kafka = None,
    redis: options.Redis = None,
    redis_effects: Annotated[
        int,
        Option(
            envvar="PARLINE_REDIS_EFFECTS",
            metavar="LENGTH",
            min=0,
            max=10**9,
            help="How many effects the Redis stream keeps; 0 for no stream.",
        ),
    ] = 100_000,
    role: Annotated[
        list[Role] | None, Option(envvar="PARLINE_ROLE", help="On Kafka, run this role and not all. Repeats.")
    ] = None,
    prefix: Prefix = "parline",
    journal: options.Journal = None,
    feed: Feeds = None,
    partitions: options.Partitions = 2,
    allow_unsafe_topics: Annotated[
        bool,
        Option(
            "--allow-unsafe-topics",
            envvar="PARLINE_ALLOW_UNSAFE_TOPICS",
            help="Start a new deployment on topics that can lose data.",
        ),
    ] = False,
    db: Db = options.DEFAULT_DB,
    host: Annotated[str, Option(envvar="PARLINE_HOST", help="The address to listen on.")] = "127.0.0.1",
    port: Port = options.DEFAULT_PORT,
    probe_port: Annotated[
        int | None,
        Option(envvar="PARLINE_PROBE_PORT", min=0, max=65535, help="Any role serves its health and metrics here."),
    ] = None,
    origin: Annotated[
        list[str] | None,
        Option(envvar="PARLINE_ORIGIN", metavar="URL", help="Pages of this site may open WebSockets. Repeats."),
    ] = None,
    private: Annotated[bool, Option("--private", envvar="PARLINE_PRIVATE", help="Reading needs a token too.")] = False,
    users: options.Users = None,
    user_header: Annotated[
        str | None,
        Option(envvar="PARLINE_USER_HEADER", metavar="HEADER", help="In it, your sign-in proxy names the user."),
    ] = None,
    simulated: Annotated[bool, Option("--simulated", help="Label the market as simulated.")] = False,
    second_person: Annotated[
        bool, Option("--second-person", envvar="PARLINE_SECOND_PERSON", help="Each decision needs confirming.")
    ] = False,
    approve_over_bp: Annotated[
        float | None,
        Option(envvar="PARLINE_APPROVE_OVER_BP", metavar="BP", help="A larger restatement waits for approval."),
    ] = None,
    silence: Annotated[int, Option(envvar="PARLINE_SILENCE", min=1, help="Minutes with no price until an alert.")] = 30,
    files: Annotated[Path | None, Option(envvar="PARLINE_FILES", help="The gateway writes daily files here.")] = None,
    parquet: Annotated[bool, Option("--parquet", envvar="PARLINE_PARQUET", help="Those as Parquet, not CSV.")] = False,
    json_logs: Annotated[bool, Option("--json-logs", envvar="PARLINE_JSON_LOGS", help="Log JSON lines.")] = False,
    cutoff: CutoffText = options.DEFAULT_CUTOFF,
    screen: Screens = None,
) -> None:
    """Run the service: on Kafka and Redis if --kafka is given, and otherwise embedded. A restart carries on.

    Example: parline run --index us-treasury --kafka localhost:9092 --redis redis://localhost
    """
    from parline.streams.backends.saved_state import load_saved_state
    from parline.streams.config import build_config
    from parline.streams.exports.daily_folder import Folder
    from parline.streams.gateway.config import GatewayConfig, RedisStream, SignInProxy
    from parline.streams.gateway.users_file import read_accounts
    from parline.streams.runtime.credentials import local_token, secret
    from parline.streams.runtime.process import now, run_until_signalled
    from parline.streams.service.runner import RunOptions

    roles, parsed_cutoff = set(role or Role), options.cutoff_from(cutoff)
    for name, given in (("--role", role), ("--journal", journal), ("--feed", feed)):
        if given and not kafka:
            raise BadInput(f"{name} is for a service on Kafka; add --kafka, or leave it out")
    if redis and not kafka and not redis_effects:
        raise BadInput("an embedded service writes only effects to Redis; raise --redis-effects, or leave out --redis")
    if kafka and not redis and roles & {Role.book, Role.levels, Role.gateway}:
        raise BadInput(
            "the book, the levels and the gateway need Redis as well as Kafka; add --redis redis://HOST:PORT"
        )
    if probe_port and probe_port == port and Role.gateway in roles:
        raise BadInput(f"--probe-port and --port are both {port}; the gateway's port has the probes already")
    if history and roles == {Role.scheduler}:
        raise BadInput("a service that is fed with history has no scheduler; leave out this role")
    if history and feed:
        raise BadInput("a feed is timed by the present, and --history by its input; leave out one")
    if state and (index or currency or start or screen or cutoff != options.DEFAULT_CUTOFF):
        raise BadInput("--state brings its own indexes, currencies, start, cut-off and screens; leave those out")
    if approve_over_bp is not None and not 0 <= approve_over_bp <= 10_000:
        raise BadInput(f"--approve-over-bp {approve_over_bp:g} is not valid; give basis points from 0 to 10000, as 5")
    if history and index and not start:
        raise BadInput("--history needs the launch date; add --start")
    today, config = parsed_cutoff.day_of(now()), None
    if index and Role.book in roles:
        tolerances = options.tolerances_from(screen)
        config = build_config(
            index,
            start or today,
            currencies=currency or (),
            cutoff=parsed_cutoff,
            tolerances=tolerances,
            second_person=second_person,
            approve_over_bp=approve_over_bp,
        )
    saved = load_saved_state(state, second_person=second_person, approve_over_bp=approve_over_bp) if state else None
    if saved:
        config, start, parsed_cutoff = saved.config, saved.opens, saved.config.cutoff
    if start and start < today and not history:
        warn(f"{start} has passed. A new book will close the days since then with no data; for old data add --history")
    run_options = RunOptions(config, history, silence, start_given=start is not None, saved_state=saved)
    is_gateway = Role.gateway in roles
    token = (secret("PARLINE_TOKEN") or local_token()) if is_gateway else ""
    folder = Folder(files, "parquet" if parquet else "csv") if files and is_gateway else None
    if folder:
        folder.check()
    stream = RedisStream(redis, prefix, redis_effects) if redis and redis_effects else None
    origins = options.origins_from(origin)
    proxy = SignInProxy.checked(user_header, secret("PARLINE_PROXY_SECRET")) if user_header and is_gateway else None
    if users and is_gateway:
        read_accounts(users)  # A bad file is refused before a book is begun.
    gateway = GatewayConfig(host, port, token, private, simulated, folder, probe_port, origins, stream, users, proxy)

    if kafka:
        from parline.streams.backends.kafka.cluster import Cluster
        from parline.streams.deploy.kafka import serve

        feeds = options.feeds_from(feed if Role.intake in roles else None)
        on_kafka = partial(
            serve,
            cutoff=parsed_cutoff,
            price_partitions=partitions,
            journal=journal,
            allow_unsafe=allow_unsafe_topics,
            feeds=feeds,
        )
        run_until_signalled(
            partial(on_kafka, Cluster(kafka, prefix), redis, role or (), run_options, gateway), json_logs=json_logs
        )
    else:
        from parline.streams.deploy import embedded

        if redis:
            from parline.streams.backends.redis import connect

            connect(redis, prefix)  # A bad address is refused before a book is begun.
        run_until_signalled(lambda stop: embedded.serve(db, run_options, gateway, stop), json_logs=json_logs)


COMMANDS = (run,)
