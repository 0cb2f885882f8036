// Calls to the service's public API. A failure is thrown as a Problem that a person can read.

import { withChanges } from "./address.js";
import { askForKey, currentKey, headersWith } from "./key.js";

const ROOT = new URL("..", import.meta.url);
const NO_KEY = "This service needs an API key. Press “API key” at the top of the page to give one.";
const UNREACHABLE = "The service did not answer. Check that it is running and that you are connected.";
const FILE_CHANGED = " If a file has changed since you chose it, choose it again.";

export class Problem extends Error {
  /** @param {Partial<Api["Problem"]> & {detail: string}} fields */
  constructor(fields) {
    super(fields.detail);
    this.fields = { status: 422, ...fields };
    /** Whether it may end by itself. */
    this.isPassing = this.fields.status === 0 || this.fields.status >= 500;
  }
}

/** @param {string} route @param {{id?: string, query?: object}} parts */
export function urlOf(route, { id = "", query = {} }) {
  const url = new URL(route.slice(1).replace("{id}", encodeURIComponent(id)), ROOT);
  url.search = String(withChanges(new URLSearchParams(), { ...query }));
  return url;
}

/**
 * @template Body @param {URL} url @param {(response: Response) => Promise<Body>} read
 * @param {RequestInit & {headers?: Record<string, string>}} init
 */
export async function request(url, read, init = {}) {
  for (;;) {
    const key = currentKey();
    let response;
    try {
      response = await fetch(url, { ...init, headers: { ...init.headers, ...headersWith(key) } });
      if (response.ok) return await read(response);
    } catch (error) {
      if (init.signal?.aborted) throw error;
      throw new Problem({ detail: UNREACHABLE + (init.body instanceof FormData ? FILE_CHANGED : ""), status: 0 });
    }
    if (response.status !== 401) throw await problemOf(response);
    if (key === currentKey() && !(await askForKey())) throw new Problem({ detail: NO_KEY, status: 401 });
  }
}

/**
 * @template {keyof Routes} Route @param {Route} route
 * @param {{id?: string, query?: QueryOf<Route>, signal?: AbortSignal}} parts @returns {Promise<Answer<Route>>}
 */
export const get = (route, { signal, ...parts } = {}) =>
  request(urlOf(route, parts), (response) => response.json(), { signal });

/** @param {URL} url @param {AbortSignal} [signal] */
export const getFile = (url, signal) => request(url, (response) => response.blob(), { signal });

/**
 * A body that is no form is sent as JSON. Requests with one `idempotencyKey` make one job between them.
 * @template {keyof Routes} Route @param {Route} route
 * @param {{id?: string, body?: BodyOf<Route>, signal?: AbortSignal, idempotencyKey?: string}} parts
 * @returns {Promise<Answer<Route, "post">>}
 */
export function post(route, { id, body, signal, idempotencyKey }) {
  const isForm = body instanceof FormData;
  const headers = {
    ...(!isForm && { "Content-Type": "application/json" }),
    ...(idempotencyKey && { "Idempotency-Key": idempotencyKey }),
  };
  const init = { method: "POST", body: isForm ? body : JSON.stringify(body), headers, signal };
  return request(urlOf(route, { id }), (response) => response.json(), init);
}

// Not randomUUID, which a page that is served without TLS lacks.
export const newIdempotencyKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/** @param {Response} response */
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
