"""All that a user's program may rely on: Python names, commands, routes, streams and the fields of each message.

At a release, add what is new to tests/release/surface.txt with `make surface`.
"""

import dataclasses
import inspect
import sys
from collections import defaultdict
from enum import EnumType
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import get_args

from msgspec import Struct
from typer.main import get_command

from parline.streams.cli import app
from parline.streams.cli.settings import walk
from parline.streams.gateway import pages, specs

MODULES = ("parline.streams.api", "parline.streams.client", "parline.streams.tables")
RECORD = Path(__file__).parents[1] / "release/surface.txt"
NEEDS = " needs"  # Ends the name of a list of what must be given. Such a list may shrink, and any other may grow.


def released():
    lines = (line.partition(":") for line in RECORD.read_text().splitlines())
    return {name: set(words.split()) for name, _, words in lines}


def current():
    found = defaultdict(set)
    for name, words in (*_python(), *_commands(), *_http()):
        found[name].update(words)
    return dict(found)


def breaks(old, new):
    for name, words in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif name.endswith(NEEDS):
            yield from (f"{name} {word}, which it did not" for word in sorted(new[name] - words))
        else:
            yield from (f"{name} has lost {word}" for word in sorted(words - new[name]))


def _python():
    for module in map(import_module, MODULES):
        yield module.__name__, module.__all__
        for name in module.__all__:
            thing, title = getattr(module, name), f"{module.__name__}.{name}"
            if not inspect.isclass(thing):
                yield from _signature(title, thing)
            elif issubclass(thing, Exception):
                yield f"{title} is a", [base.__name__ for base in thing.__mro__]
            elif dataclasses.is_dataclass(thing):
                yield title, [field.name for field in dataclasses.fields(thing) if not field.name.startswith("_")]
                yield from _methods(title, thing, special=False)
            elif issubclass(thing, Struct):
                yield title, thing.__struct_encode_fields__
            elif issubclass(thing, tuple):
                yield title, [f"{place}={field}" for place, field in enumerate(thing._fields)]
            else:
                yield from _methods(title, thing, special=True)


def _methods(title, kind, *, special):
    for method, function in inspect.getmembers(kind, inspect.isfunction):
        if not method.startswith("_") or (special and method.startswith("__")):
            yield from _signature(f"{title}.{method}", function)


def _signature(title, function):
    """Each way to pass a parameter, as `0=index` and `index`, and each default, as `top=10`."""
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    named = [one for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    yield title, [f"{place}={one.name}" for place, one in enumerate(named) if one.kind != one.KEYWORD_ONLY]
    yield title, [one.name for one in named if one.kind != one.POSITIONAL_ONLY]
    yield title, [f"{one.name}={one.default!r}" for one in named if one.default is not one.empty]
    yield title + NEEDS, [one.name for one in named if one.default is one.empty]


def _commands():
    for words, command in walk(get_command(app)):
        name, places = " ".join(("parline", *words)), count()
        declared = inspect.signature(command.callback).parameters if command.callback else {}
        yield from ((name, []), (name + NEEDS, []))
        for one in command.params:
            word = f"argument-{next(places)}" if one.param_type_name == "argument" else one.opts[0]
            choices = _choices(declared[one.name].annotation) if one.name in declared else []
            yield name, [word, *(f"{word}={choice}" for choice in choices)]
            yield name, [one.envvar] if isinstance(one.envvar, str) else one.envvar or []
            yield name, [f"{word}..."] if one.multiple or one.nargs < 0 else []
            yield name + NEEDS, [word] if one.required else []


def _choices(kind):
    return list(kind) if isinstance(kind, EnumType) else [one for part in get_args(kind) for one in _choices(part)]


def _http():
    routes, streams = specs.openapi(), specs.asyncapi()
    yield "pages", [page.path for page in pages.routes() if not page.path.startswith("/monitor/")]
    yield "streams", [channel["address"] for channel in streams["channels"].values()]
    for path, methods in routes["paths"].items():
        for method, operation in methods.items():
            yield f"{method.upper()} {path}", [one["name"] for one in operation["parameters"]]
            yield f"{method.upper()} {path}{NEEDS}", [one["name"] for one in operation["parameters"] if one["required"]]
    for schema in (routes["components"]["schemas"] | streams["components"]["schemas"]).values():
        yield f"schema {schema['title']}", schema.get("properties", ())


if __name__ == "__main__":
    surface = current()
    if broken := list(breaks(released() if RECORD.exists() else {}, surface)):
        sys.exit("\n".join(broken))
    RECORD.write_text("".join(" ".join([f"{name}:", *sorted(surface[name])]) + "\n" for name in sorted(surface)))
