// The panels under an index's chart: why it moved, what is coming, its effects, and its risk or its divisors.

import { book } from "../book.js";
import { el } from "../dom.js";
import { count, number, percent, seriesName, words } from "../format.js";
import { badge, card, empty, figures, indexLink, instrumentLink, prose, scrolling, signed, when } from "../parts.js";
import { OFTEN, ON_CHANGE, reply } from "../replies.js";
import { table } from "../table.js";
import { day, duration } from "../time.js";
import { effects } from "./effects.js";

const CAUSES = { total: "Total", price: "Price", income: "Income", fx: "FX", hedge: "Hedge", actions: "Actions" };
const RISKS = {
  yield: ["Yield", "%"],
  yield_to_worst: ["Yield to worst", "%"],
  modified_duration: ["Mod. duration", ""],
  convexity: ["Convexity", ""],
  average_life: ["Average life", " y"],
  spread_bp: ["Spread", " bp"],
  oas_bp: ["OAS", " bp"],
  effective_duration: ["Eff. duration", ""],
  ...Object.fromEntries(
    ["6m", "2y", "5y", "10y", "20y", "30y"].map((term) => [`krd_${term}`, [`Key rate ${term}`, ""]]),
  ),
};

// A blend's holdings are indexes.
export const holdingLink = ({ index }, id) => (index.kind === "blend" ? indexLink(id) : instrumentLink(id));
// A held close is corrected with nothing published, so the page cannot wait to hear of it.
export const pace = ({ date, held }, live = OFTEN) => (held ? OFTEN : date ? ON_CHANGE : live);

export function summary(view) {
  const { index, path, date, lacks } = view;
  if (lacks) return card("movers", "Top movers", empty(lacks));
  return el(
    "div.pair",
    card("movers", ["Top movers", el("small", seriesName(view.series))], movers(view)),
    !date && index.rebalance && card("rebalance", "Next rebalance", rebalance(view)),
    !date && effects({ index: index.id }, (id) => holdingLink(view, id)),
    index.kind === "etf"
      ? card("divisors", "Divisor history", when(reply(`${path}/divisors`), divisorHistory))
      : card("risk", "Risk", risk(view)),
  );
}

function movers(view) {
  const { path, variant, currency, date, level, history, published, held } = view;
  if (!date && level?.status === "suspended") return empty("It is suspended, so it has no move.");
  return when(history, (closes) => {
    // While its market is shut, or a close is held, its move is that of the last published close.
    const isOfClose = level?.status === "closed" || level?.previous_close == null;
    const isFirst = date ? (published?.day_return ?? held?.previous) == null : isOfClose && closes.length < 2;
    if (isFirst) return empty("A move needs a close before it to be measured from.");
    return when(reply(`${path}/move`, { variant, currency, ...view.onDay, top: 8 }, pace(view)), (move) => {
      const rows = [{ ...move.causes, isWhole: true }, ...move.contributors];
      const causes = Object.entries(CAUSES).filter(([cause]) => cause === "total" || rows.some((one) => one[cause]));
      return table(
        "Top movers",
        rows,
        [
          [
            `bp since ${day(move.since)}`,
            (one) => (one.isWhole ? el("strong", "Index") : holdingLink(view, one.id)),
            "name",
          ],
          ...causes.map(([cause, name]) => [name, (one) => signed((1e4 * one[cause]) / move.previous), "n"]),
        ],
        { key: (one) => one.id },
      );
    });
  });
}

function rebalance(view) {
  const { index, path } = view,
    left = Date.parse(index.lockout) - book.now;
  const outlook = reply(`${path}/proforma`),
    deferred = reply("api/pending", { index: index.id, status: "deferred" }),
    known = outlook.value;
  const extension = known?.figures.find((one) => one.figure === "modified_duration")?.extension;
  const changes = (label, rows, none) =>
    table(
      label,
      rows,
      [
        [
          "Holding",
          (one) => [badge(one.change), " ", holdingLink(view, one.id), el("small", prose(one.reason))],
          "name",
        ],
        ["Weight", (one) => percent(one.change === "drop" ? one.weight_before : one.weight), "n"],
      ],
      { none, size: 50, key: (one) => one.id },
    );
  return [
    figures([
      ["Date", day(index.rebalance)],
      index.lockout && ["Lock-out", left > 0 ? `in ${duration(left)}` : el("span.warn", "Locked")],
      known && ["Members", count(known.members)],
      known && ["Turnover", percent(known.turnover)],
      extension != null && ["Extension", `${number(extension, 3)} y`],
    ]),
    scrolling(
      "Next rebalance",
      el("h3", "Pro forma"),
      when(outlook, ({ changes: all, since_yesterday: fresh }) => [
        changes("Pro forma", all, "No adds, drops or changes of size."),
        fresh.length > 0 && [el("h3", "Since yesterday"), changes("Since yesterday", fresh)],
      ]),
      index.lockout && [
        el("h3", "Deferred"),
        when(deferred, (rows) =>
          table(
            "Deferred",
            rows,
            [
              ["Holding", (one) => [instrumentLink(one.id), el("small", prose(one.reason))], "name"],
              ["Until", (one) => day(one.effective), "n"],
            ],
            { none: "Nothing has missed a lock-out.", size: 50 },
          ),
        ),
      ],
    ),
  ];
}

function risk(view) {
  const { index, path, date, onDay } = view;
  if (date && !["bond", "portfolio"].includes(index.kind)) return empty("It has no analytics for a past date.");
  const found = date
    ? reply(`${path}/attribution`, { ...onDay, by: "index" }, pace(view))
    : reply("api/analytics", { index: index.id });
  return when(found, (value) => {
    const analytics = [value].flat();
    if (!analytics.length) return empty("No analytics have been published for it.");
    // The close's analytics come first, so the live ones override all of its figures except the key rates.
    const [known, reasons] = ["figures", "reasons"].map((part) =>
      Object.assign({}, ...analytics.map((one) => one[part])),
    );
    const missing = Object.keys(RISKS).find((name) => known[name] === null);
    return [
      figures(
        Object.entries(RISKS).map(
          ([name, [label, unit]]) => known[name] != null && [label, number(known[name]) + unit],
        ),
      ),
      missing && empty(`${RISKS[missing][0]}: ${reasons[missing]}.`),
    ];
  });
}

const cause = ({ action, id, reason }) =>
  el("div", id && [instrumentLink(id), " "], words(action), el("small", prose(reason)));

const divisorHistory = (rows) =>
  table(
    "Divisor history",
    rows,
    [
      ["From the open of", (one) => [el("strong", day(one.date)), one.causes.map(cause)], "name"],
      ["Total return", (one) => number(one.total, 8), "n"],
      ["Price", (one) => number(one.price, 8), "n"],
    ],
    { none: "It has published no close.", size: 5 },
  );
