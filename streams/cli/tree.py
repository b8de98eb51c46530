"""Walking the commands that Typer has built. Their classes are Click's or Typer's own, by Typer's version."""

from collections.abc import Iterator
from typing import Any

Command = Any
Words = tuple[str, ...]  # What follows `parline` to call a command, as ("ops", "ban").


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
