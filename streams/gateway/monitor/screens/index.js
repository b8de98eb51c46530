// One index, in one of its series: now, or at a past close.

import { url } from "../api.js";
import { book, indexOf, unlisted } from "../book.js";
import { el } from "../dom.js";
import { count, number, percent, seriesName, seriesOf } from "../format.js";
import { badge, card, choice, empty, failure, figures, signed, signedPercent, when } from "../parts.js";
import { ON_CHANGE, reply } from "../replies.js";
import { amend, amended, href } from "../router.js";
import { fileLink } from "../saving.js";
import { day } from "../time.js";
import { attention, concerns } from "./attention.js";
import { benchmark } from "./benchmark.js";
import { star } from "./board.js";
import { closes } from "./closes.js";
import { constituents } from "./constituents.js";
import { levelChart } from "./level-chart.js";
import { summary } from "./summary.js";
import { holds } from "./waiting.js";

const TABS = {
  "": ["Summary", summary],
  closes: ["Closes", closes],
  constituents: ["Constituents", constituents],
  benchmark: ["Benchmark", benchmark],
};
const ID = /^[a-z0-9]+(-[a-z0-9]+)*$/;

export function index(id, query) {
  const listed = indexOf(id);
  if (listed) return [listed.name, screen(listed, query)];
  const unknown = (...why) =>
    card("unknown", "No such index", empty(why, " ", el("a", { href: href("/indexes") }, "See all the indexes"), "."));
  if (!ID.test(id) || id.length > 80) return ["No such index", unknown(`There is no index “${id}”.`)];
  const { listed: list } = book.replies;
  if (!list.value && !list.error) return [id, when(list, () => null)];
  // An index that has ceased, or an excess return, has closes alone.
  const first = reply(`api/indexes/${id}/closes`, { limit: 1 }, ON_CHANGE);
  if (first.error?.message.startsWith("there is no index"))
    return ["No such index", unknown(`There is no index “${id}”.`, first.error.message.match(/ Did you mean .*/)?.[0])];
  return [
    id,
    when(first, ([close]) =>
      close ? screen(unlisted(id, close), query) : card("unknown", id, empty("It has published nothing yet.")),
    ),
  ];
}

function screen(index, query) {
  const levels = book.levels.get(index.id) ?? new Map(),
    own = `total:${index.currency}`,
    series = query.series ?? own;
  const allSeries = [...new Set([own, ...[...levels.keys()].sort().reverse()])];
  if (!/^(total|price|hedged):[A-Z]{3}$/.test(series) || (levels.size > 0 && !allSeries.includes(series))) {
    return card(
      "unknown",
      index.name,
      empty(
        `It has no series “${series}”. `,
        el("a", { href: amended({ series: null }) }, `See ${seriesName(own)}`),
        ".",
      ),
    );
  }
  const view = viewOf(index, series, query),
    tabs = Object.entries(TABS).filter(([name]) => name !== "benchmark" || index.benchmark);
  const tab = tabs.find(([name]) => name === query.tab) ?? tabs[0];
  const alerts = concerns(
    (attention().value ?? []).filter((one) => one.index === index.id),
    null,
  );
  return [
    el(
      "section.card",
      { id: "index", "aria-labelledby": "name" },
      el(
        "div.heading",
        el(
          "div",
          el("h2", { id: "name" }, star(index.id), index.name),
          index.name !== index.id && el("small.id", index.id),
        ),
        controls(view, [...new Set([...allSeries, series])]),
      ),
      quoteOf(view, levels),
      el(
        "nav.tabs",
        { "aria-label": "About this index" },
        tabs.map(([name, [title]]) =>
          el(
            "a",
            {
              key: name,
              href: amended({ tab: name, sort: null, find: null }),
              "aria-current": name === tab[0] && "page",
            },
            title,
          ),
        ),
      ),
      tab === tabs[0] && levelChart(view),
    ),
    tab[1][1](view),
    alerts && card("attention", "Alerts", alerts),
  ];
}

// What each part of the screen needs to know of the index, the series and the date that are chosen.
function viewOf(index, series, query) {
  const [variant, currency] = series.split(":"),
    { date } = query,
    path = `api/indexes/${index.id}`;
  const history = reply(`${path}/history`, { variant, currency }, ON_CHANGE);
  const rebalances = index.kind ? reply(`${path}/rebalances`, {}, ON_CHANGE) : { value: [] };
  const level = book.levels.get(index.id)?.get(series);
  const published = date && history.value?.find((one) => one.date === date && one.level != null);
  const isAsked = (one) => one.index === index.id && one.date === date && seriesOf(one) === series;
  const held =
    date &&
    !published &&
    holds()
      .value?.flatMap((hold) => hold.closes)
      .find(isAsked);
  const launch = rebalances.value?.[0];
  let lacks = null; // Why the gateway would refuse a question about its holdings.
  if (!index.kind)
    lacks = book.replies.listed.error ? failure(book.replies.listed.error) : "Only its closes are published.";
  else if (!index.last_close && !history.value?.length) lacks = "It has not launched yet.";
  else if (date && !published && !held) lacks = history.value ? "It has published no close on that day." : "Loading…";
  else if (published?.backtested && !(date >= launch)) lacks = "That close was back-tested, and has a level alone.";
  return {
    index,
    series,
    variant,
    currency,
    date,
    query,
    path,
    history,
    rebalances,
    level,
    published,
    held,
    lacks,
    onDay: { date, held: held ? true : null },
  };
}

function controls({ index, series, currency, date, path, history, published }, allSeries) {
  // A year that is half typed is a date too, but not one that is meant.
  const onchange = ({ target: { value } }) => (!value || value >= "1900") && amend({ date: value });
  return el(
    "div.controls",
    choice(
      "Series",
      series,
      allSeries.map((one) => [one, seriesName(one)]),
      (series) => amend({ series }),
    ),
    el("input", { type: "date", "aria-label": "Date", value: date ?? "", onchange }),
    date && el("a.button", { href: amended({ date: null }) }, "Back to now"),
    index.excess && el("a.button", { href: href(index.excess) }, "Excess return"),
    history.value?.length > 0 &&
      (!date || published) &&
      fileLink("Factsheet", url(`${path}/factsheet`, { currency, date }), `${index.id}.html`),
  );
}

const headline = (level, ...rest) =>
  el(
    "div",
    { id: "quote" },
    el("strong", number(level, 4)),
    rest.map((part) => [" ", part]),
  );

// An index that has closes alone shows its last.
function quoteOf(view, levels) {
  const last = view.history.value?.find((one) => one.level != null);
  if (view.date) return pastQuote(view);
  const hasClosesAlone = !view.index.kind && !levels.size && last;
  return hasClosesAlone ? pastQuote({ ...view, date: last.date, published: last }) : liveQuote(view, levels);
}

function liveQuote({ level, history }, levels) {
  const others = [...levels.values()].filter((one) => one.status !== level?.status);
  return [
    headline(
      level?.level,
      level?.change != null && [signed(level.change, 4), " ", signedPercent(level.change / level.previous_close)],
      badge(level?.status ?? "waiting"),
      others.map((one) =>
        el("a.other", { href: amended({ series: seriesOf(one) }) }, `${seriesName(seriesOf(one))} is ${one.status}`),
      ),
    ),
    figures([
      ["Previous close", number(level?.previous_close, 4)],
      ["High", number(level?.high, 4)],
      ["Low", number(level?.low, 4)],
      level?.market_value != null && ["Market value, m", number(level.market_value / 1e6, 1)],
      level?.cash != null && ["Of which cash", number(level.cash / 1e6, 1)],
      ["Freshly priced", percent(level?.fresh, 0)],
      level?.divisor != null && ["Divisor", number(level.divisor, 6)],
      history.value && ["Last published", history.value.length ? day(history.value[0].date) : "No close yet"],
    ]),
  ];
}

function pastQuote({ date, history, published, held }) {
  if (held) {
    return [
      headline(held.level, signed(held.change_bp, 2, " bp"), badge("held")),
      figures([
        ["Close of", day(date)],
        ["Previous close", number(held.previous, 4)],
        ["Freshly priced", percent(held.fresh, 0)],
        ["Version", count(held.version)],
      ]),
      el(
        "p.notice.warn",
        "This close is not published, and only operators can see it. ",
        el("a", { href: href("/decisions") }, "It waits for sign-off"),
        ".",
      ),
    ];
  }
  if (!published) {
    return when(history, (all) => {
      const before = all.find((one) => one.date < date && one.level != null);
      return el(
        "p.notice",
        { id: "quote" },
        `It has published no close on ${date}. `,
        before && el("a", { href: amended({ date: before.date }) }, `See that of ${day(before.date)}`),
      );
    });
  }
  return [
    headline(
      published.level,
      signedPercent(published.day_return),
      badge("closed"),
      published.version > 1 && badge("restated"),
      published.backtested && badge("back-tested"),
    ),
    figures([
      ["Close of", day(date)],
      ["Month to date", signedPercent(published.mtd_return)],
      ["Year to date", signedPercent(published.ytd_return)],
      ["Freshly priced", percent(published.fresh, 0)],
      ["Version", count(published.version)],
    ]),
  ];
}
