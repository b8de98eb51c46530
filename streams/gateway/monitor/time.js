// Dates and times. A time is shown in the book's zone, which is named beside it.

export const DAY_MS = 864e5;
let zone = "UTC";
const formats = new Map(),
  moments = new Map();

export function setZone(name) {
  if (name === zone) return;
  zone = name;
  formats.clear();
  moments.clear();
}

export function inZone(time, parts, locale = "en-GB") {
  const key = locale + JSON.stringify(parts);
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat(locale, { timeZone: zone, ...parts }));
  return formats.get(key).format(new Date(time));
}

export const zoneName = () => zone.split("/").pop().replaceAll("_", " ");
export const day = (date) => (date ? inZone(date, { dateStyle: "medium", timeZone: "UTC" }) : "–");
export const stamp = (time) =>
  time ? `${inZone(time, { dateStyle: "medium", timeStyle: "medium" })} ${zoneName()}` : "–";

// The moment at which it is `time` on `date` in the book's zone.
export function moment(date, time) {
  const key = `${date}T${time}Z`;
  if (!moments.has(key)) {
    const shown = inZone(key, { dateStyle: "short", timeStyle: "medium" }, "sv-SE");
    moments.set(key, 2 * Date.parse(key) - Date.parse(`${shown.replace(" ", "T")}Z`));
  }
  return moments.get(key);
}

export function duration(ms) {
  const seconds = Math.max(0, ms) / 1000;
  const [days, hours, minutes] = [seconds / 86_400, (seconds / 3600) % 24, (seconds / 60) % 60].map(Math.floor);
  if (days) return `${days} d ${hours} h`;
  if (hours) return `${hours} h ${minutes} min`;
  return minutes ? `${minutes} min ${Math.floor(seconds % 60)} s` : `${seconds.toFixed(1)} s`;
}
