// The form that pushes a corporate action. It pushes only the terms that it has just previewed.

import { Refusal, get, post, route, setToken, token } from "./api.js";
import { html, panel, setText } from "./dom.js";
import { count, plural, price, signed, significant, tone, words } from "./format.js";
import { refresher } from "./refresher.js";
import { table } from "./table.js";

const FIELDS = {
  symbol: ["Symbol"],
  ex_date: ["Ex-date", "YYYY-MM-DD"],
  ratio: ["Ratio", "4, or new:old"],
  amount: ["Amount", "per share"],
  price: ["Price"],
  currency: ["Currency", "the security's"],
  other: ["Other symbol"],
  withholding: ["Withholding", "such as 0.30"],
  timestamp: ["Time", "ISO 8601"],
  id: ["Id", "from the terms"],
};

const fromTo = (before, after, text) => (before === after ? text(before) : `${text(before)} →\u00a0${text(after)}`);
const COLUMNS = [
  { title: "Series", kind: "key", text: (row) => row.ticker },
  { title: "Price", kind: "number", text: (row) => fromTo(row.price_before, row.price_after, price) },
  { title: "Index shares", kind: "number",
    text: (row) => fromTo(row.shares_before, row.shares_after, (value) => significant(value, 6)) },
  { title: "Divisor", kind: "number",
    text: (row) => fromTo(row.divisor_before, row.divisor_after, (value) => significant(value, 8)) },
  { title: "Level, points", kind: "number", tone: (row) => tone(row.points, 2), text: (row) => signed(row.points) },
];

function fieldsOf({ type, needs, allows }) {
  if (type === "cancel") return { needs, allows };
  const terms = [...needs, ...allows];
  const money = terms.includes("amount") || terms.includes("price") ? ["currency"] : [];
  const halt = terms.length ? [] : ["timestamp"];
  return { needs: ["symbol", "ex_date", ...needs], allows: [...allows, ...money, ...halt, "id"] };
}

export function actionPanel(onPushed) {
  const type = html("select", { name: "type", onchange: layOut });
  const inputs = Object.entries(FIELDS).map(([name, [, placeholder]]) =>
    html("input", { name, placeholder, autocomplete: "off", spellcheck: "false", maxlength: 256 }));
  const labels = inputs.map((input) => html("label", { hidden: true }, FIELDS[input.name][0], input));
  const secret = html("input", { type: "password", autocomplete: "off", oninput: () => setToken(secret.value) });
  const secretLabel = html("label", { hidden: true }, "Token", secret);
  const push = html("button", { type: "button", class: "primary", disabled: true, onclick: send }, "Push");
  const outcome = html("p", { class: "outcome", role: "status" });
  const off = html("span", { class: "quiet", hidden: true }, "Preview only: the server has no token");
  const impacts = table("Effect on each index", COLUMNS);
  const form = html("form", { onsubmit: preview, oninput: (event) => event.target !== secret && reset() },
    html("div", { class: "fields" }, html("label", {}, "Type", type), labels, secretLabel),
    html("div", { class: "buttons" }, html("button", {}, "Preview"), push, outcome));
  let [types, writes, previewed] = [[], false, null];

  const termsNow = () => Object.fromEntries([...new FormData(form)].filter(([, text]) => text.trim()));

  function say(text, mood = "") {
    setText(outcome, text);
    outcome.className = `outcome ${mood}`;
  }

  function reset() {
    [previewed, push.disabled, impacts.element.hidden] = [null, true, true];
    say("");
  }

  function layOut() {
    const { needs, allows } = fieldsOf(types.find((each) => each.type === type.value));
    inputs.forEach((input, place) => {
      input.required = needs.includes(input.name);
      input.disabled = labels[place].hidden = !input.required && !allows.includes(input.name);
    });
    inputs.at(-1).placeholder = type.value === "cancel" ? "of the action" : FIELDS.id[1];
  }

  async function preview(event) {
    event.preventDefault();
    const terms = termsNow();
    reset();
    say("Working");
    const [text, mood, rows] = await effectOf(terms);
    if (JSON.stringify(terms) !== JSON.stringify(termsNow())) return;
    say(text, mood);
    if (!rows) return;
    impacts.show(rows);
    [previewed, push.disabled, impacts.element.hidden] = [terms, !writes, !rows.length];
  }

  async function send() {
    push.disabled = true;
    say("Waiting for the worker");
    try {
      const { status, id, reason, warnings } = await post(route("actions"), previewed);
      const mood = status === "refused" ? "loss" : status === "queued" || warnings.length ? "warning" : "gain";
      say([`${words(status)}: ${id}`, reason, ...warnings].filter(Boolean).join(". "), mood);
      onPushed();
    } catch (error) {
      push.disabled = !previewed;
      if (error.status === 401) secretLabel.hidden = false;
      const unsure = "No answer, so it may or may not have been sent. Pushing it again is harmless.";
      const cause = error.status === 401 ? "the token is missing or wrong" : error.message;
      say(error.status < 500 ? words(cause) : unsure, "loss");
    }
  }

  const setUp = refresher(async () => {
    types = await get(route("action-types"));
    type.append(...types.map((each) => html("option", { value: each.type }, words(each.type))));
    type.value = "split";
    layOut();
  }, Infinity);

  function onPulse(pulse) {
    off.hidden = writes = pulse.writes;
    if (writes && !token()) secretLabel.hidden = false;
  }

  reset();
  const element = panel("Corporate action", { name: "action-form", aside: off }, setUp.fault, form, impacts.element);
  return { element, refresher: setUp, onPulse };
}

// What to say, in what mood, and the rows to show. There are none when the action must not be pushed.
async function effectOf(terms) {
  if (terms.type === "cancel") return [`This withdraws the action ${terms.id}`, "", []];
  try {
    const { series, impacts } = await get(route("preview"), terms);
    if (!series) return [`It adjusts no index. Check that one holds ${terms.symbol}.`, "warning", []];
    const shown = impacts.length < series ? `; the ${count(impacts.length)} largest are shown` : "";
    return [`At the latest prices it touches ${plural(series, "series", "series")}${shown}`, "", impacts];
  } catch (error) {
    return [error instanceof Refusal ? words(error.message) : "The server did not answer", "loss"];
  }
}
