// What each panel shows, from the gateway's replies.

import { amount, badge, day, duration, el, empty, figures, number, percent, signed, table } from "./dom.js";

export const CONSTITUENTS_SHOWN = 200;
const CHANGES_SHOWN = 100;
const CAUSES = [["Total", "total"], ["Price", "price"], ["Income", "income"], ["FX", "fx"], ["Actions", "actions"]];
const RISKS = {
  yield: ["Yield", "%"],
  yield_to_worst: ["Yield to worst", "%"],
  modified_duration: ["Mod. duration", ""],
  convexity: ["Convexity", ""],
  average_life: ["Average life", " y"],
  spread_bp: ["Spread", " bp"],
  oas_bp: ["OAS", " bp"],
  effective_duration: ["Eff. duration", ""],
  ...Object.fromEntries(["6m", "2y", "5y", "10y", "20y", "30y"].map((term) => [`krd_${term}`, [`Key rate ${term}`, ""]])),
};
// Capitalises the first word, unless it looks like an id.
const sentence = (text) => text.replace(/^[a-z](?=[a-z]* )/, (first) => first.toUpperCase());

export function alerts(open, exceptions) {
  const items = [
    ...open.map((one) =>
      el("div", "item", badge(one.kind.replaceAll("_", " "), "warn"), " ", one.message, el("p", "muted", one.action))),
    ...exceptions.map((one) =>
      el("div", "item", badge(one.held ? "held" : "outlier"), " ", el("strong", "", one.id), ` ${one.last} → ${one.price}`,
        one.source && ` from ${one.source}`,
        one.index && el("p", "muted", `${number(one.impact_bp)} bp of ${one.index}`))),
  ];
  return items.length ? items : empty("Nothing needs attention.");
}

export function health(status) {
  const present = Date.parse(status.history ? status.latest : status.updated);
  const behind = (clock) => (clock ? duration(Math.max(0, present - Date.parse(clock)) / 1000) : badge("no clock", "down"));
  return [
    figures([
      ["Lag", status.history ? "Feed's clock" : status.lag_seconds == null ? "–" : duration(Math.max(0, status.lag_seconds))],
      ["Open day", day(status.open_day)],
      ["Last close", day(status.last_close)],
      ["Cut-off", status.cutoff.split(" ")[0]],
      ["Journal", number(Math.max(0, status.position), 0)],
      ["Waiting", number(status.waiting, 0)],
      status.unknown_ids > 0 && ["Unknown ids", el("span", "warn", number(status.unknown_ids, 0))],
    ]),
    table(Object.entries(status.clocks), [["Input", ([name]) => name], ["Behind by", ([, clock]) => behind(clock), "n"]], "No input has been heard from."),
  ];
}

export function movers(move) {
  const bp = (points) => signed((1e4 * points) / move.previous);
  const rows = [{ ...move.causes, id: el("strong", "", "Index") }, ...move.contributors];
  return table(rows, [[`bp since ${day(move.since)}`, (one) => one.id], ...CAUSES.map(([name, cause]) => [name, (one) => bp(one[cause]), "n"])]);
}

export function rebalance(index, now, deferred, outlook) {
  const left = index.lockout && (Date.parse(index.lockout) - now) / 1000;
  const changes = (rows, whenEmpty) => [
    table(rows.slice(0, CHANGES_SHOWN), [
      ["", (one) => badge(one.change)],
      ["Holding", (one) => one.id],
      ["Weight", (one) => percent(one.change === "drop" ? one.weight_before : one.weight), "n"],
      ["Reason", (one) => one.reason, "prose"],
    ], whenEmpty),
    rows.length > CHANGES_SHOWN && empty(`And ${rows.length - CHANGES_SHOWN} more.`),
  ];
  const known = !(outlook instanceof Error);
  const extension = outlook.figures?.find((one) => one.figure === "modified_duration")?.extension;
  return [
    figures([
      (known || index.rebalance) && ["Date", day(index.rebalance ?? outlook.date)],
      index.lockout && ["Lock-out", left > 0 ? `in ${duration(left)}` : el("span", "warn", "Locked")],
      known && ["Members", number(outlook.members, 0)],
      known && ["Turnover", percent(outlook.turnover)],
      extension != null && ["Extension", `${number(extension, 3)} y`],
    ]),
    el("h3", "", "Pro forma"),
    known ? changes(outlook.changes, "No adds, drops or changes of size.") : failure(outlook),
    known && outlook.since_yesterday.length > 0 && [el("h3", "", "Since yesterday"), ...changes(outlook.since_yesterday)],
    el("h3", "", "Deferred"),
    table(deferred, [
      ["Holding", (one) => one.id],
      ["Until", (one) => day(one.effective)],
      ["Reason", (one) => one.reason, "prose"],
    ], "Nothing has missed a lock-out."),
  ].flat();
}

export function effects(published) {
  const items = published.map(({ message: one }) =>
    el("div", "item", badge(one.status), " ", el("strong", "", one.id), ` ${one.action.replaceAll("_", " ")}, ${day(one.effective)}`,
      el("p", "muted", sentence(one.reason))));
  return items.length ? items : empty("No event has touched this index yet.");
}

export function risk(analytics) {
  if (!analytics.length) return empty("No analytics have been published for this index yet.");
  // The close's analytics come first, so the live ones override all of its figures except the key rates.
  const [known, reasons] = ["figures", "reasons"].map((part) => Object.assign({}, ...analytics.map((one) => one[part])));
  const missing = Object.keys(RISKS).filter((name) => known[name] === null);
  return [
    figures(Object.entries(RISKS).map(([name, [label, unit]]) => known[name] != null && [label, number(known[name]) + unit])),
    missing.length > 0 && empty(`${RISKS[missing[0]][0]}: ${reasons[missing[0]]}.`),
  ];
}

export function divisors(closes) {
  const days = new Map();
  for (const close of closes.filter((close) => close.divisor != null)) {
    days.set(close.date, { ...days.get(close.date), date: close.date, [close.variant]: close.divisor });
  }
  const changed = [...days.values()].filter((one, at, all) => one.total !== all[at - 1]?.total || one.price !== all[at - 1]?.price);
  return table(changed.reverse(), [
    ["From the close of", (one) => day(one.date)],
    ["Total return", (one) => number(one.total, 8), "n"],
    ["Price", (one) => number(one.price, 8), "n"],
  ], "There has been no close yet.");
}

export function constituents(rows) {
  const funds = rows.some((one) => one.shares != null);
  return [
    table(rows, [
      ["Holding", (one) => one.id],
      [funds ? "Sponsor" : "Issuer", (one) => one.issuer ?? "", "prose"],
      ["Currency", (one) => one.currency],
      [funds ? "Shares" : "Par", (one) => amount(one.shares ?? one.par), "n"],
      ["Weight", (one) => percent(one.weight, 3), "n"],
      ["Price", (one) => number(one.price, 3), "n"],
      ...(rows.some((one) => one.source) ? [["Source", (one) => one.source ?? ""]] : []),
      ["Accrued", (one) => number(one.accrued, 3), "n"],
      ["Month to date", (one) => signed(one.mtd_return == null ? null : 100 * one.mtd_return, 3, "%"), "n"],
      ["Quote", (one) => badge(one.held ? "held" : one.stale ? "stale" : "live"), "n"],
    ], "It has no members."),
    rows.length === CONSTITUENTS_SHOWN && empty(`These are the ${CONSTITUENTS_SHOWN} largest.`),
  ];
}

export const failure = (error) => empty(error.status ? `${sentence(error.message)}.` : "The gateway cannot be reached.");
