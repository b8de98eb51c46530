// What every screen knows of the book: its levels, which are streamed, and its status and indexes, which are polled.

import { follow, get } from "./api.js";
import { drawSoon } from "./drawing.js";
import { folded, seriesOf } from "./format.js";
import { expire, forget, keep, SELDOM } from "./replies.js";
import { isLockedOut, session } from "./session.js";
import { setZone } from "./time.js";

export const STATUSES = ["suspended", "held", "stale", "live", "closed", "waiting"]; // The worst first.
const DISCONNECTED = { word: "Disconnected", text: "Disconnected from the service, and trying again." };
const NO_BOOK = { word: "No book", text: "The gateway is up, but no book is publishing." };
const RETRY_MS = 1000;

const blank = () => ({
  status: null, // The last that was read.
  listed: new Map(),
  levels: new Map(), // By index, then by series.
  now: 0, // The book's own time, which differs from the browser's when the book is fed with history.
  lastOfficial: undefined, // The cursor of the last close or restatement.
});
export const book = { ...blank(), isConnected: false, trouble: null, replies: {} };
let stream = new AbortController(),
  wake = () => {};

// Drops all that the page has been told, as it was of another book or for another user.
export function startAfresh() {
  Object.assign(book, blank());
  forget();
  stream.abort(startAfresh);
  wake();
}

export function readBook() {
  book.replies = { status: keep("status", readStatus), listed: keep("indexes", readIndexes, SELDOM) };
  keep("official", watchCloses);
}

async function readStatus() {
  const status = await get("api/status"),
    before = book.status;
  if (before && before.book !== status.book) startAfresh();
  else if (before && (before.open_day !== status.open_day || before.indexes.length !== status.indexes.length)) expire();
  book.status = status;
  book.now = Math.max(book.now, Date.parse(status.latest));
  setZone(status.cutoff.split(" ")[1]);
  return status;
}

const searchable = (index) => ({
  ...index,
  text: folded(`${index.id} ${index.name} ${index.currency} ${index.kind ?? ""} ${index.excess ?? ""}`),
});

async function readIndexes() {
  const listed = await get("api/indexes");
  if (!listed.length) await get("api/status"); // This fails, and says why, if the list is empty for want of a book.
  return (book.listed = new Map(listed.map((index) => [index.id, searchable(index)])));
}

async function watchCloses() {
  const [last] = await get("api/official", { kind: "close", newest_first: true, limit: 1 }),
    cursor = last?.cursor ?? -1;
  if (book.lastOfficial !== undefined && book.lastOfficial !== cursor) expire();
  return (book.lastOfficial = cursor);
}

// Levels go on while Redis, which lists the indexes, is down. An index that is known by those alone has no `kind`.
export const unlisted = (id, { currency }) => searchable({ id, name: id, currency });

export function indexOf(id) {
  return book.listed.get(id) ?? (book.levels.has(id) ? unlisted(id, book.levels.get(id).values().next().value) : null);
}

// Each index, with the `level` of its total return in its own currency, and the `status` of its `worst` series.
export function rows() {
  return [...(book.listed.size ? book.listed : book.levels).keys()].map((id) => {
    const index = indexOf(id),
      levels = book.levels.get(id),
      level = levels?.get(`total:${index.currency}`);
    let worst = level;
    for (const one of levels?.values() ?? [])
      if (!worst || STATUSES.indexOf(one.status) < STATUSES.indexOf(worst.status)) worst = one;
    return { index, level, worst, status: worst?.status ?? "waiting" };
  });
}

export const changeOf = (level) => (level?.change == null ? null : level.change / level.previous_close);

function hear(message, isHeartbeat) {
  if (!book.isConnected) {
    book.levels = new Map(); // A stream begins with every level.
    if (book.trouble) expire();
  }
  book.isConnected = true;
  book.trouble = isHeartbeat && !message.live ? NO_BOOK : null;
  if (!isHeartbeat) {
    if (!book.levels.has(message.index)) book.levels.set(message.index, new Map());
    book.levels.get(message.index).set(seriesOf(message), message);
    book.now = Math.max(book.now, Date.parse(message.ts));
  }
  drawSoon();
}

export async function keepStreaming() {
  for (;;) {
    stream = new AbortController();
    if (session.user && !isLockedOut()) {
      await follow("levels", hear, stream).catch(() => {}); // However it ends, it is tried again.
      book.isConnected = false;
      if (stream.signal.reason === startAfresh) continue;
      book.trouble = DISCONNECTED;
      drawSoon(0);
    }
    await new Promise((resolve) => setTimeout((wake = resolve), RETRY_MS));
  }
}
