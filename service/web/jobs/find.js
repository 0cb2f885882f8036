// A job that may have been deleted.

import { get, Problem } from "../api.js";

/** Null if it was. @param {string} id @param {AbortSignal} signal */
export const findJob = (id, signal) =>
  get("/v1/jobs/{id}", { id, signal }).catch((error) =>
    error instanceof Problem && error.fields.status === 404 ? null : Promise.reject(error),
  );
