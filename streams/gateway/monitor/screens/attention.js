// Open alerts and doubtful quotes, in groups of one kind, with those that move an index most first.

import { book } from "../book.js";
import { decide } from "../dialog.js";
import { el } from "../dom.js";
import { count, number, quote } from "../format.js";
import { badge, basisPoints, empty, indexLink, instrumentLink, prose } from "../parts.js";
import { reply } from "../replies.js";
import { table } from "../table.js";
import { stamp } from "../time.js";
import { closeTime } from "./level-chart.js";

export const WAITING_KINDS = ["unconfirmed", "restatement", "close_held"]; // These have a list of their own.
const GROUP_SIZE = 8;

export const attention = () => reply("api/attention");

export function concerns(all, none = "Nothing needs attention.") {
  const groups = new Map(); // The gateway ranks them, so each group comes where its largest does.
  for (const one of all.filter(({ kind }) => !WAITING_KINDS.includes(kind))) {
    if (groups.has(one.kind)) groups.get(one.kind).push(one);
    else groups.set(one.kind, [one]);
  }
  return groups.size ? [...groups].map(([kind, list]) => group(kind, list)) : none && empty(none);
}

function group(kind, list) {
  const advice = new Set(list.map((one) => one.action)),
    isShared = advice.size === 1;
  return el(
    "div.group",
    { key: kind },
    el("h3", badge(kind, kind === "suspended" ? "down" : "warn"), " ", count(list.length)),
    table(
      `Alerts: ${kind}`,
      list,
      [
        [
          "What",
          (one) => [what(one), !isShared && el("small", prose(one.action)), el("small", `Since ${stamp(one.since)}`)],
          "prose",
        ],
        ["Effect", effect, "n effect"],
        ["Decide", (one) => one.quote && el("div.controls", quoteDecisions(one.quote)), "tight"],
      ],
      { size: GROUP_SIZE, key: (one) => `${one.subject} ${one.instrument} ${one.quote?.source}` },
    ),
    isShared && el("p.advice", prose(list[0].action)),
  );
}

function what(one) {
  if (!one.quote) return [one.instrument && [instrumentLink(one.instrument), " "], el("span", prose(one.message))];
  const { id, last, price, source } = one.quote;
  return [
    instrumentLink(id),
    " ",
    el("span", `${quote(last)} → `, el("strong", quote(price)), source && ` from ${source}`),
  ];
}

const effect = ({ change_bp, impact_bp, index }) => [
  change_bp != null
    ? el("strong", basisPoints(change_bp))
    : impact_bp != null && el("strong", `${number(impact_bp)} bp at stake`),
  index && el("small", indexLink(index)),
];

// On a day with no close, the one to mend is the last.
function dayToOverride({ open_day, last_close, next_cutoff }) {
  return Date.parse(next_cutoff) > closeTime(open_day) ? (last_close ?? open_day) : open_day;
}

export const override = (id) =>
  decide({ action: "override_price", id, date: book.status && dayToOverride(book.status) });
const release = ({ id, source, price }) =>
  decide({ action: "release_price", id, price, ...(source && { source }) }, source ? `${id} from ${source}` : id);
const quoteDecisions = (one) => [one.held && release(one), override(one.id)];
