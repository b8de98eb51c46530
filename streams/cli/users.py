"""`parline users`: named users, their roles and their tokens. A running service follows the file by itself."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option, Typer, echo

from parline.schemas.errors import BadInput, shown
from parline.streams.cli.options import note

_HELP = "Named users, their roles and their tokens.\n\nExample: parline users list --users users.json"
users = Typer(name="users", no_args_is_help=True, rich_markup_mode=None, help=_HELP)


class Role(StrEnum):
    viewer = "viewer"
    feed = "feed"
    operator = "operator"


File = Annotated[Path, Option("--users", envvar="PARLINE_USERS", metavar="FILE", help="The file of named users.")]
GivenRole = Annotated[Role, Option("--role", help="A feed can also send events, and an operator can also decide.")]


@users.command()
def add(
    name: str,
    role: GivenRole,
    file: File,
    no_token: Annotated[bool, Option("--no-token", help="For a user who signs in only at your proxy.")] = False,
) -> None:
    """Add a user, or one who was revoked, and print their token. Only its hash is kept.

    Example: parline users add desk-1 --role operator --users users.json
    """
    from parline.streams.gateway.users import folded
    from parline.streams.gateway.users_file import Account, changing, checked_name, hashed, new_token

    name, token = checked_name(name), None if no_token else new_token()
    with changing(file) as accounts:
        if (old := accounts.get(key := folded(name))) and not old.revoked:
            raise BadInput(f"{shown(old.name)} is a user already; see `parline users renew` and `set-role`")
        # The first spelling stays, as it is the one in the record of decisions.
        accounts[key] = Account(old.name if old else name, role.value, token and hashed(token))
    if token:
        print(token)


@users.command("list")
def list_users(file: File) -> None:
    """List the users, with their roles and how they sign in.

    Example: parline users list --users users.json
    """
    from parline.streams.gateway.users_file import read_accounts

    for _, one in sorted(read_accounts(file).items()):
        echo(f"{one.role:10}{'revoked' if one.revoked else 'token' if one.token_sha256 else 'no token':10}{one.name}")


@users.command()
def renew(name: str, file: File) -> None:
    """Print a new token for a user. The old one stops working.

    Example: parline users renew desk-1 --users users.json
    """
    from parline.streams.gateway.users_file import hashed, new_token

    _change(file, name, token_sha256=hashed(token := new_token()))
    print(token)


@users.command()
def set_role(name: str, role: GivenRole, file: File) -> None:
    """Change a user's role. Their token stays the same.

    Example: parline users set-role desk-1 --role viewer --users users.json
    """
    note(f"{_change(file, name, role=role.value)} now has the role {role}.")


@users.command()
def revoke(name: str, file: File) -> None:
    """Refuse a user from now on, by token and at your proxy.

    Example: parline users revoke desk-1 --users users.json
    """
    note(f"{_change(file, name, revoked=True)} is revoked.")


def _change(file: Path, name: str, **changes: object) -> str:
    """Gives the name as the file spells it."""
    from msgspec.structs import replace

    from parline.streams.gateway.users import folded
    from parline.streams.gateway.users_file import changing

    with changing(file) as accounts:
        if (account := accounts.get(key := folded(name))) is None:
            raise BadInput(f"{file} has no user {shown(name)}; `parline users list` shows those that it has")
        if account.revoked and "revoked" not in changes:
            raise BadInput(f"{shown(account.name)} is revoked; let them in again with `parline users add`")
        accounts[key] = replace(account, **changes)
    return account.name


COMMANDS = (users,)
