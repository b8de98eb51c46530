// The bar above every screen: where to go, the search, the book's time, the user, and any outage.

import { book } from "./book.js";
import { $, el } from "./dom.js";
import { draw } from "./drawing.js";
import { count } from "./format.js";
import { badge, failure } from "./parts.js";
import { reply, SELDOM } from "./replies.js";
import { address, amend, href } from "./router.js";
import { isLockedOut, session, userControls } from "./session.js";
import { themeButton } from "./theme.js";
import { stamp } from "./time.js";
import { waitingCount } from "./screens/waiting.js";

const PLACES = { "/": "Overview", "/indexes": "Indexes", "/decisions": "Decisions", "/feeds": "Feeds" };

export function header({ path, query }) {
  const isIn = session.user && !isLockedOut();
  return [
    el(
      "div.bar",
      el("h1", el("img", { src: "monitor/icon.svg", alt: "", width: 22, height: 22 }), "Parline"),
      isIn && navigation(path),
      isIn &&
        el("input", {
          id: "search",
          type: "search",
          value: path === "/indexes" ? (query.q ?? "") : "",
          oninput: search,
          autocomplete: "off",
          placeholder: "Index, bond or issuer  ( / )",
          "aria-label": "Search indexes, bonds and issuers",
        }),
      el("div.who", userControls(), themeButton()),
    ),
    isIn &&
      el(
        "div.state",
        reply("healthz", {}, SELDOM).value?.simulated &&
          el("strong.badge.warn", { id: "simulated" }, "Simulated market"),
        el("span.muted", { id: "clock" }, book.now > 0 && stamp(book.now)),
        el(
          "span",
          { id: "link" },
          book.trouble
            ? badge(book.trouble.word, "down")
            : book.isConnected
              ? badge("Connected", "up")
              : badge("Connecting"),
        ),
      ),
    isIn && outage(),
  ];
}

function navigation(path) {
  const current = path.startsWith("/") ? path : "/indexes",
    waiting = waitingCount();
  return el(
    "nav",
    { "aria-label": "Screens" },
    Object.entries(PLACES).map(([place, name]) =>
      el(
        "a",
        { href: href(place), "aria-current": place === current && "page" },
        name,
        place === "/decisions" &&
          waiting > 0 && [" ", el("span.badge.warn", count(waiting), el("span.unseen", " waiting"))],
      ),
    ),
  );
}

function outage() {
  const { error } = book.replies.status;
  if (book.trouble) {
    return el(
      "p.down",
      { id: "outage", role: "alert" },
      book.trouble.text,
      book.now > 0 && ` These figures are from ${stamp(book.now)}, and are not live.`,
    );
  }
  return (
    error?.status &&
    el(
      "p.warn",
      { id: "outage", role: "alert" },
      "Levels are live, but the rest of the book cannot be read. ",
      failure(error),
    )
  );
}

function search({ target: { value } }) {
  if (address().path === "/indexes") return amend({ q: value });
  history.pushState(null, "", href("/indexes", { q: value }));
  draw();
}

// The slash goes to the search, and the arrows go from there through what it finds.
document.addEventListener("keydown", (event) => {
  if (event.key === "/" && !event.target.closest("input, textarea, dialog") && $("search")) {
    event.preventDefault();
    return $("search").select();
  }
  const stops = [$("search"), ...document.querySelectorAll("a.result")],
    at = stops.indexOf(event.target);
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (at === 0 && event.key === "Enter" && $("search").value) stops[1]?.click();
  if (at < 0 || !step) return;
  event.preventDefault();
  stops[at + step]?.focus();
});
