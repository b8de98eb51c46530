"""The factsheet, in Chromium."""

import re
from datetime import date, timedelta
from itertools import cycle, islice

import pytest

from parline.calculators.analytics.figures import FIGURES
from parline.schemas.analytics import IndexAnalytics
from parline.schemas.messages import Close
from parline.streams.analytics.indexes import Analysis
from parline.streams.factsheet import Factsheet, Profile, render
from parline.streams.factsheet.holdings import Holding
from support.gateway import FIRST_DAY, LAUNCH, SCRIPT, InProcess
from support.services import TOKEN

END = date(2024, 11, 29)


def fullest(days, variants, **close):
    """Long names, every figure and note, and more groups and holdings than there is room for."""
    closes = [
        Close(END - timedelta(back), "x", variant, "USD", 9000 - back, 9000 - back, divisor=None, **close)
        for back in range(days, -1, -1)
        for variant in variants
    ]
    grades = islice(cycle(("AAA", "AA", "A", "BBB", "BB", "B", "CC", "NR")), 20)
    holdings = [Holding("cash:USD", 0.1, "USD", None, sector="Cash")] + [
        Holding(
            f"{at} " + "W" * 99,
            at / 100 - 0.05,
            f"C{at}",
            1000,
            *[f"{at} {'Name ' * 30}"] * 3,
            grade,
            10,
            END,
            "5 to 7",
        )
        for at, grade in enumerate(grades)
    ]
    reasons = {"oas_bp": "9.9% of the market value lacks it, most often as " + "some reason " * 10}
    analytics = IndexAnalytics(END, "x", True, dict.fromkeys(FIGURES, 100.0), {}, reasons)
    analysis = Analysis(analytics, [one.id for one in holdings], dict.fromkeys(FIGURES, [100.0] * len(holdings)))
    return Factsheet("x" * 80, closes, Profile("USD", "A long name " * 16, None, holdings, analysis=analysis))


def test_the_fullest_factsheets_print_on_one_sheet_and_nothing_runs_off_it(browser):
    variants = "total", "price", "hedged"
    long = fullest(2500, variants, fresh=0.5, held=True, version=2)
    short = fullest(400, variants[:2], fresh=1, held=False)  # With as many rows as are printed at full size.
    page = browser.new_page()
    page.emulate_media(media="print")
    for fit, sheet, benchmark, asked_for in (("dense", long, long, date.max), ("roomy", short, None, None)):
        page.set_content(render(sheet, benchmark, asked_for, simulated=True))
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1, paper
        assert page.locator(f"main.{fit}").evaluate("main => main.scrollWidth - main.clientWidth") == 0


@pytest.mark.faults
@pytest.mark.parametrize("private", [False, True], ids=["open", "private"])
def test_the_monitor_leads_to_the_factsheet_and_its_styles_apply(browser, tmp_path, private):
    with InProcess(tmp_path, ["us-corporate"], private=private) as service:
        service.send(*LAUNCH, *FIRST_DAY, through="2024-03-01")
        (page := browser.new_context().new_page()).goto(f"{service.url}/#us-corporate")
        if private:
            page.fill("#token", TOKEN)
            page.press("#token", "Enter")
            with page.expect_download() as saved:
                page.get_by_role("link", name="Factsheet").click()
            saved.value.save_as(file := tmp_path / saved.value.suggested_filename)
            page.goto(file.as_uri())
        else:
            with page.expect_popup() as opened:
                page.get_by_role("link", name="Factsheet").click()
            page = opened.value
        assert page.locator(".holdings tbody tr:first-child td:nth-child(2)").inner_text() == SCRIPT
        assert page.title() == "US Corporate, factsheet of 1 Mar 2024"
        assert page.locator(".headlines").evaluate("one => getComputedStyle(one).display") == "grid"
        page.context.close()
