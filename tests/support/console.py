"""What a user does in the monitor, and how it writes figures."""

import re

from playwright.sync_api import expect


def sign_in(page, url, token):
    """On a service that anyone may read."""
    page.goto(url)
    press(page, "Sign in")
    give_token(page, token)
    expect(page.locator("#user")).to_be_visible()
    return page


def give_token(page, token):
    page.get_by_label("Your token").fill(token)
    page.keyboard.press("Enter")


def go(page, address):
    """With no reload. What a new screen shows is asked for at once, and not at the next poll."""
    page.evaluate("address => location.hash = address", address)


def press(within, name):
    within.get_by_role("button", name=re.compile(f"^{re.escape(name)}")).click()


def decide(page, why):
    """Give a reason in the open dialog, send its decision, and return the answer."""
    page.get_by_label("Reason").fill(why)
    page.click("#dialog-send")
    answer = page.locator("#answer:not(:empty)").text_content()
    page.keyboard.press("Escape")
    return answer


def cells(page, table, column):
    return page.get_by_role("table", name=table, exact=True).locator(f"tbody td:nth-child({column})")


def signed(value, digits=2):
    return f"{value:+,.{digits}f}".replace("-", "\N{MINUS SIGN}")


def bp(new, old):
    return signed(1e4 * (new / old - 1))
