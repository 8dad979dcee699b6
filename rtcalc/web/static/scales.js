// Where a chart's axes have their ticks, and which of a long line's points are worth drawing.

const MINUTE_MS = 60_000;
const CLOCK_STEPS_MS = [1 / 60, 1 / 12, 0.25, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 240, 360].map((n) => n * MINUTE_MS);

export const linear = (from, to, start, end) => (value) =>
  to > from ? start + ((end - start) * (value - from)) / (to - from) : (start + end) / 2;

function multiples(step, from, to, offset = 0) {
  const first = Math.ceil((from - offset) / step);
  return Array.from({ length: Math.floor((to - offset) / step) - first + 1 }, (_, n) => (first + n) * step + offset);
}

export function levelTicks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((n) => n * power).find((each) => (high - low) / each <= most) ?? 10 * power;
  return { ticks: multiples(step, low, high), places: Math.max(0, -Math.floor(Math.log10(step) + 1e-9)) };
}

// Each tick is [time, label]. These fall on round times of the reader's own zone.
export function clockTicks(from, to, most) {
  const step = CLOCK_STEPS_MS.find((each) => (to - from) / each <= most) ?? CLOCK_STEPS_MS.at(-1);
  const offset = new Date(from).getTimezoneOffset() * MINUTE_MS;
  const label = (time) => new Date(time).toTimeString().slice(0, step < MINUTE_MS ? 8 : 5);
  return multiples(step, from, to, offset).map((time) => [time, label(time)]);
}

// Days are midnights in UTC.
export function dayTicks(from, to, most) {
  const dayMs = 1440 * MINUTE_MS;
  const days = (to - from) / dayMs;
  const tick = (parts) => (time) => [time, new Date(time).toLocaleDateString("en-GB", { ...parts, timeZone: "UTC" })];
  const step = [1, 2, 7, 14, ...(days < 90 ? [28] : [])].find((each) => days / each <= most);
  if (step) return multiples(step * dayMs, from, to, 4 * dayMs).map(tick({ day: "numeric", month: "short" }));
  const months = [1, 2, 3, 6, 12, 24, 60, 120].find((each) => days / 30.4 / each <= most) ?? 240;
  const monthOf = (time) => new Date(time).getUTCFullYear() * 12 + new Date(time).getUTCMonth();
  return multiples(months, monthOf(from - 1) + 1, monthOf(to))
    .map((month) => Date.UTC(Math.floor(month / 12), month % 12))
    .map(tick(months < 12 ? { month: "short", year: "numeric" } : { year: "numeric" }));
}

// Of the points in one pixel's width, the lowest and the highest: a spike stays visible.
export function thinned(points, x) {
  const kept = [points[0]];
  for (let start = 1, end = 1; start < points.length; start = end) {
    let [low, high] = [start, start];
    for (; end < points.length && Math.round(x(points[end][0])) === Math.round(x(points[start][0])); end++) {
      if (points[end][1] < points[low][1]) low = end;
      if (points[end][1] > points[high][1]) high = end;
    }
    kept.push(points[Math.min(low, high)], points[Math.max(low, high)]);
  }
  return [...kept, points.at(-1)];
}

// The place of the point that is closest to a time.
export function nearest(points, time) {
  let [low, high] = [0, points.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (points[middle][0] <= time) low = middle;
    else high = middle;
  }
  return time - points[low][0] <= points[high][0] - time ? low : high;
}
