"""Telling a full disk from a bug, wherever a write meets one."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from parline.schemas.errors import Unavailable

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# SQLite reports a quota or a limit on a file's size as a failed write.
_SQLITE_NO_ROOM = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE", "SQLITE_IOERR_SHMOPEN")


@contextmanager
def writing_to(place: object = None) -> Iterator[None]:
    """Raise a write that finds no room as `Unavailable`. With no `place`, it is the file that the error names."""
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            place, reason = place or error.filename, error.strerror
        elif getattr(error, "sqlite_errorname", None) in _SQLITE_NO_ROOM:
            reason = str(error)
        else:
            raise
        raise Unavailable(
            f"{place or 'the output or a temporary file'} cannot be written to ({reason}); "
            "make room on its disk and try again, as all that was stored is safe"
        ) from None
