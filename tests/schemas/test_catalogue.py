from datetime import date

import pytest

from parline.schemas.catalogue.catalogue import Catalogue
from parline.schemas.errors import BadInput

CATALOGUE = Catalogue()
MINE = 'id = "mine"\nextends = "us-corporate"\n'
REGIONS = ("us", "canada", "eurozone", "uk", "japan", "australia", "switzerland", "sweden")


def load(tmp_path, text):
    (tmp_path / "mine.toml").write_text(text)
    return {index.id: index for index in Catalogue().select([str(tmp_path / "mine.toml")])}


def today(id):
    return CATALOGUE.versions(id)[-1][1]


def leaves(id):
    return {leaf for part in today(id).components for leaf in leaves(part)} or {id}


def test_every_built_in_index_loads_and_has_a_name_of_its_own():
    indexes = Catalogue().select(CATALOGUE.ids)
    assert len({index.on(date.max).name for index in indexes}) == len(indexes) > 120


@pytest.mark.parametrize(
    ("family", "millions"),
    [
        ("treasury", (10_000, 2_000, 2_000, None, 500_000, 2_000, 1_000, 10_000)),
        ("inflation-linked", (None, 2_000, 2_000, 2_000, 500_000, 1_000, None, None)),
        ("government-related", (1_000, 300, 500, 250, 25_000, 300, 300, 1_000)),
        ("corporate", (500, 200, 500, 250, 20_000, 200, 300, 1_000)),
        ("securitized", (None, None, None, 200, None, None, 300, 1_000)),
        ("high-yield", (250, 100, 250, 100, None, None, None, None)),
    ],
)
def test_each_region_has_its_own_currency_and_minimum(family, millions):
    for region, minimum in zip(REGIONS, millions, strict=True):
        if minimum:
            rules = today(f"{region}-{family}").eligibility
            assert (rules.minimum_amount, rules.currencies) == (minimum * 1e6, (today(f"{region}-cash").currency,))


def test_the_global_indexes_have_the_regions_that_they_should():
    assert {leaf.split("-")[0] for leaf in leaves("global-core")} == set(REGIONS[:6])
    assert leaves("global-core") - leaves("global-ex-us-core") == {
        "us-treasury", "us-government-related", "us-corporate", "us-mbs", "us-cmbs", "us-abs",
    }  # fmt: skip
    assert leaves("global-treasury") - leaves("global-ex-japan-treasury") == {"japan-treasury"}
    assert len(leaves("global-treasury")) == 12


def test_korea_needs_a_trillion_won():
    assert today("korea-treasury").eligibility.minimum_amount == 1e12


def test_each_kind_of_index_has_its_own_window_for_corrections():
    assert [today(id).correction_days for id in ("us-core", "em-local-government", "us-yield-optimized")] == [1, 2, 5]


def test_a_definition_edits_what_it_inherits(tmp_path):
    text = (
        'id = "mine"\nextends = "us-high-yield"\ncap = false\neligibility.exclude = {add = ["144a"], remove = ["pik"]}'
    )
    mine = load(tmp_path, text)["mine"].on(date.max)
    assert (mine.cap, mine.name, mine.eligibility.minimum_amount) == (None, None, 250e6)
    assert {"144a", "pik", "loan"} & set(mine.eligibility.exclude) == {"144a", "loan"}


def test_a_file_may_remove_what_a_built_in_list_once_had(tmp_path):
    mine = load(tmp_path, 'id = "mine"\nextends = "us-abs"\neligibility.exclude.remove = ["puttable"]')["mine"]
    assert mine.on(date.max).eligibility == today("us-abs").eligibility


def test_a_slice_has_its_parents_timetable_and_not_its_cap(tmp_path):
    text = (
        'id = "mine"\nextends = "us-high-yield"\nslices = ["2-7"]\nchanges = [{since = 2025-01-01, lockout_days = 1}]'
    )
    sliced = load(tmp_path, text)["mine-2-7"]
    assert [sliced.on(day).lockout_days for day in (date(2024, 12, 31), date(2025, 1, 1))] == [3, 1]
    latest = sliced.on(date.max)
    assert (latest.cap, latest.eligibility.months_from, latest.eligibility.months_below) == (None, 24, 84)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("id = ", "not valid TOML"),
        ('kind = "bond"', "id is missing"),
        ('id = "us-core"', "is taken by core.toml"),
        ('id = "mine"\nkind = "bnod"', "did you mean bond?"),
        ('id = "mine"\nkind = "bond"', "currency is missing"),
        ('id = "mine"\nkind = "cash"\ncurrency = "USD"\nrate = "X"', "days_in_year is missing"),
        ('id = "mine"\nextends = "us-corprate"', "did you mean us-corporate?"),
        ('id = "mine"\nextends = "mine"', "break the circle"),
        (MINE + 'from = ["mine"]', "break the circle"),
        (MINE + 'from = ["us-cash"]', "us-cash is another kind"),
        (MINE + 'slices = ["short"]', "list tenors in years"),
        (MINE + "eligibility.minimum_amont = 1", "did you mean minimum_amount?"),
        (MINE + 'eligibility.minimum_amount = "1bn"', 'eligibility.minimum_amount "1bn" is not valid'),
        (MINE + 'eligibility.exclude.add = ["pikk"]', 'eligibility.exclude "pikk" is not valid'),
        (MINE + 'eligibility.exclude.remove = ["pikk"]', 'eligibility.exclude.remove "pikk" is not in the list; did'),
        (MINE + 'eligibility.sectors = ["banks"]', "financial"),
        (MINE + 'eligibility.region = ["ROM"]', 'eligibility.region "ROM" is no country'),
        (MINE + 'eligibility.worst_rating = "BBB--"', 'eligibility.worst_rating: rating "BBB--"'),
        (MINE + 'eligibility.best_rating = "B"', "swap them"),
        (MINE + "eligibility.months_below = 12", "raise it"),
        (MINE + 'eligibility.require = ["pik"]', "which exclude has too"),
        (MINE + 'eligibility.paired = ["144a"]', "not a full order"),
        (MINE + 'eligibility.country_list = "emerging"', "no countries to amend"),
        (MINE + 'eligibility.fixed_to_floating = "all"', 'eligibility.fixed_to_floating "all" is not valid'),
        (MINE + "eligibility.bill_months_at_issue = -1", "a whole number of months"),
        (MINE + 'cap = {by = "issuer", limit = 2}', "as 0.02 for 2%"),
        (MINE + "rating_phasing = {threshold = 0.1, months = 3}", "name them in from"),
        (MINE + "country_phasing = {threshold = 0.1, months = 3}", "needs a cap on each country"),
        (MINE + "changes = [{lockout_days = 1}]", "changes.since is missing"),
        (MINE + 'changes = [{since = 2025-01-01, currency = "EUR"}]', "define a new one"),
        ('id = "mine"\nextends = "em-composite"\ncap = {by = "issuer", limit = 0.1}', "keep one"),
        ('id = "mine"\nextends = "em-composite"\nconcentration.small_limit = 0.2', "concentration is out of order"),
        ('id = "mine"\nextends = "em-local-government"\ncountry_review.upper = 3000', "country_review.upper"),
    ],
)
def test_a_bad_definition_is_refused_with_its_file_and_a_mend(tmp_path, text, told):
    with pytest.raises(BadInput) as refusal:
        load(tmp_path, text)
    assert "mine.toml" in str(refusal.value)
    assert told in str(refusal.value)


def test_a_setting_of_ones_own_is_not_undone_by_an_inherited_change(tmp_path):
    (tmp_path / "mine.toml").write_text('id = "mine"\nextends = "us-high-yield"\neligibility.minimum_amount = 750e6\n')
    (mine,) = Catalogue().select([str(tmp_path / "mine.toml")])
    assert [mine.on(date(year, 1, 1)).eligibility.minimum_amount for year in (2010, 2024)] == [750e6, 750e6]
