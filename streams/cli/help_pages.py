"""Laying out `--help`: summaries that are whole, examples that can be pasted, and plain names for values."""

import re
from collections.abc import Iterator
from enum import EnumType
from inspect import cleandoc, signature
from pathlib import Path
from typing import Any, get_args

from parline.streams.cli.tree import Command, options_of, subcommands, walk

_EXAMPLE = "Example: "
_UNWRAPPED = "\b\n"  # Click does not refill a paragraph that begins so.
_VALUES = {Path: "PATH", int: "N", float: "NUMBER"}


def lay_out(root: Command) -> None:
    root.commands = dict(sorted(root.commands.items()))
    for _, command in walk(root):
        text = cleandoc(command.help or "")
        if _EXAMPLE not in text and (first := next(iter(subcommands(command).values()), None)):
            text += "\n\n" + "".join(first.help.partition(_EXAMPLE)[1:])
        command.short_help = re.split(r"(?<=\.)\s", text)[0]
        command.help = text.replace(_EXAMPLE, _UNWRAPPED + _EXAMPLE)
        for name, option in options_of(command).items():
            if not (option.is_flag or option.metavar):
                kind = signature(command.callback).parameters[option.name].annotation
                option.metavar = next(_names_for(kind), name.upper())


def _names_for(kind: Any) -> Iterator[str]:
    if isinstance(kind, EnumType):
        yield "|".join(map(str, kind))
    elif isinstance(kind, type) and kind in _VALUES:
        yield _VALUES[kind]
    for part in get_args(kind):
        yield from _names_for(part)
