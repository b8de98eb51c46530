"""`parline users`, its file, and what `parline run` refuses."""

import json
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256

import pytest

from parline.schemas.errors import BadInput
from parline.streams.cli.users import Role, add
from parline.streams.gateway.users_file import read_accounts
from support.engine import parline
from support.terminal import PARLINE_COMMAND
from support.users import add_users, manage

HASH = "ab" * 32
DESK_1 = {"name": "desk-1", "role": "operator", "token_sha256": HASH}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "users.json"


def stored(*users):
    return json.dumps({"version": 1, "users": users})


def test_add_prints_the_token_alone_and_keeps_only_its_hash(file):
    run = parline("users", "add", "desk-1", "--role", "operator", "--users", file)
    (token,) = run.stdout.splitlines()

    assert (run.returncode, run.stderr, len(token)) == (0, "", 64)
    assert json.loads(file.read_text()) == json.loads(
        stored(DESK_1 | {"token_sha256": sha256(token.encode()).hexdigest()})
    )
    assert (file.stat().st_mode & 0o777, [*file.parent.iterdir()]) == (0o600, [file])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_of_version_1_is_read_however_an_editor_saved_it(file, encoding):
    text = stored(DESK_1, {"name": "Zürich", "role": "feed"}, {"name": "old", "role": "viewer", "revoked": True})
    file.write_text(text.replace(r"\u00fc", "ü"), encoding)
    assert manage(file, "list").splitlines() == [
        "operator  token     desk-1",
        "viewer    revoked   old",
        "feed      no token  Zürich",
    ]


def test_adds_at_one_time_are_all_kept(file):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda number: add(f"desk-{number}", Role.viewer, file), range(24)))
    assert len(read_accounts(file)) == 24


def test_a_write_that_fails_leaves_the_file_whole_and_prints_no_token(file, capsys):
    file.write_text(before := stored(DESK_1))
    (file.parent / ".users.json.part").mkdir()
    with pytest.raises(BadInput, match=r"users\.json: cannot be written"):
        add("desk-2", Role.viewer, file)
    assert (file.read_text(), capsys.readouterr().out) == (before, "")


def test_a_link_to_the_file_stays_a_link(file):
    (link := file.with_name("link")).symlink_to(file)
    add_users(link, {"desk-1": "viewer"})
    assert link.is_symlink() and list(read_accounts(file)) == ["desk-1"]


@pytest.mark.parametrize(
    "again", ["ZÜRICH STRASSE", "Zu\u0308rich Straße", " zürich\u00a0 straße", "\uff3aürich Straße"]
)
def test_a_name_is_one_name_however_it_is_written(file, again):
    add_users(file, {"Zürich Straße": "operator"})
    with pytest.raises(BadInput, match='"Zürich Straße" is a user already'):
        add_users(file, {again: "operator"})

    manage(file, "revoke", again)
    add_users(file, {again: "viewer"})
    assert manage(file, "list") == "viewer    token     Zürich Straße"


@pytest.mark.parametrize("name", ["", " ", "x" * 201, "desk\x1b[2J", "desk\u200b-1", "\udcff"])
def test_a_name_that_cannot_be_seen_or_recorded_is_refused(file, name):
    with pytest.raises(BadInput, match="is not a name"):
        add_users(file, {name: "viewer"})
    assert not file.exists()


def test_only_a_user_who_is_there_can_be_changed(file):
    file.write_text(stored(DESK_1 | {"revoked": True}))
    with pytest.raises(BadInput, match='has no user "desk-2"'):
        manage(file, "revoke", "desk-2")
    with pytest.raises(BadInput, match='"desk-1" is revoked'):
        manage(file, "renew", "desk-1")


BROKEN = {
    "not valid JSON .* line 1": stored(DESK_1)[:-3],
    "it has no version": "[]",
    "its version is 2, and this release reads 1": '{"version": 2, "accounts": {}}',
    "role.*admin": stored(DESK_1 | {"role": "admin"}),
    "revokd": stored(DESK_1 | {"revokd": True}),
    "token_sha256.*the hash that": stored(DESK_1 | {"token_sha256": "a token"}),
    '"desk-1" and "DESK-1" are one name': stored(DESK_1, {"name": "DESK-1", "role": "viewer"}),
    "another user's token": stored(DESK_1, DESK_1 | {"name": "desk-2"}),
    '"role" is given twice': stored(DESK_1).replace('"role"', '"role": "viewer", "role"'),
    "recursion": "[" * 100_000,
    "is not a name": stored(DESK_1 | {"name": "\ud800"}),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_is_refused_with_its_cause_and_is_not_written_over(file, cause):
    file.write_text(BROKEN[cause])
    with pytest.raises(BadInput, match=f"users.json: .*{cause}"):
        add_users(file)
    assert file.read_text() == BROKEN[cause]


@pytest.mark.parametrize(
    ("arguments", "secret", "cause"),
    [
        (["--users", "none.json"], "", "none.json: cannot be read"),
        (["--user-header", "X-User"], "", "set PARLINE_PROXY_SECRET"),
        (["--user-header", "X-User"], "short", "at least 16"),
        (["--user-header", "X-User: me"], "long" * 4, "not a header's name"),
    ],
)
def test_a_service_that_could_sign_nobody_in_does_not_start(tmp_path, monkeypatch, arguments, secret, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PARLINE_TOKEN", "a token")
    monkeypatch.setenv("PARLINE_PROXY_SECRET", secret)
    with pytest.raises(BadInput, match=cause):
        PARLINE_COMMAND.main(["run", "--index", "us-corporate", "--port", "0", *arguments], standalone_mode=False)
    assert not any(tmp_path.iterdir())
