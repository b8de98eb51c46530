"""A reader's terminal. The addresses that the manual shows are turned into those of the tests' own servers."""

import os
import re
import select
import shlex
import signal
import subprocess
import sys
import time
import traceback
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from shutil import copytree, rmtree

from typer.main import get_command

from parline.schemas.errors import BadInput, Unavailable
from parline.streams.cli import app
from parline.streams.cli.settings import options_of, subcommands
from support.engine import PARLINE, PATIENCE, ROOT, shared
from support.feeds import Topic, quote
from support.gateway import text_of
from support.servers import Process, free_port, listening, program
from support.services import TOKEN

# What the manual has a reader bring, and what stands for it in ../shared: a path, or patterns for a folder's files.
DOWNLOADS = {
    "downloads": (
        *(f"data/us-treasury/fedinvest/2023-{day}*" for day in ("08-31", "09-29", "10-31")),
        *(f"data/us-treasury/{name}*" for name in ("MSPD_DetailSecty_20230831", "Auctions", "treasury_auctions")),
    ),
    "funds": tuple(f"data/etf/{fund}.csv.gz" for fund in ("IGSB", "USIG", "MBB", "HYG", "TLT")),
    "events": "cases/etf-optimized/events",
    "API_NY.GNP.PCAP.CD.csv": "data/world-bank/API_NY.GNP.PCAP.CD_DS2_en_csv_v2_1519779.csv",
}
WRITTEN = {  # And what it has a reader write, without showing it.
    "countries.csv": "country,year,rating,debt,accessible\nIDN,2011,BBB,1e11,true\n",
    "mended.json": '{"type": "rating", "ts": "2024-03-01", "id": "XS0001", "agency": "sp", "rating": "A"}',
}
PARLINE_COMMAND = get_command(app)
_PORT = "8642"
_ADDRESS = re.compile(  # A URL's start, a host with a port, or this machine by name.
    r"(?:(?P<scheme>\w+://)(?P<host>[\w.-]+)|(?P<bare>\blocalhost|\b127\.0\.0\.1|\b[a-z][\w.-]*(?=:\d{4,5}(?![\w:-]))))"
    r"(?::(?P<port>\d+))?"
)
_PROGRAMS = {"parline", "python", "curl", "redis-cli", "sqlite3", "make", "source"}
_FILE_TOOLS = {"cat", "cp", "echo", "grep", "head", "ls", "mkdir", "mv", "printf", "rm", "tail"}
_ENDLESS = re.compile(r"parline tail|/api/streams/|follow_|keep_in_step")
_SERVER = re.compile(r"parline (--config \S+ )?(run|demo)\b(?!.*--help)")


class Failed(Exception):
    pass


class Terminal:
    def __init__(self, request, service):
        """It starts in an empty folder, with `service` at the default address."""
        self._request, self._patch = request, request.getfixturevalue("monkeypatch")
        self._folder, self._capture = request.getfixturevalue("tmp_path"), request.getfixturevalue("capsys")
        self._ports, self._servers, self._names = {_PORT: service.port}, {}, {}
        self._printed = self.latest = ""
        copytree(ROOT / "examples", self._folder / "examples")
        self._patch.chdir(self._folder)
        for name in [name for name in os.environ if re.match("PARLINE_(?!TEST_)", name)]:
            self._patch.delenv(name)
        self._patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # Or every child would compile Parline anew.
        self._patch.setenv("PATH", str(Path(PARLINE).parent), prepend=os.pathsep)
        self._set(PARLINE_TOKEN=TOKEN, PARLINE_URL=service.url, PYTHONUNBUFFERED=1, no_proxy="*")
        request.addfinalizer(lambda: [server.kill() for server in self._servers.values()])

    def run(self, line):
        """What a line of shell prints."""
        expected = re.search(r"# Exits with (\d)", line)
        words = shlex.split(line, comments=True)
        if words[0] not in _PROGRAMS | _FILE_TOOLS:
            raise Failed(f"{words[0]} is not one of the programs that examples may run")
        self._bring(words)
        if _SERVER.match(line):
            return self._serve(line)
        # A service needs time to catch up with what it was sent, as it has while a person types.
        deadline = time.monotonic() + PATIENCE * bool(self._servers)
        while True:
            status, printed = self._attempt(self.localised(self._filled(line)))
            if status == (int(expected[1]) if expected else 0):
                self._printed += printed
                return printed
            if time.monotonic() > deadline:
                raise Failed(f"`{line}` exited with {status}:\n{printed[-3000:]}")
            time.sleep(0.3)

    def python(self, code):
        """Blocks share their names, but for one that follows a stream."""
        code = self.localised(code)
        if _ENDLESS.search(code):
            status, printed = _first_output([sys.executable, "-c", code])
            if status:
                raise Failed(printed)
            return printed
        self.call(lambda: exec(code, self._names))
        return self._capture.readouterr().out

    def call(self, function):
        try:
            function()
        except Exception:
            raise Failed(traceback.format_exc(limit=-3)) from None

    def _attempt(self, line):
        name, *arguments = shlex.split(line, comments=True)
        if name == "source":  # The tests' own environment is on the path already.
            return 0, ""
        if name == "make":  # CI is made of these, so it is enough that the target is there.
            return _finished(["make", "--dry-run", "--directory", ROOT, *arguments])
        if name == "parline" and not _ENDLESS.search(line) and not re.search(r"[|&;<>$*]", line):
            return self._in_process(arguments)
        program(name, name)
        line = re.sub(r"\bcurl ", "curl --fail --silent --show-error ", line)
        return (_first_output if _ENDLESS.search(line) else _finished)(["bash", "-c", line])

    def _in_process(self, arguments):
        try:
            PARLINE_COMMAND.main(arguments, "parline")
        except SystemExit as end:
            status, error = end.code, ""
        except (BadInput, Unavailable) as fault:
            status, error = 2 if isinstance(fault, BadInput) else 1, f"error: {fault}"
        except Exception:
            status, error = 1, traceback.format_exc()
        return status, "".join([*self._capture.readouterr(), error])

    def _serve(self, line):
        """Start a service, in place of any that the page has started on that port."""
        shown = (re.findall(r"--port (\d+)", line) or [_PORT])[0]
        if old := self._servers.pop(shown, None):
            old.stop()
        if re.search("--index|--state", line) and "--kafka" not in line:  # It shows a first start.
            rmtree(".parline", ignore_errors=True)
        port = self._ports[shown] = free_port()
        if shown == _PORT:
            self._set(PARLINE_URL=f"http://127.0.0.1:{port}")
        command = shlex.split(self.localised(line).removesuffix("&"), comments=True)
        server = Process([*command, "--port", port], self._folder / f"{port}.log")
        self._servers[shown] = server.start()

        def ready():
            with suppress(OSError):
                return (
                    server.log if "--role" in line else listening(port) and text_of(f"http://127.0.0.1:{port}/readyz")
                )

        try:
            server.wait_for(ready)
        except AssertionError as error:
            raise Failed(f"`{line}` did not start:\n{error}") from None
        return server.log

    def localised(self, text):
        """With the tests' own servers for those that it shows. An example can reach no other."""

        def own(address):
            scheme, host, port = address["scheme"] or "", address["host"] or address["bare"], address["port"]
            if host in ("localhost", "127.0.0.1"):
                if scheme == "redis://":
                    return self._request.getfixturevalue("redis_server").url
                if port == "9092":
                    return self._request.getfixturevalue("broker").address
                if port in self._ports:
                    return f"{scheme}127.0.0.1:{self._ports[port]}"
            raise Failed(f"{address[0]} is not a server that the page has started; show one on localhost")

        text = re.sub(r"\bredis-cli ", "redis-cli -e -u redis://localhost ", text)
        text = re.sub(r"(?<=Client\()(?=\))", f'"localhost:{_PORT}"', text)
        text = re.sub(r"(?<=follow_effects\.py)$", f" localhost:{_PORT}", text)
        return _ADDRESS.sub(own, text)

    def _filled(self, line):
        def printed_as(word):
            return (re.findall(rf"\b{word[0].title()}: (\S+)", self._printed) or [word[0]])[-1]

        return re.sub(r"(?<= )[A-Z]{3,}(?= |$)", printed_as, line)

    def _bring(self, words):
        if "try-feed" in words:
            topic = Topic(self._request.getfixturevalue("broker").address, "marketdata.bonds").create()
            topic.send(quote("XS0001", "99.25", "2024-03-01T15:00:00Z", status="FIRM"))
        for before, word in pairwise(words):
            name = Path(word.rstrip("/"))
            source = DOWNLOADS.get(str(name))
            if word in WRITTEN and not name.exists():
                name.write_text(WRITTEN[word])
            elif source and before != "--out" and not name.exists():
                if isinstance(source, str):
                    name.symlink_to(shared(source))
                else:
                    name.mkdir()
                    for file in (file for pattern in source for file in shared().glob(pattern)):
                        (name / file.name).symlink_to(file)

    def _set(self, **variables):
        for name, value in variables.items():
            self._patch.setenv(name, str(value))


def check_flags(line):
    """Of a command that is not run, at least the words and the flags must exist."""
    name, *words = shlex.split(line, comments=True)
    command = PARLINE_COMMAND
    for word in words if name == "parline" else ():
        if word in ("|", "&&", ">"):
            return
        if word.startswith("--") and word[2:].partition("=")[0] not in (*options_of(command), "help"):
            raise Failed(f"`{line}` has no option {word}")
        command = subcommands(command).get(word, command)


def _finished(command):
    run = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=PATIENCE, check=False
    )
    return run.returncode, run.stdout


def _first_output(command):
    """A command that never ends has worked once it prints something."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True) as child:
        printed = child.stdout.read1() if select.select([child.stdout], [], [], PATIENCE)[0] else b""
        with suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
        return (0, printed.decode()) if printed else (1, f"It printed nothing.\n{child.stderr.read().decode()}")
