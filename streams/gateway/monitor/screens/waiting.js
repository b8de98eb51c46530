// What waits for an operator: decisions for a second person, restatements for approval, and closes for sign-off.

import { book } from "../book.js";
import { decide } from "../dialog.js";
import { el } from "../dom.js";
import { counted, number, seriesName, seriesOf } from "../format.js";
import { badge, basisPoints, card, empty, indexLink, prose, signed, when } from "../parts.js";
import { maker, summaryOf } from "../preview.js";
import { reply } from "../replies.js";
import { href } from "../router.js";
import { isOperator, session } from "../session.js";
import { table } from "../table.js";
import { day } from "../time.js";
import { WAITING_KINDS } from "./attention.js";

const CLOSES_SHOWN = 6;

const openAlerts = () => reply("api/alerts"); // These are up to date as soon as a decision is answered.
export const waitingCount = () => openAlerts().value?.filter(({ kind }) => WAITING_KINDS.includes(kind)).length;
export const holds = () => (isOperator() ? behind("close_held", "api/holds") : { value: [] });

// Whatever waits has an alert, so the gateway is not asked for more until there is one.
function behind(kind, path, query) {
  const alerts = openAlerts();
  if (!alerts.value) return alerts;
  return alerts.value.some((one) => one.kind === kind) ? reply(path, query) : { value: [] };
}

export function waiting() {
  const replies = [
    behind("unconfirmed", "api/decisions", { status: "waiting" }),
    behind("restatement", "api/restatements"),
    holds(),
    openAlerts(),
  ];
  // The status must come too: with no book there are no alerts, which is not to say that nothing waits.
  return card(
    "waiting",
    "Waiting for an operator",
    when([...replies, book.replies.status], (decisions, restatements, held, alerts) => {
      const items = [
        ...decisions.map(unconfirmed),
        ...restatements.map(restatement),
        ...(isOperator() ? held.map(hold) : alerts.filter(({ kind }) => kind === "close_held").map(heldUnseen)),
      ];
      return items.length ? items : empty("Nothing is waiting.");
    }),
  );
}

const item = (key, kind, text, buttons, ...more) =>
  el(
    "div.item",
    { key },
    el("div.heading", el("div", badge(kind, "warn"), " ", text), el("div.controls", buttons)),
    more,
  );

function unconfirmed(record) {
  const { ref, summary, by, why, made } = record,
    isMine = by === session.user.name;
  return item(
    `decision ${ref}`,
    "to confirm",
    el("strong", summaryOf(record)),
    session.user.may_check && [
      !isMine && decide({ action: "confirm", id: ref }, summary),
      decide({ action: "decline", id: ref }, summary),
    ],
    maker(by, why, made),
    isMine && el("p.muted", "You made it, so another operator must confirm it."),
  );
}

function restatement({ ref, cause, changes }) {
  const bp = ({ old, new: now }) => (old && now ? 1e4 * (now / old - 1) : 0);
  const largest = changes.reduce((one, other) => (Math.abs(bp(other)) > Math.abs(bp(one)) ? other : one), changes[0]);
  return item(
    `restatement ${ref}`,
    "to approve",
    el("strong", prose(cause)),
    ["approve", "reject"].map((action) => decide({ action, id: ref }, cause)),
    largest &&
      el(
        "p.muted",
        `It restates ${counted(changes.length, "close")}. The largest change is `,
        basisPoints(bp(largest)),
        ", in ",
        indexLink(largest.index, { series: seriesOf(largest) }),
        ` on ${day(largest.date)}.`,
      ),
  );
}

function hold({ index, since, through, reason, extends_to: others, closes }) {
  return item(
    `hold ${index}`,
    "to sign off",
    el("strong", indexLink(index), `, from ${day(since)}`),
    decide({ action: "release_close", id: index, date: through }),
    el(
      "p.muted",
      prose(reason),
      ".",
      others.length > 0 && ` It extends to ${counted(others.length, "other index", "other indexes")}.`,
    ),
    table(
      `Held closes of ${index}`,
      closes,
      [
        ["Index", (one) => [one.index, el("small", seriesName(seriesOf(one)))], "name"],
        [
          "Date",
          (one) => el("a", { href: href(one.index, { series: seriesOf(one), date: one.date }) }, day(one.date)),
          "date",
        ],
        ["Close", (one) => number(one.level, 4), "n"],
        ["bp", (one) => signed(one.change_bp), "n"],
      ],
      { size: CLOSES_SHOWN },
    ),
  );
}

// Only an operator may see the figures of a held close.
const heldUnseen = ({ subject, message }) =>
  item(`hold ${subject}`, "to sign off", el("strong", indexLink(subject)), null, el("p.muted", prose(message)));
