// One index's two charts: its latest day, and its closes.

import { get, route } from "./api.js";
import { chart } from "./chart.js";
import { choice, html, panel } from "./dom.js";
import { moment, zone } from "./format.js";
import { reasonOf } from "./index-tables.js";
import { refresher } from "./refresher.js";
import { clockTicks, dayTicks } from "./scales.js";

const DAY_MS = 86_400_000;
const MOST_LEVELS = 100_000;
const RANGES = [[31, "1M"], [92, "3M"], [366, "1Y"], [1827, "5Y"], [Infinity, "All"]];

const key = () => html("span", { class: "quiet marks-key" }, "┄ previous close   ",
  html("span", { class: "action" }, "◆"), " action   ", html("span", { class: "rebalance" }, "■"), " rebalance");

function marksOf(changes, timeOf) {
  return changes.map((change) => ({
    time: timeOf(change),
    kind: change.events.some((event) => event.type === "rebalance") ? "rebalance" : "action",
    text: reasonOf(change),
  }));
}

// `subject` has the page's index, its chosen quote, the start of its day and its divisor's changes.
export function intradayPanel(subject) {
  const drawing = chart("Intraday levels", {
    timeTicks: clockTicks, timeText: (time) => `${moment(time)} ${zone(time)}`, empty: "No levels yet on this day",
  });
  let points = [];
  let pointsOf;

  // Only what is new is fetched, which also fills the gap that a lost connection leaves.
  const levels = refresher(async () => {
    const { quote, dayStart } = subject;
    if (pointsOf !== (pointsOf = `${quote.ticker} ${dayStart}`)) points = [];
    const last = points.at(-1)?.[0];
    if (dayStart && quote.timestamp && last !== Date.parse(quote.timestamp)) {
      const from = last ? new Date(last + 1).toISOString() : dayStart;
      const added = await get(route("levels", quote.ticker), { from, limit: MOST_LEVELS });
      points = points.concat(added.map((each) => [Date.parse(each.timestamp), each.level]));
    }
    const today = subject.changes.filter((change) => change.date === quote.day);
    drawing.show({
      lines: [{ label: quote.ticker, series: quote.series, points }],
      marks: marksOf(today, (change) => points.at(change.when === "open" ? 0 : -1)?.[0]),
      reference: quote.previous_close,
      places: subject.index.places,
    });
  });
  return { element: panel("Intraday", { aside: key() }, levels.fault, drawing.element), refresher: levels };
}

export function historyPanel(subject) {
  const drawing = chart("Closes", {
    timeTicks: dayTicks, timeText: (time) => new Date(time).toISOString().slice(0, 10), empty: "No closes yet",
  });
  let [lines, days, linesOf] = [[], 366];

  function draw() {
    const start = (lines[0].points.at(-1)?.[0] ?? 0) - days * DAY_MS;
    drawing.show({
      lines: lines.map((line) => ({ ...line, points: line.points.filter(([time]) => time >= start) })),
      marks: marksOf(subject.changes, (change) => Date.parse(change.date)),
      places: subject.index.places,
    });
  }

  const closes = refresher(async () => {
    const { index, quote } = subject;
    // An earlier day may be restated with no sign in the quote, so the minute is part of the version.
    const minute = Math.floor(Date.now() / 60_000);
    const version = [quote.day, quote.status === "close", quote.revision, quote.previous_close, minute].join();
    if (version !== linesOf) {
      lines = await Promise.all([quote, ...index.quotes.filter((each) => each !== quote)].map(lineOf));
      linesOf = version;
    }
    draw();
  }, 1000);
  const ranges = choice("Range", RANGES, days, (chosen) => {
    days = chosen;
    closes.now();
  });
  return { element: panel("History", { aside: ranges }, closes.fault, drawing.element), refresher: closes };
}

async function lineOf({ ticker, series }) {
  const closes = await get(route("closes", ticker));
  return { label: ticker, series, points: closes.map((close) => [Date.parse(close.date), close.level]) };
}
