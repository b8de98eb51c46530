"""Settings of the interpreter that a command may choose for its own process, and that a library must leave alone."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


class _NoPandas:
    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("no command uses pandas", name=name)


def set_up() -> None:
    sys.meta_path.insert(0, _NoPandas())  # Arrow imports pandas wherever that is installed, which is slow.
    atexit.register(gc.freeze)  # A process that is ending need not look for garbage.


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """For a job that keeps most of the objects that it makes, so that looking for garbage among them finds little."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
