// Numbers and words, as the page writes and reads them.

const formats = new Map();

export function number(value, digits = 2, most = digits) {
  const key = `${digits} ${most}`;
  if (!formats.has(key)) {
    formats.set(
      key,
      new Intl.NumberFormat("en-US", {
        minimumFractionDigits: digits,
        maximumFractionDigits: most,
        signDisplay: "negative",
      }),
    );
  }
  return value == null ? "–" : formats.get(key).format(value).replace("-", "−");
}

export const count = (value) => number(value, 0);
export const counted = (value, one, many = `${one}s`) => `${count(value)} ${value === 1 ? one : many}`;
export const quote = (value) => number(value, 0, value < 1 ? 20 : 8); // With the digits that it was given.
export const percent = (share, digits = 2) => (share == null ? "–" : `${number(100 * share, digits)}%`);

const compact = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 4 });
export const amount = (value) => (value == null ? "–" : compact.format(value));

export const words = (name) => name.replaceAll("_", " ");
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
// The service's sentences may begin with an id or a name, which must stay as it is. So only these words get a capital.
const OPENERS = /^(a|an|announced|at|by|for|its?|large|more|no|none|nothing|only|the|there|this|what|with) /;
export const sentence = (text) => text.replace(OPENERS, capital);

const VARIANTS = { total: "Total return", price: "Price", hedged: "Hedged" };
export const seriesOf = ({ variant, currency }) => `${variant}:${currency}`;
export const seriesName = (series) => series.replace(/^(\w+):/, (_, variant) => `${VARIANTS[variant] ?? variant}, `);

const UNACCENTED = { ø: "o", ł: "l", đ: "d", ı: "i", ß: "ss", æ: "ae", œ: "oe" }; // Unicode does not take these apart.
export const folded = (text) =>
  text
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .toLowerCase()
    .replace(/[øłđıßæœ]/g, (letter) => UNACCENTED[letter]);

// A test of whether some folded text has every word of a search.
export function matcher(search = "") {
  const wanted = folded(search).split(/\s+/);
  return (text) => wanted.every((word) => text.includes(word));
}

// A typed price, or why it cannot be taken. A comma is a decimal point to half of the world, so none is guessed at.
export function readPrice(typed) {
  const text = typed.trim().replace(/^[$€£¥]\s*/, "");
  if (/^(\d+\.?\d*|\.\d+|[1-9]\d{0,2}(,\d{3})+\.\d+)$/.test(text)) {
    const price = Number(text.replaceAll(",", ""));
    return price > 0 && price < Infinity ? { price } : { fault: "A price must be above zero." };
  }
  if (/^[1-9]\d{0,2},\d{3}$/.test(text))
    return { fault: `${text} can be read in two ways. Write ${text.replace(",", ".")} or ${text.replace(",", "")}.` };
  if (/^\d+,\d+$/.test(text))
    return { fault: `${text} has a comma. If you mean ${text.replace(",", ".")}, write it with a point.` };
  const [, whole, ticks, half] = text.match(/^(\d+)[-']([0-2]\d|3[01])(\+?)$/) ?? [];
  if (whole)
    return { fault: `If ${text} is in 32nds, write it as ${Number(whole) + (Number(ticks) + half.length / 2) / 32}.` };
  return { fault: "Write the price as a decimal, such as 98.25." };
}
