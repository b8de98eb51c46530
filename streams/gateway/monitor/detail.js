// The detailed view of one index. Its history comes from the gateway, so reloading the page loses nothing.

import { get, saveIfPrivate } from "./api.js";
import { change } from "./board.js";
import { drawChart } from "./chart.js";
import { $, badge, el, empty, figures, fill, number, percent, signed } from "./dom.js";
import * as panels from "./panels.js";

const VARIANTS = { total: "Total return", price: "Price", hedged: "Hedged" };
const DAY = 864e5;

export class Detail {
  #closes = [];
  #intraday = [];
  #markers = [];
  #closesCursor = null; // The cursor of the last official message that #closes reflects.

  constructor(index, book) {
    Object.assign(this, { index, book, series: `total:${index.currency}` });
    $("name").textContent = index.name;
    $("factsheet").onclick = (event) => saveIfPrivate(event, `${index.id}.html`);
    $("risk-card").hidden = index.kind === "etf";
    $("divisors-card").hidden = index.kind !== "etf";
    for (const id of ["movers", "rebalance", "effects", "risk", "divisors", "constituents"]) fill($(id), empty("Loading…"));
  }

  choose(series) {
    this.series = series;
    this.#intraday = [];
    return this.refresh();
  }

  async refresh() {
    if (!this.index.kind) return;
    const { id } = this.index, of = (what, query) => get(`api/indexes/${id}/${what}`, query);
    const show = async (box, content) => {
      const made = await content.catch(panels.failure);
      if (this.book.detail === this) fill($(box), made);
    };
    const deferred = get("api/pending", { index: id, status: "deferred", limit: 100 });
    await Promise.all([
      show("divisors", this.#loadHistory(of).then(() => panels.divisors(this.#closes))),
      show("movers", of("move", { top: 8, currency: this.series.split(":")[1] }).then(panels.movers)),
      show("rebalance", Promise.all([deferred, of("proforma").catch((error) => error)])
        .then((found) => panels.rebalance(this.index, this.book.now, ...found))),
      show("effects", get("api/effects", { index: id, newest_first: true, limit: 50 }).then(panels.effects)),
      show("risk", get("api/analytics", { index: id }).then(panels.risk)),
      show("constituents", of("constituents", { top: panels.CONSTITUENTS_SHOWN }).then(panels.constituents)),
    ]);
  }

  draw() {
    const levels = this.book.levels.get(this.index.id) ?? new Map(), level = levels.get(this.series);
    const names = [...levels.keys()].sort().reverse();
    fill($("series"), names.map((name) => new Option(name.replace(/(\w+):/, (_, variant) => `${VARIANTS[variant]}, `), name)));
    if ($("series").value !== this.series) $("series").value = this.series;
    $("factsheet").href = `api/indexes/${this.index.id}/factsheet?currency=${this.series.split(":")[1]}`;
    $("factsheet").hidden = !this.#closes.length;
    fill($("quote"), el("strong", "", number(level?.level, 4)), signed(level?.change, 4), change(level), badge(level?.status ?? "waiting"));
    fill($("figures"), figures([
      ["Previous close", number(level?.previous_close, 4)],
      ["High", number(level?.high, 4)],
      ["Low", number(level?.low, 4)],
      level?.market_value != null && ["Market value, millions", number(level.market_value / 1e6, 1)],
      level?.cash != null && ["Of which cash", number(level.cash / 1e6, 1)],
      ["Freshly priced", percent(level?.fresh, 0)],
      level?.divisor != null && ["Divisor", number(level.divisor, 6)],
    ]));
    const markers = this.#markers.map((marker) => ({ ...marker, time: this.book.moment(marker.date, marker.at) }));
    drawChart(this.#points(level), markers, this.book.zone);
  }

  #points(level) {
    const since = this.book.now - Number($("range").value) * DAY;
    const closes = this.#closes
      .filter((close) => `${close.variant}:${close.currency}` === this.series && Date.parse(close.date) > since - 5 * DAY)
      .map((close) => ({ time: this.book.moment(close.date, this.book.cutoff), level: close.level }));
    const intraday = Number($("range").value) > 14 ? [] : this.#intraday;
    const points = [...closes, ...intraday].sort((one, other) => one.time - other.time);
    if (level?.level != null && level.status !== "closed" && !(Date.parse(level.ts) <= points.at(-1)?.time)) {
      points.push({ time: Date.parse(level.ts), level: level.level });
    }
    const first = points.findIndex((point) => point.time >= since);
    return points.slice(first < 0 ? -2 : Math.max(0, first - 1));
  }

  async #loadHistory(of) {
    const { series, index } = this, [variant, currency] = series.split(":"), last = this.#intraday.at(-1);
    const since = new Date(last ? last.time + 1 : Math.max(1000, this.book.now - 14 * DAY)).toISOString();
    const [points, applied, [official]] = await Promise.all([
      of("intraday", { variant, currency, since }),
      index.kind === "etf" ? get("api/effects", { index: index.id, status: "applied", newest_first: true }) : [],
      get("api/official", { index: index.id, kind: "close", newest_first: true, limit: 1 }),
    ]);
    if (series === this.series && last === this.#intraday.at(-1)) {
      this.#intraday.push(...points.map((point) => ({ time: Date.parse(point.ts), level: point.level })));
    }
    if (official?.cursor !== this.#closesCursor) {
      [this.#closes, this.rebalances] = await Promise.all([of("closes", { limit: 50_000 }), of("rebalances")]);
      this.#closesCursor = official?.cursor;
    }
    const exDates = applied.map((one) => one.message).filter((one) => ["distribution", "split"].includes(one.action));
    this.#markers = [
      ...(this.rebalances ?? []).slice(1).map((date) => ({ date, at: this.book.cutoff, label: "Rebalance", tone: "muted" })),
      ...exDates.map((one) => ({ date: one.effective, at: "00:00", label: `${one.id} ex-date`, tone: "warn" })),
    ];
    this.book.redraw();
  }
}
