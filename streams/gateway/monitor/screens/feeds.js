// Feeds: when each source last quoted, how far each input has got, and what was refused or is not known.

import { book } from "../book.js";
import { el } from "../dom.js";
import { count, quote } from "../format.js";
import { badge, card, figures, instrumentLink, prose, when } from "../parts.js";
import { reply, SELDOM } from "../replies.js";
import { table } from "../table.js";
import { day, duration, stamp } from "../time.js";

const LATEST = 500;
const age = (seconds) => (seconds == null ? "–" : duration(1000 * seconds));
export const sourceName = (source) => source ?? el("span.muted", "Unnamed");

export function feeds() {
  const found = reply("api/sources");
  return [
    "Feeds",
    [
      card("health", "The book", when(book.replies.status, health)),
      el("div.pair", card("sources", "Sources", when(found, sources)), card("inputs", "Inputs", when(found, inputs))),
      card("dead-letters", "Dead letters", when(reply("api/dead-letters", { limit: LATEST }), deadLetters)),
      book.status?.unknown_ids > 0 &&
        card(
          "unknown-ids",
          "Quoted ids that no instrument has",
          when(reply("api/unknown-ids", { limit: LATEST }, SELDOM), unknownIds),
        ),
    ],
  ];
}

const health = (status) =>
  figures([
    ["Lag", status.history ? "Feed's clock" : age(status.lag_seconds)],
    ["Open day", day(status.open_day)],
    ["Last close", day(status.last_close)],
    ["Journal position", count(Math.max(0, status.position))],
    ["Events waiting", count(status.waiting)],
    ["Unknown ids", count(status.unknown_ids)],
  ]);

const sources = (found) =>
  table(
    "Sources",
    found.sources,
    [
      ["Source", (one) => sourceName(one.source), "name"],
      ["Quoted today", (one) => `${count(one.instruments_today)} of ${count(one.instruments)}`, "n"],
      ["Last quote", (one) => [el("strong", `${age(one.age_seconds)} ago`), el("small", stamp(one.ts))], "n"],
    ],
    { none: "No quote has come." },
  );

const inputs = (found) =>
  table(
    "Inputs",
    found.inputs,
    [
      ["Input", (one) => one.name, "name"],
      ["Clock behind by", (one) => (one.clock ? age(one.behind_seconds) : badge("no clock", "down")), "n"],
      [
        "Last quote",
        (one) =>
          one.last_quote ? [el("strong", `${age(one.age_seconds)} ago`), el("small", stamp(one.last_quote))] : "None",
        "n",
      ],
    ],
    { none: "No input has been heard from." },
  );

const deadLetters = (letters) =>
  el(
    "div.stacked",
    table(
      "Dead letters",
      letters,
      [
        [
          "Cause",
          (one) => [
            el("strong", prose(one.cause)),
            el("small", `From ${one.source}, ${stamp(one.received)}`),
            el("small", `Ref ${one.ref}`),
          ],
          "prose",
        ],
        ["Message", (one) => el("code.message", { tabindex: 0 }, one.message), "prose"],
      ],
      { none: "Nothing has been refused.", size: 20 },
    ),
  );

const unknownIds = (ids) =>
  table(
    "Unknown ids",
    ids,
    [
      ["Id", (one) => instrumentLink(one.id), "name"],
      ["Source", (one) => sourceName(one.source), "name"],
      ["Quotes", (one) => count(one.quotes), "n"],
      ["Last price", (one) => quote(one.price), "n"],
    ],
    { size: 20 },
  );
