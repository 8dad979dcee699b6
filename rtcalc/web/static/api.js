// Requests to the server. The token lasts as long as the tab, and travels only in a header.

const TOKEN_KEY = "rtcalc-token";
const TIMEOUT_MS = 60_000;

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const token = () => sessionStorage.getItem(TOKEN_KEY) ?? "";

export function setToken(text) {
  sessionStorage.setItem(TOKEN_KEY, /^[!-~]+$/.test(text.trim()) ? text.trim() : "");
}

// Each part is escaped: route("levels", "A/B") is api/levels/A%2FB.
export const route = (...parts) => ["api", ...parts.map(encodeURIComponent)].join("/");

export async function request(path, { query = {}, signal = AbortSignal.timeout(TIMEOUT_MS), ...options } = {}) {
  const search = String(new URLSearchParams(query));
  const headers = token() ? { authorization: `Bearer ${token()}` } : {};
  if (options.body) headers["content-type"] = "application/json";
  const response = await fetch(search ? `${path}?${search}` : path, { ...options, headers, signal });
  if (response.ok || response.status === 422) return response; // That is a receipt which says "refused".
  const { error } = await response.json().catch(() => ({}));
  throw new Refusal(response.status, error ?? `the server answered ${response.status}`);
}

export const get = async (path, query = {}) => (await request(path, { query })).json();

export const post = async (path, value) =>
  (await request(path, { method: "POST", body: JSON.stringify(value) })).json();

// A plain link could not carry the token.
export async function download(path, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await request(path)).blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), TIMEOUT_MS);
}
