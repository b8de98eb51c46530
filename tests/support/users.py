"""Named users for a service under test."""

from parline.streams.gateway.users import folded
from parline.streams.gateway.users_file import Account, changing, hashed, new_token

DESK = {"desk-1": "operator", "desk-2": "operator", "vendor": "feed", "risk": "viewer"}


def add_users(path, roles=DESK):
    """Make or add to a users file, for `parline run --users`, and return each user's token."""
    tokens = {name: new_token() for name in roles}
    with changing(path) as accounts:
        accounts |= {folded(name): Account(name, role, hashed(tokens[name])) for name, role in roles.items()}
    return tokens
