// One index's tables: constituents, divisor history, upcoming actions and the next review.

import { get, route } from "./api.js";
import { facts, html, panel, setText } from "./dom.js";
import {
  count, fixed, moment, percent, placesFor, plural, price, signed, significant, tone, weight, words,
} from "./format.js";
import { refresher } from "./refresher.js";
import { table } from "./table.js";

const MOST_ROWS = 500;
const [RECENT_DAYS, MOST_DAYS] = [3, 5000];
const TERMS = ["ratio", "amount", "currency", "price", "other", "withholding", "timestamp"];

const cutShort = (rows) => (rows.length > MOST_ROWS ? `, the first ${MOST_ROWS} shown` : "");

export function reasonOf({ events }) {
  const named = events.slice(0, 4).map(({ type, symbol }) => `${words(type)} ${symbol ?? ""}`.trim());
  return named.join(", ") + (events.length > named.length ? ` and ${events.length - named.length} more` : "");
}

export function constituentsPanel(subject) {
  const order = { key: "weight", descending: true };
  const note = html("span", { class: "quiet" });
  let [members, sharePlaces] = [[], 0];
  const pointPlaces = () => Math.max(2, subject.index.places);
  const list = table("Constituents", [
    { title: "Symbol", sort: "symbol", kind: "key", text: (row) => row.symbol },
    { title: "Weight", sort: "weight", kind: "number", text: (row) => weight(row.weight) },
    { title: "Index shares", sort: "shares", kind: "number quiet medium",
      text: (row) => fixed(row.shares, sharePlaces) },
    { title: "Price", sort: "price", kind: "number", text: (row) => price(row.price) },
    { title: "Ccy", kind: "quiet medium", text: (row) => row.currency },
    { title: "Source", sort: "source", kind: "quiet medium", text: (row) => row.source ?? "removed" },
    { title: "Change %", sort: "percent", kind: "number", tone: (row) => tone(row.percent, 2),
      text: (row) => percent(row.percent) },
    { title: "Points", sort: "points", kind: "number", tone: (row) => tone(row.points, pointPlaces()),
      text: (row) => signed(row.points, pointPlaces()) },
  ], { empty: "The index has not started", onSort: sortBy });

  function sortBy(key) {
    Object.assign(order, { key, descending: key === order.key ? !order.descending : key !== "symbol" });
    draw();
  }

  function draw() {
    const { key, descending } = order;
    const sorted = members.toSorted((a, b) => ((a[key] > b[key]) - (a[key] < b[key])) * (descending ? -1 : 1));
    list.show(sorted.slice(0, MOST_ROWS));
    list.showOrder(key, descending);
  }

  const rows = refresher(async () => {
    const answer = await get(route("indices", subject.index.name, "constituents"), { series: subject.quote.series });
    [members, subject.divisor] = [answer.members, answer.divisor];
    sharePlaces = placesFor(members.map((row) => row.shares), 7);
    const points = signed(members.reduce((sum, row) => sum + row.points, 0), pointPlaces());
    const held = count(members.filter((row) => row.shares != null).length);
    const basis = answer.basis === "live" ? moment(answer.timestamp) : `the close of ${answer.day}`;
    setText(note, members.length ? `${held} held${cutShort(members)} · ${points} points at ${basis}` : "");
    draw();
  }, 700);
  return { element: panel("Constituents", { name: "tall", aside: note }, rows.fault, list.element), refresher: rows };
}

export function divisorsPanel(subject) {
  const list = table("Divisor history", [
    { title: "Date", text: (row) => row.date },
    { title: "At", kind: "quiet medium", text: (row) => (row.when === "open" ? "open" : "close") },
    { title: "Reason", kind: "prose", text: reasonOf },
    { title: "Before", kind: "number quiet medium", text: (row) => significant(row.before) },
    { title: "After", kind: "number", text: (row) => significant(row.after) },
  ], { empty: "No action or rebalance on record" });
  const changesOf = (days) =>
    get(route("indices", subject.index.name, "divisors"), { series: subject.quote.series, days });
  const rows = refresher(async () => {
    // Years of dividends are megabytes, so once they are here only the last days are fetched again.
    const recent = subject.changes.length ? await changesOf(RECENT_DAYS) : [];
    const from = subject.changes.findIndex((change) => change.date === recent[0]?.date);
    subject.changes = from < 0 ? await changesOf(MOST_DAYS) : [...subject.changes.slice(0, from), ...recent];
    list.show(subject.changes.slice(-MOST_ROWS).reverse());
  }, 5000);
  return { element: panel("Divisor history", {}, rows.fault, list.element), refresher: rows };
}

export function upcomingPanel(subject) {
  const termsOf = (row) => TERMS.filter((name) => name in row).map((name) => `${name} ${row[name]}`).join(", ");
  const list = table("Upcoming actions", [
    { title: "Ex-date", text: (row) => row.ex_date },
    { title: "Symbol", kind: "key", text: (row) => row.symbol },
    { title: "Action", text: (row) => words(row.type) },
    { title: "Terms", kind: "prose", text: termsOf },
    { title: "Id", kind: "quiet medium", text: (row) => row.id },
  ], { empty: "None scheduled" });
  const rows = refresher(async () => {
    list.show((await get(route("indices", subject.index.name, "upcoming"))).slice(0, MOST_ROWS));
  }, 3000);
  return { element: panel("Upcoming actions", {}, rows.fault, list.element), refresher: rows };
}

export function reviewPanel(subject) {
  const [dates, note] = [facts("dates"), html("span", { class: "quiet" })];
  const shift = (row) => 100 * (row.proforma_weight - row.weight);
  const list = table("Pro-forma", [
    { title: "Symbol", kind: "key", text: (row) => row.symbol },
    { title: "Move", text: (row) => (row.weight == null ? "Joins" : row.proforma_weight == null ? "Leaves" : "") },
    { title: "Weight", kind: "number quiet", text: (row) => weight(row.weight) },
    { title: "Pro-forma", kind: "number", text: (row) => weight(row.proforma_weight) },
    { title: "Change", kind: "number", tone: (row) => tone(shift(row), 2), text: (row) => signed(shift(row)) },
  ]);
  const rows = refresher(async () => {
    const review = await get(route("indices", subject.index.name, "review"));
    const stages = review.dates?.effective === review.effective ? ["selection", "fixing", "announcement"] : [];
    const effective = review.effective ? [["Effective", review.effective]] : [];
    dates.show([...stages.map((stage) => [words(stage), review.dates[stage]]), ...effective]);
    const { proforma } = review;
    const names = plural(proforma.length, "name") + cutShort(proforma);
    setText(note, review.as_of ? `${names} · at the close of ${review.as_of}` : "");
    list.show(proforma.slice(0, MOST_ROWS),
      review.effective ? "The pro-forma comes with the announcement" : "None scheduled");
  }, 5000);
  return { element: panel("Next review", { aside: note }, rows.fault, dates.element, list.element), refresher: rows };
}
