// Tables, which sort by the address and show a page of rows at a time.

import { el } from "./dom.js";
import { draw } from "./drawing.js";
import { count } from "./format.js";
import { empty } from "./parts.js";
import { address, amend } from "./router.js";

const collator = new Intl.Collator("en", { numeric: true });
const pages = new Map(); // Each table's page, by its label.
let pagesOf;

export const turnToFirstPages = () => pages.clear();

// Each column is a heading, a function from a row to its cell, its classes, and if it sorts a function to sort by.
// The classes are "n" for a figure, "name" or "prose" for text that may wrap, and "extra" for what a phone leaves out.
export function table(label, rows, columns, { none, key, size = 100 } = {}) {
  if (!rows.length) return none && empty(none);
  if (pagesOf !== location.hash) turnToFirstPages();
  pagesOf = location.hash;
  columns = columns.filter(Boolean);
  const page = Math.min(pages.get(label) ?? 0, Math.ceil(rows.length / size) - 1);
  const shown = sorted(rows, columns).slice(page * size, (page + 1) * size);
  if (key) shown.push(...focused(label, rows, key).filter((row) => !shown.includes(row)));
  return [
    el(
      "div.table",
      el(
        "table",
        { "aria-label": label },
        el("thead", el("tr", columns.map(heading))),
        el(
          "tbody",
          shown.map((row) =>
            el(
              "tr",
              { key: key?.(row), "data-key": key?.(row) },
              columns.map(([, cell, kind]) => el("td", { class: kind }, cell(row))),
            ),
          ),
        ),
      ),
    ),
    rows.length > size && pager(label, page, size, rows.length),
  ];
}

// The row that has the focus stays in view, even when its figures sort it on to another page.
function focused(label, rows, key) {
  const row = document.activeElement?.closest("tr[data-key]");
  return row?.closest("table").getAttribute("aria-label") === label
    ? rows.filter((one) => key(one) === row.dataset.key)
    : [];
}

const sortName = (title) => title.toLowerCase().replaceAll(" ", "-");

function directionOf([title, , , by]) {
  const { sort } = address().query;
  return by && (sort === sortName(title) ? 1 : sort === `-${sortName(title)}` ? -1 : 0);
}

// Rows that lack the figure go last, whichever the direction.
function sorted(rows, columns) {
  const column = columns.find(directionOf);
  if (!column) return rows;
  const direction = directionOf(column),
    keyed = rows.map((row) => [column[3](row), row]);
  keyed.sort(([one], [other]) => {
    if (one == null || other == null) return (one == null) - (other == null);
    return direction * (typeof one === "string" ? collator.compare(one, other) : one - other);
  });
  return keyed.map(([, row]) => row);
}

function heading(column) {
  const [title, , kind = "", by] = column,
    direction = directionOf(column);
  if (!by) return el("th", { class: kind, scope: "col" }, title);
  const next = direction ? -direction : kind.split(" ").includes("n") ? -1 : 1; // Figures begin with the largest.
  const onclick = () => amend({ sort: (next < 0 ? "-" : "") + sortName(title) });
  return el(
    "th",
    { class: kind, scope: "col", "aria-sort": { 1: "ascending", "-1": "descending" }[direction] },
    el("button", { onclick }, title),
  );
}

function pager(label, page, size, total) {
  const turn = (name, to) => {
    const onclick = () => {
      pages.set(label, to);
      draw();
    };
    const exists = to >= 0 && to * size < total; // A button that was disabled would lose the focus.
    return el("button", { type: "button", "aria-disabled": String(!exists), onclick: exists ? onclick : null }, name);
  };
  return el(
    "div.pager",
    el("span.muted", `${count(page * size + 1)} to ${count(Math.min(total, (page + 1) * size))} of ${count(total)}`),
    turn("Previous", page - 1),
    turn("Next", page + 1),
  );
}
