// The page for whoever keeps the book running.

import { actionPanel } from "./action-form.js";
import { get, route } from "./api.js";
import { facts, html, panel } from "./dom.js";
import { count, fixed, moment, percent, price, tone, words } from "./format.js";
import { refresher } from "./refresher.js";
import { table } from "./table.js";

const LATE_S = 2;
const unread = (report) => Object.values(report.unread).reduce((sum, entries) => sum + entries, 0);
const jump = (tick) => 100 * (tick.price / tick.last_price - 1);
const TIME = { title: "Time", kind: "quiet", text: (row) => moment(row.timestamp) };

const WORKERS = [
  { title: "Role", text: (row) => words(row.role), tone: (row) => `state ${row.role === "leader" ? "live" : "close"}` },
  { title: "Worker", text: (row) => row.worker },
  { title: "Clock", kind: "quiet medium", text: (row) => row.clock },
  { title: "Engine time", kind: "number quiet medium", text: (row) => moment(row.time) },
  { title: "Commit", kind: "number", text: (row) => count(row.commit) },
  { title: "Trouble", kind: "prose", tone: () => "loss", text: (row) => row.trouble },
];
const HELD = [
  TIME,
  { title: "Symbol", kind: "key", text: (row) => row.symbol },
  { title: "Last price", kind: "number", text: (row) => price(row.last_price) },
  { title: "Held price", kind: "number", text: (row) => price(row.price) },
  { title: "Jump", kind: "number", tone: (row) => tone(jump(row)), text: (row) => percent(jump(row)) },
];
const ALERTS = [
  TIME,
  { title: "Severity", text: (row) => words(row.fields.severity), tone: (row) => `state ${row.fields.severity}` },
  { title: "Code", kind: "quiet medium", text: (row) => row.fields.code },
  { title: "Message", kind: "prose", text: (row) => row.fields.message },
];
const REJECTS = [
  TIME,
  { title: "Where", kind: "quiet medium", text: (row) => row.fields.where },
  { title: "Reason", kind: "prose", text: ({ fields }) => fields.reason + (fields.text ? ` (${fields.text})` : "") },
];
const RECEIPTS = [
  TIME,
  { title: "Status", tone: (row) => (row.fields.status === "refused" ? "loss" : ""),
    text: (row) => words(row.fields.status) },
  { title: "Subject", kind: "prose",
    text: ({ fields }) => [fields.id, fields.reason, fields.warnings].filter(Boolean).join(": ") },
];

function listPanel(title, columns, empty, path, query = {}) {
  const list = table(title, columns, { empty });
  const rows = refresher(async () => list.show((await get(route(path), query)).reverse()), 1500);
  return { element: panel(title, {}, rows.fault, list.element), refresher: rows };
}

function vitalsOf({ leader, standbys }) {
  const roles = [
    ["Leader", leader ? "Running" : "None", `state ${leader ? "live" : "error"}`],
    ["Standbys", count(standbys.filter((each) => each.role === "standby").length)],
  ];
  if (!leader) return roles;
  const warned = (label, number) => [label, count(number), number ? "state warning" : ""];
  return [
    ...roles,
    ["Feed lag", `${fixed(leader.lag_s)} s`, leader.lag_s > LATE_S ? "state warning" : ""],
    ["Unread entries", count(unread(leader))],
    ["Last tick", moment(leader.last_tick)],
    ["Last level", moment(leader.last_level)],
    warned("Stale series", leader.stale_series_count),
    warned("Held ticks", leader.held_ticks),
    ["Pending actions", count(leader.pending_actions)],
  ];
}

function concernsOf({ leader, stopped_by: stoppedBy }) {
  if (!leader) return stoppedBy ? [["The last worker stopped", stoppedBy, "loss"]] : [];
  const listed = (label, names, all = names.length) =>
    all ? [[label, names.join(", ") + (all > names.length ? ` and ${count(all - names.length)} more` : "")]] : [];
  return [
    ...listed("Stale series", leader.stale_series, leader.stale_series_count),
    ...listed("Constituents without a recent trade", leader.stale_members, leader.stale_members_count),
    ...listed("Publication suspended", leader.suspended),
  ];
}

export function operationsPage() {
  const [vitals, concerns] = [facts("vitals"), facts("concerns")];
  const workers = table("Workers", WORKERS, { empty: "No worker is running this book" });
  const state = refresher(async () => {
    const status = await get(route("status"));
    vitals.show(vitalsOf(status));
    concerns.show(concernsOf(status));
    workers.show([status.leader, ...status.standbys].filter(Boolean));
  });
  const receipts = listPanel("Receipts", RECEIPTS, "None", "notices", { type: "receipt" });
  const action = actionPanel(receipts.refresher.now);
  const lists = [
    listPanel("Alerts", ALERTS, "None", "notices", { type: "alert" }),
    listPanel("Held ticks", HELD, "No trade is waiting to be confirmed", "held-ticks"),
    listPanel("Rejects", REJECTS, "Nothing has been refused", "rejects"),
  ];
  const element = html("div", { class: "columns" },
    html("h1", { class: "unseen" }, "Operations"),
    html("section", { class: "panel across", "aria-label": "State" }, state.fault, vitals.element, concerns.element),
    html("div", { class: "stack" }, panel("Workers", {}, workers.element), lists.map((each) => each.element)),
    html("div", { class: "stack" }, action.element, receipts.element));
  const refreshers = [state, ...[action, receipts, ...lists].map((each) => each.refresher)];
  return { title: "Operations", element, refreshers, onPulse: action.onPulse };
}
