// The page of one index.

import { download, get, route } from "./api.js";
import { choice, facts, html, setText } from "./dom.js";
import { SERIES, arrow, asOf, fixed, percent, signed, significant, statusOf, tone, words } from "./format.js";
import { historyPanel, intradayPanel } from "./index-charts.js";
import { constituentsPanel, divisorsPanel, reviewPanel, upcomingPanel } from "./index-tables.js";
import { refresher } from "./refresher.js";

const DOWNLOADS = ["levels", "closes", "constituents", "proforma", "adjustments", "upcoming"];

export function indexPage(name, series) {
  const subject = { changes: [] };
  const panels = [intradayPanel, historyPanel, constituentsPanel, upcomingPanel, reviewPanel, divisorsPanel]
    .map((make) => make(subject));
  const [intraday, history, constituents, ...aside] = panels.map((each) => each.element);
  const [title, about] = [html("h1", {}, name), html("p", { class: "quiet" })];
  const [level, change] = [html("span", { class: "level" }), html("span")];
  const [figures, chooser] = [facts(), html("div")];
  const body = html("div", { class: "columns", hidden: true },
    intraday, history, constituents, html("div", { class: "stack" }, aside), downloads(subject));

  const head = refresher(async () => {
    const { index, day_start: dayStart } = await get(route("indices", name));
    const quote = index.quotes.find((each) => each.series === series) ?? index.quotes[0];
    if (!subject.index) introduce(index, quote);
    Object.assign(subject, { index, quote, dayStart });
    setText(level, fixed(quote.level, index.places));
    setText(change, `${arrow(quote.change)}${signed(quote.change, index.places)}  ${percent(quote.percent)}`);
    change.className = `change ${tone(quote.change)}`;
    figures.show([
      ["Status", statusOf(quote), `state ${quote.status}`],
      ["As of", asOf(quote)],
      ["Previous close", fixed(quote.previous_close, index.places)],
      ["Divisor", significant(subject.divisor)],
    ]);
    for (const each of panels) each.refresher.due();
  });

  function introduce(index, quote) {
    setText(title, index.title || index.name);
    const base = `base ${index.base_level.toLocaleString("en-US", { maximumFractionDigits: 8 })} on ${index.base_date}`;
    setText(about, [quote.ticker, index.currency, index.calendar, base].join(" · "));
    const options = index.quotes.map((each) => [each.series, SERIES[each.series]]);
    chooser.append(choice("Series", options, quote.series, (chosen) => {
      location.replace(`#/index/${encodeURIComponent(index.name)}/${chosen}`);
    }));
    document.title = `${quote.ticker} · rtcalc`;
    body.hidden = false;
  }

  const top = html("section", { class: "panel headline" },
    html("div", {}, title, about), html("p", { class: "quote" }, level, change), figures.element, chooser);
  return { title: name, element: html("div", { class: "stack" }, head.fault, top, body), refreshers: [head] };
}

function downloads(subject) {
  const fault = html("span", { class: "loss", role: "alert" });
  const buttons = DOWNLOADS.map((table) => html("button", { type: "button", onclick: () => {
    const { name } = subject.index;
    setText(fault, "");
    download(route("indices", name, `${table}.csv`), `${name}-${table}.csv`)
      .catch((error) => setText(fault, words(error.message)));
  } }, `${table}.csv`));
  return html("section", { class: "panel across downloads", "aria-label": "Downloads" },
    html("header", {}, html("h2", {}, "Downloads"), buttons, fault));
}
