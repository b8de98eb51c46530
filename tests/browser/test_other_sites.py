"""What another site's page can make a browser do, once that is signed in at a proxy."""

import json

from playwright.sync_api import expect

from parline.streams.gateway.config import SignInProxy
from support.console import decide, press
from support.events import clock, decision
from support.gateway import LAUNCH, START, InProcess
from support.nginx import PROXY_SECRET, Nginx, signing_in
from support.users import DESK

BAN = json.dumps(decision("ban", "A", "2024-03-01T15:00:00Z", by="another"))
OTHER_PAGE = "location / { default_type text/html; return 200 '<p>Another site'; }"
FETCH = """([url, body, options]) => fetch(url, { method: "POST", body, credentials: "include", ...options })
    .then(reply => reply.status, () => "blocked")"""
FORM = """([action, body]) => {
    const [name, value] = body.replace("a test", "=").split("=");  // A plain form sends name=value, which is then JSON.
    const form = Object.assign(document.createElement("form"), { action, method: "POST", enctype: "text/plain" });
    form.append(Object.assign(document.createElement("input"), { name, value }));
    document.body.appendChild(form).submit();
}"""
AS_JSON = {"headers": {"Content-Type": "application/json"}}


def test_a_signed_in_browser_decides_from_the_gateways_own_page_alone(browser, tmp_path):
    proxy = SignInProxy("X-Forwarded-User", PROXY_SECRET)
    with (
        InProcess(tmp_path, ["us-corporate"], users=DESK, proxy=proxy) as service,
        Nginx(service, signing_in(tmp_path, "desk-1")) as nginx,
        Nginx(service, OTHER_PAGE) as other,
    ):
        service.send(*LAUNCH, through=START)
        page = browser.new_page()
        page.goto(nginx.url.replace("//", "//desk-1:password@") + "/api/me")  # The browser remembers this sign-in.

        for url in (f"{nginx.url}/api/events", f"{nginx.url}/api/decisions"):
            page.goto(other.url)
            assert page.evaluate(FETCH, [url, BAN, AS_JSON]) == "blocked"
            with page.expect_response(url) as posted:
                page.evaluate(FORM, [url, BAN])
            page.wait_for_url(url)
            assert posted.value.status == 403 and "another site" in posted.value.text()

        page.goto(f"{nginx.url}/#/instrument?id=A")
        expect(page.locator("#user")).to_have_text("desk-1 operator")
        press(page, "Override")
        page.get_by_label("Price", exact=True).fill("99")
        assert decide(page, "our own").startswith("done")
        service.send(clock("2024-03-01T15:00:01Z"))
        assert [(one["by"], one["why"]) for one in service.request("/api/decisions")[1]] == [("desk-1", "our own")]
