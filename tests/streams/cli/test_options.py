"""Where options come from, and what `tail` makes of its own."""

import json

import pytest
from typer.testing import CliRunner

from parline.schemas.errors import BadInput
from parline.streams.cli import app, clients
from support.gateway import FIRST_DAY, LAUNCH, MARCH, InProcess
from support.services import TOKEN

REPLAY = ("replay", "nowhere", "--start", "2024-02-29", "--end", "2024-03-01", "--out", "out")


def run(*words, **variables):
    return CliRunner().invoke(app, list(map(str, words)), env=variables, catch_exceptions=False)


@pytest.fixture
def config(tmp_path):
    def config(text):
        (tmp_path / "parline.toml").write_text(text)
        return "--config", tmp_path / "parline.toml"

    return config


def test_a_flag_beats_a_variable_which_beats_the_file_and_a_commands_own_beats_a_shared_one(config):
    def index(*words, **variables):
        with pytest.raises(BadInput, match="there is no index") as error:
            run(*words, **variables)
        return str(error.value).split('"')[1]

    assert index(*config('index = ["top"]\nkafka = "for-others:1"'), *REPLAY) == "top"
    file = config('index = ["top"]\n[replay]\nindex = "table"')
    assert index(*file, *REPLAY) == index(*REPLAY, *file) == index(*REPLAY, PARLINE_CONFIG=str(file[1])) == "table"
    assert index(*file, *REPLAY, PARLINE_INDEX="shared") == "shared"
    assert index(*file, *REPLAY, PARLINE_INDEX="shared", PARLINE_REPLAY_INDEX="own") == "own"
    assert index(*file, *REPLAY, "--index", "flag", PARLINE_REPLAY_INDEX="own") == "flag"


def test_any_option_can_be_set_for_its_command_and_a_services_start_is_not_a_replays(config):
    file = config('start = 2030-01-02\n[replay]\nindex = "us-corporate"\nend = 2024-02-01\nout = "out"')
    assert "Missing option '--start'" in run(*file, "replay", "nowhere").output
    with pytest.raises(BadInput, match="--end 2024-02-01 is before --start 2024-02-29"):
        run(*file, "replay", "nowhere", PARLINE_REPLAY_START="2024-02-29")


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ('kafak = "x"', '"kafak" is not a setting; did you mean kafka'),
        ('why = "x"', r'"why" is not a setting that commands share; put it under a command, as \[ops\.'),
        ("[repaly]", '"repaly" is not a command; did you mean replay'),
        ("[ops.ban]\nwy = 1", '"ops.ban.wy" is not a setting; did you mean why'),
        ("[tail]\ncount = [1, 2]", "count takes one value"),
        ("port =", "not valid TOML"),
    ],
)
def test_a_fault_in_the_file_is_named_whatever_the_command(config, text, fault):
    with pytest.raises(BadInput, match=f"parline.toml: {fault}"):
        run(*config(text), "indexes")


def test_of_kafka_and_the_gateway_the_one_that_is_named_more_firmly_is_used(config, monkeypatch):
    chosen = []
    monkeypatch.setattr(clients, "with_service", lambda work, url, kafka, prefix: chosen.append(kafka or url))
    file = config('kafka = "file-kafka"\nurl = "file-url"')
    run(*file, "tail", "official")
    run(*file, "tail", "official", PARLINE_KAFKA="variable-kafka")
    run("tail", "official", "--kafka", "flag-kafka", PARLINE_URL="variable-url")
    run("tail", "official", "--url", "flag-url", PARLINE_KAFKA="variable-kafka")
    assert chosen == ["file-url", "variable-kafka", "flag-kafka", "flag-url"]


def test_tail_narrows_a_stream_and_says_when_a_filter_can_match_nothing(tmp_path):
    with InProcess(tmp_path) as service:
        service.send(*LAUNCH, *FIRST_DAY, *MARCH)

        def tail(*words):
            return run("tail", *words, "--count", 1, "--url", service.url, PARLINE_TOKEN=TOKEN)

        assert json.loads(tail("effects", "--status", "deferred").stdout)["event_id"] == "late"
        assert json.loads(tail("effects", "--id", "NEW").stdout)["id"] == "NEW"
        assert "did you mean basket?" in tail("effects", "--index", "baskit", "--index", "us-corporate").stderr
        with pytest.raises(BadInput, match="levels cannot be filtered by --status"):
            tail("levels", "--status", "applied")
