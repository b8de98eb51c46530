// The monitor: levels are streamed, and everything else is polled every few seconds.

import { follow, get } from "./api.js";
import { drawBoard } from "./board.js";
import { Detail } from "./detail.js";
import { $, fill } from "./dom.js";
import * as panels from "./panels.js";

const POLL_MS = 2000, DRAW_MS = 150;
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

const book = {
  indexes: [],
  levels: new Map(), // By index, then by series.
  detail: null,
  now: 0, // The book's own time, which differs from the browser's when the book is fed with history.
  cutoff: "17:00",
  zone: "UTC",

  // The moment at which it is `time` on `date` in the book's zone.
  moment(date, time) {
    const key = `${date}T${time}Z`, guess = Date.parse(key);
    if (!moments.has(key + this.zone)) {
      const shown = new Date(guess).toLocaleString("sv-SE", { timeZone: this.zone });
      moments.set(key + this.zone, 2 * guess - Date.parse(`${shown.replace(" ", "T")}Z`));
    }
    return moments.get(key + this.zone);
  },

  redraw() {
    drawing ??= setTimeout(draw, DRAW_MS);
  },
};
const moments = new Map();
let drawing, lastLevelAt;

// Levels keep flowing while Redis, which lists the indexes, is down.
const unlisted = ([id, levels]) => ({ id, name: id, currency: levels.values().next().value.currency });

function draw() {
  clearTimeout(drawing);
  drawing = null;
  const indexes = book.indexes.length ? book.indexes : [...book.levels].map(unlisted);
  const index = indexes.find(({ id }) => `#${id}` === location.hash) ?? indexes[0];
  $("detail").hidden = !index;
  if (index && (index.id !== book.detail?.index.id || index.kind !== book.detail.index.kind)) {
    book.detail = new Detail(index, book);
    book.detail.refresh();
  }
  if (index) {
    book.detail.index = index;
    book.detail.draw();
  }
  drawBoard(indexes, ({ id, currency }) => book.levels.get(id)?.get(`total:${currency}`), index?.id);
  const style = { timeZone: book.zone, dateStyle: "medium", timeStyle: "medium" };
  $("clock").textContent = book.now ? `${new Date(book.now).toLocaleString("en-GB", style)}, ${book.zone.split("/").pop().replace("_", " ")}` : "";
}

function showConnection(word, trouble) {
  const since = lastLevelAt ? ` These figures are from ${lastLevelAt.toLocaleTimeString("en-GB")}, and are not live.` : "";
  Object.assign($("link"), { textContent: word, className: `badge ${trouble ? "down" : "up"}` });
  Object.assign($("outage"), { hidden: !trouble, textContent: trouble ? trouble + since : "" });
  document.body.classList.toggle("offline", Boolean(trouble));
  document.title = trouble ? `${word}: Parline` : "Parline";
}

function onLevel(message, isHeartbeat) {
  if (isHeartbeat) {
    if (!message.live && book.levels.size) showConnection("No book", "The gateway is up, but the book has stopped publishing.");
    else showConnection("Connected");
    return;
  }
  if (!book.levels.has(message.index)) book.levels.set(message.index, new Map());
  book.levels.get(message.index).set(`${message.variant}:${message.currency}`, message);
  book.now = Math.max(book.now, Date.parse(message.ts));
  if ($("link").textContent !== "Connected") showConnection("Connected");
  lastLevelAt = new Date();
  book.redraw();
}

async function keepStreaming() {
  for (; ; await sleep(1000)) {
    const error = await follow("levels", onLevel).catch((error) => error);
    $("login").hidden = error?.status !== 401;
    showConnection("Disconnected", "Disconnected from the service, and trying again.");
  }
}

async function poll() {
  const health = get("api/status").then((status) => {
    [book.cutoff, book.zone] = status.cutoff.split(" ");
    book.now = Date.parse(status.latest);
    return panels.health(status);
  });
  const alerts = Promise.all([get("api/alerts"), get("api/exceptions", { limit: 100 })]).then((found) => panels.alerts(...found));
  await Promise.allSettled([
    health.catch(panels.failure).then((content) => fill($("health"), content)),
    alerts.catch(panels.failure).then((content) => fill($("alerts"), content)),
    get("healthz").then(({ simulated }) => ($("simulated").hidden = !simulated)),
    get("api/indexes").then((indexes) => (book.indexes = indexes)),
  ]);
  book.redraw();
}

async function repeat(work) {
  for (; ; await sleep(POLL_MS)) {
    while (document.hidden || document.body.classList.contains("offline")) await sleep(DRAW_MS);
    await work();
  }
}

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  $("theme").textContent = theme === "dark" ? "Light" : "Dark";
  book.redraw();
}

const dark = matchMedia("(prefers-color-scheme: dark)");
dark.onchange = () => setTheme(localStorage.getItem("theme") ?? (dark.matches ? "dark" : "light"));
dark.onchange();
$("theme").onclick = () => {
  localStorage.setItem("theme", $("theme").textContent.toLowerCase());
  dark.onchange();
};
$("login").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", $("token").value);
  $("login").hidden = true;
};
$("series").onchange = () => book.detail.choose($("series").value);
$("search").oninput = $("range").onchange = window.onhashchange = draw;

keepStreaming();
repeat(poll);
repeat(() => book.detail?.refresh());
