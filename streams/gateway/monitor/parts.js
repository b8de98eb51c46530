// The small things that every screen is made of.

import { el } from "./dom.js";
import { number, sentence, words } from "./format.js";
import { href } from "./router.js";

const TONES = {
  up: ["live", "applied", "add", "done", "member"],
  warn: ["stale", "held", "deferred", "outlier", "waiting", "sent", "restated"],
  down: ["suspended", "drop", "refused"],
  accent: ["scheduled", "resize"],
};
const toneOf = (word) => Object.keys(TONES).find((tone) => TONES[tone].includes(word)) ?? "muted";
export const badge = (word, tone = toneOf(word)) => el(`span.badge.${tone}`, words(word));

export function signed(value, digits = 2, unit = "") {
  if (value == null) return "–";
  const size = number(Math.abs(value), digits);
  if (!/[1-9]/.test(size)) return el("span.figure.muted", size + unit);
  return value > 0 ? el("span.figure.up", `+${size}${unit}`) : el("span.figure.down", `−${size}${unit}`);
}
export const basisPoints = (value) => signed(value, 2, " bp");
export const signedPercent = (share, digits = 3) => signed(share == null ? null : 100 * share, digits, "%");

export const empty = (...text) => el("p.empty", text);

// Wraps the parts of a text that a pattern's one group takes.
const marking = (text, pattern, wrap, rest = (part) => part) =>
  text.split(pattern).map((part, at) => (at % 2 ? wrap(part) : rest(part)));
export const unbrokenDates = (text) => marking(text, /(\d{4}-\d\d-\d\d)/, (date) => el("span.figure", date));

// The service puts commands and fields between backticks.
export const prose = (text) => marking(sentence(text), /`([^`]*)`/, (part) => el("code", part), unbrokenDates);

export const figures = (pairs) =>
  el(
    "dl",
    pairs.filter(Boolean).map(([name, value]) => el("div", el("dt", name), el("dd", value))),
  );

// `heading` is a title, or a title and the controls that go beside it.
export function card(id, heading, ...content) {
  const [title, ...controls] = [heading].flat();
  return el(
    "section.card",
    { id, tabindex: -1, "aria-labelledby": `${id}-title` },
    el("div.heading", el("h2", { id: `${id}-title` }, title), el("div.controls", controls)),
    content,
  );
}

// A box that scrolls, which the keyboard must be able to reach.
export const scrolling = (label, ...content) =>
  el("div.scroll", { tabindex: 0, role: "group", "aria-label": label }, content);

export const failure = (error) => (error.status ? [prose(error.message), "."] : "The service cannot be reached.");

// What `show` makes of some replies' values, once they have all come.
export function when(replies, show) {
  const all = [replies].flat(),
    lacking = all.filter((one) => one.value === undefined);
  if (!lacking.length) return show(...all.map((one) => one.value));
  const error = lacking.find((one) => one.error)?.error;
  return error ? el("p.empty.failed", failure(error)) : el("p.empty.loading", "Loading…");
}

export const indexLink = (id, query) => el("a", { href: href(id, query) }, id);
export const instrumentLink = (id) =>
  id.startsWith("cash:") ? id : el("a", { href: href("/instrument", { id }) }, id);
export const issuerLink = (name) => name && el("a", { href: href("/issuer", { name }) }, name);

// `options` pairs each value with its name.
export const choice = (label, value, options, choose) =>
  el(
    "select",
    { key: label, "aria-label": label, value, onchange: (event) => choose(event.target.value) },
    options.map(([one, name]) => el("option", { key: one, value: one, selected: one === value }, name)),
  );
