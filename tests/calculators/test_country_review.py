import pytest

from parline.calculators.country_review import Cutoffs, Finding, Profile, cutoffs, review
from parline.schemas.catalogue.catalogue import Catalogue
from parline.schemas.ratings import score

RULE = Catalogue().versions("em-local-government")[-1][1].country_review
LIMITS = Cutoffs(2023, 0, 2000, 4000, 20000)
MEMBER = Finding(True, "", 2022)


def test_the_cut_offs_grow_by_the_mean_without_the_top_and_bottom_twentieths():
    growth = [
        -0.9,
        *[0.02] * 18,
        0.21,
        5,
    ]  # Of 21, the fifth and ninety-fifth percentiles are the second from each end.
    incomes = {2011: dict.fromkeys(range(21), 100), 2012: {n: 100 * (1 + rate) for n, rate in enumerate(growth)}}
    assert cutoffs(RULE, incomes | {2014: incomes[2011]})[1:] == [pytest.approx((2012, 0.03, 2060, 4120, 20600))]


@pytest.mark.parametrize(
    ("income", "grade", "member"),
    [
        (1901, "BBB-", True),
        (1900, "BBB-", False),
        (3801, "BB+", True),
        (3800, "BB+", False),
        (20000, "A", True),
        (20001, "A", False),
        (9000, "B3", True),
        (9000, "Caa1", False),
        (9000, "NR", False),
        (None, "A", False),
    ],
)
def test_a_country_enters_between_the_buffered_cut_offs_of_its_rating(income, grade, member):
    assert review(RULE, LIMITS, income, Profile(score(grade), 1e10, True), None).member is member


def test_figures_that_are_reviewed_twice_are_one_breach_and_a_year_without_any_is_none():
    first = review(RULE, LIMITS, 1900, Profile(), MEMBER)
    again = review(RULE, LIMITS, 1900, Profile(), first)
    blank = review(RULE, LIMITS._replace(year=2024), None, Profile(), again)
    assert [(one.member, one.breaches) for one in (first, again, blank)] == [(True, 1)] * 3
