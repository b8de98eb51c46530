// All that an index holds, now or at a past close.

import { url } from "../api.js";
import { el } from "../dom.js";
import { amount, counted, folded, matcher, number, percent } from "../format.js";
import { badge, card, empty, issuerLink, signedPercent, when } from "../parts.js";
import { reply } from "../replies.js";
import { amend } from "../router.js";
import { fileLink } from "../saving.js";
import { table } from "../table.js";
import { day } from "../time.js";
import { holdingLink, pace } from "./summary.js";

const LIVE_MS = 10_000; // The list can have tens of thousands of rows.
const textOf = (one) =>
  (one.text ??= folded(`${one.id} ${one.issuer ?? ""} ${one.currency} ${one.rating ?? ""} ${statusOf(one)}`));
const statusOf = (one) => (one.held ? "held" : one.stale ? "stale" : "fresh");

export function constituents(view) {
  const {
    index,
    path,
    date,
    onDay,
    lacks,
    query: { find = "" },
  } = view;
  if (lacks) return card("constituents", "Constituents", empty(lacks));
  const found = reply(`${path}/constituents`, onDay, pace(view, LIVE_MS)),
    matches = matcher(find);
  const heading = [
    found.value ? counted(found.value.length, "constituent") : "Constituents",
    el("input", {
      type: "search",
      placeholder: "Find a holding",
      "aria-label": "Find a holding",
      value: find,
      oninput: ({ target }) => amend({ find: target.value }),
    }),
    !view.held &&
      fileLink(
        "Export CSV",
        url(`${path}/constituents.csv`, { date }),
        `${index.id}-constituents-${date ?? "live"}.csv`,
      ),
  ];
  return card(
    "constituents",
    heading,
    when(found, (rows) => {
      const has = (name) => rows.some((one) => one[name] != null);
      const column = (title, name, show, kind) =>
        has(name) && [title, (one) => show(one[name]), kind, (one) => one[name]];
      return table(
        "Constituents",
        find ? rows.filter((one) => matches(textOf(one))) : rows,
        [
          [
            "Holding",
            (one) => [holdingLink(view, one.id), el("small", issuerLink(one.issuer))],
            "name",
            (one) => one.id,
          ],
          column("Currency", "currency", String, "extra"),
          column("Rating", "rating", (rating) => rating, "extra"),
          column("Maturity", "maturity", day, "extra"),
          column("Par", "par", amount, "n extra"),
          column("Shares", "shares", amount, "n extra"),
          column("Weight", "weight", (weight) => percent(weight, 3), "n"),
          ["Price", (one) => [number(one.price, 3), el("small", one.source)], "n", (one) => one.price],
          column("Accrued", "accrued", (accrued) => number(accrued, 3), "n extra"),
          column("MTD", "mtd_return", signedPercent, "n extra"),
          ["Quote", (one) => badge(statusOf(one)), "n", (one) => 2 * one.held + one.stale],
        ],
        { none: find ? "No holding matches." : "It has no members.", size: 50, key: (one) => one.id },
      );
    }),
  );
}
