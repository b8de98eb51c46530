"""Every example in the manual and in `--help`, run as it is written."""

import ast
import re
from itertools import takewhile
from pathlib import Path

import msgspec
import pytest

from parline.streams import demo
from parline.streams.cli.settings import walk
from parline.streams.service.runner import RunOptions
from support.engine import ROOT, config
from support.events import clock, listed, price, rating
from support.gateway import START, InProcess
from support.manual import Block, blocks, follow
from support.terminal import PARLINE_COMMAND, Terminal

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = {" ".join(("parline", *words)): command for words, command in walk(PARLINE_COMMAND)}
CHANGE_THE_BOOK = [name for name in COMMANDS if re.match("parline (ops|publish|verify)", name)]
NOT_EMBEDDED = "parline ops", "parline ops retire-feed"  # The tests of feeds run that one.
REPLAY = "parline replay examples/events --index us-corporate --start 2024-02-29 --end 2024-04-30 --out out"
FIRST = {"parline performance": [REPLAY], "parline reconcile": [REPLAY, "cp -r out theirs"]}
FIRST |= {
    name: ["parline users add desk-1 --role operator --users users.json"]
    for name in COMMANDS
    if re.match("parline users(?! add)", name)
}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def demo_service(tmp_path_factory):
    """The demo, stopped at midday on 26 April, just after its first downgrade. It has had one bad event."""
    steps = takewhile(lambda step: step[-1].ts < "2024-04-26T16", demo.market.steps())
    with InProcess(tmp_path_factory.mktemp("demo"), options=demo.options()) as service:
        service.request("/api/events", rating("SIM-IG-00", "no such grade"))
        yield service.send(*msgspec.to_builtins([event for step in steps for event in step]))


@pytest.fixture
def terminal(request, demo_service):
    return Terminal(request, demo_service)


def example_of(name):
    examples = re.findall(r"^Example: (.*)", COMMANDS[name].help, re.MULTILINE)
    assert examples and examples[0].startswith(name), f"end its help with a paragraph `Example: {name} ...`"
    return examples[0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_work(page, terminal):
    for block in blocks(page, page.relative_to(ROOT)):
        follow(block, terminal)


@pytest.mark.parametrize("name", [name for name in COMMANDS if name not in CHANGE_THE_BOOK])
def test_a_commands_help_has_an_example_that_works(name, terminal):
    follow(Block(f"`{name} --help`", "sh", "\n".join([*FIRST.get(name, ()), example_of(name)])), terminal)


def test_the_examples_of_an_operators_commands_work_one_after_another(request, tmp_path_factory):
    indexes = ["us-corporate", 'id = "my-index"\nextends = "us-corporate"']
    options = RunOptions(config(indexes, START, second_person=True), history=True)
    with InProcess(tmp_path_factory.mktemp("desk"), options=options) as service:
        service.send(*listed("XS0001"), price("XS0001", 10, "2024-03-27T15:00:00Z"), through="2024-03-27")
        terminal = Terminal(request, service)
        request.getfixturevalue("monkeypatch").setenv("PARLINE_DB", str(service.database))
        for number, name in enumerate(name for name in CHANGE_THE_BOOK if name not in NOT_EMBEDDED):
            example = example_of(name)
            if made_up := re.search(r"\b[0-9a-f]{12}\b", example):
                example = example.replace(made_up[0], waiting_for(name.split()[-1], service, terminal, number))
            follow(Block(f"`{name} --help`", "sh", example), terminal)
            if ref := unconfirmed(terminal.latest):
                assert "Done" in terminal.run(f"parline ops confirm {ref} --by desk-2 --why checked")
    assert example_of("parline ops")


def waiting_for(action, service, terminal, number):
    """The reference of something real for an operator to act on."""
    if action == "resubmit":
        return service.request("/api/events", rating("XS0001", "no such grade"))[1]["dead_letters"][0]["ref"]
    if action in ("confirm", "decline"):
        return unconfirmed(terminal.run("parline ops ban XS0001 --by desk-2 --why illiquid"))
    now = f"2024-03-28T12:{number:02}"
    late = price("XS0001", 100 + number / 100, "2024-03-01", close=True, received=f"{now}:00Z")
    service.send(late, clock(f"{now}:01Z"))
    return service.wait(lambda: service.request("/api/restatements")[1])[-1]["ref"]


def unconfirmed(answer):
    found = re.search(r"ops confirm (\w+)", answer)
    return found and found[1]


@pytest.mark.parametrize(
    ("example", "fault"),
    [
        ("```\nparline calendar 24\n```", "`parline calendar 24` exited with 2"),
        ("```sh\nparline calendar 2024\n```\n```output\n2024-02-28\n```", "The block before it printed"),
        ("```sh\ncurl localhost:8642/api/nothing\n```", "404"),
        ("```sh\necho broker.invalid:9092\n```", "is not a server that the page has started"),
        ("```sh\ndocker compose up\n```", "docker is not one of the programs"),
        ("<!-- not run: why not -->\n```sh\nparline ops ban X --whom me\n```", "has no option --whom"),
        ("```python\nfrom parline.streams.api import rerun\n```", "ImportError"),
        ('```toml\nid = "x"\nextends = "us-corprate"\n```', "did you mean us-corporate"),
        ('```json\n{"type": "price", "ts": "2024-03-01", "id": "A"}\n```', "price is missing"),
    ],
)
def test_an_example_that_does_not_work_is_found(example, fault, terminal):
    Path("page.md").write_text(f"# A page\n\n{example}\n")
    with pytest.raises(pytest.fail.Exception, match=f"(?s)The example at page.md, .*{fault}.*Mend the example"):
        for block in blocks(Path("page.md"), "page.md"):
            follow(block, terminal)


def test_every_link_in_the_manual_leads_somewhere():
    for page in PAGES:
        for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            if heading:
                titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                anchors = {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}
                assert heading in anchors, f"{page.name} links to {file}#{heading}"


def functions_in(file):
    """A module's functions, and its classes' methods as `Class.method`."""
    module = ast.parse(file.read_text())
    scopes = [("", module), *((f"{node.name}.", node) for node in module.body if isinstance(node, ast.ClassDef))]
    kinds = ast.FunctionDef | ast.AsyncFunctionDef
    return {prefix + node.name for prefix, scope in scopes for node in scope.body if isinstance(node, kinds)}


def test_each_function_of_the_walkthrough_is_in_the_file_that_it_links_to():
    page = ROOT / "docs/walkthrough.md"
    links = re.findall(r"(?:`([\w.]+)`\s+in\s+)?\[[^\]]+\]\(([^)]+\.py)\)", page.read_text())
    assert links
    for name, file in links:
        assert name, f"name a function before the link to {file}, as in: `name` in [file](path)"
        assert name in functions_in(page.parent / file), f"{file} does not define {name}"


def test_the_readmes_table_lists_every_page():
    table = (ROOT / "README.md").read_text().partition("## Manual")[2]
    assert set(re.findall(r"\(docs/([\w-]+\.md)\)", table)) == {page.name for page in PAGES[1:]}


def test_the_manual_explains_every_kind_of_alert():
    source = "".join(file.read_text() for file in (ROOT / "streams").rglob("*.py"))
    manual = "".join(page.read_text() for page in PAGES)
    assert not {kind for kind in re.findall(r'\bProblem\(\s*"(\w+)"', source) if f"`{kind}`" not in manual}
