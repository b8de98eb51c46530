"""Secrets, which come from the environment or from a file, and never from the command line."""

import os
import secrets
from pathlib import Path

from parline.schemas.errors import BadInput


def secret(name: str) -> str | None:
    """The variable `name`, or the contents of the file that the variable `name`_FILE names."""
    if path := os.environ.get(f"{name}_FILE"):
        try:
            return Path(path).read_text().strip() or None
        except (OSError, UnicodeDecodeError):
            raise BadInput(f"{name}_FILE names {path}, which cannot be read as text; check the path") from None
    return os.environ.get(name) or None


def local_token() -> str:
    """The token that this user's services and commands share when none is set. It is made when first needed."""
    path = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "parline", "token")
    try:
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            draft = path.with_name(f".{os.getpid()}")
            draft.touch(mode=0o600)
            draft.write_text(secrets.token_urlsafe(32))
            try:
                os.link(draft, path)  # Fails if another process has got there first.
            except FileExistsError:
                pass
            finally:
                draft.unlink()
        token = path.read_text().strip()
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}; set PARLINE_TOKEN to a long random string instead") from None
    if not token:
        raise BadInput(f"{path} is empty; delete it, and a new token is made")
    return token
