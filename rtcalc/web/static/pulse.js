// The connection to the server: one event stream, opened again for as long as it takes.

import { Refusal, request, route } from "./api.js";

const SILENCE_MS = 10_000;
const RETRY_MS = 1000;

const next = (target, type) => new Promise((resolve) => target.addEventListener(type, resolve, { once: true }));

// EventSource is no use here: it cannot send the token, and does not notice a silent line.
async function listen(onPulse) {
  const control = new AbortController();
  let watchdog;
  const heard = () => {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => control.abort(), SILENCE_MS);
  };
  try {
    heard();
    const response = await request(route("pulse"), { signal: control.signal });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    // A browser has six connections to a server, so a hidden tab gives its own back.
    while (!document.hidden) {
      const { done, value } = await reader.read();
      if (done) throw new Error("the stream ended");
      heard();
      const lines = (rest + value).split("\n");
      rest = lines.pop();
      const last = lines.findLast((line) => line.startsWith("data: "));
      if (last) onPulse(JSON.parse(last.slice("data: ".length)));
    }
  } finally {
    clearTimeout(watchdog);
    control.abort();
  }
}

export async function follow({ onPulse, onLoss, onPause, askForToken }) {
  for (;;) {
    try {
      await listen(onPulse);
      onPause();
      while (document.hidden) await next(document, "visibilitychange");
    } catch (error) {
      if (error instanceof Refusal && error.status === 401) await askForToken();
      else {
        onLoss();
        await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      }
    }
  }
}
