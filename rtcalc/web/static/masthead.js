// What stands above every page: the state of the connection, the theme, and the request for a token.

import { setToken, token } from "./api.js";
import { setText } from "./dom.js";
import { fixed, moment, words, zone } from "./format.js";

const THEME_KEY = "rtcalc-theme";
const THEMES = ["auto", "light", "dark"];
const BEHIND_S = 5;
const byId = (id) => document.getElementById(id);
let heardAt;

// `frozen` greys the figures, so that nobody takes them for live ones.
function showState(text, mood, banner = "", frozen = false) {
  setText(byId("connection"), text);
  byId("connection").className = `state ${mood}`;
  setText(byId("banner"), banner);
  Object.assign(byId("banner"), { hidden: !banner, className: mood });
  document.body.classList.toggle("frozen", frozen);
}

export function showPulse({ book, publication, trouble, started, leader, lag_s: lagS }) {
  const timeMs = Number.parseInt(publication);
  setText(byId("book"), `Book ${book}`);
  setText(byId("last-level"), timeMs ? `Last level ${moment(timeMs)} ${zone(timeMs)}` : "");
  if (trouble) return showState("No Redis", "error", `${trouble}. The figures are not live. It keeps trying.`, true);
  heardAt = Date.now();
  if (!started) showState("Waiting", "warning", `No worker has started the book ${book} yet.`);
  else if (!leader) showState("No worker", "warning", "No worker leads this book, so no levels are published.");
  else if (lagS > BEHIND_S) showState("Behind", "warning", `The worker is ${fixed(lagS, 0)} s behind its feed.`);
  else showState("Connected", "live");
}

export function showLoss() {
  const since = heardAt ? ` The figures are as of ${moment(heardAt)}.` : "";
  showState("Reconnecting", "error", `Connection lost.${since} Reconnecting.`, true);
}

export const showPause = () => showState("Paused", "close", "", true);

export function askForToken() {
  const dialog = byId("sign-in");
  const form = dialog.querySelector("form");
  setText(form.querySelector("p"), token() ? "That token was refused." : "Whoever started the server has it.");
  dialog.showModal();
  return new Promise((resolve) => {
    form.onsubmit = (event) => {
      event.preventDefault();
      setToken(form.querySelector("input").value);
      form.reset();
      dialog.close();
    };
    dialog.onclose = resolve;
  });
}

export function offerThemes() {
  const { dataset } = document.documentElement;
  function apply(theme) {
    dataset.theme = theme;
    setText(byId("theme"), `◐ ${words(theme)}`);
    byId("theme").ariaLabel = byId("theme").title = `Theme: ${theme}`;
  }
  byId("theme").onclick = () => {
    apply(THEMES[(THEMES.indexOf(dataset.theme) + 1) % THEMES.length]);
    localStorage.setItem(THEME_KEY, dataset.theme);
  };
  apply(localStorage.getItem(THEME_KEY) ?? "auto");
}
