// A decision, whole, and all that it would change.

import { el } from "./dom.js";
import { capital, count, number, percent, quote, seriesName, seriesOf, words } from "./format.js";
import { badge, basisPoints, empty, figures, prose, signed, unbrokenDates } from "./parts.js";
import { table } from "./table.js";
import { day, stamp } from "./time.js";

const LARGE_BP = 25; // About an ordinary day's move of a bond index.
const FIELDS = { id: "Of", prices: "Price", forward_1m: "Forward" };
// The summary and its maker's line say what matters of these.
const UNSHOWN = ["type", "event_id", "action", "seen", "by", "why", "ts"];
const IN_DIALOG = { size: 10 };

const series = (one) => [el("strong", one.index), el("small", seriesName(seriesOf(one)))];

export const fieldValue = (name, value) => {
  if (name === "prices") return value.map(quote).join(" or ");
  if (typeof value === "object") return el("code", JSON.stringify(value));
  if (typeof value === "number") return quote(value);
  if (typeof value === "boolean") return value ? "Yes" : "No";
  return /^\d{4}-\d\d-\d\d$/.test(value) && Date.parse(value) ? day(value) : value;
};

// A summary begins with its action's name.
export const summaryOf = ({ summary }) => unbrokenDates(summary.replace(/^\w+/, (name) => capital(words(name))));
export const maker = (by, why, time) => el("p.muted", "By ", el("strong", by), `, ${stamp(time)}: ${why}`);

const isGiven = ([name, value]) =>
  value && !UNSHOWN.includes(name) && (typeof value !== "object" || Object.keys(value).length > 0);

const shifts = (label, rows) =>
  table(
    label,
    rows,
    [
      ["Index", series, "name"],
      ["Date", (one) => day(one.date), "date"],
      ["From", (one) => number(one.before, 4), "n"],
      ["To", (one) => number(one.after, 4), "n"],
      ["bp", (one) => signed(one.change_bp), "n"],
    ],
    IN_DIALOG,
  );

const heldCloses = (rows) =>
  table(
    "Closes that it publishes",
    rows,
    [
      ["Index", series, "name"],
      ["Date", (one) => day(one.date), "date"],
      ["Previous", (one) => number(one.previous, 4), "n extra"],
      ["Close", (one) => number(one.level, 4), "n"],
      ["bp", (one) => signed(one.change_bp), "n"],
      ["Fresh", (one) => percent(one.fresh, 0), "n"],
    ],
    IN_DIALOG,
  );

const effects = (rows) =>
  table(
    "Effects",
    rows,
    [
      ["Index", (one) => one.index, "name"],
      ["Holding", (one) => one.id, "name"],
      ["Effect", (one) => [badge(one.status), " ", prose(one.reason)], "prose"],
    ],
    IN_DIALOG,
  );

const rebalances = (rows) =>
  table(
    "Rebalances",
    rows.flatMap(({ index, date, changes }) => changes.map((one) => ({ ...one, index, date }))),
    [
      ["Index", (one) => [one.index, el("small", day(one.date))], "name"],
      ["Holding", (one) => [badge(one.change), " ", one.id], "name"],
      ["Weight", (one) => `${percent(one.weight_before)} to ${percent(one.weight)}`, "n"],
    ],
    IN_DIALOG,
  );

const notice = (bp, what) =>
  el(
    "p.notice",
    { id: "largest", class: Math.abs(bp) >= LARGE_BP ? "large" : null },
    el("strong", basisPoints(bp)),
    ` is the largest ${what}`,
  );

// `own` is the preview of the decision in hand. It is `shown` too, unless it turns that one down.
export function preview({ fields, shown, own, cause }) {
  const { largest_bp: largest, decision } = shown,
    isOwn = shown === own;
  const moves = shown.releases.map((one) => one.change_bp).filter((bp) => bp != null);
  moves.sort((one, other) => Math.abs(other) - Math.abs(one));
  const sections = [
    ["Closes restated", shown.closes, (rows) => shifts("Closes restated", rows)],
    ["Closes published", shown.releases, heldCloses],
    ["Live levels", shown.levels, (rows) => shifts("Live levels", rows)],
    ["Today's close, on the prices so far", shown.at_close, (rows) => shifts("Today's close", rows)],
    ["Effects", shown.effects, effects],
    ["Coming rebalances", shown.rebalances, rebalances],
  ].filter(([, rows]) => rows.length);
  return [
    el("p.summary", summaryOf(shown)),
    cause && el("p", prose(cause), "."),
    ["confirm", "decline"].includes(fields.action) &&
      decision.action !== "confirm" &&
      maker(decision.by, decision.why, decision.ts),
    own.refusal && el("p.notice.down", { id: "refusal" }, "This would be refused. ", prose(own.refusal)),
    largest != null && notice(largest, `change that it ${isOwn ? "makes" : "would have made"}`),
    moves.length > 0 && notice(moves[0], "move from one close to the next"),
    figures(
      Object.entries(decision)
        .filter(isGiven)
        .map(([name, value]) => [FIELDS[name] ?? capital(words(name)), fieldValue(name, value)]),
    ),
    own.needs_confirming && el("p.muted", "It will wait for a second operator to confirm it."),
    own.needs_approval && el("p.muted", "Its restatement will then wait for approval."),
    sections.map(([title, rows, show]) => [el("h3", title, !isOwn && ", had it gone ahead"), show(rows)]),
    shown.unlisted > 0 && empty(`And ${count(shown.unlisted)} smaller changes.`),
    !sections.length && !shown.refusal && empty("It changes no close, level or rebalance as things stand."),
    shown.outcome && el("p.muted", `Its record would say: ${shown.outcome}.`),
  ];
}
