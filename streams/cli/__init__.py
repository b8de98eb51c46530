"""The command line. Commands import what they need when they run, so that help is quick."""

import re
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from parline.schemas import VERSION
from parline.schemas.errors import BadInput, Unavailable
from parline.streams.cli import settings
from parline.streams.runtime import interpreter, logs
from parline.streams.runtime.disk import writing_to


class _Parline(TyperGroup):
    """What all commands have in common is given to them here, once they are built."""

    def __init__(self, **attributes: Any) -> None:
        super().__init__(**attributes)
        self.commands = dict(sorted(self.commands.items()))
        for _, command in settings.walk(self):
            command.short_help = re.split(r"(?<=\.)\s", command.help)[0]  # Click would cut it off at one line.
            command.help = command.help.replace("Example: ", "\b\nExample: ")  # Click does not wrap what follows \b.
        settings.offer(self)


app = typer.Typer(
    cls=_Parline, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
# Each module here lists its own in COMMANDS: functions, or a Typer for a group of them.
for module in iter_modules(__path__):
    for command in getattr(import_module(f"{__name__}.{module.name}"), "COMMANDS", ()):
        if isinstance(command, typer.Typer):
            app.add_typer(command)
        else:
            app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"parline {VERSION}")
        raise typer.Exit


@app.callback()
def parline(
    config: Annotated[
        Path | None,
        typer.Option(envvar="PARLINE_CONFIG", callback=settings.load, is_eager=True, help="A TOML file of options."),
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the release.")
    ] = False,
) -> None:
    """An event-driven calculation engine for bond and ETF indexes.

    An option comes from its flag, else from a variable, else from the --config file: `replay --end` from
    PARLINE_REPLAY_END, or from `end` under [replay]. One whose help names a variable is shared by all commands that
    name it, and may stand at the top of the file.

    Examples name files in the examples folder of Parline's source, and indexes of `parline demo`.

    Example: parline replay --help
    """


def main() -> None:
    interpreter.set_up()
    settings.ignore_service_links()
    logs.condense_warnings()
    try:
        with writing_to():
            app()
    except (BadInput, Unavailable) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, BadInput) else 1)
