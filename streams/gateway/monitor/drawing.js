// When the page is drawn: at once for what a user does, and at a steady pace for what the service says.

const PACE_MS = 250;
let painter, timer;

export const drawWith = (paint) => (painter = paint);

export function draw() {
  clearTimeout(timer);
  timer = null;
  painter();
}

export function drawSoon(ms = PACE_MS) {
  if (ms < PACE_MS) setTimeout(() => timer && draw(), ms);
  timer ??= setTimeout(draw, PACE_MS);
}
