// The overview: what needs attention, and how long there is to give it.

import { book, changeOf, rows, STATUSES } from "../book.js";
import { el } from "../dom.js";
import { capital, count } from "../format.js";
import { card, empty, when } from "../parts.js";
import { href } from "../router.js";
import { duration, stamp } from "../time.js";
import { attention, concerns } from "./attention.js";
import { indexTable, watchlist } from "./board.js";
import { waiting } from "./waiting.js";

const MOVES_SHOWN = 10;

export function overview() {
  const all = rows();
  return [
    "Overview",
    [
      el("div.tiles", { id: "tiles" }, counts(all), deadlines(all)),
      el(
        "div.columns",
        el("div.column", waiting(), card("attention", "Alerts", when(attention(), concerns))),
        el("div.column", watched(all)),
      ),
    ],
  ];
}

function counts(all) {
  const isKnown = all.length > 0 || book.replies.listed.value;
  return STATUSES.map((status) => {
    const many = all.filter((row) => row.status === status).length;
    return (
      (many > 0 || status !== "waiting") &&
      el(
        "a.tile",
        { key: status, href: href("/indexes", { status }), class: many ? status : "none" },
        el("span", capital(status)),
        " ",
        el("strong", isKnown ? count(many) : "–"),
      )
    );
  });
}

function deadlines(all) {
  const cutoff = Date.parse(book.replies.status.value?.next_cutoff);
  const lockouts = all
    .map(({ index }) => Date.parse(index.lockout))
    .filter(Boolean)
    .sort((one, other) => one - other);
  const lockout = lockouts.find((time) => time > book.now) ?? lockouts.at(-1);
  const tile = (name, time, passed) =>
    el(
      "div.tile.deadline",
      { key: name },
      el("span", name),
      " ",
      el("strong", time && book.now > 0 ? (time > book.now ? `in ${duration(time - book.now)}` : passed) : "–"),
      " ",
      time > 0 && el("small", stamp(time)),
    );
  return [tile("Cut-off", cutoff, "Due"), tile("Lock-out", lockout, "Locked")];
}

function watched(all) {
  const ids = watchlist(),
    starred = all.filter(({ index }) => ids.has(index.id));
  const size = ({ level }) => Math.abs(changeOf(level) ?? 0);
  // They are listed by id, so that rows do not jump about as levels tick.
  const largest = new Set([...all].sort((one, other) => size(other) - size(one)).slice(0, MOVES_SHOWN));
  const title = starred.length ? "Watchlist" : all.length > MOVES_SHOWN ? "Largest moves" : "Indexes";
  const list = () => [
    indexTable(title, starred.length ? starred : all.filter((row) => largest.has(row)), {
      none: "No index is published yet.",
      brief: true,
    }),
    all.length > 0 && !starred.length && empty("Star an index to keep it here."),
  ];
  return card(
    "watchlist",
    [title, el("a", { href: href("/indexes") }, "All indexes")],
    all.length ? list() : when(book.replies.listed, list),
  );
}
