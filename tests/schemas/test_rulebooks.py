"""The built-in definitions, against the tables and lists of the rulebooks that they follow."""

import re
from datetime import date

from parline.schemas.catalogue.catalogue import Catalogue
from support.engine import shared

CATALOGUE = Catalogue()
REGIONS = {
    "USD": "us", "CAD": "canada", "EUR": "eurozone", "GBP": "uk", "JPY": "japan", "AUD": "australia",
    "CHF": "switzerland", "SEK": "sweden", "DKK": "denmark", "NOK": "norway", "NZD": "new-zealand",
}  # fmt: skip
OUR_IDS = {"uk-treasury": "uk-gilt", "us-inflation-linked": "us-tips", "eurozone-securitized": "eurozone-covered"}
OUR_WORDS = {
    "treasury inflation-protected": "tips",
    "treasury inflation-linked": "inflation-linked",
    "commercial mortgage-backed": "cmbs",
    "mortgage-backed": "mbs",
    "asset-backed": "abs",
    "composite government and agency": "government-related",
    "composite government and corporate": "government-corporate",
    "government and provincial": "government",
    "emerging markets": "em",
}


def rulebook(name):
    return shared("rulebooks", f"{name}.txt").read_text()


def today(id):
    return CATALOGUE.versions(id)[-1][1]


def test_each_minimum_is_that_of_the_rulebooks_table():
    rows = {line.split("\t")[0]: line.split("\t")[1:] for line in rulebook("bond-indexes").splitlines() if "\t" in line}
    families = {
        "Treasury / Sovereign": "treasury", "Inflation Protected": "inflation-linked", "Corporate": "corporate",
        "Government-Related": "government-related", "Securitized/Covered": "securitized", "Covered": "securitized",
        "CMBS": "cmbs", "ABS": "abs", "High Yield": "high-yield",
    }  # fmt: skip
    expected = {
        f"{REGIONS[currency]}-{family}": (float(millions.replace(",", "")) * 1e6, (currency,))
        for row, family in families.items()
        for currency, millions in zip(rows["Local Currency"], rows[row], strict=True)
        if millions and currency in REGIONS
    }
    found = {id: today(OUR_IDS.get(id, id)).eligibility for id in expected}
    assert {id: (rules.minimum_amount, rules.currencies) for id, rules in found.items()} == expected
    assert len(expected) == 43


def test_every_index_in_the_rulebooks_appendix_is_built_in():
    def id_of(name):
        tenor = re.search(r" (\d+-\d+|10\+) yr", name)
        name = re.sub(r" (\S+ yr|bond|securities|assets|index)\b", "", name)
        for theirs, ours in OUR_WORDS.items():
            name = name.replace(theirs, ours)
        return name.replace(" ", "-") + (f"-{tenor[1].replace('+', '-plus')}" if tenor else "")

    names = re.findall(r"^Morningstar (.*)\t1-\w+-\d\d$", rulebook("bond-indexes"), re.MULTILINE)
    assert len(names) > 100
    assert {id_of(name.lower()) for name in names} - set(CATALOGUE.ids) == set()


def test_the_emerging_markets_are_those_of_the_rulebooks_appendix():
    codes = re.findall(r"\t([A-Z]{3})$", rulebook("em-local-index"), re.MULTILINE)
    expected = {{"KZN": "KAZ", "ROM": "ROU"}.get(code, code) for code in codes}  # It misprints two ISO codes.
    for id in ("em-sovereign", "em-corporate", "em-local-government"):
        index = Catalogue().select([id])[0]
        assert set(index.on(date(2025, 6, 30)).eligibility.countries) == expected
        assert set(index.on(date(2025, 5, 31)).eligibility.countries) == expected | {"SAU"}
