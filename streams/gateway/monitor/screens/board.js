// The board: a row for each index, and below it the bonds and issuers that a search finds.

import { book, changeOf, rows, STATUSES } from "../book.js";
import { el } from "../dom.js";
import { draw } from "../drawing.js";
import { capital, count, counted, matcher, number, percent, seriesName, seriesOf } from "../format.js";
import { badge, card, choice, signedPercent, when } from "../parts.js";
import { reply, SELDOM } from "../replies.js";
import { amend, href } from "../router.js";
import { table } from "../table.js";
import { day } from "../time.js";

const FOUND_SHOWN = 50;
const KINDS = { bond: "Bonds", etf: "ETFs", blend: "Blend", portfolio: "Portfolio", cash: "Cash" };

export const watchlist = () => new Set(localStorage.getItem("watchlist")?.split(" "));

export function star(id, watched = watchlist()) {
  const onclick = () => {
    const ids = watchlist();
    if (!ids.delete(id)) ids.add(id);
    localStorage.setItem("watchlist", [...ids].join(" "));
    draw();
  };
  return el(
    "button.star",
    { "aria-label": `Watch ${id}`, "aria-pressed": String(watched.has(id)), onclick },
    watched.has(id) ? "★" : "☆",
  );
}

// An index has the status of its worst series, which is named if it is not the one whose level is shown.
const statusCell = ({ level, worst, status }) => [
  badge(status),
  worst !== level && el("small", seriesName(seriesOf(worst))),
];

export function indexTable(label, shown, { none, brief = false }) {
  const watched = watchlist(),
    by = (key) => (brief ? undefined : key);
  return table(
    label,
    shown,
    [
      [el("span.unseen", "Watched"), ({ index }) => star(index.id, watched), "tight"],
      [
        "Index",
        ({ index }) => [
          el("a.result", { href: href(index.id) }, index.id),
          index.name !== index.id && el("small", index.name),
        ],
        "name",
        by(({ index }) => index.id),
      ],
      !brief && ["Kind", ({ index }) => KINDS[index.kind], "extra", ({ index }) => index.kind],
      !brief && ["Currency", ({ index }) => index.currency, "extra", ({ index }) => index.currency],
      !brief && ["Last close", ({ index }) => day(index.last_close), "extra", ({ index }) => index.last_close],
      !brief && ["Fresh", ({ level }) => percent(level?.fresh, 0), "n extra", ({ level }) => level?.fresh],
      ["Level", ({ level }) => number(level?.rounded), "n", by(({ level }) => level?.level)],
      ["Change", ({ level }) => signedPercent(changeOf(level)), "n", by(({ level }) => changeOf(level))],
      ["Status", statusCell, "n status", by(({ status }) => -STATUSES.indexOf(status))],
    ],
    { none, key: ({ index }) => index.id },
  );
}

export function board({ q = "", status = "", kind = "", currency = "", watched = "" }) {
  const all = rows(),
    matches = matcher(q),
    ids = watchlist();
  const shown = all.filter(
    (row) =>
      (!status || row.status === status) &&
      (!kind || row.index.kind === kind) &&
      (!currency || row.index.currency === currency) &&
      (!watched || ids.has(row.index.id)) &&
      matches(`${row.index.text} ${row.status}`),
  );
  const currencies = [...new Set(all.map(({ index }) => index.currency))].sort();
  const controls = [
    choice("Status", status, [["", "Any status"], ...STATUSES.map((one) => [one, capital(one)])], (status) =>
      amend({ status }),
    ),
    choice("Kind", kind, [["", "Any kind"], ...Object.entries(KINDS)], (kind) => amend({ kind })),
    choice("Currency", currency, [["", "Any currency"], ...currencies.map((one) => [one, one])], (currency) =>
      amend({ currency }),
    ),
    el(
      "button",
      { "aria-pressed": String(Boolean(watched)), onclick: () => amend({ watched: watched ? "" : "yes" }) },
      "Watchlist",
    ),
  ];
  const list = () =>
    indexTable("Indexes", shown, { none: all.length ? "No index matches." : "No index is published yet." });
  const some = shown.length < all.length ? `${count(shown.length)} of ` : "";
  const title = all.length ? some + counted(all.length, "index", "indexes") : "Indexes";
  return [
    "Indexes",
    [
      card("board", [title, controls], all.length ? list() : when(book.replies.listed, list)),
      q.trim().length > 1 &&
        card(
          "found",
          "Bonds, funds and issuers",
          when(reply("api/instruments", { q: q.trim().slice(0, 100), limit: FOUND_SHOWN }, SELDOM), found),
        ),
    ],
  ];
}

const placeOf = ({ id, kind }) => (kind === "issuer" ? href("/issuer", { name: id }) : href("/instrument", { id }));

export const foundTable = (label, list, options) =>
  table(
    label,
    list,
    [
      [
        "Name",
        (one) => [el("a.result", { href: placeOf(one) }, one.id), el("small", one.identifiers.join(", "))],
        "name",
      ],
      ["Kind", (one) => one.kind, "extra"],
      ["Description", (one) => [one.description, el("small", one.issuer)], "prose"],
    ],
    { ...options, key: (one) => `${one.kind} ${one.id}` },
  );

const found = (list) => [
  foundTable("Bonds, funds and issuers", list, { none: "None matches." }),
  list.length === FOUND_SHOWN && el("p.empty", `These are the first ${FOUND_SHOWN}. Type more to find others.`),
];
