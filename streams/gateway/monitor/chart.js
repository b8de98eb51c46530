// One series through time. Points are evenly spaced, so that nights and weekends take no room.

import { $, number } from "./dom.js";

const HEIGHT = 250;
let plot, shown = { points: [], markers: [], zone: "UTC" };

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const when = (at, parts) =>
  shown.points[at] ? new Date(shown.points[at].time).toLocaleString("en-GB", { timeZone: shown.zone, ...parts }) : "";
const DATE = { day: "numeric", month: "short" }, TIME = { hour: "2-digit", minute: "2-digit" };

// A point has a time and a level. A marker is a labelled line, drawn just before the first point from its time on.
export function drawChart(points, markers, zone) {
  const placed = markers
    .map((marker) => ({ ...marker, at: points.findIndex((point) => point.time >= marker.time) }))
    .filter((marker) => marker.at > 0)
    .sort((one, other) => one.at - other.at);
  shown = { points, markers: placed, zone };
  plot ??= create();
  plot.setData([points.map((_, at) => at), points.map((point) => point.level)]);
  const span = `${when(0, DATE)} to ${when(points.length - 1, DATE)}`;
  const labels = placed.map((marker) => `; ${marker.label} on ${marker.date}`).join("");
  $("chart").setAttribute("aria-label", `Chart of ${points.length} levels, ${span}${labels}`);
}

function create() {
  const axis = { stroke: () => colour("muted"), font: "11px system-ui, sans-serif", ticks: { show: false } };
  const grid = { stroke: () => colour("rule"), width: 1 };
  const label = (at) => {
    const days = (shown.points.at(-1)?.time - shown.points[0]?.time) / 864e5;
    return when(at, days < 1 ? TIME : days < 6 ? { ...DATE, ...TIME } : days < 300 ? DATE : { month: "short", year: "numeric" });
  };
  const made = new uPlot({
    width: $("chart").clientWidth,
    height: HEIGHT,
    padding: [14, 0, 0, 4],
    cursor: { y: false, drag: { x: false } },
    scales: { x: { time: false } },
    axes: [
      { ...axis, grid: { show: false }, size: 28, space: 80, values: (_, places) => places.map((at) => (at ? label(at) : "")) },
      { ...axis, grid, side: 1, size: 56, values: (_, levels, __, ___, step) => levels.map((level) => number(level, step < 0.01 ? 3 : 2)) },
    ],
    series: [
      { label: "Time", value: (_, at) => when(at, { ...DATE, ...TIME }) },
      { label: "Level", value: (_, level) => number(level, 4), stroke: () => colour("accent"), fill: gradientFill, width: 1.75 },
    ],
    hooks: { draw: [drawMarkers] },
  }, [[], []], $("chart"));
  new ResizeObserver(() => made.setSize({ width: $("chart").clientWidth, height: HEIGHT })).observe($("chart"));
  return made;
}

function gradientFill({ ctx }) {
  const gradient = ctx.createLinearGradient(0, 0, 0, HEIGHT * devicePixelRatio);
  gradient.addColorStop(0, `${colour("accent")}38`);
  gradient.addColorStop(1, `${colour("accent")}00`);
  return gradient;
}

function drawMarkers(chart) {
  const { ctx, bbox } = chart, scale = devicePixelRatio;
  let free = 0; // The leftmost x at which a label would not overlap the last one.
  ctx.save();
  Object.assign(ctx, { font: `${11 * scale}px system-ui, sans-serif`, textAlign: "center", textBaseline: "bottom", lineWidth: scale });
  ctx.setLineDash([3 * scale, 3 * scale]);
  for (const { at, label, tone } of shown.markers) {
    const x = chart.valToPos(at - 0.5, "x", true), half = ctx.measureText(label).width / 2;
    ctx.strokeStyle = ctx.fillStyle = colour(tone);
    ctx.beginPath();
    ctx.moveTo(x, bbox.top);
    ctx.lineTo(x, bbox.top + bbox.height);
    ctx.stroke();
    const middle = Math.max(x, half);
    if (middle - half >= free) {
      ctx.fillText(label, middle, bbox.top);
      free = middle + half;
    }
  }
  ctx.restore();
}
