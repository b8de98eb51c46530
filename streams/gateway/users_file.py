"""The file of named users. It holds a hash of each token, and never the token."""

import fcntl
import json
import logging
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from parline.schemas.errors import BadInput, errors_at, shown
from parline.schemas.fields import MAX_TEXT
from parline.schemas.files.text import read_text
from parline.schemas.validation import convert
from parline.streams.exports.files import replacing, sync
from parline.streams.gateway.users import Role, folded

VERSION = 1
log = logging.getLogger(__name__)
Hash = Annotated[str, Meta(pattern=r"^[0-9a-f]{64}$(?!\n)", description="the hash that `parline users` wrote")]


class Account(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    name: str
    role: Role
    token_sha256: Hash | None = None  # None for a user who signs in only at a proxy.
    revoked: bool = False  # The name stays, as a proxy's user who is not listed is a viewer.


class _Stored(Struct, frozen=True, forbid_unknown_fields=True):
    version: int
    users: list[Account]


Accounts = dict[str, Account]  # By folded name.


def new_token() -> str:
    return secrets.token_hex(32)


def hashed(token: str) -> str:
    """A token is 256 random bits, so its hash needs no salt and need not be slow."""
    return sha256(token.encode(errors="replace")).hexdigest()


def checked_name(name: str) -> str:
    name = " ".join(name.split())
    if not (folded(name) and name.isprintable() and len(name) <= MAX_TEXT):
        raise BadInput(f"{shown(name)} is not a name; give 1 to {MAX_TEXT} characters that can be seen, as desk-1")
    return name


def read_accounts(path: Path) -> Accounts:
    return _parse(path, read_text(path))


@contextmanager
def changing(path: Path) -> Iterator[Accounts]:
    """The accounts, which are written back unless the block raises. One who changes them waits for another."""
    try:
        path = Path(os.path.realpath(path))  # A link stays a link.
        with _locked(path.parent):
            old = path.stat() if path.exists() else None
            accounts = read_accounts(path) if old and old.st_size else {}
            yield accounts
            with replacing(path, durable=True) as file:
                os.fchmod(file.fileno(), 0o600)
                if old:
                    with suppress(PermissionError):  # So that the service can still read what root has changed.
                        os.fchown(file.fileno(), old.st_uid, old.st_gid)
                file.write(msgspec.json.format(msgspec.json.encode(_Stored(VERSION, [*accounts.values()]))) + b"\n")
            sync(path.parent)
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}; check --users, and its folder") from None


class UsersFile:
    """The accounts as they now are, for a service that is running. Making one raises if the file cannot be used."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.fault: str | None = None  # While there is one, the accounts are the last that could be read.
        self.changes = 0
        self._take(read_text(path))

    def refresh(self) -> None:
        """The text is compared, as two quick changes can leave a file with one size and time."""
        before = self._text, self.fault
        try:
            if (text := read_text(self._path)) != self._text:
                self._take(text)
            self.fault = None
        except BadInput as error:
            self.fault = str(error)
        if (self._text, self.fault) != before:
            self.changes += 1
            if self.fault:
                log.error("no named user can sign in until the users file is mended: %s", self.fault)
            else:
                log.info("read the users file %s again", self._path)

    def _take(self, text: str) -> None:
        self.accounts, self._text = _parse(self._path, text), text
        self.names = frozenset(self.accounts)
        self.by_hash = {one.token_sha256: one for one in self.accounts.values() if one.token_sha256}


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The folder is locked, because the file itself is replaced."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _parse(path: Path, text: str) -> Accounts:
    accounts, hashes = Accounts(), set[str | None]()
    with errors_at(str(path)):
        for account in _stored(text).users:
            if checked_name(account.name) != account.name:
                raise BadInput(f"the name {shown(account.name)} has stray spaces; remove them")
            if (name := folded(account.name)) in accounts:
                raise BadInput(f"{shown(accounts[name].name)} and {shown(account.name)} are one name; remove one")
            if account.token_sha256 and account.token_sha256 in hashes:
                raise BadInput(f"{shown(account.name)} has another user's token; remove that token_sha256")
            accounts[name] = account
            hashes.add(account.token_sha256)
    return accounts


def _stored(text: str) -> _Stored:
    mend = "restore it, or make another with `parline users add`"
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise BadInput(f"not valid JSON ({error.msg} on line {error.lineno}); {mend}") from None
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{error}; {mend}") from None
    if not isinstance(data, dict) or "version" not in data:
        raise BadInput(f"not a users file, as it has no version; {mend}")
    if isinstance(data["version"], int) and data["version"] != VERSION:
        raise BadInput(f"its version is {shown(data['version'])}, and this release reads {VERSION}; upgrade Parline")
    return convert(data, _Stored)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict[str, Any]()
    for name, value in pairs:
        if name in fields:
            raise ValueError(f"{shown(name)} is given twice in one entry")
        fields[name] = value
    return fields
