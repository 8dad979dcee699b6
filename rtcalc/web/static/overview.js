// The page of every index. The server searches and sorts, so a book of thousands costs one page of rows.

import { get, route } from "./api.js";
import { choice, html, setText } from "./dom.js";
import { SERIES, arrow, asOf, count, fixed, percent, plural, signed, statusOf, tone } from "./format.js";
import { refresher } from "./refresher.js";
import { drawSparkline } from "./sparkline.js";
import { table } from "./table.js";

const PAGE_ROWS = 100;
const moved = (row) => tone(row.quote.change);
const COLUMNS = [
  { title: "Ticker", sort: "ticker", kind: "key", text: (row) => row.quote.ticker,
    link: (row) => `#/index/${encodeURIComponent(row.name)}/${row.quote.series}` },
  { title: "Name", sort: "name", kind: "name medium", text: (row) => row.title || row.name },
  { title: "Ccy", kind: "quiet wide", text: (row) => row.currency },
  { title: "Level", sort: "level", kind: "number level", text: (row) => fixed(row.quote.level, row.places) },
  { title: "Change", sort: "change", kind: "number medium", tone: moved,
    text: (row) => signed(row.quote.change, row.places) },
  { title: "Change %", sort: "percent", kind: "number", tone: moved,
    text: (row) => arrow(row.quote.change) + percent(row.quote.percent) },
  { title: "Day", kind: "sparkline", tone: moved,
    draw: (cell, row) => drawSparkline(cell, row.path, row.quote.previous_close) },
  { title: "Previous close", kind: "number quiet wide", text: (row) => fixed(row.quote.previous_close, row.places) },
  { title: "As of", kind: "number quiet wide", text: (row) => asOf(row.quote) },
  { title: "Status", sort: "status", tone: (row) => `state ${row.quote.status}`, text: (row) => statusOf(row.quote) },
];

// It outlives the page, so that coming back finds the same view.
const view = { search: "", series: "price", sort: "ticker", descending: false, offset: 0, limit: PAGE_ROWS };

export function overviewPage() {
  const board = table("Indices", COLUMNS, { onSort: sortBy });
  const summary = html("span", { class: "quiet summary" });
  const turn = (text, rows) =>
    html("button", { type: "button", hidden: true, onclick: () => change({ offset: view.offset + rows }) }, text);
  const [back, forward] = [turn("Previous", -PAGE_ROWS), turn("Next", PAGE_ROWS)];
  const search = html("input", {
    type: "search", id: "search", value: view.search, maxlength: 200, autocomplete: "off", spellcheck: "false",
    placeholder: "Search tickers and names  ( / )", "aria-label": "Search",
    oninput: () => change({ search: search.value, offset: 0 }), onkeydown: leaveSearch,
  });
  const rows = refresher(load);
  let shownSearch;

  async function load() {
    const asked = JSON.stringify(view);
    const page = await get(route("board"), view);
    if (asked !== JSON.stringify(view)) return;
    [view.offset, shownSearch] = [page.offset, view.search];
    board.show(page.rows, page.total ? "No index matches" : "This book has no indices yet");
    board.showOrder(view.sort, view.descending);
    const end = page.offset + page.rows.length;
    const paged = page.matches > PAGE_ROWS;
    const range = paged ? `${count(page.offset + 1)}–${count(end)} of ` : "";
    setText(summary, range + plural(page.matches, "index", "indices"));
    back.hidden = forward.hidden = !paged;
    [back.disabled, forward.disabled] = [!page.offset, end >= page.matches];
  }

  function change(changes) {
    Object.assign(view, changes);
    board.element.scrollTop = 0;
    rows.now();
  }

  function sortBy(sort) {
    const descending = sort === view.sort ? !view.descending : ["level", "change", "percent"].includes(sort);
    change({ sort, descending, offset: 0 });
  }

  async function leaveSearch(event) {
    if (event.key !== "ArrowDown" && event.key !== "Enter") return;
    event.preventDefault();
    if (shownSearch !== view.search) await load();
    board.firstLink()?.[event.key === "Enter" ? "click" : "focus"]();
  }

  const series = choice("Series", Object.entries(SERIES), view.series, (name) => change({ series: name }));
  const tools = html("header", {}, search, series, summary, back, forward);
  const element = html("section", { class: "panel overview" },
    html("h1", { class: "unseen" }, "Indices"), tools, rows.fault, board.element);
  return { title: "Indices", element, refreshers: [rows] };
}
