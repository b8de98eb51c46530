// A portfolio beside its benchmark: how it has tracked, and how its holdings differ.

import { chart } from "../chart.js";
import { el } from "../dom.js";
import { capital, number, percent } from "../format.js";
import { basisPoints, card, empty, figures, indexLink, instrumentLink, signed, signedPercent, when } from "../parts.js";
import { ON_CHANGE, reply, SELDOM } from "../replies.js";
import { table } from "../table.js";
import { day } from "../time.js";
import { closeTime } from "./level-chart.js";
import { pace } from "./summary.js";

const WEIGHTS_SHOWN = 500;

export function benchmark(view) {
  const { index, path, date, held, lacks } = view,
    title = el("span", "Beside ", indexLink(index.benchmark));
  if (lacks || held) return card("tracking", title, empty(lacks ?? "It can be compared once that close is published."));
  const risk = reply(`${path}/active-risk`, { date, top: WEIGHTS_SHOWN }, pace(view, SELDOM));
  return [
    card("tracking", title, tracking(view)),
    el(
      "div.pair",
      card("active-duration", "Active risk", when(risk, durations)),
      card("active-weights", "Largest active weights", when(risk, weights)),
    ),
  ];
}

function tracking({ index, path, date }) {
  const histories = [index.id, index.benchmark].map((id) =>
    reply(`api/indexes/${id}/history`, { variant: "total", currency: index.currency }, ON_CHANGE),
  );
  return when(histories, (ours, theirs) => {
    const levels = new Map(theirs.map((close) => [close.date, close.level]));
    const shared = ours
      .filter((close) => close.level != null && levels.get(close.date) && !(close.date > date))
      .reverse();
    if (shared.length < 2) return empty(`Tracking needs two closes that both have published in ${index.currency}.`);
    const [first] = shared;
    const points = shared.map(({ date, level }) => ({
      time: closeTime(date),
      level: (100 * level) / first.level,
      benchmark: (100 * levels.get(date)) / levels.get(first.date),
    }));
    return [
      when(reply(`${path}/tracking`, { end: date }, ON_CHANGE), (found) =>
        figures([
          ["From", day(found.start)],
          ["To", day(found.end)],
          ["Portfolio", signedPercent(found.index_return)],
          ["Benchmark", signedPercent(found.benchmark_return)],
          ["Difference", basisPoints(1e4 * found.difference)],
          ["Tracking error", found.error == null ? "–" : `${number(1e4 * found.error)} bp`],
        ]),
      ),
      el("small.over-chart", "Total return from 100. The dashed line is the benchmark."),
      chart(points),
    ];
  });
}

function durations(risk) {
  const by = (title, rows) =>
    table(
      `Active duration by ${title}`,
      rows.filter((one) => one.active_duration != null),
      [
        [capital(title), (one) => one.group, "name"],
        ["Portfolio", (one) => number(one.duration), "n"],
        ["Benchmark", (one) => number(one.benchmark_duration), "n"],
        ["Active", (one) => signed(one.active_duration), "n"],
      ],
    );
  return [
    figures([
      ["Active share", percent(risk.active_share)],
      ["Duration", number(risk.duration.duration)],
      ["Benchmark's", number(risk.duration.benchmark_duration)],
      ["Active duration", signed(risk.duration.active_duration)],
    ]),
    by("key rate", risk.key_rates),
    by("sector", risk.sectors),
    by("rating", risk.ratings),
  ];
}

const weights = (risk) =>
  table(
    "Active weights",
    risk.weights,
    [
      ["Holding", (one) => instrumentLink(one.id), "name"],
      ["Portfolio", (one) => percent(one.weight), "n"],
      ["Benchmark", (one) => percent(one.benchmark_weight), "n"],
      ["Active", (one) => signedPercent(one.active_weight, 2), "n"],
    ],
    { none: "It holds nothing.", size: 15, key: (one) => one.id },
  );
