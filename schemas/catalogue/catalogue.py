"""The built-in definitions, and users' own, which can build on them."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from datetime import date
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple, get_args

from msgspec.structs import replace

from parline.schemas.catalogue.holidays import MARKETS, holidays_of
from parline.schemas.catalogue.inheritance import Table, check_changes_agree, merge, without, without_overrides
from parline.schemas.definitions import Definition, Index, repriced
from parline.schemas.definitions.base import BaseDefinition
from parline.schemas.definitions.bonds import EXCESS
from parline.schemas.errors import BadInput, errors_at, shown
from parline.schemas.timestamps import FIRST_DAY
from parline.schemas.validation import as_tables, convert, suggest

_KINDS: dict[str, type[Definition]] = {kind.__struct_config__.tag: kind for kind in get_args(Definition)}
_NOT_INHERITED = ("id", "name", "extends", "slices", "template")
_BOND_PRICING = ("lockout_days", "lockout_calendar", "entrants_at", "sinking_at", "price", "settlement_days")
_UNCHANGING = ("id", "kind", "currency", "base_value", "price")
_SLICES_KEEP = {"kind", *BaseDefinition.__struct_fields__, *_BOND_PRICING, "excess", "rebalance_months", "agencies"}
_SLICES_KEEP -= {"sign_off"}  # A slice is signed off with its parent, whose hold extends to it.


class _Entry(NamedTuple):
    table: Table
    file: str


@cache
def _built_in() -> dict[str, Table]:
    """Each file's tables, by its name. Every catalogue shares them, so none may change them."""
    found = sorted((files(__package__) / "builtin").iterdir(), key=lambda file: file.name)
    return {file.name: tomllib.loads(file.read_text(encoding="utf-8")) for file in found}


class Catalogue:
    def __init__(self) -> None:
        self._entries: dict[str, _Entry] = {}
        for file, document in _built_in().items():
            self._add(document, file)

    @property
    def ids(self) -> list[str]:
        return sorted(id for id, entry in self._entries.items() if not entry.table.get("template"))

    def select(self, names: Iterable[str | Mapping[str, Any]]) -> list[Index]:
        """The indexes given by id, by file or as dictionaries, and those that they draw on, with components first."""
        given = list(names)
        once = ((at, one) for at, one in enumerate(given) if not isinstance(one, str) or given.index(one) == at)
        wanted = [id for at, one in once for id in self._take(one, at + 1)]
        ordered: dict[str, Index] = {}

        def visit(id: str, path: tuple[str, ...]) -> None:
            above = self._table(path[-1]).get("kind") if path else None
            key, verb = ("weights", "blends") if above == "blend" else ("from", "draws on")
            place = f"{self._entries[path[-1]].file}, index {path[-1]}: {key}: " if path else ""
            if id in path:
                raise BadInput(f"{place}{f' {verb} '.join([*path, id])}; break the circle")
            if id not in self._entries or self._entries[id].table.get("template"):
                raise BadInput(f"{place}there is no index {shown(id)}; {self._suggestion(id, above)}")
            if id not in ordered:
                versions = self.versions(id)
                self._check_excess_id(id, versions)
                for component in (name for _, version in versions for name in version.components):
                    visit(component, (*path, id))
                ordered[id] = Index(versions, published=id in wanted)
            if above == "blend" and self._table(id).get("kind") == "portfolio":
                raise BadInput(f"{place}{id} is a portfolio, which has no price or hedged return; blend indexes")
            if above not in (None, "blend", self._table(id).get("kind")):
                mend = 'draw on indexes of the same kind, or mix their levels with kind = "blend"'
                raise BadInput(f"{place}{id} is another kind of index; {mend}")

        for id in wanted:
            visit(id, ())
        for id in repriced(list(ordered.values())):
            problem = "changes.from could move members between bid and mid prices, and so move the level"
            raise BadInput(f'{self._entries[id].file}, index {id}: {problem}; give it its own price, as price = "bid"')
        return _with_holidays(ordered.values())

    def versions(self, id: str) -> list[tuple[date, Definition]]:
        """An index's definition as first written, and after each of its dated `changes`."""
        with errors_at(f"{self._entries[id].file}, index {id}"):
            table = self._table(id)
            changes = as_tables(table.get("changes", []), "changes")
            table = without(table, "changes", "extends", "slices", "template")
            if any(type(change.get("since")) is not date for change in changes):
                raise BadInput("changes.since is missing; give each change a date without quotes, as 2016-08-31")
            own = self._entries[id].table.get("changes")
            check_changes_agree(own if isinstance(own, list) else [])
            versions = [(FIRST_DAY, _definition(table))]
            for change in sorted(changes, key=lambda change: change["since"]):
                if fixed := sorted(change.keys() & _UNCHANGING):
                    raise BadInput(f"changes.{fixed[0]} would make it another index; define a new one instead")
                with errors_at(f"the change of {change['since']}"):
                    table = merge(table, without(change, "since") | _shares_named(change))
                    versions.append((change["since"], _definition(table)))
        return versions

    def _take(self, given: str | Mapping[str, Any], place: int) -> list[str]:
        if isinstance(given, str) and not self._is_file(given):
            return [given]
        from parline.schemas.catalogue import own  # The readers of files are slow to import.

        if isinstance(given, str):
            return self._add(own.from_file(Path(given)), given)
        with errors_at(where := f"definition {place}"):
            document = own.from_dictionary(given)
        return self._add(document, where)

    def _is_file(self, name: str) -> bool:
        return name.lower().endswith(".toml") or (name not in self._entries and Path(name).is_file())

    def _check_excess_id(self, id: str, versions: list[tuple[date, Definition]]) -> None:
        for taken in {version.excess_id for _, version in versions} & self._entries.keys():
            clash = f"excess would publish {taken}, an id that is taken by {self._entries[str(taken)].file}"
            raise BadInput(f"{self._entries[id].file}, index {id}: {clash}; give one of them another id")

    def _add(self, document: Table, file: str) -> list[str]:
        """Take in a file of one definition or of an `[[index]]` list, and return the ids that it defines."""
        with errors_at(file):
            tables = as_tables(document["index"], "index") if document.keys() == {"index"} else [document]
            tables += [_slice(table, tenor) for table in tables for tenor in _tenors(table)]
            for table in tables:
                id = table.get("id")
                if not isinstance(id, str):
                    raise BadInput('id is missing; name the index, as id = "my-index"')
                if id in self._entries:
                    raise BadInput(f"id {shown(id)} is taken by {self._entries[id].file}; choose another")
                self._entries[id] = _Entry(table, file)
        return [table["id"] for table in tables if not table.get("template")]

    def _table(self, id: str, path: tuple[str, ...] = ()) -> Table:
        """An entry's own settings, laid over those that it inherits."""
        table = self._entries[id].table
        if "slice of" in table:
            return merge(_slice_settings(self._table(table["slice of"], path)), without(table, "slice of"))
        extends, inherited = table.get("extends", []), Table()
        for base in extends if isinstance(extends, list) else [extends]:
            if not isinstance(base, str) or base not in self._entries:
                raise BadInput(f"extends: there is no definition {shown(base)}; {self._suggestion(base)}")
            if base in (*path, id):
                raise BadInput(f"extends: {' extends '.join([*path, id, base])}; break the circle")
            inherited = merge(inherited, without(self._table(base, (*path, id)), *_NOT_INHERITED))
        if "changes" in inherited:
            changes = as_tables(inherited["changes"], "changes")
            inherited["changes"] = [without_overrides(change, table) for change in changes]
        return merge(inherited, table)

    def _suggestion(self, name: object, above: str | None = None) -> str:
        if (parent := str(name).removesuffix(EXCESS)) in self._entries and parent != name:
            if above:
                return f"an excess return has closes alone, so name {parent}"
            return f"name {parent}, or a definition that extends it, with excess = true"
        guess = suggest(name, self.ids)
        return guess if guess.endswith("?") else "`parline indexes` lists them, or give the path of a .toml file"


def _with_holidays(indexes: Iterable[Index]) -> list[Index]:
    found, unknown = [], set(MARKETS)
    for index in indexes:
        named = sorted(unknown.intersection(name for _, version in index.versions for name in version.calendars))
        found.append(replace(index, holidays={name: holidays_of(name) for name in named}) if named else index)
        unknown.difference_update(named)
    return found


def _definition(table: Table) -> Definition:
    kind = table.get("kind")
    if not isinstance(kind, str) or kind not in _KINDS:
        problem = "kind is missing" if kind is None else f"kind {shown(kind)} is unknown"
        raise BadInput(f"{problem}; {suggest(kind, _KINDS)}")
    definition = convert(table | _snap_and_zone(table.get("snap")), _KINDS[kind])
    definition.check()
    return definition


def _snap_and_zone(snap: object) -> Table:
    """The two settings that a snap such as "16:00 Europe/London" stands for."""
    if not (isinstance(snap, str) and (found := re.fullmatch(r"(\d\d?):(\d\d)(:\d\d)?(?:\s+(\S+))?", snap.strip()))):
        return {}
    return {"snap": f"{found[1]:0>2}:{found[2]}{found[3] or ':00'}"} | ({"snap_zone": found[4]} if found[4] else {})


def _shares_named(change: Table) -> Table:
    shares = change.get("shares")
    return {"shares_since": dict.fromkeys(shares, change["since"])} if isinstance(shares, dict) else {}


def _tenors(table: Table) -> list[re.Match[str]]:
    names = table.get("slices", [])
    found = [re.fullmatch(r"(\d+)-(\d+|plus)", str(name)) for name in names] if isinstance(names, list) else [None]
    if None in found:
        raise BadInput(f'slices {shown(names)} is not valid; list tenors in years, as ["1-5", "10-plus"]')
    return [tenor for tenor in found if tenor]


def _slice(parent: Table, tenor: re.Match[str]) -> Table:
    id, shortest, longest = parent.get("id"), tenor[1], tenor[2]
    eligibility = {"months_from": 12 * int(shortest)}
    if longest != "plus":
        eligibility["months_below"] = 12 * int(longest)
    years = f"{shortest} years or more" if longest == "plus" else f"{shortest} to {longest} years"
    name = f"{parent.get('name', id)}, {years}"
    return {"id": f"{id}-{tenor[0]}", "name": name, "slice of": id, "from": [id], "eligibility": eligibility}


def _slice_settings(table: Table) -> Table:
    """What a slice takes from its parent: its schedule, pricing and `excess`, but neither its rules nor its caps."""
    kept = {key: value for key, value in table.items() if key in _SLICES_KEEP}
    changes = [
        {key: value for key, value in change.items() if key in _SLICES_KEEP - {"name"} or key == "since"}
        for change in as_tables(table.get("changes", []), "changes")
    ]
    return kept | {"changes": [change for change in changes if len(change) > 1]}
