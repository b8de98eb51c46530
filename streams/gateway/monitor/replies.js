// The gateway's replies, kept fresh for as long as the page goes on asking for them.
// A screen asks as it draws, and is drawn again when an answer comes. So a screen has no state of its own.

import { get, url } from "./api.js";
import { drawSoon } from "./drawing.js";

export const OFTEN = 2000,
  SELDOM = 15_000;
export const ON_CHANGE = Infinity; // For what only a close or a decision can change.
const REFUSED_MS = 60_000; // What the gateway refuses now, it would refuse in two seconds.
const REST = 5; // A reply that was slow to make is not asked for again until this many times as long has passed.

let kept = new Map(),
  asked = new Map();

// A reply has a `value` or an `error`, or neither while it is first awaited.
export const reply = (path, query = {}, every = OFTEN) => keep(url(path, query), () => get(path, query), every);

// The same for any `load`, which is given the value that it last gave.
export function keep(key, load, every = OFTEN) {
  const one = asked.get(key) ?? kept.get(key) ?? { due: 0 };
  asked.set(key, one);
  if (!one.loading && performance.now() >= one.due && !document.hidden) refresh(one, load, every);
  return one;
}

async function refresh(one, load, every) {
  const began = performance.now(),
    isAwaited = one.due === 0;
  Object.assign(one, { loading: true, due: Infinity });
  try {
    Object.assign(one, { value: await load(one.value), error: undefined });
  } catch (error) {
    // While the gateway is out of reach the page says so, over the last figures that it had.
    Object.assign(one, { value: error.status ? undefined : one.value, error });
    every = [400, 403, 404].includes(error.status) ? REFUSED_MS : OFTEN;
  }
  const ended = performance.now();
  one.due = Math.min(one.due, ended + Math.max(every, Math.min(REST * (ended - began), REFUSED_MS)));
  one.loading = false;
  drawSoon(isAwaited ? 20 : undefined);
}

// Ends a drawing, and lets go of whatever it did not ask for.
export function sweep() {
  [kept, asked] = [asked, new Map()];
}

// Has everything asked for again, and shown as it was meanwhile.
export function expire() {
  for (const one of [...kept.values(), ...asked.values()]) one.due = 0;
  drawSoon(0);
}

export function forget() {
  kept.clear();
  asked.clear();
  drawSoon(0);
}
