"""The command that shows the service at work."""

from typing import Annotated

from typer import Option

from parline.streams.cli.options import DEFAULT_PORT, Port


def demo(
    port: Port = DEFAULT_PORT,
    day_seconds: Annotated[float, Option(min=0.01, help="How long a simulated day lasts.")] = 5,
    feed: Annotated[
        str | None, Option(metavar="URL", help="Only play the market, into the --simulated service at this address.")
    ] = None,
) -> None:
    """Run the embedded service on a simulated market with a fast clock.

    Example: parline demo --port 8642
    """
    import asyncio

    from parline.schemas.errors import BadInput
    from parline.streams import demo
    from parline.streams.cli.remote.gateway import HttpRemote
    from parline.streams.gateway.config import GatewayConfig
    from parline.streams.runtime.credentials import local_token, secret
    from parline.streams.runtime.process import run_until_signalled

    async def play_into(url: str, stop: asyncio.Event) -> None:
        async with HttpRemote(url) as remote:
            health = await remote.get("/healthz")
            if not (health["history"] and health["simulated"]):
                raise BadInput(
                    f"{url} may be a real service; the demo feeds only one started with --history --simulated"
                )
            await demo.play(remote.send, day_seconds, stop)

    if feed:
        run_until_signalled(lambda stop: play_into(feed, stop))
    else:
        gateway = GatewayConfig("127.0.0.1", port, secret("PARLINE_TOKEN") or local_token(), simulated=True)
        run_until_signalled(lambda stop: demo.run(gateway, day_seconds, stop), quiet=True)


COMMANDS = (demo,)
