// The address holds all that a screen shows: #INDEX?series=price:USD for an index, and #/NAME?… for any other screen.

import { url } from "./api.js";
import { draw } from "./drawing.js";

export function address() {
  const [, path, query] = location.hash.match(/^#?([^?]*)\??(.*)$/s);
  return { path: decoded(path) || "/", query: Object.fromEntries(new URLSearchParams(query)) };
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

export const href = (path, query) => `#${url(path, query).replaceAll("%3A", ":")}`;

// The present address, with some of its parameters changed.
export function amended(changes) {
  const { path, query } = address();
  return href(path, { ...query, ...changes });
}

// Goes there with no new step for the Back button.
export function amend(changes) {
  history.replaceState(null, "", amended(changes));
  draw();
}
