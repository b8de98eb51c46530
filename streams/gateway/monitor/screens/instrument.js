// A bond, a fund, a currency pair or an issuer: what the book knows of it, and why it is in or out of each index.

import { el } from "../dom.js";
import { amount, capital, count, percent, quote, words } from "../format.js";
import { badge, card, empty, figures, indexLink, issuerLink, prose, when } from "../parts.js";
import { fieldValue } from "../preview.js";
import { reply, SELDOM } from "../replies.js";
import { amended } from "../router.js";
import { table } from "../table.js";
import { day, stamp } from "../time.js";
import { attention, concerns, override } from "./attention.js";
import { foundTable } from "./board.js";
import { record } from "./decisions.js";
import { effects } from "./effects.js";
import { sourceName } from "./feeds.js";

const IN_HEADING = ["type", "id", "ts", "event_id", "revision", "issuer", "identifiers"];
const STANDINGS_SHOWN = 20;
const MOST_IDS = 100; // That an address has room for.

export const issuer = ({ name, from }) => instrument({ id: name, from });

export function instrument({ id, from }) {
  if (!id) return ["No instrument", empty("The address names no instrument. Search for one above.")];
  const known = reply("api/instrument", { id });
  return [
    id,
    known.value
      ? screen(known.value, Math.max(0, parseInt(from) || 0))
      : card(
          "about",
          id,
          when(known, () => null),
        ),
  ];
}

function screen(one, offset) {
  const { id, kind } = one,
    isIssuer = kind === "issuer",
    canBeHeld = kind !== "pair" && kind !== "unknown";
  const alerts = concerns(
    (attention().value ?? []).filter(({ instrument }) => instrument === id),
    null,
  );
  const ids = isIssuer ? one.bonds.slice(0, MOST_IDS).map((bond) => bond.id) : [id];
  const decisions = isIssuer ? [] : (reply("api/decisions", { id, limit: 100 }, SELDOM).value ?? []);
  return [
    card(
      "about",
      [id, !isIssuer && override(id)],
      el(
        "p.muted",
        badge(kind),
        " ",
        [one.description, issuerLink(one.issuer), ...one.identifiers]
          .filter(Boolean)
          .map((part, at) => [at > 0 && " · ", part]),
      ),
      figures(
        [
          ...Object.entries(one.terms).filter(([name]) => !IN_HEADING.includes(name)),
          ...Object.entries(one.attributes),
        ].map(term),
      ),
    ),
    alerts && card("attention", "Alerts", alerts),
    el(
      "div.pair",
      isIssuer
        ? card(
            "bonds",
            "Bonds",
            foundTable("Bonds", one.bonds, { none: "It has none.", size: 10 }),
            one.unlisted > 0 && empty(`And ${count(one.unlisted)} more.`),
          )
        : card("quotes", "Quotes", quotes(one)),
      kind === "bond" && ratings(one),
      canBeHeld && card("standing", "In or out of each index", standings(id, offset)),
      isIssuer && ratings(one),
      canBeHeld && ids.length > 0 && effects({ id: ids }),
    ),
    decisions.length > 0 && card("record", "Decisions", record(decisions)),
  ];
}

function term([name, value]) {
  if (value == null || value.length === 0) return null;
  return [capital(words(name)), name === "amount" && value > 0 ? amount(value) : fieldValue(null, value)];
}

const quotes = ({ id, kind, quotes }) =>
  table(
    "Quotes",
    quotes,
    [
      [
        "Source",
        (one) => [
          sourceName(one.source),
          " ",
          one.held && [badge("held"), " "],
          one.official && badge(kind === "pair" ? "fixing" : "close"),
          el("small", stamp(one.ts)),
        ],
        "name",
      ],
      [kind === "pair" ? "Spot" : "Price", (one) => el("strong", quote(one.price)), "n"],
      [kind === "pair" ? "Forward" : "Ask", (one) => quote(one.ask), "n"],
    ],
    { none: "It has no quote.", key: (one) => `${one.source} ${one.held}` },
  );

const ratings = ({ id, ratings, composite }) =>
  card(
    "ratings",
    ["Ratings", ratings.length > 0 && composite && el("span", "Composite ", el("strong", composite))],
    table(
      "Ratings",
      ratings,
      [
        ["Agency", (one) => [one.agency, one.of !== id && el("small", `Of ${one.of}`)], "name"],
        ["Rating", (one) => el("strong", one.rating)],
        ["Announced", (one) => stamp(one.announced), "n date"],
      ],
      { none: "No agency rates it." },
    ),
  );

function outlook({ member, qualifies, rebalance }) {
  return (
    qualifies != null &&
    qualifies !== member &&
    rebalance &&
    el("small", `${qualifies ? "Enters" : "Leaves"} ${day(rebalance)}`)
  );
}

// The gateway works these out a page at a time, with the indexes that hold it first.
function standings(id, offset) {
  const turn = (name, to) => el("a.button", { href: amended({ from: to || null }) }, name);
  return when(reply("api/instrument/indexes", { id, offset, limit: STANDINGS_SHOWN + 1 }, SELDOM), (list) => [
    table(
      "In or out of each index",
      list.slice(0, STANDINGS_SHOWN),
      [
        ["Index", (one) => [indexLink(one.index), el("small", prose(one.rule))], "name"],
        ["Weight", (one) => percent(one.weight, 3), "n"],
        ["Standing", (one) => [one.member ? badge("in", "up") : badge("out"), outlook(one)], "n"],
      ],
      { none: "No index could hold it.", key: (one) => one.index },
    ),
    el(
      "div.pager",
      offset > 0 && turn("Previous", Math.max(0, offset - STANDINGS_SHOWN)),
      list.length > STANDINGS_SHOWN && turn("Next", offset + STANDINGS_SHOWN),
    ),
  ]);
}
