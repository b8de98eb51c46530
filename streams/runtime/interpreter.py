"""Settings of the interpreter that a command may choose for its own process, and that a library must leave alone."""

import atexit
import gc
import sys


class _NoPandas:
    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("no command uses pandas", name=name)


def set_up() -> None:
    sys.meta_path.insert(0, _NoPandas())  # Arrow imports pandas wherever that is installed, which is slow.
    # Imports and most commands keep the objects that they make, so there is little garbage. A service sets its own.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # A process that is ending need not look for garbage.
