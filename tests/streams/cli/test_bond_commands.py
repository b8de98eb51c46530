import csv
import io
import re

import pycountry
import pytest

from parline.schemas.files import read_events
from parline.schemas.timestamps import Cutoff
from support.engine import parline, shared


@pytest.fixture
def world_bank():
    return next(shared("data", "world-bank").glob("API_*.csv"))


def test_the_review_of_2013_has_the_cut_offs_that_separate_arithmetic_gives(world_bank, tmp_path):
    rows = csv.DictReader(world_bank.read_text("utf-8-sig").splitlines()[4:])
    countries = {country.alpha_3 for country in pycountry.countries} | {"XKX"}
    pairs = [(row["2011"], row["2012"]) for row in rows if row["Country Code"] in countries]
    rates = sorted(float(after) / float(before) - 1 for before, after in pairs if before and after)
    dropped = -(-(len(rates) - 1) // 20)  # Those strictly outside the fifth and ninety-fifth percentiles.
    growth = sum(rates[dropped:-dropped]) / (len(rates) - 2 * dropped)

    profiles = tmp_path / "profiles.csv"
    profiles.write_text(
        "country,year,rating,debt,accessible\nBRA,,BBB,9e11,true\nIDN,,BBB-,,\nPHL,2013,BB+,,\nCHN,,,,false\nPER,,,9e9,\n"
    )
    run = parline(
        "country-review", world_bank, "--year", 2013, "--profiles", profiles, "--events", tmp_path / "gni.jsonl"
    )
    heading, limits, *lines = run.stdout.strip().splitlines()
    assert heading == "Review of 2013-09-30, on the incomes of 2012, in force from 2014-06-30"
    shown = [float(figure.replace(",", "")) for figure in re.findall(r"[\d,]+\.\d\d\b", limits)]
    assert shown == pytest.approx([base * (1 + growth) for base in (2000, 4000, 20000)], abs=0.005)

    verdicts = {line.split()[0]: line.split(maxsplit=1)[1] for line in lines}
    assert len(verdicts) == 60
    assert re.fullmatch(r"in +its income of [\d,]+ is between [\d,]+ and [\d,]+", verdicts["BRA"])
    for country, told in {
        "IDN": "^in .*not tested: debt, access",
        "PHL": "^in .*is not above .*year 1 of 3",
        "IND": "^out .*is not above",
        "QAT": "^out .*is above",
        "CHN": "^out .*not accessible",
        "PER": "^out .*below 10,000,000,000",
        "TWN": "^out .*no income for 2012",
    }.items():
        assert re.search(told, verdicts[country]), verdicts[country]
    written = read_events([tmp_path / "gni.jsonl"], Cutoff(), warn=pytest.fail).reference_events
    assert sum(event.year == 2012 for event in written) >= len(rates) > 190


def test_a_file_that_is_not_the_world_banks_is_refused(tmp_path):
    (tmp_path / "other.csv").write_text("country,income\nBRA,9000\n")
    run = parline("country-review", tmp_path / "other.csv")
    assert (run.returncode, "other.csv: is not the World Bank's file" in run.stderr) == (2, True)


def test_performance_is_the_ratio_of_two_closes_and_is_annualised_by_actual_days(tmp_path):
    closes = {"2022-12-31": 90, "2023-01-31": 100, "2023-04-14": 102}
    levels = tmp_path / "levels.csv"
    levels.write_text(
        "date,index,variant,currency,level\n" + "".join(f"{d},a,total,USD,{v}\n" for d, v in closes.items())
    )
    (row,) = csv.DictReader(io.StringIO(parline("performance", levels, "--start", "2023-01-31").stdout))
    assert (float(row["return"]), float(row["annualised"])) == pytest.approx((0.02, 1.02**5 - 1))  # 73 days.
    run = parline("performance", levels, "--end", "2023-04-15")
    assert (run.returncode, "the nearest is on 2023-04-14" in run.stderr) == (2, True)


def test_performance_reads_levels_that_a_spreadsheet_has_saved_and_keeps_their_names_text(tmp_path):
    levels = tmp_path / "levels.csv"
    levels.write_text(
        "Date;Index;Variant;Currency;Level\n31.01.2023;=a,b;total;USD;100\n28.02.2023;=a,b;total;USD;102,5"
    )
    (row,) = csv.DictReader(io.StringIO(parline("performance", levels).stdout))
    assert (row["index"], row["end"], float(row["return"])) == ("'=a,b", "2023-02-28", pytest.approx(0.025))
