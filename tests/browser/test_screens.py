"""Each screen of the monitor, on one service whose market does not move."""

import csv
import re

import pytest
from playwright.sync_api import expect

from parline.streams.gateway.hub import Hub
from support.console import bp, cells, go, press, sign_in, signed
from support.events import action, bond, clock, decision, fx, price
from support.gateway import DIRTY, FIRST_DAY, FORMULA, LAUNCH, MARCH, SCRIPT, START, InProcess
from support.nginx import LEAST, Nginx
from support.portfolios import TRACKER, holdings
from support.scenario import BASKET
from support.services import TOKEN
from support.users import DESK

LEVEL = 100 * (1 + 1.26 / DIRTY)
LONG_IDS = [f"eurozone-treasury-{'inflationlinked' * 3}-{years}" for years in ("1-3", "3-5")]
MARKUP = '<img src=x onerror="document.title=1">&#?/%'
INDEXES = [
    "us-corporate",
    BASKET,
    TRACKER,
    'id = "halves"\nkind = "etf"\ncurrency = "USD"\nweights = { FUND-A = 0.5, FUND-B = 0.5 }\n',
    f'id = "{LONG_IDS[0]}"\nextends = "us-corporate"\nname = "Société Générale à Malmø"\n',
    f'id = "{LONG_IDS[1]}"\nextends = "us-corporate"\nname = \'{MARKUP}\'\n',
]
PAID = [
    action("FUND-B", "distribution", "2024-03-11T15:00:00Z", f"2024-03-{day}", cash=1, event_id=day)
    for day in ("12", "13")
]
DAYS = [  # The events of each are sent together, and then the days through it are closed.
    (START, [*LAUNCH, holdings(START, {"A": 1e5}), bond(MARKUP, START, issuer="Crédit Émile", amount=1e6)]),
    ("2024-03-01", [*FIRST_DAY, price(MARKUP, 100, "2024-03-01T15:00:00Z", source=MARKUP)]),
    ("2024-03-13", [*MARCH[:2], *PAID]),
    (
        "2024-03-22",
        [  # One distribution is moved, and the other cancelled, after each was applied.
            PAID[0] | {"ts": "2024-03-14T15:00:00Z", "revision": 1, "effective": "2024-03-15"},
            PAID[1] | {"ts": "2024-03-14T15:00:00Z", "revision": 1, "cancelled": True},
        ],
    ),
    (None, [price("B", 99, "2024-03-25T14:00:00Z"), clock("2024-03-25T14:00:01Z")]),
    ("2024-03-25", MARCH[2:5]),
    (
        None,
        [
            decision("override_price", "A", "2024-03-26T14:00:00Z", date="2024-03-25", price=90, by=MARKUP, why=MARKUP),
            action("FUND-A", "distribution", "2024-03-25T22:00:00Z", "2024-03-26", cash=1, event_id="today"),
            fx("EURUSD", 9, "2024-03-26T14:30:00Z"),
            *MARCH[5:],
        ],
    ),
]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with InProcess(tmp_path_factory.mktemp("screens"), INDEXES, simulated=True, users=DESK) as service:
        assert service.request("/api/events", [price("A", MARKUP, START)])[0] == 422
        for through, events in DAYS:
            service.send(*events, through=through)
        yield service


def test_a_bond_index_has_its_level_movers_rebalance_risk_and_constituents(page, service):
    page.goto(f"{service.url}/#us-corporate")  # As released bookmarks have it.

    expect(page.locator("#simulated")).to_be_visible()
    expect(page.locator("#quote strong")).to_have_text(f"{LEVEL:.4f}")
    expect(cells(page, "Top movers", 1)).to_have_text(["Index", "A", "B"])
    expect(page.locator("#rebalance")).to_contain_text(re.compile(r"Locked.*add NEW.*DeferredHolding.*A.*30 Apr 2024"))
    expect(page.locator("#effects")).to_contain_text("deferred A rating")
    expect(page.locator("#risk")).to_contain_text(re.compile(r"Yield3\.[45]\d%"))

    # The movers are those of the chosen series, and the price series earns no interest.
    before = 94.5 + 1.66
    expect(cells(page, "Top movers", 2).first).to_have_text(bp(DIRTY + 1.26, before + 0.25))
    page.get_by_label("Series").select_option("price:USD")
    expect(page.locator("#movers th")).to_have_text(["bp since 25 Mar 2024", "Total", "Price"])
    expect(cells(page, "Top movers", 2).first).to_have_text(bp(DIRTY + 1, before))


def test_a_restated_close_is_noted_and_is_no_spike_among_the_levels_of_its_day(page, service):
    first, restated = (100 * (mean + 1.91) / DIRTY for mean in (100.5, 94.5))
    page.goto(f"{service.url}/#us-corporate")
    expect(page.locator("#restated")).to_contain_text(f"25 Mar 2024, from {first:.4f} to {restated:.4f}")
    expect(page.locator("#chart")).to_have_attribute("aria-label", re.compile(r"between 100\.\d\d and 101\.24$"))

    page.get_by_role("link", name="See why").click()
    mtd, row = signed(restated - 100, 3), page.locator("#closes tbody tr").first
    expect(row).to_contain_text(re.compile(f"25 Mar 2024Version 2{restated:.4f}.*{mtd}%"))
    with page.expect_download() as saved:
        page.get_by_role("link", name="Export CSV").click()
    *_, last = csv.DictReader(saved.value.path().read_text().splitlines())
    assert (last["date"], float(last["level"])) == ("2024-03-25", pytest.approx(restated))

    row.get_by_role("link").click()
    expect(page.locator("#quote")).to_contain_text(re.compile(f"{restated:.4f}.*restated"))
    page.get_by_role("link", name="Constituents").click()
    expect(page.locator("#constituents tbody tr")).to_contain_text(["99.000", "90.000operator"])
    page.get_by_label("Date").fill("2024-03-24")
    expect(page.locator("#quote")).to_have_text("It has published no close on 2024-03-24. See that of 22 Mar 2024")


def test_a_basket_marks_the_distributions_that_stand_and_dates_its_divisors_by_them(page, service):
    page.goto(f"{service.url}/#basket")
    page.get_by_role("link", name="All", exact=True).click()
    page.get_by_label("Series").select_option("price:USD")
    page.reload()

    expect(page.get_by_label("Series")).to_have_value("price:USD")
    marked = "FUND-A ex-date on 5 Mar 2024; FUND-B ex-date on 15 Mar 2024; FUND-A ex-date on 26 Mar 2024"
    expect(page.locator("#chart")).to_have_attribute("aria-label", re.compile(f"levels, 29 Feb to [^;]*; {marked}$"))
    # 20 of 2,000 was paid out, then 30 of 1,990, and today 10 of 1,960.
    divisors = 19.8 * (1960 / 1990) * (1950 / 1960), 19.8 * (1960 / 1990)
    expect(cells(page, "Divisor history", 2)).to_contain_text([f"{one:.8f}" for one in divisors])
    expect(cells(page, "Divisor history", 1).first).to_contain_text("26 Mar 2024FUND-A distribution")
    expect(cells(page, "Divisor history", 1).nth(2)).to_contain_text("14 Mar 2024correction")

    # Fixed shares are never rebalanced, so their pro forma is not asked for. Fixed weights are.
    expect(page.locator("#rebalance")).to_have_count(0)
    go(page, "#halves")
    expect(page.locator("#rebalance")).to_contain_text("Date28 Mar 2024Members2")


def test_the_board_is_searched_sorted_filtered_and_watched_from_the_keyboard(page, service):
    page.goto(service.url)
    expect(page.locator("#tiles")).to_contain_text(
        re.compile("Held 6.*Cut-off in 5 h 59 min 26 Mar 2024, 17:00:00 New")
    )
    page.keyboard.press("/")
    page.keyboard.type("generale malmo")
    found = page.locator("#board a.result")
    expect(found).to_have_text([LONG_IDS[0]])
    expect(cells(page, "Indexes", 9)).to_have_text([re.compile("held.*EUR")])  # Its series in dollars is live.
    page.keyboard.press("ArrowDown")
    expect(found).to_be_focused()
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Enter")

    page.fill("#search", "")
    page.get_by_label("Kind").select_option("bond")
    press(page, "Index")
    press(page, "Index")
    page.reload()
    expect(found).to_have_text(["us-corporate", *LONG_IDS[::-1]])
    press(page, "Watchlist")
    expect(found).to_have_text([LONG_IDS[0]])

    page.fill("#search", "credit emile")
    page.get_by_role("link", name="Crédit Émile").click()
    expect(cells(page, "Bonds", 1)).to_have_text([MARKUP])


def test_a_long_table_has_pages_and_keeps_the_focused_row_when_that_is_sorted_off_its_page(page, service):
    show = """async rows => {
        const { el, fill } = await import("./monitor/dom.js"), { table } = await import("./monitor/table.js");
        const box = window.box ??= document.body.appendChild(document.createElement("div"));
        fill(box, table("Long", rows, [["Id", id => el("a", { href: "#" }, id)]], { size: 2, key: id => id }));
    }"""
    page.goto(f"{service.url}/#/nowhere")
    page.evaluate(show, list("abc"))
    expect(page.locator(".pager")).to_contain_text("1 to 2 of 3")
    cells(page, "Long", 1).get_by_text("a").focus()
    page.evaluate(show, list("cba"))

    expect(cells(page, "Long", 1)).to_have_text(list("cba"))
    expect(cells(page, "Long", 1).get_by_text("a")).to_be_focused()


def test_an_address_that_names_nothing_says_so(page, service):
    page.goto(f"{service.url}/#us-corprate")
    expect(page.locator("main")).to_contain_text("There is no index “us-corprate”. Did you mean us-corporate?")
    for address, said in {
        "#../status%": "There is no index “../status%”",
        "#basket?series=hedged:JPY": "It has no series “hedged:JPY”",
        "#basket?date=soon": "It has published no close on soon",
        "#/nowhere": "no such page",
    }.items():
        go(page, address)
        expect(page.locator("main")).to_contain_text(said)
        expect(page.locator("#quote strong")).to_have_count(0)


def test_a_bond_a_portfolio_and_the_feeds_have_their_figures(page, service):
    page.goto(f"{service.url}/#/instrument?id=SMALL")
    expect(page.locator("#about")).to_contain_text(re.compile("SMALL Inc.*Coupon3.6.*Maturity15 Mar 2032"))
    expect(cells(page, "Quotes", 2)).to_have_text(["100"])
    expect(cells(page, "Ratings", 2)).to_have_text(["A"])
    expect(page.locator("#standing tr", has_text="us-corporate")).to_contain_text(re.compile("amount.*out"))

    go(page, "#our-fund?tab=benchmark")
    ours, theirs = (100 * ((mean + 1.91) / DIRTY - 1) for mean in (90, 94.5))
    expect(page.locator("#tracking")).to_contain_text(f"Portfolio{signed(ours, 3)}%Benchmark{signed(theirs, 3)}%")
    expect(page.locator("#active-weights tr", has_text="B").last).to_contain_text("0.00%")

    go(page, "#/feeds")
    expect(page.locator("#sources tr", has_text=MARKUP)).to_contain_text("25 d 0 h ago1 Mar 2024, 10:00:00 New York")
    expect(cells(page, "Dead letters", 1)).to_contain_text(["rice"])

    go(page, "#/")
    expect(page.locator("#attention code").first).to_be_visible()
    expect(page.locator("main")).not_to_contain_text("`")


def test_on_a_phone_every_screen_keeps_users_text_as_text_and_its_figures_in_view(page, service):
    hidden = """() => [...document.querySelectorAll("html, .table, td, h2")]
        .filter(one => one.scrollWidth > one.clientWidth + 1).map(one => one.textContent.slice(0, 80))"""
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(f"{service.url}/#/indexes?q=img")
    page.locator("#found").get_by_role("link", name=MARKUP).click()
    for address, text in {
        page.evaluate("location.hash"): MARKUP,
        "#/": MARKUP,
        "#/indexes": MARKUP,
        f"#{LONG_IDS[1]}": MARKUP,
        "#basket": "Divisor history",
        "#us-corporate?tab=closes": "Restatements",
        "#/instrument?id=A": SCRIPT,
        "#/decisions": MARKUP,
        "#/feeds": MARKUP,
        "#us-corporate?tab=constituents": SCRIPT,
    }.items():
        go(page, address)
        expect(page.locator("main")).to_contain_text(text)
        expect(page.locator(".loading")).to_have_count(0)
        assert (page.locator("main :is(img, script), .failed").count(), page.evaluate(hidden)) == (0, []), address

    with page.expect_download() as saved:
        page.get_by_role("link", name="Export CSV").click()
    assert {row["issuer"] for row in csv.DictReader(saved.value.path().read_text().splitlines())} == {
        SCRIPT,
        f"'{FORMULA}",
    }

    press(page, "Dark")
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(12, 17, 24)")


def test_the_dialog_sends_only_a_price_that_it_has_read_plainly_and_previewed(page, service):
    sent = []
    page.on("request", lambda request: request.url.endswith("/api/decisions") and sent.append(request.post_data_json))
    sign_in(page, f"{service.url}/#/instrument?id=SMALL", service.tokens["risk"])
    expect(cells(page, "Quotes", 2)).to_have_count(1)
    expect(page.get_by_role("button", name="Override")).to_have_count(0)
    press(page, "Sign out")
    sign_in(page, page.url, TOKEN)
    press(page, "Override")

    typed = page.get_by_label("Price", exact=True)
    page.get_by_label("Your name").fill("the desk")
    page.get_by_label("Reason").fill("a test")
    for text, fault in {
        "98,25": "If you mean 98.25",
        "1,250": "1.250 or 1250",
        "99-16": "99.5",
        "9 8": "decimal",
        "1e2": "decimal",
        "0": "above zero",
    }.items():
        typed.fill(text)
        typed.press("Enter")
        expect(page.locator("#price-fault")).to_contain_text(fault)
    typed.fill(" $1,098.50 ")
    expect(page.locator("#preview dl")).to_contain_text("Price1,098.5")
    typed.evaluate("box => { box.value = '99'; box.dispatchEvent(new Event('input')); box.form.requestSubmit() }")
    expect(page.locator("#preview dl")).to_contain_text("Price99")
    page.get_by_label("Reason").fill(" ")
    page.click("#dialog-send")
    assert not sent

    # The first reply is lost, and the second attempt is of the same decision.
    page.route("**/api/decisions", lambda route: (route.fetch(), route.abort()), times=1)
    page.get_by_label("Reason").fill("a test")
    page.click("#dialog-send")
    expect(page.locator("dialog").get_by_role("alert")).to_contain_text("It may have been received")
    page.click("#dialog-send")
    expect(page.locator("#answer")).to_contain_text("done")
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Override")).to_be_focused()
    (made,) = service.request("/api/decisions?id=SMALL")[1]
    assert (made["by"], made["terms"]["price"], len(sent)) == ("the desk", 99, 2)


def test_behind_nginx_the_page_has_its_figures_and_may_open_a_websocket(page, service):
    with Nginx(service, LEAST) as nginx:
        page.goto(f"{nginx.url}#us-corporate")
        expect(page.locator("#quote strong")).to_have_text(f"{LEVEL:.4f}")
        expect(cells(page, "Top movers", 1)).to_have_text(["Index", "A", "B"])

        first_message = """url => new Promise((resolve, reject) => {
            Object.assign(new WebSocket(url), { onmessage: ({ data }) => resolve(JSON.parse(data)), onerror: reject });
        })"""
        url = f"{nginx.url.replace('http', 'ws')}/api/streams/levels?index=basket"
        assert page.evaluate(first_message, url)["messages"][0]["index"] == "basket"


def test_a_gateway_whose_book_has_stopped_does_not_pass_for_live(page, service, monkeypatch):
    monkeypatch.setattr(Hub, "live", False)
    page.goto(service.url)

    said = "no book is publishing. These figures are from 26 Mar 2024, 11:00:01 New York, and are not live"
    expect(page.get_by_role("alert")).to_contain_text(said)
