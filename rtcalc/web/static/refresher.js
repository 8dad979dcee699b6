// Keeping one part of a page up to date, with one request in flight at a time.

import { Refusal } from "./api.js";
import { html, setText } from "./dom.js";
import { words } from "./format.js";

// `due` runs the job unless it ran within `everyMs`; `now` runs it at once, or as soon as the last has ended.
// `fault` is an element that says why the figures beside it are not up to date.
export function refresher(job, everyMs = 0) {
  const fault = html("p", { class: "fault", hidden: true });
  let running = false;
  let again = false;
  let nextAt = 0;

  async function now() {
    again = running;
    if (running) return;
    running = true;
    try {
      await job();
      fault.hidden = true;
      nextAt = performance.now() + everyMs;
    } catch (error) {
      fault.hidden = false;
      setText(fault, error instanceof Refusal ? words(error.message) : "Not up to date. Trying again.");
    }
    running = false;
    if (again) now();
  }

  return { fault, now, due: () => !running && performance.now() >= nextAt && now() };
}
