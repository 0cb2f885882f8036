// Calls to the service's public API. A failure is thrown as a Problem that a person can read.

import { askForKey, currentKey } from "./key.js";

const ROOT = new URL("..", import.meta.url);
const NO_KEY = "This service needs an API key. Press “API key” at the top of the page to give one.";
const UNREACHABLE =
  "The service did not answer. Check that it is running and that you are connected, and try again.";
const FILE_CHANGED = " If a file has changed since you chose it, choose it again.";

export class Problem extends Error {
  constructor({ detail, status = 0, input, option, choices = [] }) {
    super(detail);
    Object.assign(this, { status, input, option, choices });
  }
}

export const jobPath = (id) => `v1/jobs/${encodeURIComponent(id)}`;

export function urlOf(path, query = {}) {
  const url = new URL(path, ROOT);
  for (const [name, value] of Object.entries(query)) {
    for (const each of [value].flat()) if (each != null && each !== "") url.searchParams.append(name, each);
  }
  return url;
}

export async function request(path, { query, headers, ...init } = {}) {
  for (;;) {
    const key = currentKey();
    const authorization = key ? { Authorization: `Bearer ${key}` } : {};
    let response;
    try {
      const all = { ...headers, ...authorization };
      response = await fetch(urlOf(path, query), { ...init, headers: all });
    } catch (error) {
      if (error.name === "AbortError") throw error;
      throw new Problem({ detail: UNREACHABLE + (init.body ? FILE_CHANGED : "") });
    }
    if (response.ok) return response;
    if (response.status !== 401) throw await problemOf(response);
    if (key !== currentKey()) continue;
    const refusal = key ? "That key is not known here. Paste the key alone, without its name." : "";
    if (!(await askForKey(refusal))) throw new Problem({ detail: NO_KEY, status: 401 });
  }
}

export const getJson = async (path, init) => (await request(path, init)).json();

/** Sends files and text as a form. */
export function postForm(path, fields, init = {}) {
  const body = new FormData();
  for (const [name, value] of Object.entries(fields)) if (value) body.append(name, value);
  return getJson(path, { method: "POST", body, ...init });
}

export const postJson = (path, body) =>
  getJson(path, { method: "POST", body: JSON.stringify(body), headers: { "Content-Type": "application/json" } });

async function problemOf(response) {
  const { status } = response;
  const body = await response.json().catch(() => null);
  if (typeof body?.detail === "string") return new Problem({ ...body, status });
  const detail =
    status === 413
      ? "The files are too large for a proxy in front of the service. Try gzipped files."
      : `Something in front of the service answered with error ${status}. Try again in a moment.`;
  return new Problem({ detail, status });
}
