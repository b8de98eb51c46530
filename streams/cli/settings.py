"""Where an option comes from when no flag gives it: the environment, and then one TOML file.

Every option has a variable and a key of its command's own. A shared option, which is one that is declared with a
variable, has that too, and a key at the top of the file. The command's own beats the shared one.
"""

import os
import re
from collections.abc import Iterator
from copy import copy
from pathlib import Path
from typing import Any

import typer

from parline.schemas.errors import BadInput, errors_at, shown

Command = Any  # Its class is Click's or Typer's own, by Typer's version.
Words = tuple[str, ...]  # What follows `parline` to call a command, as ("ops", "ban").
Table = dict[str, Any]
_SOURCES = ("COMMANDLINE", "ENVIRONMENT", "DEFAULT_MAP", "DEFAULT")  # Click's names, the strongest first.
_SERVICE_LINK = r"PARLINE_(\w+_)?(SERVICE_HOST=|SERVICE_PORT[_=]|PORT_\d+_(TCP|UDP|SCTP)[_=]|PORT=(tcp|udp|sctp)://)"


def walk(command: Command, words: Words = ()) -> Iterator[tuple[Words, Command]]:
    """A command, and then every one under it."""
    yield words, command
    for word, inner in subcommands(command).items():
        yield from walk(inner, (*words, word))


def subcommands(command: Command) -> dict[str, Command]:
    return getattr(command, "commands", {})


def options_of(command: Command) -> dict[str, Any]:
    """By flag, without the dashes."""
    return {one.opts[0].removeprefix("--"): one for one in command.params if one.param_type_name == "option"}


def offer(root: Command) -> None:
    """Give each option its variable, and let `--config` follow a command as well as precede it."""
    config = copy(options_of(root)["config"])
    config.envvar, config.expose_value = None, False
    for words, command in walk(root):
        if not subcommands(command):
            for name, option in options_of(command).items():
                if option.envvar:
                    option.help = f"{option.help or ''}  [{option.envvar}]"
                # Click's auto_envvar_prefix would let the shared variable beat this one.
                own = "_".join(("parline", *words, name)).upper().replace("-", "_")
                option.envvar, option.show_envvar = [own, *filter(None, [option.envvar])], False
            command.params.append(config)


def ignore_service_links() -> None:
    """Kubernetes gives every pod variables for each Service, and a Service may be named parline or parline-kafka."""
    for name, value in list(os.environ.items()):
        if re.match(_SERVICE_LINK, f"{name}={value}"):
            del os.environ[name]


def load(context: typer.Context, path: Path | None) -> None:
    """Make a file's settings the defaults of the command that is being read, and of those under it."""
    if path:
        import tomllib

        from parline.schemas.files.text import read_text

        text, root = read_text(path), context.find_root().command
        try:
            with errors_at(str(path)):
                defaults = _defaults(root, tomllib.loads(text), {}, ())
        except tomllib.TOMLDecodeError as error:
            raise BadInput(f"{path}: not valid TOML: {error}") from None
        for word in next(words for words, command in walk(root) if command is context.command):
            defaults = defaults[word]
        context.default_map = defaults


def outranks(context: typer.Context, name: str, rival: str) -> bool:
    """Whether one of two options that exclude each other came from a stronger source, as a flag is than a file."""
    first, second = (_SOURCES.index(getattr(context.get_parameter_source(one), "name", "")) for one in (name, rival))
    return first < second


def _defaults(command: Command, table: Table, shared: Table, words: Words) -> Table:
    """Click's default map for a command, from its table in the file and the shared keys of the tables above."""
    from parline.schemas.validation import suggest

    table = {name.replace("_", "-"): value for name, value in table.items()}
    inner = subcommands(command)
    known = {name for _, one in walk(command) for name in _settable(one, shared_only=bool(inner))}
    for name, value in table.items():
        if name not in (inner if isinstance(value, dict) else known):
            fault = f"{shown('.'.join((*words, name)))} is not a {'command' if isinstance(value, dict) else 'setting'}"
            takers = (".".join(more) for more, one in walk(command, words) if name in _settable(one))
            if not isinstance(value, dict) and (taker := next(takers, None)):
                raise BadInput(f"{fault} that commands share; put it under a command, as [{taker}]")
            raise BadInput(f"{fault}; {suggest(name, inner if inner and isinstance(value, dict) else known)}")
    if inner:
        shared = shared | {name: value for name, value in table.items() if name in known}
        return {word: _defaults(one, table.get(word, {}), shared, (*words, word)) for word, one in inner.items()}
    given = {name: shared[name] for name in _settable(command, shared_only=True) if name in shared} | table
    options = options_of(command)
    return {options[name].name: _as_typed(name, value, options[name].multiple) for name, value in given.items()}


def _settable(command: Command, *, shared_only: bool = False) -> list[str]:
    """`offer` has left a list of variables on each option of a command, with any shared one second."""
    options = options_of(command).items()
    return [name for name, one in options if isinstance(one.envvar, list) and len(one.envvar) > shared_only]


def _as_typed(name: str, value: object, repeats: bool) -> str | list[str]:
    """A setting as it would be typed after its flag, so that it is checked in the same way."""
    values = [str(one) for one in value] if isinstance(value, list) else [str(value)]
    if not repeats and len(values) != 1:
        raise BadInput(f"{name} takes one value, and not a list")
    return values if repeats else values[0]
