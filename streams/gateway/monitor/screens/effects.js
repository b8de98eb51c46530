// Effects, as a list: those in one index, or those on one instrument.

import { el } from "../dom.js";
import { words } from "../format.js";
import { badge, card, empty, indexLink, instrumentLink, prose, scrolling, when } from "../parts.js";
import { reply } from "../replies.js";
import { day } from "../time.js";

const LATEST = 100;

// Of the effects of one event on one holding of one index, the newest takes the place of the others.
function latest(newestFirst) {
  const found = new Map();
  for (const one of newestFirst) {
    const { event_id, index, id } = one.message,
      subject = JSON.stringify([event_id, index, id]);
    if (!found.has(subject)) found.set(subject, one);
  }
  return [...found.values()];
}

// `filter` has an `index`, or the `id` of one or more instruments.
export function effects(filter, link = instrumentLink) {
  const item = ({ cursor, message: one }) =>
    el(
      "div.item",
      { key: cursor },
      badge(one.status),
      " ",
      link(one.id),
      ` ${words(one.action)}, ${day(one.effective)}`,
      !filter.index && [", in ", indexLink(one.index)],
      el("p.muted", prose(one.reason)),
    );
  return card(
    "effects",
    "Effects",
    when(reply("api/effects", { ...filter, newest_first: true, limit: LATEST }), (published) =>
      published.length ? scrolling("Effects", latest(published).map(item)) : empty("No event has had an effect yet."),
    ),
  );
}
