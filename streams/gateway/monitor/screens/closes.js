// A series' closes, with their returns, versions and restatements.

import { url } from "../api.js";
import { el } from "../dom.js";
import { count, number, percent, seriesName } from "../format.js";
import { badge, basisPoints, card, prose, signedPercent, when } from "../parts.js";
import { amended } from "../router.js";
import { fileLink } from "../saving.js";
import { table } from "../table.js";
import { day, stamp } from "../time.js";

const dateLink = ({ date }) => el("a", { href: amended({ date, tab: null, sort: null }) }, day(date));

export function closes({ index, series, variant, currency, path, history }) {
  const file = fileLink(
    "Export CSV",
    url(`${path}/history.csv`, { variant, currency }),
    `${index.id}-${variant}-${currency}.csv`,
  );
  const restatements = (history.value ?? []).flatMap(({ date, restatements }) =>
    restatements.map((one) => ({ date, ...one })),
  );
  return [
    card(
      "closes",
      [`Closes: ${seriesName(series)}`, history.value?.length > 0 && file],
      when(history, (rows) =>
        table(
          "Closes",
          rows,
          [
            [
              "Date",
              (one) => [
                dateLink(one),
                one.version > 1 && el("small.warn", `Version ${one.version}`),
                one.backtested && el("small", "Back-tested"),
              ],
              "date",
              (one) => one.date,
            ],
            [
              "Close",
              (one) => (one.level == null ? badge("withdrawn", "down") : el("strong", number(one.level, 4))),
              "n",
              (one) => one.level,
            ],
            ["Day", (one) => signedPercent(one.day_return), "n extra", (one) => one.day_return],
            ["MTD", (one) => signedPercent(one.mtd_return), "n", (one) => one.mtd_return],
            ["YTD", (one) => signedPercent(one.ytd_return), "n", (one) => one.ytd_return],
            ["Fresh", (one) => percent(one.fresh, 0), "n extra", (one) => one.fresh],
            ["Published", (one) => stamp(one.published), "n extra"],
          ],
          { none: "It has published no close.", size: 25, key: (one) => one.date },
        ),
      ),
    ),
    restatements.length > 0 &&
      card(
        "restatements",
        "Restatements",
        table(
          "Restatements",
          restatements,
          [
            [
              "Close of",
              (one) => [
                dateLink(one),
                `, version ${count(one.version)}`,
                el("small", prose(one.cause)),
                el("small", stamp(one.published)),
              ],
              "name",
            ],
            ["From", (one) => number(one.old, 4), "n"],
            [
              "To",
              (one) => [one.new == null ? "Withdrawn" : number(one.new, 4), el("small", basisPoints(one.change_bp))],
              "n",
            ],
          ],
          { size: 25 },
        ),
      ),
  ];
}
