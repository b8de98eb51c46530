// An index's chart: its closes and the day's levels, with its rebalances, ex-dates and restatements.

import { get } from "../api.js";
import { book } from "../book.js";
import { chart } from "../chart.js";
import { el } from "../dom.js";
import { count, number } from "../format.js";
import { basisPoints, when } from "../parts.js";
import { keep } from "../replies.js";
import { amended } from "../router.js";
import { DAY_MS, day, moment, zoneName } from "../time.js";

const PERIODS = {
  "1d": ["1 day", 1],
  "2w": ["2 weeks", 14],
  "3m": ["3 months", 92],
  "1y": ["1 year", 366],
  all: ["All", Infinity],
};
const INTRADAY_DAYS = 14;
const NOTES_SHOWN = 3;

export const closeTime = (date) => moment(date, book.status?.cutoff.split(" ")[0] ?? "21:00");

export function levelChart(view) {
  const period = Object.hasOwn(PERIODS, view.query.period) ? view.query.period : "2w",
    days = PERIODS[period][1];
  const samples = days <= INTRADAY_DAYS && book.now > 0 ? (intraday(view).value ?? []) : [];
  const periods = el(
    "nav.periods",
    { "aria-label": "Period" },
    Object.entries(PERIODS).map(([name, [title]]) =>
      el("a", { href: amended({ period: name }), "aria-current": name === period && "true" }, title),
    ),
  );
  return when(view.history, (history) => {
    const points = pointsOf(view, history, samples, days),
      restated = points.filter((point) => point.restated != null);
    return [
      el("div.heading.over-chart", periods, days <= INTRADAY_DAYS && el("small", `Times are in ${zoneName()}`)),
      chart(points, markers(view)),
      restated.length > 0 && notice(restated),
    ];
  });
}

// Only the samples since the last are fetched.
function intraday({ path, variant, currency, series }) {
  return keep(`${path}/intraday ${series}`, async (known = []) => {
    const since = new Date(
      known.length ? known.at(-1).time + 1 : Math.max(1000, book.now - INTRADAY_DAYS * DAY_MS),
    ).toISOString();
    const more = await get(`${path}/intraday`, { variant, currency, since });
    return [...known, ...more.map(({ ts, level }) => ({ time: Date.parse(ts), level }))];
  });
}

function pointsOf({ level, date, published, held }, history, samples, days) {
  const isPast = Boolean(published || held);
  const end = isPast ? closeTime(date) : book.now || closeTime(history[0]?.date ?? "2000-01-01"),
    since = end - days * DAY_MS;
  const closes = history
    .filter((close) => close.level != null && Date.parse(close.date) > since - 5 * DAY_MS)
    .map((close) => {
      const time = closeTime(close.date),
        first = close.restatements.at(-1)?.old;
      if (first == null || first === close.level) return { time, level: close.level };
      // Samples are never restated. Among them the line keeps to what was published then, to have no false spike.
      const isAmongSamples = samples[0]?.time < time && samples.at(-1).time > since;
      return {
        time,
        level: isAmongSamples ? first : close.level,
        restated: close.level,
        first,
        date: close.date,
        isAmongSamples,
      };
    });
  const points = [...closes, ...samples]
    .filter((point) => !isPast || point.time <= end)
    .sort((one, other) => one.time - other.time);
  if (held) points.push({ time: end, level: held.level });
  if (!isPast && level?.level != null && level.status !== "closed" && !(Date.parse(level.ts) < points.at(-1)?.time)) {
    points.push({ time: Date.parse(level.ts), level: level.level });
  }
  const first = points.findIndex((point) => point.time >= since);
  return points.slice(first < 0 ? -2 : Math.max(0, first - 1));
}

// A later effect of an event takes the place of the earlier, so one that was moved or cancelled leaves no mark behind.
function exDates(index) {
  const found = keep(`ex-dates ${index.id}`, async ({ after = -1, latest = new Map() } = {}) => {
    const more = await get("api/effects", { index: index.id, after });
    for (const { message: one } of more)
      if (["distribution", "split"].includes(one.action)) latest.set(`${one.event_id} ${one.id}`, one);
    return { after: more.at(-1)?.cursor ?? after, latest };
  });
  return [...(found.value?.latest.values() ?? [])].filter((one) => one.status === "applied");
}

function markers({ index, rebalances }) {
  return [
    ...(rebalances.value ?? [])
      .slice(1)
      .map((date) => ({ date, time: closeTime(date), label: "Rebalance", tone: "muted" })),
    ...(index.kind === "etf" ? exDates(index) : []).map(({ id, effective: date }) => ({
      date,
      time: moment(date, "00:00"),
      label: `${id} ex-date`,
      tone: "warn",
    })),
  ];
}

function notice(restated) {
  const change = ({ date, first, restated: now }) => [
    `${day(date)}, from ${number(first, 4)} to ${number(now, 4)} (`,
    basisPoints(1e4 * (now / first - 1)),
    "). ",
  ];
  return el(
    "p.notice.warn",
    { id: "restated" },
    el("strong", "Restated: "),
    restated.slice(-NOTES_SHOWN).reverse().map(change),
    restated.length > NOTES_SHOWN && `And ${count(restated.length - NOTES_SHOWN)} more. `,
    restated.some((point) => point.isAmongSamples)
      ? "The line is as it was published at the time, and each ring is a close as it stands. "
      : "Each is ringed. ",
    el("a", { href: amended({ tab: "closes" }) }, "See why"),
  );
}
