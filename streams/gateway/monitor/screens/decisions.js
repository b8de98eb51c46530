// Decisions: those that wait, and the record of them all.

import { el } from "../dom.js";
import { capital } from "../format.js";
import { badge, card, choice, empty, prose, when } from "../parts.js";
import { summaryOf } from "../preview.js";
import { reply } from "../replies.js";
import { amend, amended } from "../router.js";
import { table } from "../table.js";
import { stamp } from "../time.js";
import { waiting } from "./waiting.js";

const STATUSES = ["waiting", "done", "refused", "declined"];
const LATEST = 500;

export function decisions({ status = "", all }) {
  const filter = choice(
    "Status",
    status,
    [["", "Any status"], ...STATUSES.map((one) => [one, capital(one)])],
    (status) => amend({ status }),
  );
  const records = reply("api/decisions", {
    status: STATUSES.includes(status) ? status : null,
    limit: all ? null : LATEST,
  });
  return [
    "Decisions",
    [
      waiting(),
      card(
        "record",
        ["The record", filter],
        when(records, (list) => [
          record(list, status ? "There is none." : "No decision has been made."),
          !all &&
            list.length === LATEST &&
            empty(`These are the latest ${LATEST}. `, el("a", { href: amended({ all: "yes" }) }, "Show them all")),
        ]),
      ),
    ],
  ];
}

const person = (name, why, time) => name && [el("strong", name), ": ", why, el("small", stamp(time))];

export const record = (list, none) =>
  el(
    "div.stacked",
    table(
      "The record of decisions",
      list,
      [
        ["Decision", (one) => [el("strong", summaryOf(one)), el("small", one.ref)], "prose"],
        ["Maker", (one) => person(one.by, one.why, one.made), "prose"],
        ["Checker", (one) => person(one.checked_by, one.checked_why, one.checked), "prose"],
        ["Outcome", (one) => [badge(one.status), " ", prose(one.outcome)], "prose"],
      ],
      { none, size: 25, key: (one) => one.ref },
    ),
  );
