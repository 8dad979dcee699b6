// The console: it shows the page that the address names, and refreshes it at each of the server's pulses.

import { setToken } from "./api.js";
import { indexPage } from "./index-page.js";
import { askForToken, offerThemes, showLoss, showPause, showPulse } from "./masthead.js";
import { operationsPage } from "./operations.js";
import { overviewPage } from "./overview.js";
import { follow } from "./pulse.js";

const main = document.querySelector("main");
let page, lastPulse;

// A token in the fragment never reaches a server or a log. It is taken out of the address at once.
function takeToken() {
  if (!location.hash.startsWith("#token=")) return;
  setToken(decoded(location.hash.slice("#token=".length)));
  history.replaceState(null, "", "#/");
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function navigate() {
  takeToken();
  const [, kind, name, series] = location.hash.split("/").map(decoded);
  page = kind === "operations" ? operationsPage() : kind === "index" && name ? indexPage(name, series) : overviewPage();
  document.title = `${page.title} · rtcalc`;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = (link.hash === "#/operations") === (kind === "operations") ? "page" : null;
  }
  main.replaceChildren(page.element);
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
  refresh();
}

function refresh() {
  if (!lastPulse || lastPulse.trouble) return;
  page.onPulse?.(lastPulse);
  for (const each of page.refreshers) each.due();
}

function onPulse(pulse) {
  showPulse((lastPulse = pulse));
  refresh();
}

function jumpToSearch(event) {
  if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target.closest("input, select")) return;
  event.preventDefault();
  if (!document.getElementById("search")) navigate(history.pushState(null, "", "#/"));
  document.getElementById("search").focus();
  document.getElementById("search").select();
}

offerThemes();
navigate();
addEventListener("hashchange", navigate);
addEventListener("keydown", jumpToSearch);
follow({ onPulse, onLoss: showLoss, onPause: showPause, askForToken });
