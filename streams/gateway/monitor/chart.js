// One series through time. Points are evenly spaced, so that nights and weekends take no room.

import { number } from "./format.js";
import { DAY_MS, day, inZone, stamp } from "./time.js";

const HEIGHT = 260,
  FONT = "system-ui, sans-serif";
const DATE = { day: "numeric", month: "short" },
  TIME = { hour: "2-digit", minute: "2-digit" };
const box = Object.assign(document.createElement("div"), { id: "chart" });
box.setAttribute("role", "img");
let plot,
  drawn,
  shown = { points: [], markers: [] };

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

// A point has a `time` and a `level`, and may have a `restated` level, which is ringed, or a `benchmark`'s.
// A marker is a labelled line, drawn just before the first point from its time on.
export function chart(points, markers = []) {
  const placed = markers
    .filter((marker) => marker.time > points[0]?.time)
    .map((marker) => ({ ...marker, at: points.findIndex((point) => point.time >= marker.time) }))
    .filter((marker) => marker.at > 0)
    .sort((one, other) => one.at - other.at);
  const data = [
    points.map((_, at) => at),
    ...["level", "benchmark", "restated"].map((name) => points.map((point) => point[name] ?? null)),
  ];
  const label = describe(points, placed),
    picture = `${document.documentElement.dataset.theme} ${label} ${data}`;
  if (picture !== drawn) {
    [drawn, shown] = [picture, { points, markers: placed }];
    (plot ??= create()).setData(data);
    box.setAttribute("aria-label", label);
  }
  return box;
}

function describe(points, markers) {
  if (!points.length) return "Chart with no levels";
  const levels = points.map((point) => point.level),
    [low, high] = [Math.min, Math.max].map((pick) => number(levels.reduce((one, other) => pick(one, other))));
  const span = `${inZone(points[0].time, DATE)} to ${inZone(points.at(-1).time, DATE)}, between ${low} and ${high}`;
  return [
    `Chart of ${points.length} levels, ${span}`,
    ...markers.map((marker) => `${marker.label} on ${day(marker.date)}`),
  ].join("; ");
}

function timeLabels(_, places) {
  const { points } = shown,
    days = (points.at(-1)?.time - points[0]?.time) / DAY_MS;
  const parts =
    days < 1 ? TIME : days < 2 ? { ...DATE, ...TIME } : days < 300 ? DATE : { month: "short", year: "numeric" };
  const labels = places.map((at) => (at && points[at] ? inZone(points[at].time, parts) : ""));
  return labels.map((label, at) => (labels.indexOf(label) < at ? "" : label));
}

function create() {
  const axis = { stroke: () => colour("muted"), font: `11px ${FONT}`, ticks: { show: false } };
  const grid = { stroke: () => colour("rule"), width: 1 },
    value = (_, level) => (level == null ? "" : number(level, 4));
  const ring = { show: true, size: 8, width: 2, stroke: () => colour("warn"), fill: () => colour("card") };
  const made = new uPlot(
    {
      width: 600,
      height: HEIGHT,
      padding: [16, 0, 0, 6],
      cursor: { y: false, drag: { x: false } },
      scales: { x: { time: false } },
      axes: [
        { ...axis, grid: { show: false }, size: 28, space: 80, values: timeLabels },
        {
          ...axis,
          grid,
          side: 1,
          size: 62,
          values: (_, levels, __, ___, step) => levels.map((level) => number(level, step < 0.01 ? 3 : 2)),
        },
      ],
      series: [
        { value: (_, at) => stamp(shown.points[at]?.time) },
        {
          value,
          stroke: () => colour("accent"),
          fill: gradient,
          width: 1.75,
          points: { show: () => shown.points.length === 1 },
        },
        { value, stroke: () => colour("muted"), width: 1.5, dash: [5, 4], points: { show: false } },
        {
          value: (_, level) => (level == null ? "" : `restated to ${number(level, 4)}`),
          paths: () => null,
          stroke: ring.stroke,
          points: ring,
        },
      ],
      hooks: { draw: [drawMarkers] },
    },
    [[], [], [], []],
    box,
  );
  new ResizeObserver(() => box.clientWidth && made.setSize({ width: box.clientWidth, height: HEIGHT })).observe(box);
  return made;
}

function gradient({ ctx }) {
  const fading = ctx.createLinearGradient(0, 0, 0, HEIGHT * devicePixelRatio);
  fading.addColorStop(0, `${colour("accent")}38`);
  fading.addColorStop(1, `${colour("accent")}00`);
  return fading;
}

function drawMarkers(plot) {
  const { ctx, bbox } = plot,
    scale = devicePixelRatio;
  let free = 0; // The leftmost x at which a label would not overlap the last one.
  ctx.save();
  Object.assign(ctx, {
    font: `${11 * scale}px ${FONT}`,
    textAlign: "center",
    textBaseline: "bottom",
    lineWidth: scale,
  });
  ctx.setLineDash([3 * scale, 3 * scale]);
  for (const { at, label, tone } of shown.markers) {
    const x = plot.valToPos(at - 0.5, "x", true),
      half = ctx.measureText(label).width / 2;
    ctx.strokeStyle = ctx.fillStyle = colour(tone);
    ctx.beginPath();
    ctx.moveTo(x, bbox.top);
    ctx.lineTo(x, bbox.top + bbox.height);
    ctx.stroke();
    const middle = Math.min(Math.max(x, half), ctx.canvas.width - half);
    if (middle - half >= free) {
      ctx.fillText(label, middle, bbox.top);
      free = middle + half + 6 * scale;
    }
  }
  ctx.restore();
}
