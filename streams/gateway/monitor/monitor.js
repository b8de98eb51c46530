// The monitor: a header, and the screen that the address names. Each is drawn afresh whenever anything changes.

import { book, keepStreaming, readBook, startAfresh } from "./book.js";
import { closeDialog, dialog } from "./dialog.js";
import { $, el, fill } from "./dom.js";
import { draw, drawSoon, drawWith } from "./drawing.js";
import { header } from "./header.js";
import { empty, when } from "./parts.js";
import { keep, sweep } from "./replies.js";
import { address } from "./router.js";
import { board } from "./screens/board.js";
import { decisions } from "./screens/decisions.js";
import { feeds } from "./screens/feeds.js";
import { index } from "./screens/index.js";
import { instrument, issuer } from "./screens/instrument.js";
import { overview } from "./screens/overview.js";
import { identify, isLockedOut, session, signInForm } from "./session.js";

// A screen takes the address's parameters, and gives its title and its content.
const SCREENS = {
  "/": overview,
  "/indexes": board,
  "/decisions": decisions,
  "/feeds": feeds,
  "/instrument": instrument,
  "/issuer": issuer,
};
const nowhere = () => [
  "No such page",
  empty("The monitor has no such page. ", el("a", { href: "#/" }, "Go to the overview"), "."),
];

function screen({ path, query }) {
  const identity = keep("identity", identify);
  if (!session.user) return ["", when(identity, () => null)];
  if (isLockedOut()) return ["Sign in", null];
  readBook();
  return path.startsWith("/") ? (SCREENS[path] ?? nowhere)(query) : index(path, query);
}

drawWith(() => {
  const here = address(),
    [title, content] = screen(here),
    isDown = Boolean(book.trouble) && !isLockedOut();
  fill($("header"), header(here));
  fill($("screen"), signInForm(), el("div.screen", { key: here.path }, content));
  fill($("dialog"), dialog());
  document.body.classList.toggle("offline", isDown);
  const whole = [isDown && book.trouble.word, title, "Parline"].filter(Boolean).join(" · ");
  if (document.title !== whole) document.title = whole;
  sweep();
});

session.onChange = () => {
  closeDialog();
  startAfresh();
};

window.onhashchange = ({ oldURL }) => {
  closeDialog();
  draw();
  const hasLeft = new URL(oldURL).hash.split("?")[0] !== location.hash.split("?")[0];
  if (hasLeft && document.activeElement !== $("search")) {
    scrollTo(0, 0);
    $("screen").focus({ preventScroll: true });
  }
};

document.onvisibilitychange = draw;
setInterval(drawSoon, 500);
draw();
keepStreaming();
