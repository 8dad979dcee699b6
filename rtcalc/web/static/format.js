// Figures and times as text. A gain or a loss always has its sign, so colour is never the only cue.

const ABSENT = "–";
const formats = new Map();

function formatted(value, options) {
  if (value == null) return ABSENT;
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat("en-US", options));
  return formats.get(key).format(value).replace("-", "−");
}

const withPlaces = (places) => ({ minimumFractionDigits: places, maximumFractionDigits: places });

export const fixed = (value, places = 2) => formatted(value, withPlaces(places));
export const count = (value) => fixed(value, 0);
export const signed = (value, places = 2) => formatted(value, { ...withPlaces(places), signDisplay: "exceptZero" });
export const percent = (value) => (value == null ? ABSENT : `${signed(value)}%`);
export const weight = (fraction) => (fraction == null ? ABSENT : `${fixed(100 * fraction)}%`);
export const price = (value) => fixed(value, Math.abs(value) < 1 ? 4 : 2);
export const tone = (value, places = 12) => ["loss", "", "gain"][Math.sign(+(value ?? 0).toFixed(places)) + 1];
export const arrow = (value) => ({ gain: "▲ ", loss: "▼ " })[tone(value)] ?? "";
export const words = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
export const plural = (number, one, many = `${one}s`) => `${count(number)} ${number === 1 ? one : many}`;

// The places that give the largest of some values so many digits. One column then has one decimal point.
export function placesFor(values, digits) {
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value ?? 0)), 0) || 1;
  return Math.min(12, Math.max(0, digits - 1 - Math.floor(Math.log10(largest))));
}

// A divisor or a number of index shares may be of any size.
export const significant = (value, digits = 10) => fixed(value, placesFor([value], digits));

const clockFormat = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const dayFormat = new Intl.DateTimeFormat("sv-SE", { dateStyle: "short" }); // Swedish dates are ISO's.
const zoneFormat = new Intl.DateTimeFormat(undefined, { timeZoneName: "short" });

export const clock = (time) => (time ? clockFormat.format(new Date(time)) : ABSENT);
export const zone = (time) =>
  zoneFormat.formatToParts(new Date(time)).find((part) => part.type === "timeZoneName").value;

// The time alone would pass an old figure off as today's.
export function moment(time) {
  if (!time) return ABSENT;
  const day = dayFormat.format(new Date(time));
  return day === dayFormat.format(new Date()) ? clock(time) : `${day} ${clock(time)}`;
}

export const asOf = (quote) => (quote.timestamp ? moment(quote.timestamp) : (quote.day ?? ABSENT));
export const statusOf = (quote) => words(quote.status) + (quote.revision ? `, revision ${quote.revision}` : "");
export const SERIES = { price: "Price", gross: "Gross", net: "Net" };
